// exp(time A) v for a matrix that is known by its action, by Arnoldi's method.
import { modulus, tabulate, times, type Scalar } from "../scalar.js";
import { entrySize, largestPart, scaled } from "./entries.js";
import { matrixExponential } from "./exponential.js";
import { KrylovBasis } from "./krylov-basis.js";
import type { LinearMap } from "./krylov.js";
import { element, matrixFrom, type Matrix } from "./matrix.js";

const MAX_VECTORS = 32;
/** The error is looked at after so many vectors. */
const BATCH = 4;

export const exponentialTimes = (
  apply: LinearMap,
  start: Matrix,
  time: number,
  tolerance: number,
): Matrix => flowOf(apply, start, time, tolerance).vector;

/** `growth` is about the most by which the flow could magnify an error. A span too long for one basis is covered in pieces. */
export function flowOf(
  apply: LinearMap,
  start: Matrix,
  time: number,
  tolerance: number,
): { vector: Matrix; growth: number } {
  let [vector, growth] = [start, 1];
  for (let left = 1, piece: number; left > 0; left -= piece) {
    const first = apply(vector);
    const basis = new KrylovBasis(vector, MAX_VECTORS + 1, Boolean(first.im ?? vector.im));
    try {
      const { norm } = basis.add(vector);
      if (!(norm > 0 && norm < Infinity)) break;
      const columns: Scalar[][] = [];
      const weightsFor = (share: number): { weights: Matrix; fits: boolean } => {
        const count = columns.length;
        // The row after the last is the first term that the basis leaves out.
        const weights = matrixExponential(
          matrixFrom(count + 1, count + 1, (row, column) =>
            times(share * time, columns[column]?.[row] ?? 0),
          ),
        );
        return { weights, fits: entrySize(weights, count * (count + 1)) <= tolerance * share };
      };
      piece = left;
      for (let spent = false; !spent;) {
        const count = columns.length;
        const { overlaps, norm: rest } = basis.add(
          count ? apply(basis.view(count)) : scaled(first, 1 / norm),
          2,
        );
        const closed =
          rest <= 1e-14 * Math.hypot(...overlaps.map(modulus)) || count + 1 === vector.re.length;
        columns.push([...overlaps, closed ? 0 : rest]);
        spent =
          closed ||
          count + 1 === MAX_VECTORS ||
          ((count + 1) % BATCH === 0 && weightsFor(piece).fits);
      }
      let found = weightsFor(piece);
      while (!found.fits && piece > 1e-9) found = weightsFor((piece /= 2));
      growth *= largestPart(found.weights);
      vector = basis.combination(
        tabulate(columns.length, (row) => times(norm, element(found.weights, row, 0))),
      );
    } finally {
      basis.release();
    }
  }
  return { vector, growth };
}
