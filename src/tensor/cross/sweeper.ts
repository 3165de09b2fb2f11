// Half-sweeps of cross interpolation. Each one yields a train.
import type { Entries } from "../dense/entries.js";
import { zeros } from "../dense/pool.js";
import { PartialLu, type Search } from "../pivoting/partial-lu.js";
import type { Noise, SampledMatrix, Significance, Skeleton } from "../pivoting/skeleton.js";
import { Random } from "../random.js";
import { modulus, tabulate } from "../scalar.js";
import type { Steps } from "../steps.js";
import { logNorm } from "../train/orthogonalize.js";
import {
  asCore,
  foldLeft,
  mirrored,
  normalized,
  onesCore,
  type Core,
  type Train,
} from "../train/train.js";
import { byIntegral, byNorm, type PivotWeights } from "./bond-weights.js";
import { maxvolSkeleton } from "./maxvol.js";
import { EMPTY, extend, Samples, requireRoom, shortKey, type Fragment } from "./samples.js";

/** The pivots at one bond, as the last half-sweep to pass it left them. */
export interface BondPivots extends PivotWeights {
  /** For each pivot, its row: the place of its parent at the bond before, times size, plus digit. */
  readonly rows: readonly number[];
  /** The short keys of the pivots' columns. */
  readonly partners: readonly number[];
}

/** All that a later run needs in order to go on. */
export interface SweepState {
  /** In the order of the last half-sweep. */
  readonly bonds: readonly BondPivots[];
  readonly halfSweeps: number;
  readonly logNorm: number;
}

export const CROSS_METHODS = ["lu", "maxvol"] as const;
export const PIVOT_MODES = ["keep", "reset", "accumulative"] as const;
export const WEIGHTINGS = ["norm", "environment", "bare"] as const;

export interface Strategy {
  method?: (typeof CROSS_METHODS)[number];
  search?: Search;
  /** `keep` takes the old pivots again while they are good, `reset` never, and `accumulative` adds one. */
  mode?: (typeof PIVOT_MODES)[number];
  weighting?: (typeof WEIGHTINGS)[number];
  /** For the environment: each site's quadrature weights. */
  quadrature?: readonly Entries[];
}

/** A point whose far half is offered as a column, and must be right to within `allowed`. */
export interface GlobalPivot {
  readonly point: Int32Array;
  readonly allowed: number;
  /** The one bond at which it is offered; by default all. */
  readonly bond?: number;
}

export interface SweepSettings extends Strategy {
  /** The relative error in the 2-norm that the bonds together may leave. */
  tolerance: number;
  /** The error that any one entry may have, over the largest sample. */
  pointwise: number;
  noise: Noise;
  maxRank: number;
  globalPivots: readonly GlobalPivot[];
  /** A 1-site sweep looks at the old and the offered columns alone. */
  oneSite?: boolean;
}

export interface HalfSweep {
  train: Train;
  /** The relative error that the bonds saw, on their slices alone. */
  localError: number;
  capped: boolean;
  /** The sizes of the pivots at the widest bond, in the order taken. */
  widestPivots: number[];
}

/** The slice of two sites at a bond. */
interface Slice {
  rows: Fragment[];
  columns: Fragment[];
  significance: Significance;
  /** The columns that global pivots brought. */
  offered: number[];
  old: BondPivots;
  small: boolean;
}

/** Sites up to this size are searched in full: the pivot rows and columns cover most of it anyway. */
const FULL_SEARCH_SIZE = 4;

export class CrossSweeper {
  state: SweepState;

  constructor(
    private readonly samples: Samples,
    private readonly random: Random,
    start: Int32Array | SweepState,
  ) {
    if (!(start instanceof Int32Array)) {
      this.state = start;
      return;
    }
    const bonds = [...start]
      .reverse()
      .slice(0, -1)
      .map((digit) => ({ rows: [digit], partners: [], weights: [0], logWeight: 0 }));
    this.state = { bonds, halfSweeps: 0, logNorm: Infinity };
  }

