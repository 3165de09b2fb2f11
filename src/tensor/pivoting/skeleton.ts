// What the choice of pivots at a bond takes, and what it gives.
import type { Entries } from "../dense/entries.js";
import type { Matrix } from "../dense/matrix.js";
import { wholeZeros } from "../dense/pool.js";
import type { Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";

/** A function's own noise: at most `size`, and at most `share` of the values around. */
export interface Noise {
  readonly size: number;
  readonly share: number;
}

export const NO_NOISE: Noise = { size: 0, share: 0 };

export interface SampledMatrix {
  readonly rows: number;
  readonly columns: number;
  /** The entries at (rows[k], columns[k]). */
  sample(rows: ArrayLike<number>, columns: ArrayLike<number>): Steps<Entries>;
}

/**
 * What makes an entry of the remainder worth a pivot: it stands out of the noise, and its size is over 1 when
 * multiplied by the larger of its column's flat weight and its row's times its column's weight.
 */
export interface Significance {
  readonly rowWeights: Float64Array;
  readonly columnWeights: Float64Array;
  readonly flatWeights: Float64Array;
  readonly noise: Noise;
}

/** Rows and columns that span a matrix: A ~ C A[pivotRows, :]. */
export interface Skeleton {
  readonly pivotRows: readonly number[];
  readonly pivotColumns: readonly number[];
  readonly pivots: readonly Scalar[];
  /** Whether `maxRank` turned down a pivot that was worth taking. */
  readonly capped: boolean;
  /** The weighted Frobenius norm of what is left out. */
  readonly remainder: number;
  /** C, whose pivot rows form the identity. */
  interpolator(): Matrix;
}

export function allPairs(
  rows: readonly number[],
  columns: readonly number[],
): [Int32Array, Int32Array] {
  const [down, across] = [
    wholeZeros(rows.length * columns.length),
    wholeZeros(rows.length * columns.length),
  ];
  let place = 0;
  for (const row of rows) {
    for (const column of columns) {
      down[place] = row;
      across[place++] = column;
    }
  }
  return [down, across];
}
