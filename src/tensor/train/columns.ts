// Several vectors as one train.
import { asMatrix, identityMatrix, type Matrix } from "../dense/matrix.js";
import { blockOverlap } from "./algebra.js";
import { absorbRight, asCore, shifted, type Train } from "./train.js";

/** A train whose last bond is open, and counts its columns. */
export type Columns = Train;

export function timesMatrix({ cores, exponent }: Columns, matrix: Matrix, more = 0): Columns {
  return {
    cores: cores.with(-1, absorbRight(cores[cores.length - 1], matrix)),
    exponent: exponent + more,
  };
}

/** The columns as a plain train, with one more site for their index. */
export function closed({ cores, exponent }: Columns): Train {
  const count = cores[cores.length - 1].right;
  return { cores: [...cores, asCore(identityMatrix(count), count, count, 1)], exponent };
}

/** Orthonormal columns U and a matrix M with Z = U M 2^exponent, from a left-orthonormal train. */
export function opened({ cores, exponent }: Train): {
  basis: Columns;
  matrix: Matrix;
  exponent: number;
} {
  const last = cores[cores.length - 1];
  return {
    basis: { cores: cores.slice(0, -1), exponent: 0 },
    matrix: asMatrix(last, last.left),
    exponent,
  };
}

/** a* b */
export function overlapOf(a: Columns, b: Columns): Matrix {
  const { array, exponent } = blockOverlap(a, b);
  return shifted(array, exponent);
}
