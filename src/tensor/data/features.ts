// The outer products of short feature vectors, for many samples at once (Gelß et al., 2019).
import { backend } from "../dense/backend.js";
import { asMatrix, scaleRows, zeroMatrix, type Matrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import type { Steps } from "../steps.js";
import { MAX_DENSE_ENTRIES } from "../train/dense.js";
import { foldLeft, foldRight, onesCore, type Core, type Train } from "../train/train.js";
import { leadingTriplets } from "./unfolding.js";

function cutDown(matrix: Matrix, cutoff: number): { q: Matrix; r: Matrix } {
  const { left, values, right } = leadingTriplets(matrix, cutoff);
  return { q: left, r: scaleRows(right, values) };
}

/** Each row of `carry` times each row of `table`, entry by entry. */
export function rowProducts(carry: Matrix, table: Matrix): Matrix {
  const { rows, columns } = table;
  const result = zeroMatrix(carry.rows * rows, columns);
  for (let row = 0; row < result.rows; row++) {
    const [outer, inner] = [Math.floor(row / rows) * columns, (row % rows) * columns];
    for (let column = 0; column < columns; column++)
      result.re[row * columns + column] = carry.re[outer + column] * table.re[inner + column];
  }
  return result;
}

/** `tables` has for each site a row per feature and a column per sample. The last site counts the samples. */
export function* featureTrain(tables: readonly Matrix[], cutoff: number): Steps<Train> {
  const samples = tables[0].columns;
  const cores: Core[] = [];
  let carry = asMatrix(onesCore(samples), 1);
  for (const table of tables) {
    if (carry.rows * table.rows * samples > MAX_DENSE_ENTRIES)
      throw new ProblemError(
        `one core would take ${carry.rows * table.rows} x ${samples} numbers. Raise "cutoff", take fewer samples, or use "regress"`,
      );
    const joined = rowProducts(carry, table);
    const { q, r } = cutoff ? cutDown(joined, cutoff) : backend().qr(joined);
    cores.push(foldLeft(q, table.rows));
    carry = r;
    yield { sweep: cores.length, rank: carry.rows };
  }
  return { cores: [...cores, foldRight(carry, samples)], exponent: 0 };
}
