// A x = b: chooses a method by the size and structure of A.
import { singularValues, solveDense } from "../dense/backend.js";
import { asMatrix } from "../dense/matrix.js";
import { diffusingForm, wavingForm } from "../elements/choice.js";
import { scaleTerm } from "../operator/form.js";
import { steadyOnElements, type ElementResult } from "../elements/trains.js";
import { ProblemError } from "../errors.js";
import { onGrid, pointCount, type GridTrain } from "../grid/grid.js";
import { resonancesOf } from "../kronecker/modes.js";
import {
  isSmall,
  operatorMatrix,
  spectralNormBound,
  toPaired,
  type Operator,
} from "../operator/operator.js";
import { EPSILON } from "../scalar.js";
import { finalStop, type Approximation, type Steps } from "../steps.js";
import { fromDense, toDense } from "../train/dense.js";
import { logNorm } from "../train/orthogonalize.js";
import { graded } from "../sweep/graded.js";
import { largestRank, scaleTrain, sizesOf, type Train } from "../train/train.js";
import { solveAtFixedRank, solveByKrylov } from "./checked-solve.js";
import { decayingFlow, solveByExponentials } from "./exponential-solve.js";
import { solveGreedily, type GreedyOptions } from "./greedy.js";
import { interiorOf } from "./interior.js";
import type { KrylovOptions } from "./krylov-solve.js";
import type { PreconditionerFactor } from "./preconditioner.js";
import { errorAlong, probeInverse, tamed, withHiddenMode, type Tamed } from "./resonance.js";
import { withEvenRows } from "./row-scales.js";
import { solveBySweeps, type SweepSolveOptions } from "./sweep-solve.js";

export const SOLVE_METHODS = [
  "auto",
  "amen",
  "dmrg",
  "als",
  "greedy",
  "gmres",
  "cg",
  "bicgstab",
  "exponential",
  "dense",
] as const;
type Method = (typeof SOLVE_METHODS)[number];

export interface SolveOptions extends Omit<SweepSolveOptions, "growth">, Partial<KrylovOptions> {
  method?: Method;
  resume?: ElementResult["standing"];
  /** Of `als` and `greedy`. */
  rank?: number;
  refit?: GreedyOptions["refit"];
  /** Of the Krylov methods. */
  preconditioner?: readonly PreconditionerFactor[];
}

export interface SolveResult<Value = GridTrain> extends Approximation<Value> {
  readonly method: Exclude<Method, "auto"> | "elements";
  /** Of `elements`: where its refinement stands. */
  readonly standing?: ElementResult["standing"];
  /** The spectral norm of A^-1, or an estimate of it. */
  readonly inverseNorm: number;
  /** Whether a resonance could not be ruled out. The error is then unknown. */
  readonly mayResonate?: boolean;
  /** Of a Krylov method. */
  readonly iterations?: number;
  /** Of `als`: the relative error that its fixed rank leaves. */
  readonly rankError?: number;
}

const MAX_DENSE_STATES = 4096;
/** Where rounding leaves no digit of the solution, more sweeps only add rank. */
const HOPELESS_SWEEPS = 8;

/** Above this rank an operator is graded. Its rough part may change a solution by this share. */
const LOW_RANK = 24;
const ROUGHNESS = 0.01;

function solveDensely(operator: Operator, rhs: Train, options: SolveOptions): SolveResult<Train> {
  const states = pointCount(operator.grid);
  if (states > MAX_DENSE_STATES)
    throw new ProblemError(
      `the dense method takes at most ${MAX_DENSE_STATES} states, and the operator has ${states}`,
    );
  const matrix = operatorMatrix(operator);
  const values = singularValues(matrix);
  const rounding = EPSILON * (4 + (2 * values[0]) / values[states - 1]);
  if (!(rounding < 0.5))
    throw new ProblemError("the operator is singular, or too nearly so for doubles");
  const tolerance = Math.max(options.tolerance - rounding, rounding / 10);
  const result = fromDense(solveDense(matrix, asMatrix(toDense(rhs), states)), sizesOf(rhs), {
    ...options,
    tolerance,
  });
  return {
    ...result,
    error: result.error + rounding,
    errorKind: "estimate",
    method: "dense",
    inverseNorm: 1 / values[states - 1],
  };
}

