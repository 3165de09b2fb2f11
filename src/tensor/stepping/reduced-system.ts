// A smooth state needs far fewer functions of a long axis than that axis has points. This system moves
// the coefficients of such functions, by Galerkin's method, and adds functions as the flow leaves their span.
import { backend, multiply } from "../dense/backend.js";
import { euclideanNorm, permuted, scaled } from "../dense/entries.js";
import {
  adjoint,
  asMatrix,
  randomMatrix,
  stackColumns,
  transposed,
  type Matrix,
} from "../dense/matrix.js";
import { indexGrid, onGrid, siteSizes, type Grid, type GridTrain } from "../grid/grid.js";
import { Random } from "../random.js";
import { done, type Steps } from "../steps.js";
import { advanced, frameOf, outside } from "../sweep/tangent.js";
import { mapSites } from "../train/algebra.js";
import { absorbApplied, actingMatrix } from "../train/lazy.js";
import { unitTrain } from "../train/orthogonalize.js";
import { absorbLeft, asCore, foldLeft, unfoldLeft, type Core, type Train } from "../train/train.js";
import { splitBySvd } from "../train/truncate.js";
import type { Dynamics, TrainSystem } from "./system.js";

/** For each site: its functions as orthonormal columns, or nothing if it keeps its points. */
type Bases = readonly (Matrix | undefined)[];

/** A shorter site has too little to gain. A longer one gets its points back once it needs this share of them. */
const LONG_SITE = 48;
const MOST_FUNCTIONS = 0.5;
/** What leaves the span is seen through this many random combinations of the bases on either side. */
const PROBES = 4;
/** A function is added ahead of need, once its flow is this share of what is allowed. */
const NEARLY_NEEDED = 0.1;
const MANY_STEPS = 30;

/** A step is taken again when its functions prove too few. Polynomial steps are dear, so for them a site must be twice as long. */
export const hasLongSites = (grid: Grid, hasCheapSteps: boolean): boolean =>
  grid.sites.length > 2 &&
  siteSizes(grid).some((size) => size >= (hasCheapSteps ? 1 : 2) * LONG_SITE);

/** A row for each digit of the site. */
const byDigit = (core: Core): Matrix =>
  asMatrix(permuted(core, [core.left, core.size, core.right], [1, 0, 2]), core.size);

/** Each core in turn as the centre, between orthonormal ones, with the one that it leaves behind. */
function* centresOf(cores: readonly Core[]): Generator<{ site: number; centre: Core; left: Core }> {
  let centre = cores[0];
  for (const site of cores.keys()) {
    const { q, r } = backend().qr(unfoldLeft(centre));
    yield { site, centre, left: foldLeft(q, centre.size) };
    if (site + 1 < cores.length) centre = absorbLeft(r, cores[site + 1]);
  }
}

/** An operator's core that takes coefficients to points, and the one that takes them to coefficients. */
function projected(core: Core, basis: Matrix): { half: Core; whole: Core } {
  const [{ rows, columns }, { left, right }] = [basis, core];
  const half = backend().multiplyEach(transposed(basis), unfoldLeft(core));
  const whole = backend().multiplyEach(adjoint(basis), asMatrix(half, left * rows));
  return {
    half: asCore(half, left, rows * columns, right),
    whole: asCore(whole, left, columns ** 2, right),
  };
}

export class ReducedSystem implements TrainSystem {
  private readonly basesOf = new WeakMap<Grid, Bases>();
  private readonly projections = new WeakMap<Matrix, ReturnType<typeof projected>>();
  private readonly random: Random;
  private reduced: Dynamics;

  constructor(
    private readonly full: Dynamics,
    start: Train,
    private readonly level: number,
    private readonly horizon: number,
    seed?: number,
  ) {
    this.random = new Random(seed);
    const bases = Array.from(centresOf(unitTrain(start).cores), ({ centre }) =>
      centre.size >= LONG_SITE
        ? splitBySvd(byDigit(centre), NEARLY_NEEDED * level).basis
        : undefined,
    );
    this.reduced = this.onBases(bases);
  }

