// Partial rank-revealing LU of a matrix that is sampled on demand (Núñez Fernández et al., 2024).
import { multiply } from "../dense/backend.js";
import {
  addScaled,
  combined,
  entry,
  entrySize,
  forPlanePairs,
  forPlanes,
  mapPlanes,
  scaled,
  setEntry,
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
import { wholeZeros, zeros } from "../dense/pool.js";
import type { Random } from "../random.js";
import { EPSILON, greatest, over, tabulate, times, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import { swapToDominance } from "./dominance.js";
import { allPairs, type SampledMatrix, type Significance, type Skeleton } from "./skeleton.js";

export const SEARCHES = ["full", "rook", "blockRook"] as const;
export type Search = (typeof SEARCHES)[number];

/** A pivot this close to the best in its line is taken: moving would cost new samples. */
const GOOD_ENOUGH = 0.25;
const ROOK_MOVES = 4;
const LARGEST_COEFFICIENT = 16;
/** In a full search of more entries than this, only the worst are followed from pivot to pivot. */
const MAX_FOLLOWED = 2 ** 14;

/** Entries of the matrix whose remainder is kept up to date. */
interface Probes {
  rows: Int32Array;
  columns: Int32Array;
  remainder: Entries;
}

function range(count: number): number[] {
  const indices = new Array<number>(count);
  for (let index = 0; index < count; index++) indices[index] = index;
  return indices;
}

/** Takes a column times a row from the remainder. */
function subtractCross({ rows, columns, remainder }: Probes, down: Entries, across: Entries): void {
  forPlanePairs(remainder, down, across, (to, a, b, sign) => {
    for (let index = 0; index < to.length; index++)
      to[index] -= sign * a[rows[index]] * b[columns[index]];
  });
}

/** Keeps A ~ C A[pivotRows, :], where C = A[:, pivotColumns] P^-1 is built without inverting P. */
export class PartialLu implements Skeleton {
  readonly pivotRows: number[] = [];
  readonly pivotColumns: number[] = [];
  readonly pivots: Scalar[] = [];
  capped = false;
  remainder = 0;
  private coefficients: Entries[] = [];
  private readonly pivotRowEntries: Entries[] = [];
  private readonly isPivotRow: Int32Array;
  private readonly isPivotColumn: Int32Array;
  /** The largest sample seen in each row and column. Rounding and noise go with the lesser. */
  private readonly rowScales: Float64Array;
  private readonly columnScales: Float64Array;

  constructor(
    private readonly matrix: SampledMatrix,
    private readonly significance: Significance,
    private readonly maxRank = Infinity,
  ) {
    this.isPivotRow = wholeZeros(matrix.rows);
    this.isPivotColumn = wholeZeros(matrix.columns);
    this.rowScales = zeros(matrix.rows);
    this.columnScales = zeros(matrix.columns);
  }

  get rank(): number {
    return this.pivots.length;
  }

  interpolator(): Matrix {
    const {
      rank,
      matrix: { rows },
    } = this;
    const result = zeroMatrix(rows, rank);
    this.coefficients.forEach((column, index) =>
      forPlanes(result, column, (to, from) => {
        for (let row = 0; row < rows; row++) to[row * rank + index] = from[row];
      }),
    );
    return result;
  }

  /**
   * Takes the earlier pivots again, in order, since their samples are in store. A column that no
   * longer adds anything is dropped, and a row far from its column's best is replaced.
   */
  *retake(columns: readonly number[], rows: readonly (number | undefined)[]): Steps<void> {
    if (!columns.length) return;
    const [across, down] = allPairs(columns, range(this.matrix.rows));
    const block = asMatrix(yield* this.sample(down, across), columns.length);
    for (const [index, column] of columns.entries()) {
      const remainder = this.columnRemainder(rowRange(block, index, index + 1));
      const best = this.bestRow(remainder, column);
      if (best.score < 2 * GOOD_ENOUGH || this.rank >= this.maxRank) continue;
      const old = rows[index];
      const keep =
        old !== undefined &&
        this.score(entrySize(remainder, old), old, column) >= (GOOD_ENOUGH / 2) * best.score;
      this.accept(keep ? old : best.row, column, remainder);
    }
    this.stabilize();
    const taken = asMatrix(
      yield* this.sample(...allPairs(this.pivotRows, range(this.matrix.columns))),
      this.rank,
      this.matrix.columns,
    );
    for (let index = 0; index < this.rank; index++)
      this.pivotRowEntries.push(rowRange(taken, index, index + 1));
  }

  /** Adds up to `limit` pivots. `watched` columns are looked at in full, whatever the search. */
  *grow(
    search: Search,
    random: Random,
    watched: readonly number[] = [],
    limit = Infinity,
  ): Steps<void> {
    const most = this.rank + limit;
    for (;;) {
      const probes = yield* this.placeProbes(search, random, watched);
      const followed =
        search === "full" && probes.rows.length > MAX_FOLLOWED ? this.worstProbes(probes) : probes;
      const before = this.rank;
      yield* this.eliminate(followed, search === "full" && followed === probes, most);
      this.remainder = this.weightedNorm(probes);
      if (followed === probes || this.rank === before) return;
    }
  }

  /** The worst entry of each column. */
  private worstProbes({ rows, columns, remainder }: Probes): Probes {
    const [best, scores] = [
      new Int32Array(this.matrix.columns).map((_, column) => column),
      new Float64Array(this.matrix.columns),
    ];
    for (let index = 0; index < rows.length; index++) {
      const score = this.score(entrySize(remainder, index), rows[index], columns[index]);
      if (score > scores[columns[index]])
        [best[columns[index]], scores[columns[index]]] = [index, score];
    }
    return {
      rows: best.map((index) => rows[index]),
      columns: best.map((index) => columns[index]),
      remainder: mapPlanes(remainder, (plane) => Float64Array.from(best, (index) => plane[index])),
    };
  }

  /** Takes pivots from the worst probe on, until none is significant or the rank is `most`. */
  private *eliminate(probes: Probes, complete: boolean, most: number): Steps<void> {
    for (;;) {
      const start = this.bestProbe(probes);
      if (start.score <= 1 || this.rank >= most) break;
      this.capped = this.rank >= this.maxRank;
      if (this.capped) break;
      const { row, column, down, across, entries } = yield* this.rook(
        probes.columns[start.index],
        complete,
      );
      if (this.score(entrySize(down, row), row, column) === 0) {
        setEntry(probes.remainder, start.index, 0);
        continue;
      }
      const direction = this.accept(row, column, down);
      this.pivotRowEntries.push(entries);
      subtractCross(probes, direction, across);
    }
  }

  /** Makes the rank at least 1 where the matrix is zero or negligible, so that a train exists. */
  *ensurePivot(column: number): Steps<void> {
    if (this.rank) return;
    const [across, down] = allPairs([column], range(this.matrix.rows));
    const entries = yield* this.sample(down, across);
    const sizes = entries.re.map((_, row) => entrySize(entries, row));
    const row = sizes.indexOf(sizes.reduce((a, b) => Math.max(a, b)));
    if (sizes[row] < 1e-300) setEntry(entries, row, 1);
    this.accept(row, column, entries);
  }

  private *sample(rows: ArrayLike<number>, columns: ArrayLike<number>): Steps<Entries> {
    return this.noteScales(rows, columns, yield* this.matrix.sample(rows, columns));
  }

  private noteScales(
    rows: ArrayLike<number>,
    columns: ArrayLike<number>,
    entries: Entries,
  ): Entries {
    const { rowScales, columnScales } = this;
    for (let index = 0; index < rows.length; index++) {
      const size = entrySize(entries, index);
      if (size > rowScales[rows[index]]) rowScales[rows[index]] = size;
      if (size > columnScales[columns[index]]) columnScales[columns[index]] = size;
    }
    return entries;
  }

  private score(size: number, row: number, column: number): number {
    const { rowWeights, columnWeights, flatWeights, noise } = this.significance;
    const scale = Math.min(this.rowScales[row], this.columnScales[column]);
    // Each pivot adds its own noise to the remainder.
    const floor =
      (Math.min(noise.size, noise.share * scale) + 4 * EPSILON * scale) * Math.sqrt(1 + this.rank);
    if (size <= floor || size < 1e-300 || this.isPivotRow[row] || this.isPivotColumn[column])
      return 0;
    return size * Math.max(flatWeights[column], rowWeights[row] * columnWeights[column]);
  }

  /** Old pivots that are each good enough can together make huge coefficients; swaps undo that. */
  private stabilize(): void {
    if (!this.rank) return;
    const { rowWeights, columnWeights, flatWeights } = this.significance;
    const heaviest = greatest(columnWeights);
    const before = this.interpolator();
    const after = swapToDominance(
      before,
      this.pivotRows,
      LARGEST_COEFFICIENT,
      rowWeights.map((weight) => Math.max(flatWeights[0], weight * heaviest)),
    );
    if (after === before) return;
    const columns = transposed(after);
    this.coefficients = tabulate(this.rank, (index) => rowRange(columns, index, index + 1));
    this.isPivotRow.fill(0);
    for (const row of this.pivotRows) this.isPivotRow[row] = 1;
  }

  private bestRow(remainder: Entries, column: number): { row: number; score: number } {
    const best = { row: 0, score: 0 };
    for (let row = 0; row < this.matrix.rows; row++) {
      const score = this.score(entrySize(remainder, row), row, column);
      if (!(score > best.score)) continue;
      best.row = row;
      best.score = score;
    }
    return best;
  }

  private bestColumn(remainder: Entries, row: number): { column: number; score: number } {
    const best = { column: 0, score: 0 };
    for (let column = 0; column < this.matrix.columns; column++) {
      const score = this.score(entrySize(remainder, column), row, column);
      if (!(score > best.score)) continue;
      best.column = column;
      best.score = score;
    }
    return best;
  }

  private bestProbe({ rows, columns, remainder }: Probes): { index: number; score: number } {
    const { rowWeights, columnWeights, flatWeights } = this.significance;
    const best = { index: 0, score: 0 };
    for (let index = 0; index < rows.length; index++) {
      const size = entrySize(remainder, index);
      const weight = rowWeights[rows[index]] * columnWeights[columns[index]];
      if (size * Math.max(weight, flatWeights[columns[index]]) <= best.score) continue;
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

  private columnRemainder(entries: Entries): Entries {
    const known = this.pivotRows.map((row) => times(-1, entry(entries, row)));
    known.forEach((factor, index) => addScaled(entries, factor, this.coefficients[index]));
    for (const row of this.pivotRows) setEntry(entries, row, 0);
    return entries;
  }

  /** Alternates along columns and rows until an entry is good enough in both. */
  private *rook(
    start: number,
    complete: boolean,
  ): Steps<{ row: number; column: number; down: Entries; across: Entries; entries: Entries }> {
    const { rows, columns } = this.matrix;
    let column = start;
    for (let move = 0; ; move++) {
      const [repeated, allRows] = allPairs([column], range(rows));
      const down = this.columnRemainder(yield* this.sample(allRows, repeated));
      const { row, score } = this.bestRow(down, column);
      const entries = yield* this.sample(...allPairs([row], range(columns)));
      const across = scaled(entries, 1);
      this.coefficients.forEach((factors, index) =>
        addScaled(across, times(-1, entry(factors, row)), this.pivotRowEntries[index]),
      );
      const best = this.bestColumn(across, row);
      if (complete || move === ROOK_MOVES || score >= GOOD_ENOUGH * best.score)
        return { row, column, down, across, entries };
      column = best.column;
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
    this.isPivotRow[row] = this.isPivotColumn[column] = 1;
    return direction;
  }

  private *placeProbes(search: Search, random: Random, watched: readonly number[]): Steps<Probes> {
    const { rows: height, columns: width } = this.matrix;
    if (search === "full") {
      const [rows, columns] = allPairs(range(height), range(width));
      const entries = yield* this.sample(rows, columns);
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
    const withRandom = (whole: Int32Array, limit: number): Int32Array => {
      const indices = wholeZeros(whole.length + scattered);
      indices.set(whole);
      for (let index = whole.length; index < indices.length; index++)
        indices[index] = random.below(limit);
      return indices;
    };
    const [rows, columns] = [withRandom(wholeRows, height), withRandom(wholeColumns, width)];
    const probes = { rows, columns, remainder: yield* this.sample(rows, columns) };
    this.coefficients.forEach((direction, pivot) =>
      subtractCross(probes, direction, this.pivotRowEntries[pivot]),
    );
    return probes;
  }
}
