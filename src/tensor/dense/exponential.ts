// The exponential of a dense matrix, by scaling and squaring of a Padé approximant.
import { multiply, solveDense } from "./backend.js";
import { addScaled, combined, euclideanNorm, scaled } from "./entries.js";
import { identityMatrix, type Matrix } from "./matrix.js";

/** At a norm of at most 1, this degree leaves an error under the rounding of doubles. */
const DEGREE = 8;

export function matrixExponential(matrix: Matrix): Matrix {
  const norm = euclideanNorm(matrix);
  if (!Number.isFinite(norm)) return scaled(matrix, NaN);
  const squarings = Math.max(0, Math.ceil(Math.log2(norm)));
  const small = scaled(matrix, 2 ** -squarings);
  const [even, odd] = [identityMatrix(matrix.rows), scaled(matrix, 0)];
  for (let degree = 1, power = small, factor = 0.5; degree <= DEGREE; degree++) {
    addScaled(degree % 2 ? odd : even, factor, power);
    factor *= (DEGREE - degree) / ((2 * DEGREE - degree) * (degree + 1));
    power = multiply(power, small);
  }
  // Squaring exp - I instead of exp keeps the digits of slow modes beside fast ones.
  let excess = solveDense(combined(even, -1, odd), scaled(odd, 2));
  for (let count = 0; count < squarings; count++)
    excess = combined(multiply(excess, excess), 2, excess);
  return combined(excess, 1, identityMatrix(matrix.rows));
}