  operator(): Steps<Dynamics> {
    return done(this.reduced);
  }

  adopt(train: GridTrain): GridTrain {
    const { grid } = this.reduced;
    return train.grid === grid ? train : onGrid(grid, this.carry(train, train.grid));
  }

  carry(train: Train, from: Grid): Train {
    const old = this.basesOf.get(from) ?? [];
    const maps = this.bases.map((basis, site) => {
      const before = old[site];
      if (basis === before) return undefined;
      return basis && before
        ? multiply(basis, before, "adjoint")
        : (before ?? (basis && adjoint(basis)));
    });
    return mapSites(train, maps);
  }

  distribution(train: GridTrain): GridTrain {
    return onGrid(this.full.grid, mapSites(train, this.basesOf.get(train.grid) ?? []));
  }

  /** Finer levels have more functions, so their difference shows what these cost. */
  review(passed: readonly GridTrain[], length: number): number | undefined {
    // What leaks is fast, and so fades or turns round within about a step.
    const allowed = this.level / Math.max(length, this.horizon / MANY_STEPS);
    const leaks = passed.map((state) => this.leaksOf(state));
    let isTight = false;
    const grown = this.bases.map((basis, site) => {
      if (!basis) return undefined;
      const leak = stackColumns(leaks.map((own) => own[site] as Matrix));
      isTight ||= euclideanNorm(leak) > allowed;
      const wanted = NEARLY_NEEDED * allowed;
      if (euclideanNorm(leak) <= 2 * wanted) return basis;
      return backend().qr(stackColumns([basis, splitBySvd(leak, wanted).basis])).q;
    });
    if (grown.some((basis, site) => basis !== this.bases[site])) this.reduced = this.onBases(grown);
    return isTight ? undefined : 0;
  }

  reviewSteady(): number {
    throw new RangeError("A reduced system has no stationary state of its own.");
  }

  private get bases(): Bases {
    return this.basesOf.get(this.reduced.grid) as Bases;
  }

  private projection(site: number, basis: Matrix): ReturnType<typeof projected> {
    const known = this.projections.get(basis) ?? projected(this.full.cores[site], basis);
    this.projections.set(basis, known);
    return known;
  }

  private onBases(given: Bases): Dynamics {
    const { full } = this;
    const bases = given.map((basis) =>
      basis && basis.columns <= MOST_FUNCTIONS * basis.rows ? basis : undefined,
    );
    const grid = indexGrid(siteSizes(full.grid).map((size, site) => bases[site]?.columns ?? size));
    this.basesOf.set(grid, bases);
    const weights =
      full.mass &&
      mapSites(
        { cores: full.mass, exponent: 0 },
        bases.map((basis) => basis && transposed(basis)),
      );
    const cores = bases.map((basis, site) =>
      basis ? this.projection(site, basis).whole : full.cores[site],
    );
    return { ...full, grid, cores, mass: weights?.cores, kronecker: undefined, pinned: [] };
  }

  /** For each reduced site: columns whose span and size are those of the flow that leaves its functions. */
  private leaksOf(state: GridTrain): (Matrix | undefined)[] {
    const { reduced, bases, random } = this;
    const { cores, environments } = frameOf(reduced, state);
    const probed = (environment: Matrix): Matrix =>
      multiply(randomMatrix(PROBES, environment.rows, random), environment);
    let environment = environments[0];
    return Array.from(centresOf(cores), ({ site, centre, left }) => {
      const [basis, before] = [bases[site], environment];
      environment = advanced(environment, reduced.cores[site], left);
      if (!basis) return undefined;
      const acting = actingMatrix(this.projection(site, basis).half, basis.columns);
      const acted = unfoldLeft(absorbApplied(probed(before), acting, centre, basis.rows));
      const flow = multiply(acted, probed(environments[site + 1]), "plain", "transpose");
      const leak = outside(basis, byDigit(foldLeft(flow, basis.rows)));
      return scaled(leak, 2 ** reduced.exponent / PROBES);
    });
  }
}
