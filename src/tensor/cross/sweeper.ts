// Half-sweeps of two-site cross interpolation. Each one yields a train.
import { multiply } from "../dense/backend.js";
import { entrySize } from "../dense/entries.js";
import { identityMatrix, type Matrix } from "../dense/matrix.js";
import type { Random } from "../random.js";
import { greatest, modulus, tabulate } from "../scalar.js";
import type { Steps } from "../steps.js";
import { logNorm } from "../train/orthogonalize.js";
import {
  absorbLeft,
  asCore,
  foldLeft,
  mirrored,
  normalized,
  unfoldLeft,
  type Core,
  type Train,
} from "../train/train.js";
import { PartialLu, type SampledMatrix, type Search, type Significance } from "./partial-lu.js";
import { EMPTY, extend, shortKey, type Fragment, type Samples } from "./samples.js";

/** The pivots at one bond, as the last half-sweep to pass it left them. */
export interface BondPivots {
  /** For each pivot, its row: the place of its parent at the bond before, times size, plus digit. */
  readonly rows: readonly number[];
  /** The short keys of the pivots' columns. */
  readonly partners: readonly number[];
  /** The 2-norm of each pivot's interpolating function, divided by 2^logWeight. */
  readonly weights: readonly number[];
  readonly logWeight: number;
}

/** All that a later run needs in order to go on. */
export interface SweepState {
  /** In the order of the last half-sweep. */
  readonly bonds: readonly BondPivots[];
  readonly halfSweeps: number;
  readonly logNorm: number;
}

export interface SweepSettings {
  /** The relative error in the 2-norm that the bonds together may leave. */
  tolerance: number;
  /** The error that any one entry may have, over the largest sample. */
  pointwise: number;
  /** The size of the function's own noise. */
  noise: number;
  maxRank: number;
  search?: Search;
  /** `reset` chooses all pivots anew at each visit; `accumulative` adds at most one. */
  mode?: "keep" | "reset" | "accumulative";
  /** Points whose far halves are offered as columns at every bond. */
  globalPivots: readonly Int32Array[];
}

export interface HalfSweep {
  train: Train;
  /** The relative error that the bonds saw, on their slices alone. */
  localError: number;
  capped: boolean;
  /** The sizes of the pivots at the widest bond, in the order taken. */
  widestPivots: number[];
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
    const offered = settings.globalPivots.map((point) => farHalves(point, order));
    const bonds: BondPivots[] = [];
    const cores: Core[] = [];
    const result = { localError: 0, capped: false, widestPivots: [] as number[] };
    let near = [EMPTY];
    let basis = new BasisNorms(identityMatrix(1), 0);

