// exp(t A) p for a stiff chain, from the Krylov space of (I - γA)^-1 (van den Eshof and Hochbruck, 2006).
import { solveDense } from "../dense/backend.js";
import { combined, euclideanNorm, scaled } from "../dense/entries.js";
import { matrixExponential } from "../dense/exponential.js";
import { KrylovBasis } from "../dense/krylov-basis.js";
import { columnRange, identityMatrix, matrixFrom } from "../dense/matrix.js";
import { realPart } from "../scalar.js";
import type { Steps } from "../steps.js";
import { resized } from "./chain.js";
import { asColumn, type Resolvent, type Solution } from "./resolvent.js";

/** The shift of the resolvent, times the length of the step that it suits best. */
export const SHIFT_TIMES_STEP = 16;
const MAX_VECTORS = 48;
const CHECK_EVERY = 3;

/** The weights of the first `order` basis vectors after a time of `span` over the shift. */
function weightsAt(columns: readonly number[][], order: number, span: number): Float64Array {
  const identity = identityMatrix(order);
  const hessenberg = matrixFrom(order, order, (row, column) => columns[column][row] ?? 0);
  return columnRange(
    matrixExponential(scaled(combined(identity, -1, solveDense(hessenberg, identity)), span)),
    0,
    1,
  ).re;
}

/** Goes `length` on, or a half or a smaller part of it where the space does not reach so far. */
export function* rationalStep(
  resolvent: Resolvent,
  shift: number,
  p: Float64Array,
  length: number,
  tolerance: number,
): Steps<Solution & { length: number; vectors: number }> {
  const norm = euclideanNorm(asColumn(p));
  const basis = new KrylovBasis(asColumn(p), MAX_VECTORS + 1, false);
  basis.add(asColumn(p));
  const columns: number[][] = [];
  let [solveError, exhausted] = [0, false];
  const estimate = (span: number): { weights: Float64Array; error: number } => {
    const weights = weightsAt(columns, columns.length, span);
    if (exhausted) return { weights, error: 0 };
    const coarser = resized(
      weightsAt(columns, columns.length - CHECK_EVERY + 1, span),
      weights.length,
    );
    const size = euclideanNorm(asColumn(weights));
    // Too small a space can show everything as decayed, and then agrees with itself.
    return {
      weights,
      error:
        size > 0
          ? euclideanNorm(combined(asColumn(weights), -1, asColumn(coarser))) / size
          : Infinity,
    };
  };

  let found = { weights: new Float64Array(0) as Float64Array, error: Infinity };
  while (!(found.error <= tolerance) && columns.length < MAX_VECTORS) {
    // Later vectors count for less, so their solves can be rougher.
    const slack = Math.max(1, Math.min(1e4, 0.01 / found.error || 1));
    const solved = yield* resolvent.solve(
      basis.vector(columns.length).re,
      (slack * tolerance) / 10,
    );
    solveError = Math.max(solveError, solved.error / slack);
    const { overlaps, norm: rest } = basis.add(asColumn(solved.values), 2);
    columns.push([...overlaps, rest].map((part) => shift * realPart(part)));
    exhausted = shift * rest < 1e-15;
    if (exhausted || columns.length % CHECK_EVERY === 0) found = estimate(shift * length);
    if (exhausted) break;
    yield { sweep: columns.length, rank: 0 };
  }
  const asked = length;
  while (!(found.error <= tolerance) && length > asked / 8) found = estimate(shift * (length /= 2));
  const values = basis.combination(found.weights.map((weight) => norm * weight)).re;
  basis.release();
  if (!(found.error <= tolerance)) return { values: p, error: 0, length: 0, vectors: MAX_VECTORS };

  return { values, error: found.error + 10 * solveError, length, vectors: columns.length };
}
