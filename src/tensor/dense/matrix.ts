// Row-major dense matrices: construction, slicing and stacking.
import type { Random } from "../random.js";
import { plus, sum, type Scalar } from "../scalar.js";
import {
  conjugated,
  entry,
  forPlanePairs,
  forPlanes,
  mapPlanes,
  permuted,
  setEntry,
  zeroEntries,
  type Entries,
} from "./entries.js";
import { copyOf } from "./pool.js";

export interface Matrix extends Entries {
  readonly rows: number;
  readonly columns: number;
}

/** Views entries as a matrix; nothing is copied. */
export function asMatrix({ re, im }: Entries, rows: number, columns = re.length / rows): Matrix {
  return { rows, columns, re, im };
}

export function zeroMatrix(rows: number, columns: number, complex = false): Matrix {
  return asMatrix(zeroEntries(rows * columns, complex), rows, columns);
}

export function matrixFrom(
  rows: number,
  columns: number,
  value: (row: number, column: number) => Scalar,
): Matrix {
  const matrix = zeroMatrix(rows, columns);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      setEntry(matrix, row * columns + column, value(row, column));
    }
  }
  return matrix;
}

export function identityMatrix(order: number): Matrix {
  const matrix = zeroMatrix(order, order);
  for (let index = 0; index < order; index++) matrix.re[index * (order + 1)] = 1;
  return matrix;
}

export function randomMatrix(rows: number, columns: number, random: Random): Matrix {
  const matrix = zeroMatrix(rows, columns);
  for (let index = 0; index < matrix.re.length; index++) matrix.re[index] = random.normal();
  return matrix;
}

export function element(matrix: Matrix, row: number, column: number): Scalar {
  return entry(matrix, row * matrix.columns + column);
}

export function matrixTrace(matrix: Matrix): Scalar {
  let total: Scalar = 0;
  for (let index = 0; index < matrix.rows; index++)
    total = plus(total, element(matrix, index, index));
  return total;
}

export function transposed(matrix: Matrix): Matrix {
  const { rows, columns } = matrix;
  return asMatrix(permuted(matrix, [rows, columns], [1, 0]), columns, rows);
}

export function adjoint(matrix: Matrix): Matrix {
  return conjugated(transposed(matrix));
}

export function rowRange(matrix: Matrix, start: number, end: number): Matrix {
  const { columns } = matrix;
  const entries = mapPlanes(matrix, (plane) =>
    copyOf(plane, start * columns, Math.min(plane.length, end * columns)),
  );
  return asMatrix(entries, end - start, columns);
}

export function pickColumns(matrix: Matrix, picked: ArrayLike<number>): Matrix {
  const result = zeroMatrix(matrix.rows, picked.length);
  forPlanes(result, matrix, (to, from) => {
    for (let row = 0; row < matrix.rows; row++) {
      for (let index = 0; index < picked.length; index++) {
        to[row * picked.length + index] = from[row * matrix.columns + picked[index]];
      }
    }
  });
  return result;
}

/** From this length on, a run of entries is copied faster as a whole than one by one. */
const LONG_RUN = 48;

function copyRun(
  to: Float64Array,
  target: number,
  from: Float64Array,
  source: number,
  length: number,
): void {
  if (length >= LONG_RUN) to.set(from.subarray(source, source + length), target);
  else for (let index = 0; index < length; index++) to[target + index] = from[source + index];
}

export function columnRange(matrix: Matrix, start: number, end: number): Matrix {
  const [{ rows, columns }, width] = [matrix, end - start];
  const result = zeroMatrix(rows, width);
  forPlanes(result, matrix, (to, from) => {
    for (let row = 0; row < rows; row++)
      copyRun(to, row * width, from, row * columns + start, width);
  });
  return result;
}

export function pickRows(matrix: Matrix, picked: ArrayLike<number>): Matrix {
  const { columns } = matrix;
  const result = zeroMatrix(picked.length, columns);
  forPlanes(result, matrix, (to, from) => {
    for (let index = 0; index < picked.length; index++)
      copyRun(to, index * columns, from, picked[index] * columns, columns);
  });
  return result;
}

/** Adds factor x the rows of `block` to the chosen rows of `target`. */
export function addToRows(
  target: Matrix,
  rows: ArrayLike<number>,
  factor: number,
  block: Matrix,
): void {
  const width = block.columns;
  forPlanes(target, block, (to, from) => {
    for (let index = 0; index < rows.length; index++)
      for (let column = 0; column < width; column++)
        to[rows[index] * width + column] += factor * from[index * width + column];
  });
}

/** One matrix under another. */
export function stackRows(blocks: readonly Matrix[]): Matrix {
  const result = zeroMatrix(sum(blocks.map((block) => block.rows)), blocks[0].columns);
  let offset = 0;
  for (const block of blocks) {
    forPlanes(result, block, (to, from) => to.set(from, offset));
    offset += block.re.length;
  }
  return result;
}

/** One matrix beside another. */
export function stackColumns(blocks: readonly Matrix[]): Matrix {
  if (blocks.length === 1) return blocks[0];
  const result = zeroMatrix(blocks[0].rows, sum(blocks.map((block) => block.columns)));
  let offset = 0;
  for (const block of blocks) {
    forPlanes(result, block, (to, from) => {
      for (let row = 0; row < block.rows; row++)
        copyRun(to, row * result.columns + offset, from, row * block.columns, block.columns);
    });
    offset += block.columns;
  }
  return result;
}

/** diag(factors) matrix */
export function scaleRows(matrix: Matrix, factors: ArrayLike<number>): Matrix {
  const { rows, columns } = matrix;
  const scale = (plane: Float64Array): Float64Array => {
    const result = new Float64Array(plane.length);
    for (let row = 0, index = 0; row < rows; row++) {
      for (const end = index + columns; index < end; index++)
        result[index] = plane[index] * factors[row];
    }
    return result;
  };
  return asMatrix(mapPlanes(matrix, scale), rows, columns);
}

/** matrix diag(factors) */
export function scaleColumns(matrix: Matrix, factors: ArrayLike<number>): Matrix {
  const { rows, columns } = matrix;
  const scale = (plane: Float64Array): Float64Array =>
    plane.map((value, index) => value * factors[index % columns]);
  return asMatrix(mapPlanes(matrix, scale), rows, columns);
}

export function kronecker(a: Matrix, b: Matrix): Matrix {
  const result = zeroMatrix(a.rows * b.rows, a.columns * b.columns);
  forPlanePairs(result, a, b, (to, outer, inner, sign) => {
    outer.forEach((value, index) => {
      if (value === 0) return;
      const top = Math.floor(index / a.columns) * b.rows;
      const corner = top * result.columns + (index % a.columns) * b.columns;
      for (let row = 0; row < b.rows; row++) {
        for (let column = 0; column < b.columns; column++) {
          to[corner + row * result.columns + column] +=
            sign * value * inner[row * b.columns + column];
        }
      }
    });
  });
  return result;
}