function iterate(
  method: Method,
  operator: Operator,
  rhs: Train,
  options: SolveOptions,
  /** An error in the operator up to this share of its norm hardly slows a solve. */
  slack: number,
): Steps<Approximation<Train>> {
  if (
    logNorm(rhs) > -Infinity &&
    (method === "gmres" || method === "cg" || method === "bicgstab")
  ) {
    return solveByKrylov(method, operator, rhs, {
      ...options,
      preconditioner: options.preconditioner ?? [],
    });
  }
  if (logNorm(rhs) > -Infinity && method === "greedy") return solveGreedily(operator, rhs, options);
  if (logNorm(rhs) > -Infinity && method === "als")
    return solveAtFixedRank(operator, rhs, options.rank ?? 1, options);
  const sorted = slack && largestRank(operator) > LOW_RANK ? graded(operator, slack) : undefined;
  return solveBySweeps(sorted?.operator ?? operator, rhs, {
    ...options,
    leading: sorted?.leading,
    growth: method === "dmrg" ? "twoSite" : "residual",
  });
}

/** Undefined where the operator has no form to suit, or where sweeps are likely to do better. */
function* solveOnElements(
  operator: Operator,
  rhs: GridTrain,
  options: SolveOptions,
): Steps<SolveResult<Train> | undefined> {
  const diffusing = diffusingForm(operator) ?? wavingForm(operator);
  if (!diffusing || options.maxSweeps || logNorm(rhs) === -Infinity) return undefined;
  const { posed, sign } = diffusing;
  const source = scaleTerm({ coefficient: rhs, actions: rhs.grid.axes.map(() => "value") }, -sign);
  const {
    results: [result],
    inverseNorm,
    history,
    standing,
  } = yield* steadyOnElements(posed, [source], options);
  if (
    result.stop === "stalled" &&
    EPSILON * spectralNormBound(operator) * inverseNorm < result.error / 10
  )
    return undefined;
  return { ...result, history, inverseNorm, standing, method: "elements" };
}

function* solveInterior(
  operator: Operator,
  rhs: GridTrain,
  options: SolveOptions,
): Steps<SolveResult<Train>> {
  const { method = "auto" } = options;
  if (method === "dense" || (method === "auto" && isSmall(operator)))
    return solveDensely(operator, rhs, options);
  if ((method === "auto" || method === "exponential") && logNorm(rhs) > -Infinity) {
    const decaying = decayingFlow(operator);
    const result = decaying && (yield* solveByExponentials(decaying.flow, rhs, options));
    if (result)
      return {
        ...result,
        value: scaleTrain(result.value, -decaying.sign),
        method: "exponential",
        inverseNorm: -1 / decaying.flow.growth,
      };
    if (method === "exponential") {
      throw new ProblemError(
        'the method "exponential" needs a definite operator that is a sum of one operator per axis. Use "amen"',
      );
    }
  }
  const onElements = method === "auto" && (yield* solveOnElements(operator, rhs, options));
  if (onElements && onElements.stop !== "stalled") return onElements;

  const even =
    method === "auto" &&
    logNorm(rhs) > -Infinity &&
    (yield* withEvenRows(operator, rhs, options.seed));
  if (!even) return onElements || (yield* solveOnTrains(operator, rhs, options));
  const found = yield* solveOnTrains(even.operator, even.rhs, options);
  // The largest rows have left their rounding in the smallest.
  const error = found.error + (EPSILON * spectralNormBound(operator) * found.inverseNorm) / 2;
  return onElements && onElements.error < error ? onElements : { ...found, error };
}

