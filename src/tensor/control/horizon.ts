// The Gramian over a finite time, for which A need not be stable.
import { multiply } from "../dense/backend.js";
import { addScaled, combined, euclideanNorm, scaled } from "../dense/entries.js";
import { adjoint, type Matrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { EPSILON } from "../scalar.js";

const TAYLOR_TERMS = 14;
/** The norm of A times the first step. */
const FIRST_STEP = 0.25;

/** The integral of exp(A t) Q exp(A* t) up to `horizon`: a Taylor series for a short time, which is then doubled. */
export function gramianOver(
  a: Matrix,
  source: Matrix,
  horizon: number,
): { gramian: Matrix; error: number } {
  const doublings = Math.max(0, Math.ceil(Math.log2((euclideanNorm(a) * horizon) / FIRST_STEP)));
  const step = horizon / 2 ** doublings;
  const short = scaled(a, step);
  // The flow is kept as exp(A t) - 1, so that slow modes keep their digits.
  let [power, term] = [short, scaled(source, step)];
  let [change, gramian] = [scaled(power, 1), scaled(term, 1)];
  for (let order = 2; order <= TAYLOR_TERMS; order++) {
    power = scaled(multiply(short, power), 1 / order);
    term = scaled(combined(multiply(short, term), 1, multiply(term, adjoint(short))), 1 / order);
    addScaled(change, 1, power);
    addScaled(gramian, 1, term);
  }
  for (let count = 0; count < doublings; count++) {
    const moved = combined(gramian, 1, multiply(change, gramian));
    gramian = combined(combined(gramian, 1, moved), 1, multiply(moved, change, "plain", "adjoint"));
    change = combined(multiply(change, change), 2, change);
  }
  if (!Number.isFinite(euclideanNorm(gramian)))
    throw new ProblemError('the Gramian outgrows doubles within this "horizon"');
  const memory = Math.min(horizon, euclideanNorm(gramian) / euclideanNorm(source) || 0);
  return {
    gramian,
    error: 8 * EPSILON * (doublings + Math.sqrt(a.rows) + euclideanNorm(a) * memory),
  };
}
