// A growing basis that is orthonormal in the inner product x* N y.
import { multiply } from "../dense/backend.js";
import { addScaled, copied, innerProduct, scaled } from "../dense/entries.js";
import { asMatrix, rowRange, stackRows, transposed, type Matrix } from "../dense/matrix.js";
import { modulus, plus, realPart, tabulate, times, type Scalar } from "../scalar.js";

export type Metric = (vector: Matrix) => Matrix;

export const normIn = (metric: Metric, vector: Matrix): number =>
  Math.sqrt(Math.abs(realPart(innerProduct(vector, metric(vector)))));

export function unitIn(metric: Metric, vector: Matrix): Matrix {
  return scaled(vector, 1 / normIn(metric, vector));
}

export function columnsOf(block: Matrix): Matrix[] {
  const rows = transposed(block);
  return tabulate(rows.rows, (row) => asMatrix(rowRange(rows, row, row + 1), block.rows));
}

export const blockOf = (columns: readonly Matrix[]): Matrix =>
  transposed(stackRows(columns.map((column) => asMatrix(column, 1))));

/** A real pencil keeps a real basis, in which a complex vector takes two places. */
export const realParts = (vector: Matrix): Matrix[] =>
  [vector.re, vector.im].flatMap((re) => (re ? [{ ...vector, re, im: null }] : []));

/** A vector of which less than this share is new lies in the basis, up to rounding. */
const DEPENDENT = 1e-13;

export class Basis {
  readonly vectors: Matrix[] = [];
  /** N times each vector. */
  private readonly duals: Matrix[] = [];

  constructor(private readonly metric: Metric) {}

  /** The parts of a vector along the basis, from the place `first` on. */
  overlaps(vector: Matrix, first = 0): Scalar[] {
    return this.duals.slice(first).map((dual) => innerProduct(dual, vector));
  }

  /** Splits a vector into its parts along the basis, and the rest. */
  split(vector: Matrix): { overlaps: Scalar[]; rest: Matrix } {
    const rest = copied(vector);
    let overlaps: Scalar[] = this.vectors.map(() => 0);
    // A second pass removes what rounding left of the first.
    for (let pass = 0; pass < 2; pass++) {
      const parts = this.overlaps(rest);
      parts.forEach((part, index) => addScaled(rest, times(-1, part), this.vectors[index]));
      overlaps = overlaps.map((known, index) => plus(known, parts[index]));
    }
    return { overlaps, rest };
  }

  /** Adds what is new in a vector, unless that is under `least` of it. `norm` is then 0. */
  add(vector: Matrix, least = DEPENDENT): { overlaps: Scalar[]; norm: number } {
    const { overlaps, rest } = this.split(vector);
    const dual = this.metric(rest);
    const norm = Math.sqrt(Math.abs(realPart(innerProduct(rest, dual))));
    if (!(norm > least * Math.hypot(norm, ...overlaps.map(modulus)))) return { overlaps, norm: 0 };
    this.vectors.push(scaled(rest, 1 / norm));
    this.duals.push(scaled(dual, 1 / norm));
    return { overlaps, norm };
  }
}

/** One combination of the first vectors for each column of `weights`. */
export const combinations = (vectors: readonly Matrix[], weights: Matrix): Matrix[] =>
  columnsOf(multiply(blockOf(vectors.slice(0, weights.rows)), weights));