function* solveOnTrains(
  operator: Operator,
  rhs: GridTrain,
  options: SolveOptions,
): Steps<SolveResult<Train>> {
  const { method = "auto" } = options;
  const known = resonancesOf(operator);
  const magnification = known ? undefined : yield* probeInverse(operator, rhs, options.seed);
  const probed = magnification?.norm ?? 1 / (known?.least ?? 0);
  // Rounding in the operator's cores moves its smallest modes, and no sweep can see that.
  const roundingOf = (inverseNorm: number): number =>
    (EPSILON * spectralNormBound(operator) * inverseNorm) / 2;
  const tolerance = Math.min(
    0.1,
    Math.max(options.tolerance - roundingOf(probed), roundingOf(probed) / 2),
  );
  const hopeless = roundingOf(probed) > 0.1;
  const effort = hopeless && { maxSweeps: HOPELESS_SWEEPS, maxIterations: 10 * HOPELESS_SWEEPS };
  const settings = { ...options, ...effort, tolerance };
  const bySweeps = ["auto", "amen", "dmrg"].includes(method);
  const system: Tamed =
    bySweeps && known && !hopeless && logNorm(rhs) > -Infinity
      ? tamed(operator, rhs, known)
      : { operator, rhs };
  // Grading rounds the operator's cores, which only a well-conditioned problem can afford.
  const slack =
    100 * roundingOf(probed) < tolerance ? ROUGHNESS / (probed * spectralNormBound(operator)) : 0;
  let result = yield* iterate(
    method,
    system.operator,
    system.rhs,
    { ...settings, complete: system.complete },
    slack,
  );
  if (bySweeps && magnification && result.stop === "converged")
    result = yield* withHiddenMode(operator, rhs, result, magnification, settings);
  // Methods that keep the resonant modes in their system are judged by what they leave of them.
  const searched = magnification?.isOpen === false ? [magnification.mode] : [];
  const modes = bySweeps || !known ? searched : known.modes.map(({ vector }) => vector);
  const isLost =
    magnification?.isOpen ||
    ((magnification?.indefinite ?? modes.length) &&
      result.stop === "stalled" &&
      !options.residualTolerance);
  if (isLost && logNorm(rhs) > -Infinity && method !== "als")
    result = {
      ...result,
      error: Infinity,
      stop: result.stop === "converged" ? "stalled" : result.stop,
    };
  for (const mode of result.error < Infinity && method !== "als" ? modes : []) {
    const error = yield* errorAlong(operator, rhs, result.value, mode, options.seed);
    if (error > result.error) result = { ...result, error: error + result.error };
  }
  const inverseNorm = Math.max(probed, 2 ** (logNorm(result.value) - logNorm(rhs)) || 0);
  const rounding = logNorm(rhs) > -Infinity ? roundingOf(inverseNorm) : 0;
  const stop =
    rounding > result.error && !["maxRank", "time"].includes(result.stop)
      ? "converged"
      : result.stop;
  return {
    ...result,
    stop,
    error: result.error + rounding,
    method: method === "auto" || method === "exponential" ? "amen" : method,
    inverseNorm,
    mayResonate: magnification?.isOpen,
  };
}

export function* solveLinear(
  given: Operator,
  rhs: GridTrain,
  options: SolveOptions,
): Steps<SolveResult> {
  const { operator, restrict, extend } = interiorOf(toPaired(given));
  const start = options.start && restrict(options.start);
  const preconditioner = options.preconditioner?.map((factor) => ({
    ...factor,
    operator: interiorOf({ ...toPaired(factor.operator), pinned: given.pinned }).operator,
  }));
  const result = yield* solveInterior(operator, onGrid(operator.grid, restrict(rhs)), {
    ...options,
    start,
    preconditioner,
  });
  const stop = finalStop(result, options);
  return { ...result, stop, value: onGrid(rhs.grid, extend(result.value)) };
}
