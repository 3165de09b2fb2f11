// The sweep engine: environments, a local problem, a split and an enrichment, site after site.
// Every half-sweep runs left to right; between two of them, the whole problem is mirrored.
import { backend, multiply } from "../dense/backend.js";
import { addScaled, euclideanNorm, scaled } from "../dense/entries.js";
import {
  asMatrix,
  columnRange,
  identityMatrix,
  randomMatrix,
  stackColumns,
  type Matrix,
} from "../dense/matrix.js";
import { mergeOperatorCores } from "../grid/factors.js";
import type { Random } from "../random.js";
import { greatest, times, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import { appliedCore, mirroredOperator, plainCore, type LazyCore } from "../train/lazy.js";
import { unitTrain } from "../train/orthogonalize.js";
import {
  absorbLeft,
  foldLeft,
  foldRight,
  mergeCores,
  mirrorCore,
  randomTrain,
  unfoldLeft,
  type Core,
  type Train,
} from "../train/train.js";
import { rankWithin, tailNorm } from "../train/truncate.js";
import type { Graded } from "./graded.js";
import { LocalOperator } from "./local-operator.js";

export interface LocalProblem {
  operator: LocalOperator;
  /** A cheaper one that is near it. */
  rough?: LocalOperator;
  source?: Matrix;
  /** The unknowns as they stand: one for a linear system, several for eigenvectors. */
  current: Matrix[];
}

export interface LocalSolution {
  vectors: Matrix[];
  /** The residual of vector k is A x - shifts[k] x - source. */
  shifts?: Scalar[];
  /** How far the unknowns moved, relative to their size. */
  change: number;
}

export interface SweepProblem {
  operator: readonly Core[];
  /** Of a graded operator. */
  leading?: Graded["leading"];
  source?: readonly LazyCore[];
  /** A train of rank 1 that the bases keep, so that the equation holds exactly against it. */
  invariant?: readonly Core[];
}

export interface SweepSettings {
  solve(local: LocalProblem): LocalSolution;
  /** For steps in time: takes back what the next pair would count twice, on the site that they share. */
  retreat?(local: LocalProblem): LocalSolution;
  /** What the splits of one half-sweep may discard together, relative to the unknowns. */
  truncation: number;
  maxRank: number;
  /** `residual` adds directions of the residual (AMEn); `twoSite` solves pairs of sites (DMRG). */
  growth: "residual" | "twoSite" | "none";
}

export interface SweepReport {
  change: number;
  discarded: number;
  capped: boolean;
  /** The largest rank that a split kept, before enrichment. */
  rank: number;
  /** A lower bound on the norm of the residual. */
  residual: number;
}

/** One train contracted with a bra from both ends: left of the centre, and right of it. */
class Environments {
  readonly bonds: Matrix[];

  /** `term` gives the train's core at a site, which may depend on the unknown's core there. */
  constructor(
    sites: number,
    private readonly term: (site: number, ket: Core) => LazyCore,
  ) {
    this.bonds = new Array<Matrix>(sites + 1).fill(identityMatrix(1));
  }

  absorb(site: number, ket: Core, left = this.bonds[site]): Matrix {
    return unfoldLeft(this.term(site, ket).absorb(left));
  }

  /** The projection at a site. Its left environment may come from another bra. */
  project(site: number, ket: Core, left?: Matrix): Matrix {
    return multiply(this.absorb(site, ket, left), this.bonds[site + 1], "plain", "transpose");
  }

  advance(site: number, bra: Core, ket: Core): void {
    this.bonds[site + 1] = multiply(unfoldLeft(bra), this.absorb(site, ket), "adjoint");
  }
}

/** The operator, the source and the unknown itself, each against one bra. */
interface Frame {
  operator: Environments;
  source?: Environments;
  unknown?: Environments;
  invariant?: Environments;
}

const members = ({ operator, source, unknown, invariant }: Frame): Environments[] =>
  [operator, source, unknown, invariant].flatMap((member) => member ?? []);

/** Directions added at a bond: enough to double a small rank in a few half-sweeps. */
const enrichmentFor = (rank: number): number => Math.max(4, Math.ceil(rank / 5));

/** Vectors kept beyond the cut of a pair. On a fine grid, fewer take twice the sweeps. */
const spareFor = (rank: number): number => Math.max(12, Math.ceil(rank / 2));

/** All that half-sweeps change. */
export interface EngineState {
  readonly halfSweeps: number;
  readonly cores: readonly Core[];
  readonly centres: readonly Core[];
  readonly bonds: readonly (readonly Matrix[])[];
  readonly random: number;
}

export class SweepEngine {
  halfSweeps = 0;
  private operator: readonly Core[];
  private leading?: readonly number[];
  private source?: readonly LazyCore[];
  private invariant?: readonly Core[];
  /** Right-orthonormal between half-sweeps. The first stands in for the centres. */
  private cores: Core[];
  private centres: Core[];
  private readonly main: Frame;
  /** Against a train of low rank that follows the residual (Dolgov and Savostyanov, 2014). */
  private readonly probe: Frame;

  /** `start` gives the bases; `count` unknowns share them and differ in the centre core alone. The first begins with the norm `scale`. */
  constructor(
    problem: SweepProblem,
    start: Train,
    count: number,
    private readonly random: Random,
    scale = 1,
  ) {
    ({
      operator: this.operator,
      leading: this.leading,
      source: this.source,
      invariant: this.invariant,
    } = problem);
    this.cores = [...unitTrain(start).cores];
    const first = this.cores[0];
    this.centres = [scaled(first, scale)];
    while (this.centres.length < count)
      this.centres.push(foldLeft(randomMatrix(first.size, first.right, random), first.size));

    const sites = this.cores.length;
    const frame = (withUnknown: boolean): Frame => ({
      operator: new Environments(sites, (site, ket) => appliedCore(this.operator[site], ket)),
      source: problem.source && new Environments(sites, (site) => (this.source ?? [])[site]),
      unknown: withUnknown ? new Environments(sites, (_, ket) => plainCore(ket)) : undefined,
    });
    [this.main, this.probe] = [frame(false), frame(!problem.source)];
    this.main.invariant =
      problem.invariant &&
      new Environments(sites, (site) => plainCore((this.invariant ?? [])[site]));
    const probes = unitTrain(
      randomTrain(
        this.cores.map((core) => core.size),
        enrichmentFor(0),
        random,
      ),
    )
      .cores.map(mirrorCore)
      .reverse();
    this.mirror();
    for (let site = 0; site < sites - 1; site++) this.advance(site, probes[site]);
    this.mirror();
  }

  /** The unknowns, in the problem's own order of sites. They share all cores but one. */
  unknowns(): { trains: Train[]; centre: number } {
    const backward = this.halfSweeps % 2 === 1;
    const rest = backward ? this.cores.slice(1).map(mirrorCore).reverse() : this.cores.slice(1);
    const trains = this.centres.map((centre) => ({
      cores: backward ? [...rest, mirrorCore(centre)] : [centre, ...rest],
      exponent: 0,
    }));
    return { trains, centre: backward ? rest.length : 0 };
  }

  /** Between two half-sweeps. */
  snapshot(): EngineState {
    return {
      halfSweeps: this.halfSweeps,
      cores: [...this.cores],
      centres: this.centres,
      bonds: this.environments.map(({ bonds }) => [...bonds]),
      random: this.random.snapshot(),
    };
  }

  restore({ halfSweeps, cores, centres, bonds, random }: EngineState): void {
    if ((halfSweeps - this.halfSweeps) % 2) this.mirror();
    [this.halfSweeps, this.cores, this.centres] = [halfSweeps, [...cores], [...centres]];
    this.environments.forEach((member, index) => Object.assign(member.bonds, bonds[index]));
    this.random.restore(random);
  }

  private get environments(): Environments[] {
    return [...members(this.main), ...members(this.probe)];
  }

  /** Gives up the later unknowns, so that the bases need hold only the first ones. */
  keepUnknowns(count: number): void {
    this.centres = this.centres.slice(0, count);
  }

  *halfSweep(settings: SweepSettings): Steps<SweepReport> {
    const sites = this.cores.length;
    const report = { change: 0, discarded: 0, capped: false, rank: 1, residual: 0 };
    for (let site = 0; site < sites; site++) {
      const { size } = this.cores[site];
      const paired = settings.growth === "twoSite" && site < sites - 1;
      if (settings.retreat && !paired && site > 0) break;
      const solution = settings.solve(paired ? this.pairProblem(site) : this.siteProblem(site));
      report.change = Math.hypot(report.change, solution.change);
      if (site === sites - 1) {
        this.centres = solution.vectors.map((vector) => foldLeft(vector, size));
        break;
      }
      const unfolded = solution.vectors.map((vector) =>
        asMatrix(vector, this.centres[0].left * size),
      );
      let basis = this.split(stackColumns(unfolded), unfolded.length, settings, report);
      let carries = unfolded.map((vector) => multiply(basis, vector, "adjoint"));
      let probe: Core | undefined;
      if (settings.growth === "residual") {
        const kept = carries.map((carry) => foldLeft(multiply(basis, carry), size));
        const { followed, directions } = this.residuals(site, kept, solution.shifts);
        report.residual = Math.max(report.residual, euclideanNorm(followed));
        probe = foldLeft(this.fitColumns(followed, enrichmentFor(basis.columns)), size);
        const lasting = this.main.invariant?.absorb(site, kept[0]) ?? [];
        basis = backend().qr(stackColumns([basis, lasting, directions].flat())).q;
        carries = kept.map((core) => multiply(basis, unfoldLeft(core), "adjoint"));
      }
      const next = this.cores[site + 1];
      this.cores[site] = foldLeft(basis, size);
      this.centres = carries.map((carry) =>
        paired ? foldRight(carry, next.size) : absorbLeft(carry, next),
      );
      this.advance(site, probe);
      if (settings.retreat && site < sites - 2)
        this.centres = settings
          .retreat(this.siteProblem(site + 1))
          .vectors.map((vector) => foldLeft(vector, next.size));
      yield { sweep: this.halfSweeps, rank: basis.columns };
    }
    this.cores[sites - 1] = this.centres[0];
    this.mirror();
    this.halfSweeps++;
    return report;
  }

  private siteProblem(site: number): LocalProblem {
    const { bonds } = this.main.operator;
    const operator = new LocalOperator(bonds[site], this.operator[site], bonds[site + 1]);
    return {
      operator,
      rough: this.leading && operator.leading(this.leading[site], this.leading[site + 1]),
      source: this.main.source?.project(site, this.centres[0]),
      current: this.centres.map(unfoldLeft),
    };
  }

  private pairProblem(site: number): LocalProblem {
    const { operator, source } = this.main;
    const [first, second] = [this.centres[0], this.cores[site + 1]];
    const merged = mergeOperatorCores(this.operator[site], this.operator[site + 1]);
    return {
      operator: new LocalOperator(operator.bonds[site], merged, operator.bonds[site + 2]),
      source: source?.project(site + 1, second, source.absorb(site, first)),
      current: this.centres.map((centre) => unfoldLeft(mergeCores(centre, second))),
    };
  }

  private split(
    joined: Matrix,
    count: number,
    settings: SweepSettings,
    report: SweepReport,
  ): Matrix {
    if (settings.growth === "none" && count === 1) return backend().qr(joined).q;
    const norm = euclideanNorm(joined) / Math.sqrt(count) || 1;
    let rank = 1;
    const { basis, values } = backend().dominantBasis(joined, (found) => {
      rank = rankWithin(found, (settings.truncation * norm) / Math.sqrt(this.cores.length));
      report.capped ||= rank > settings.maxRank;
      rank = Math.min(rank, settings.maxRank);
      // A plain cut of a pair underestimates the rank and stalls, so a few more vectors stay.
      return Math.min(found.length, rank + (settings.growth === "twoSite" ? spareFor(rank) : 0));
    });
    report.discarded = Math.hypot(report.discarded, tailNorm(values, rank) / norm);
    report.rank = Math.max(report.rank, rank);
    return basis;
  }

  /** The residual between probes on both sides, and between the unknown's basis and the probes. */
  private residuals(
    site: number,
    kets: readonly Core[],
    shifts?: readonly Scalar[],
  ): { followed: Matrix; directions: Matrix } {
    const { main, probe } = this;
    // Several residuals are followed as one random combination.
    const weights = kets.map(() => (kets.length > 1 ? this.random.normal() : 1));
    const blend = (factors: readonly Scalar[]): Core => {
      const total = scaled(kets[0], 0);
      kets.forEach((ket, index) => addScaled(total, factors[index], ket));
      return total;
    };
    const ket = blend(weights);
    const shifted = shifts && blend(weights.map((weight, index) => times(weight, shifts[index])));
    const against = (left: Frame): Matrix => {
      const residual = probe.operator.project(site, ket, left.operator.bonds[site]);
      if (probe.source)
        addScaled(residual, -1, probe.source.project(site, ket, left.source?.bonds[site]));
      if (probe.unknown && shifted) {
        addScaled(
          residual,
          -1,
          probe.unknown.project(
            site,
            shifted,
            left.unknown?.bonds[site] ?? identityMatrix(ket.left),
          ),
        );
      }
      return residual;
    };
    return { followed: against(probe), directions: against(main) };
  }

  /** Orthonormal columns that span the first `count` of the matrix, topped up at random. */
  private fitColumns(matrix: Matrix, count: number): Matrix {
    const missing = greatest([count - matrix.columns]);
    return backend().qr(
      columnRange(
        stackColumns([matrix, randomMatrix(matrix.rows, missing, this.random)]),
        0,
        count,
      ),
    ).q;
  }

  private advance(site: number, probe?: Core): void {
    const core = this.cores[site];
    for (const member of members(this.main)) member.advance(site, core, core);
    if (probe) for (const member of members(this.probe)) member.advance(site, probe, core);
  }

  private mirror(): void {
    this.operator = this.operator.map(mirroredOperator).reverse();
    this.source = this.source?.map((core) => core.mirror()).reverse();
    this.leading = this.leading?.toReversed();
    this.invariant = this.invariant?.toReversed();
    this.cores = this.cores.map(mirrorCore).reverse();
    this.centres = this.centres.map(mirrorCore);
    for (const member of this.environments) member.bonds.reverse();
  }
}
