// Partial rank-revealing LU of a matrix that is sampled on demand (Núñez Fernández et al., 2024).
import { multiply } from "../dense/backend.js";
import {
  addScaled,
  combined,
  entry,
  entrySize,
  forPlanePairs,
  largestPart,
  scaled,
  setEntry,
  zeroEntries,
  type Entries,
} from "../dense/entries.js";
import {
  asMatrix,
  rowRange,
  stackRows,
  transposed,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import type { Random } from "../random.js";
import { EPSILON, minus, over, tabulate, times, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";

export interface SampledMatrix {
  readonly rows: number;
  readonly columns: number;
  /** The entries at (rows[k], columns[k]). */
  sample(rows: ArrayLike<number>, columns: ArrayLike<number>): Steps<Entries>;
}

/**
 * What makes an entry of the remainder worth a pivot: its size times the larger of `flatWeight`
 * and its row's and column's weights is over 1, and its size is over `floor`.
 */
export interface Significance {
  readonly rowWeights: Float64Array;
  readonly columnWeights: Float64Array;
  readonly flatWeight: number;
  readonly floor: number;
}

export const SEARCHES = ["full", "rook", "blockRook"] as const;
export type Search = (typeof SEARCHES)[number];

/** A pivot this close to the best in its line is taken: moving would cost new samples. */
const GOOD_ENOUGH = 0.25;
const ROOK_MOVES = 4;

/** Entries of the matrix whose remainder is kept up to date. */
interface Probes {
  rows: Int32Array;
  columns: Int32Array;
  remainder: Entries;
}

const range = (count: number): number[] => tabulate(count, (index) => index);

function allPairs(rows: readonly number[], columns: readonly number[]): [Int32Array, Int32Array] {
  const [down, across] = tabulate(2, () => new Int32Array(rows.length * columns.length));
  for (let index = 0; index < rows.length; index++) {
    down.fill(rows[index], index * columns.length, (index + 1) * columns.length);
    across.set(columns, index * columns.length);
  }
  return [down, across];
}

/** Keeps A ~ C A[pivotRows, :], where C = A[:, pivotColumns] P^-1 is built without inverting P. */
export class PartialLu {
  readonly pivotRows: number[] = [];
  readonly pivotColumns: number[] = [];
  readonly pivots: Scalar[] = [];
  /** Whether `maxRank` turned down a pivot that was worth taking. */
  capped = false;
  /** The weighted Frobenius norm of the remainder, as the probes see it. */
  remainder = 0;
  private readonly coefficients: Entries[] = [];
  private readonly pivotRowEntries: Entries[] = [];
  private readonly isPivotRow: Uint8Array;
  /** Per column, the size below which a remainder is rounding or noise. */
  private readonly floors: Float64Array;

  constructor(
    private readonly matrix: SampledMatrix,
    private readonly significance: Significance,
    private readonly maxRank = Infinity,
  ) {
    this.isPivotRow = new Uint8Array(matrix.rows);
    this.floors = new Float64Array(matrix.columns);
  }

  get rank(): number {
    return this.pivots.length;
  }

  /** C, whose pivot rows form the identity. */
  interpolator(): Matrix {
    return transposed(stackRows(this.coefficients.map((column) => asMatrix(column, 1))));
  }

  /**
   * Takes the earlier pivots again, in order, since their samples are in store. A column that no
   * longer adds anything is dropped, and a row far from its column's best is replaced.
   */
  *retake(columns: readonly number[], rows: readonly (number | undefined)[]): Steps<void> {
    if (!columns.length) return;
    const [across, down] = allPairs(columns, range(this.matrix.rows));
    const block = asMatrix(yield* this.matrix.sample(down, across), columns.length);
    for (const [index, column] of columns.entries()) {
      const remainder = this.columnRemainder(rowRange(block, index, index + 1), column);
      const best = this.bestRow(remainder, column);
      if (best.score < 2 * GOOD_ENOUGH || this.rank >= this.maxRank) continue;
      const old = rows[index];
      const keep =
        old !== undefined &&
        this.score(entrySize(remainder, old), old, column) >= (GOOD_ENOUGH / 2) * best.score;
      this.accept(keep ? old : best.row, column, remainder);
    }
    const taken = asMatrix(
      yield* this.matrix.sample(...allPairs(this.pivotRows, range(this.matrix.columns))),
      this.rank,
      this.matrix.columns,
    );
    for (let index = 0; index < this.rank; index++) this.keepRow(rowRange(taken, index, index + 1));
  }

  /** Adds up to `limit` pivots. `watched` columns are looked at in full, whatever the search. */
  *grow(
    search: Search,
    random: Random,
    watched: readonly number[] = [],
    limit = Infinity,
  ): Steps<void> {
    const probes = yield* this.placeProbes(search, random, watched);
    for (let added = 0; ; added++) {
      const start = this.bestProbe(probes);
      if (start.score <= 1 || added >= limit) break;
      this.capped = this.rank >= this.maxRank;
      if (this.capped) break;
      const { row, column, down, across, entries } = yield* this.rook(
        probes.columns[start.index],
        search === "full" ? probes : undefined,
      );
      if (this.score(entrySize(down, row), row, column) === 0) {
        setEntry(probes.remainder, start.index, 0);
        continue;
      }
      const direction = this.accept(row, column, down);
      this.keepRow(entries);
      forPlanePairs(probes.remainder, direction, across, (to, a, b, sign) => {
        for (let index = 0; index < to.length; index++)
          to[index] -= sign * a[probes.rows[index]] * b[probes.columns[index]];
      });
    }
    this.remainder = this.weightedNorm(probes);
  }

  /** Makes the rank at least 1 where the matrix is zero or negligible, so that a train exists. */
  *ensurePivot(column: number): Steps<void> {
    if (this.rank) return;
    const [across, down] = allPairs([column], range(this.matrix.rows));
    const entries = yield* this.matrix.sample(down, across);
    const sizes = entries.re.map((_, row) => entrySize(entries, row));
    const row = sizes.indexOf(sizes.reduce((a, b) => Math.max(a, b)));
    if (sizes[row] < 1e-300) setEntry(entries, row, 1);
    this.accept(row, column, entries);
  }

  private score(size: number, row: number, column: number): number {
    const { rowWeights, columnWeights, flatWeight, floor } = this.significance;
    // Each pivot adds its own noise to the remainder.
    const noise = (floor + this.floors[column]) * Math.sqrt(1 + this.rank);
    if (size <= noise || size < 1e-300 || this.isPivotRow[row]) return 0;
    return size * Math.max(flatWeight, rowWeights[row] * columnWeights[column]);
  }

  private bestRow(remainder: Entries, column: number): { row: number; score: number } {
    const best = { row: 0, score: 0 };
    for (let row = 0; row < this.matrix.rows; row++) {
      const score = this.score(entrySize(remainder, row), row, column);
      if (score > best.score) [best.row, best.score] = [row, score];
    }
    return best;
  }

  private bestProbe({ rows, columns, remainder }: Probes): { index: number; score: number } {
    const { rowWeights, columnWeights, flatWeight } = this.significance;
    const best = { index: 0, score: 0 };
    for (let index = 0; index < rows.length; index++) {
      const size = entrySize(remainder, index);
      const weight = rowWeights[rows[index]] * columnWeights[columns[index]];
      if (size * (weight > flatWeight ? weight : flatWeight) <= best.score) continue;
      const score = this.score(size, rows[index], columns[index]);
      if (score > best.score) [best.index, best.score] = [index, score];
    }
    return best;
  }

  private weightedNorm({ rows, columns, remainder }: Probes): number {
    const { rowWeights, columnWeights } = this.significance;
    let square = 0;
    for (let index = 0; index < rows.length; index++) {
      square +=
        (entrySize(remainder, index) * rowWeights[rows[index]] * columnWeights[columns[index]]) **
        2;
    }
    return Math.sqrt((square / rows.length) * this.matrix.rows * this.matrix.columns);
  }

  private columnRemainder(entries: Entries, column: number): Entries {
    this.floors[column] = Math.max(this.floors[column], 2 * EPSILON * largestPart(entries));
    const known = this.pivotRows.map((row) => times(-1, entry(entries, row)));
    known.forEach((factor, index) => addScaled(entries, factor, this.coefficients[index]));
    for (const row of this.pivotRows) setEntry(entries, row, 0);
    return entries;
  }

  /** Alternates along columns and rows until an entry is good enough in both. */
  private *rook(
    start: number,
    full?: Probes,
  ): Steps<{ row: number; column: number; down: Entries; across: Entries; entries: Entries }> {
    const { rows, columns } = this.matrix;
    let column = start;
    for (let move = 0; ; move++) {
      const [repeated, allRows] = allPairs([column], range(rows));
      const down = this.columnRemainder(yield* this.matrix.sample(allRows, repeated), column);
      const { row, score } = this.bestRow(down, column);
      const entries = yield* this.matrix.sample(...allPairs([row], range(columns)));
      const across = scaled(entries, 1);
      this.coefficients.forEach((factors, index) =>
        addScaled(across, times(-1, entry(factors, row)), this.pivotRowEntries[index]),
      );
      const scores = across.re.map((_, other) => this.score(entrySize(across, other), row, other));
      const best = scores.reduce((a, b) => Math.max(a, b));
      if (full || move === ROOK_MOVES || score >= GOOD_ENOUGH * best)
        return { row, column, down, across, entries };
      column = scores.indexOf(best);
    }
  }

  /** Eliminates with this pivot, and returns its column of C. */
  private accept(row: number, column: number, remainder: Entries): Entries {
    const pivot = entry(remainder, row);
    const direction = scaled({ re: remainder.re, im: remainder.im }, over(1, pivot));
    setEntry(direction, row, 1);
    for (const earlier of this.coefficients)
      addScaled(earlier, times(-1, entry(earlier, row)), direction);
    this.coefficients.push(direction);
    this.pivotRows.push(row);
    this.pivotColumns.push(column);
    this.pivots.push(pivot);
    this.isPivotRow[row] = 1;
    return direction;
  }

  private keepRow(entries: Entries): void {
    this.pivotRowEntries.push(entries);
    for (let column = 0; column < this.floors.length; column++) {
      this.floors[column] = Math.max(this.floors[column], 2 * EPSILON * entrySize(entries, column));
    }
  }

  private *placeProbes(search: Search, random: Random, watched: readonly number[]): Steps<Probes> {
    const { rows: height, columns: width } = this.matrix;
    if (search === "full") {
      const [rows, columns] = allPairs(range(height), range(width));
      const entries = yield* this.matrix.sample(rows, columns);
      const known = this.rank
        ? multiply(
            this.interpolator(),
            stackRows(this.pivotRowEntries.map((row) => asMatrix(row, 1))),
          )
        : zeroMatrix(height, width);
      return { rows, columns, remainder: combined(entries, -1, known) };
    }
    const block = search === "blockRook" ? tabulate(2 + this.rank, () => random.below(width)) : [];
    const [wholeColumns, wholeRows] = allPairs([...watched, ...block], range(height));
    const scattered = 8 + Math.ceil((height + width) / 5);
    const rows = Int32Array.from([
      ...wholeRows,
      ...tabulate(scattered, () => random.below(height)),
    ]);
    const columns = Int32Array.from([
      ...wholeColumns,
      ...tabulate(scattered, () => random.below(width)),
    ]);
    const entries = yield* this.matrix.sample(rows, columns);
    const remainder = zeroEntries(rows.length);
    for (let index = 0; index < rows.length; index++) {
      let value = entry(entries, index);
      for (let pivot = 0; pivot < this.rank; pivot++) {
        value = minus(
          value,
          times(
            entry(this.coefficients[pivot], rows[index]),
            entry(this.pivotRowEntries[pivot], columns[index]),
          ),
        );
      }
      setEntry(remainder, index, value);
    }
    return { rows, columns, remainder };
  }
}