  *halfSweep(settings: SweepSettings): Steps<HalfSweep> {
    const { sizes } = this.samples.box;
    const backward = this.state.halfSweeps % 2 === 1;
    const order = tabulate(sizes.length, (step) => (backward ? sizes.length - 1 - step : step));
    const old = this.state.bonds.toReversed();
    const far = this.farFragments(order);
    const globals = settings.globalPivots.map((pivot) => ({
      ...pivot,
      halves: farHalves(pivot.point, order),
    }));
    const bonds: BondPivots[] = [];
    const cores: Core[] = [];
    const result = { localError: 0, capped: false, widestPivots: [] as number[] };
    let near = [EMPTY];
    let weigher =
      settings.weighting === "environment"
        ? byIntegral(settings.quadrature ?? sizes.map(onesCore))
        : byNorm();

    for (let step = 0; step < sizes.length - 1; step++) {
      const [site, next] = [order[step], order[step + 1]];
      requireRoom(near.length * sizes[site], far[step + 2].length * sizes[next]);
      const rows = withDigits(near, site, sizes[site]);
      const columns = withDigits(far[step + 2], next, sizes[next]);
      const here = globals.filter(
        ({ bond }) => bond === undefined || bond === Math.min(site, next),
      );
      const offered = appendNew(
        columns,
        here.map(({ halves }) => halves[step + 1]),
      );
      const beyond = old[step + 1] ?? { weights: [1], logWeight: 0 };

      // Errors in the many entries of a slice add up, so each gets a share of the bond's part.
      const strictness =
        (Math.max(1, Math.sqrt(rows.length * columns.length) / 4) * Math.sqrt(sizes.length)) /
        settings.tolerance;
      const bare = settings.weighting === "bare";
      const scale = bare
        ? 0
        : strictness * 2 ** (weigher.logWeight + beyond.logWeight - this.state.logNorm);
      const flatWeights = zeros(columns.length).fill(
        1 / ((bare ? settings.tolerance : settings.pointwise) * this.samples.largest),
      );
      here.forEach(
        ({ allowed }, index) =>
          (flatWeights[offered[index]] = Math.max(flatWeights[offered[index]], 1 / allowed)),
      );
      const significance = {
        rowWeights: repeated(weigher.weights, sizes[site], rows.length, scale),
        columnWeights: repeated(beyond.weights, sizes[next], columns.length, 1),
        flatWeights,
        noise: settings.noise,
      };
      const small = Math.max(sizes[site], sizes[next]) <= FULL_SEARCH_SIZE;
      const skeleton = yield* this.choose(
        { rows, columns, significance, offered: [...new Set(offered)], old: old[step], small },
        settings,
      );

      const core = foldLeft(skeleton.interpolator(), sizes[site]);
      cores.push(core);
      weigher = weigher.through(core, site);
      near = skeleton.pivotRows.map((row) => rows[row]);
      const partners = skeleton.pivotColumns.map((column) => shortKey(columns[column]));
      bonds.push({
        rows: skeleton.pivotRows,
        partners,
        weights: weigher.weights,
        logWeight: weigher.logWeight,
      });
      result.localError = Math.hypot(result.localError, skeleton.remainder / strictness);
      result.capped ||= skeleton.capped;
      if (near.length > result.widestPivots.length)
        result.widestPivots = skeleton.pivots.map(modulus);
      yield { sweep: this.state.halfSweeps, rank: near.length };
    }
    const last = order[sizes.length - 1];
    const values = normalized(
      yield* this.samples.block(withDigits(near, last, sizes[last]), [EMPTY]),
    );
    cores.push(asCore(values.array, near.length, sizes[last], 1));
    const train = { cores, exponent: values.exponent };
    const size = logNorm(train);
    this.state = {
      bonds,
      halfSweeps: this.state.halfSweeps + 1,
      logNorm: Number.isFinite(size) ? size : Infinity,
    };
    return { ...result, train: backward ? mirrored(train) : train };
  }

  private *choose(
    { rows, columns, significance, offered, old, small }: Slice,
    settings: SweepSettings,
  ): Steps<Skeleton> {
    const { method, mode, maxRank, oneSite, search = small ? "full" : "rook" } = settings;
    const sample: SampledMatrix["sample"] = (down, across) =>
      this.samples.pairs(rows, down, columns, across);
    const matrix = { rows: rows.length, columns: columns.length, sample };
    if (method === "maxvol")
      return yield* maxvolSkeleton(
        matrix,
        significance,
        [...old.rows, ...offered],
        maxRank,
        this.random,
      );

    const lu = new PartialLu(matrix, significance, maxRank);
    // At the cap, keeping the old pivots would leave no room for better ones.
    if (oneSite || (mode !== "reset" && old.rows.length < maxRank)) {
      const places = new Map(rows.map((row, place) => [shortKey(row), place]));
      yield* lu.retake(
        [...old.rows, ...(oneSite ? offered : [])],
        old.partners.map((key) => places.get(key)),
      );
    }
    if (!oneSite) {
      const limit = mode === "accumulative" ? Math.max(1, old.rows.length + 1 - lu.rank) : Infinity;
      yield* lu.grow(
        search,
        this.random,
        [...offered, ...(old.rows.length > lu.rank ? old.rows : [])],
        limit,
      );
    }
    yield* lu.ensurePivot(old.rows[0]);
    return lu;
  }

  /** far[step] holds the last half-sweep's pivots on the sites from order[step] on. */
  private farFragments(order: readonly number[]): Fragment[][] {
    const far = [[EMPTY]];
    this.state.bonds.forEach(({ rows }, index) => {
      const site = order[order.length - 1 - index];
      const size = this.samples.box.sizes[site];
      far.push(rows.map((row) => extend(far[index][Math.floor(row / size)], site, row % size)));
    });
    return [[], ...far.reverse()];
  }
}

/** factor x each weight, `times` over, and then zeros. */
function repeated(
  weights: readonly number[],
  times: number,
  length: number,
  factor: number,
): Float64Array {
  const result = zeros(length);
  for (let index = Math.min(length, weights.length * times) - 1; index >= 0; index--)
    result[index] = factor * weights[Math.floor(index / times)];
  return result;
}

function withDigits(parents: readonly Fragment[], site: number, size: number): Fragment[] {
  const children: Fragment[] = [];
  for (const parent of parents) {
    for (let digit = 0; digit < size; digit++) children.push(extend(parent, site, digit));
  }
  return children;
}

/** halves[step] holds the point's digits on the sites from order[step] on. */
function farHalves(point: Int32Array, order: readonly number[]): Fragment[] {
  const halves = [EMPTY];
  for (const site of order.toReversed())
    halves.push(extend(halves[halves.length - 1], site, point[site]));
  return halves.reverse();
}

/** Appends the fragments that the list lacks, and returns the place of each that was offered. */
function appendNew(list: Fragment[], offered: readonly Fragment[]): number[] {
  if (!offered.length) return [];
  const places = new Map(list.map((fragment, place) => [shortKey(fragment), place]));
  return offered.map((fragment) => {
    const place = places.get(shortKey(fragment)) ?? list.push(fragment) - 1;
    places.set(shortKey(fragment), place);
    return place;
  });
}