    for (let step = 0; step < sizes.length - 1; step++) {
      const [site, next] = [order[step], order[step + 1]];
      const rows = withDigits(near, site, sizes[site]);
      const columns = withDigits(far[step + 2], next, sizes[next]);
      const watched = appendNew(
        columns,
        offered.map((halves) => halves[step + 1]),
      );
      const beyond = old[step + 1] ?? { weights: [1], logWeight: 0 };

      // Errors in the many entries of a slice add up, so each gets a share of the bond's part.
      const entries = Math.max(1, Math.sqrt(rows.length * columns.length) / 4);
      const strictness = (entries * Math.sqrt(sizes.length)) / settings.tolerance;
      const scale = strictness * 2 ** (basis.logWeight + beyond.logWeight - this.state.logNorm);
      const significance: Significance = {
        rowWeights: Float64Array.from(
          rows,
          (_, row) => scale * basis.weights[Math.floor(row / sizes[site])],
        ),
        columnWeights: Float64Array.from(
          columns,
          (_, column) => beyond.weights[Math.floor(column / sizes[next])] ?? 0,
        ),
        flatWeight: 1 / (settings.pointwise * this.samples.largest),
        floor: settings.noise,
      };
      const lu = new PartialLu(this.slice(rows, columns), significance, settings.maxRank);
      // At the cap, keeping the old pivots would leave no room for better ones.
      if (settings.mode !== "reset" && old[step].rows.length < settings.maxRank) {
        const places = new Map(rows.map((row, place) => [shortKey(row), place]));
        yield* lu.retake(
          old[step].rows,
          old[step].partners.map((key) => places.get(key)),
        );
      }
      const small = Math.max(sizes[site], sizes[next]) <= FULL_SEARCH_SIZE;
      const limit =
        settings.mode === "accumulative"
          ? Math.max(1, old[step].rows.length + 1 - lu.rank)
          : Infinity;
      const unseen = old[step].rows.length > lu.rank ? old[step].rows : [];
      yield* lu.grow(
        settings.search ?? (small ? "full" : "rook"),
        this.random,
        [...watched, ...unseen],
        limit,
      );
      yield* lu.ensurePivot(old[step].rows[0]);

      const core = foldLeft(lu.interpolator(), sizes[site]);
      cores.push(core);
      basis = basis.through(core);
      near = lu.pivotRows.map((row) => rows[row]);
      const partners = lu.pivotColumns.map((column) => shortKey(columns[column]));
      bonds.push({
        rows: lu.pivotRows,
        partners,
        weights: basis.weights,
        logWeight: basis.logWeight,
      });
      result.localError = Math.hypot(result.localError, lu.remainder / strictness);
      result.capped ||= lu.capped;
      if (lu.rank > result.widestPivots.length) result.widestPivots = lu.pivots.map(modulus);
      yield { sweep: this.state.halfSweeps, rank: lu.rank };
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

  private slice(rows: readonly Fragment[], columns: readonly Fragment[]): SampledMatrix {
    const sample: SampledMatrix["sample"] = (down, across) =>
      this.samples.pairs(
        tabulate(down.length, (index) => rows[down[index]]),
        tabulate(across.length, (index) => columns[across[index]]),
      );
    return { rows: rows.length, columns: columns.length, sample };
  }
}

/** The norms of the interpolating functions at a bond, which turn local errors into global ones. */
class BasisNorms {
  readonly weights: number[];
  readonly logWeight: number;

  constructor(
    private readonly overlaps: Matrix,
    private readonly exponent: number,
  ) {
    const norms = tabulate(overlaps.rows, (index) =>
      Math.sqrt(entrySize(overlaps, index * (overlaps.rows + 1))),
    );
    const largest = greatest(norms);
    this.weights = norms.map((norm) => norm / largest);
    this.logWeight = exponent / 2 + Math.log2(largest);
  }

  through(core: Core): BasisNorms {
    const next = normalized(
      multiply(unfoldLeft(core), unfoldLeft(absorbLeft(this.overlaps, core)), "adjoint"),
    );
    return new BasisNorms(next.array, this.exponent + next.exponent);
  }
}

function withDigits(parents: readonly Fragment[], site: number, size: number): Fragment[] {
  return tabulate(parents.length * size, (index) =>
    extend(parents[Math.floor(index / size)], site, index % size),
  );
}

/** halves[step] holds the point's digits on the sites from order[step] on. */
function farHalves(point: Int32Array, order: readonly number[]): Fragment[] {
  const halves = [EMPTY];
  for (const site of order.toReversed())
    halves.push(extend(halves[halves.length - 1], site, point[site]));
  return halves.reverse();
}

/** Appends the fragments that the list lacks, and returns the places of all that were offered. */
function appendNew(list: Fragment[], offered: readonly Fragment[]): number[] {
  if (!offered.length) return [];
  const places = new Map(list.map((fragment, place) => [shortKey(fragment), place]));
  const found = offered.map((fragment) => {
    const place = places.get(shortKey(fragment)) ?? list.push(fragment) - 1;
    places.set(shortKey(fragment), place);
    return place;
  });
  return [...new Set(found)];
}
