// Row swaps that keep an interpolator's coefficients small, and so its rounding errors.
import { multiply } from "../dense/backend.js";
import { addToEntry, combined, entrySize } from "../dense/entries.js";
import { columnRange, element, rowRange, type Matrix } from "../dense/matrix.js";
import { over } from "../scalar.js";

const MAX_SWAPS = 200;

/**
 * Swaps `rows`, in place, until no coefficient is over `limit`, and returns the new coefficients.
 * With weights, a coefficient counts by its row's weight over its pivot row's.
 */
export function swapToDominance(
  coefficients: Matrix,
  rows: number[],
  limit: number,
  weights?: Float64Array,
): Matrix {
  const rank = rows.length;
  for (let swap = 0; swap < MAX_SWAPS; swap++) {
    let [largest, row, place] = [limit, -1, 0];
    for (let down = 0; down < coefficients.rows; down++) {
      for (let across = 0; across < rank; across++) {
        const size =
          entrySize(coefficients, down * rank + across) *
          (weights ? weights[down] / weights[rows[across]] : 1);
        if (size > largest) [largest, row, place] = [size, down, across];
      }
    }
    if (row < 0) break;
    const change = rowRange(coefficients, row, row + 1);
    addToEntry(change, place, -1);
    const update = multiply(columnRange(coefficients, place, place + 1), change);
    coefficients = combined(coefficients, over(-1, element(coefficients, row, place)), update);
    rows[place] = row;
  }
  return coefficients;
}
