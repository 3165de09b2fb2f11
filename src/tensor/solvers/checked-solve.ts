// Methods that stop on a residual or a rank, with the error of the solution measured afterwards.
import { ProblemError } from "../errors.js";
import { lazyApply } from "../operator/algebra.js";
import { isHermitian, type Operator } from "../operator/operator.js";
import { Random } from "../random.js";
import { EPSILON } from "../scalar.js";
import {
  workingRank,
  type Accuracy,
  type Approximation,
  type Progress,
  type Steps,
} from "../steps.js";
import { compress, type CompressionOptions } from "../train/compress.js";
import { lazySum, lazyTrain } from "../train/lazy.js";
import { logNorm } from "../train/orthogonalize.js";
import { largestRank, randomTrain, scaleTrain, sizesOf, type Train } from "../train/train.js";
import { roundOff } from "../train/truncate.js";
import {
  biconjugateGradients,
  conjugateGradients,
  gmresOnTrains,
  type KrylovOptions,
} from "./krylov-solve.js";
import { applying, chained, type PreconditionerFactor } from "./preconditioner.js";
import { solveBySweeps, type SweepSolveOptions } from "./sweep-solve.js";

const KRYLOV_METHODS = {
  gmres: gmresOnTrains,
  cg: conjugateGradients,
  bicgstab: biconjugateGradients,
};

export interface KrylovRequest extends Accuracy, Partial<KrylovOptions> {
  start?: Train;
  preconditioner: readonly PreconditionerFactor[];
}

const DEFAULT_MAX_ITERATIONS = 1000;
const ROUNDS = 6;

/** b - A x */
export function* residualOf(
  operator: Operator,
  rhs: Train,
  value: Train,
  options: CompressionOptions,
): Steps<Train> {
  const terms = [lazyTrain(rhs), lazyApply(operator, scaleTrain(value, -1))];
  return (yield* compress(lazySum(terms), options)).value;
}

/** Half-sweeps for a correction: few at first, and more if those leave no digit of it. */
const CORRECTION_SWEEPS = [8, 40];

/** |A^-1 (b - A x)| / |x|, from a rough solve for the correction. Infinite if that fails. */
export function* measureError(
  operator: Operator,
  rhs: Train,
  value: Train,
  seed?: number,
): Steps<number> {
  const rank = largestRank(value);
  const residual = yield* residualOf(operator, rhs, value, {
    tolerance: 1e-4,
    maxRank: 4 * rank + 32,
    seed,
  });
  let start: Train | undefined;
  for (const maxSweeps of CORRECTION_SWEEPS) {
    const maxRank = start ? 2 * rank + 32 : rank + 8;
    const options = { tolerance: 0.2, maxRank, maxSweeps, seed, start };
    const { value: correction, error }: Approximation<Train> = yield* solveBySweeps(
      operator,
      residual,
      options,
    );
    if (error < 1) return 1.3 * (1 + error) * 2 ** (logNorm(correction) - logNorm(value));
    start = correction;
  }
  return Infinity;
}

export function* solveByKrylov(
  method: keyof typeof KRYLOV_METHODS,
  operator: Operator,
  rhs: Train,
  request: KrylovRequest,
): Steps<Approximation<Train> & { iterations: number }> {
  if (method === "cg" && !isHermitian(operator))
    throw new ProblemError('the method "cg" needs a Hermitian operator. Use "gmres" or "bicgstab"');
  const { tolerance, seed, maxIterations = DEFAULT_MAX_ITERATIONS } = request;
  const limits = { maxRank: workingRank(request.maxRank), seed };
  const problem = {
    apply: applying(operator, limits),
    precondition: chained(request.preconditioner, limits),
    rhs,
  };
  const history: Progress[] = [];
  let { residualTolerance = tolerance / 4 } = request;
  // A stop that was asked for gives the same steps and the same result, whatever came before.
  let start = request.residualTolerance ? undefined : request.start;
  const accuracy = { ...request, tolerance: Math.min(tolerance, request.residualTolerance ?? 1) };
  for (let round = 1, before = Infinity; ; round++) {
    const found = yield* KRYLOV_METHODS[method](problem, start, {
      ...request,
      ...limits,
      residualTolerance,
      maxIterations: maxIterations - history.length,
    });
    history.push(...found.history);
    const error = yield* measureError(operator, rhs, found.value, seed);
    const done = error <= 0.8 * tolerance || request.residualTolerance !== undefined;
    if (done || !found.converged || error > before / 2 || round === ROUNDS) {
      const stop =
        largestRank(found.value) >= limits.maxRank
          ? "maxRank"
          : found.converged
            ? "stalled"
            : "iterations";
      return {
        ...roundOff({ value: found.value, error, errorKind: "estimate", stop, history }, accuracy),
        iterations: history.length,
      };
    }
    [start, before] = [found.value, error];
    residualTolerance = Math.max(EPSILON, (residualTolerance * tolerance) / (4 * error));
  }
}

/** Alternating least squares. Its rank is deliberate, so the error is only that of the sweeps. */
export function* solveAtFixedRank(
  operator: Operator,
  rhs: Train,
  rank: number,
  options: SweepSolveOptions,
): Steps<Approximation<Train> & { rankError: number }> {
  const start = randomTrain(
    sizesOf(rhs),
    Math.min(rank, options.maxRank ?? Infinity),
    new Random(options.seed),
  );
  const result = yield* solveBySweeps(operator, rhs, {
    ...options,
    outermost: false,
    start,
    startError: undefined,
    growth: "none",
  });
  const rankError = yield* measureError(operator, rhs, result.value, options.seed);
  return rank > (options.maxRank ?? Infinity)
    ? { ...result, error: rankError, stop: "maxRank", rankError }
    : { ...result, rankError };
}
