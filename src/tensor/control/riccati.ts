// The stabilising X with A* X + X A - X B B* X + C* C = 0: by the sign of the Hamiltonian (Roberts, 1980), then Newton's steps.
import { backend, multiply, solveDense } from "../dense/backend.js";
import { combined, euclideanNorm, scaled } from "../dense/entries.js";
import {
  adjoint,
  columnRange,
  identityMatrix,
  scaleColumns,
  type Matrix,
} from "../dense/matrix.js";
import { diagonalOf, hermitianPart, schur, solveDenseLyapunov } from "../dense/schur.js";
import { ProblemError } from "../errors.js";
import { EPSILON, greatest, realPart } from "../scalar.js";
import type { Steps } from "../steps.js";
import { hamiltonian } from "./peak-gain.js";
import type { Matrices } from "./state-space.js";

const MAX_SIGN_STEPS = 100;
const NEWTON_STEPS = 4;

export const NOT_STABILISABLE =
  "there is no stabilising solution: B cannot move a mode of A that is not stable, or C cannot see one that neither grows nor decays";

function* signOf(given: Matrix): Steps<Matrix> {
  let matrix = given;
  for (let step = 0, before = Infinity; step < MAX_SIGN_STEPS; step++) {
    const inverse = solveDense(matrix, identityMatrix(matrix.rows));
    const scale = before > 0.01 ? Math.sqrt(euclideanNorm(inverse) / euclideanNorm(matrix)) : 1;
    const next = combined(scaled(matrix, scale / 2), 1 / (2 * scale), inverse);
    const change = euclideanNorm(combined(next, -1, matrix)) / euclideanNorm(next);
    if (!Number.isFinite(change)) break;
    if (change < 1e-9 || (change < 1e-4 && change > before / 2)) return next;
    [matrix, before] = [next, change];
    yield { sweep: step, rank: matrix.rows, error: change };
  }
  throw new ProblemError(NOT_STABILISABLE);
}

/** Z with Z Z* = X, for a Hermitian X that is positive but for rounding. */
export function squareRootOf(matrix: Matrix): Matrix {
  const { values, vectors } = backend().hermitianEigen(hermitianPart(matrix));
  const first = Math.max(
    0,
    values.findIndex((value) => value > EPSILON * greatest(values)),
  );
  return scaleColumns(
    columnRange(vectors, first, values.length),
    values.subarray(first).map((value) => Math.sqrt(Math.max(0, value))),
  );
}

export interface Regulator {
  readonly solution: Matrix;
  /** Relative. */
  readonly error: number;
  /** The slowest decay with the feedback. */
  readonly rate: number;
}

export function* solveRiccati({ a, b, c }: Matrices): Steps<Regulator> {
  const order = a.rows;
  const [push, cost] = [multiply(b, b, "plain", "adjoint"), multiply(c, c, "adjoint")];
  const ratio = euclideanNorm(c) / euclideanNorm(b);
  const unit = ratio > 0 && ratio < Infinity ? ratio : 1;
  const sign = yield* signOf(hamiltonian(a, scaled(push, -unit), scaled(cost, 1 / unit)));
  // The stable subspace, which is spanned by [I; X], is the null space of sign + 1.
  const raised = combined(sign, 1, identityMatrix(2 * order));
  const { q, r } = backend().qr(columnRange(raised, order, 2 * order));
  let solution = hermitianPart(
    scaled(solveDense(r, multiply(q, columnRange(raised, 0, order), "adjoint")), -unit),
  );
  for (let step = 1; ; step++) {
    if (!Number.isFinite(euclideanNorm(solution))) throw new ProblemError(NOT_STABILISABLE);
    const gain = multiply(b, solution, "adjoint");
    const closed = combined(a, -1, multiply(b, gain));
    const form = schur(adjoint(closed));
    const rate = -greatest(diagonalOf(form.t).map(realPart), -Infinity);
    if (!(rate > 0)) throw new ProblemError(NOT_STABILISABLE);
    const drift = multiply(solution, a);
    const residual = combined(
      combined(combined(cost, 1, drift), 1, adjoint(drift)),
      -1,
      multiply(gain, gain, "adjoint"),
    );
    const found = hermitianPart(solveDenseLyapunov(form, residual));
    const correction = a.im || b.im || c.im ? found : { ...found, im: null };
    solution = combined(solution, 1, correction);
    const error = euclideanNorm(correction) / euclideanNorm(solution) || 0;
    yield { sweep: step, rank: order, error };
    if (error < 1e-11 || step === NEWTON_STEPS)
      return { solution, error: 4 * error + 8 * EPSILON * Math.sqrt(order), rate };
  }
}
