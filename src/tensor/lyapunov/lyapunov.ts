// A W + W A* = -B B* or -Q: chooses a method by the size and structure of A.
import { singularValues } from "../dense/backend.js";
import { euclideanNorm } from "../dense/entries.js";
import { identityMatrix, type Matrix } from "../dense/matrix.js";
import { diagonalOf, schur, solveDenseLyapunov } from "../dense/schur.js";
import { ProblemError } from "../errors.js";
import { onGrid, pointCount, type GridTrain } from "../grid/grid.js";
import { KroneckerFlow } from "../kronecker/kronecker-flow.js";
import {
  isHermitian,
  isSmall,
  operatorFromMatrix,
  operatorMatrix,
  spectralNormBound,
  toPaired,
  type Operator,
} from "../operator/operator.js";
import { EPSILON, greatest, realPart } from "../scalar.js";
import { interiorOf } from "../solvers/interior.js";
import { solveBySweeps } from "../solvers/sweep-solve.js";
import { finalStop, type Accuracy, type Approximation, type Steps } from "../steps.js";
import { joinColumns } from "../train/algebra.js";
import { logNorm } from "../train/orthogonalize.js";
import { isComplex } from "../train/train.js";
import { lyapunovByAdi } from "./adi.js";
import { lyapunovOperator } from "./as-linear-system.js";
import { lyapunovByExponentials } from "./exponential-sum.js";
import { gramianOf } from "./factor.js";
import { measuredRounding } from "./rounding.js";
import { decayOfFlow, decayRate, requireStable } from "./stability.js";

export const LYAPUNOV_METHODS = ["auto", "exponential", "adi", "sweep", "dense"] as const;
type Method = (typeof LYAPUNOV_METHODS)[number];

export interface LyapunovOptions extends Accuracy {
  method?: Method;
  seed?: number;
  /** Whether to hand in what it has when the time runs out. */
  outermost?: boolean;
  /** A coarser Gramian. */
  start?: Operator;
}

export interface LyapunovResult extends Approximation<Operator> {
  readonly method: Exclude<Method, "auto">;
  /** How much W magnifies an error in B B* or Q. */
  readonly gain: number;
}

/** The most states for which a dense solve can be asked. */
const MAX_DENSE_STATES = 2048;

/** Pairs of bits cost little more than single ones, and find the scales of W in half the sweeps. */
const ON_BITS = { growth: "twoSite", effort: { steps: 8, gain: 0.1 } } as const;

function solveDensely(a: Operator, q: Operator, accuracy: Accuracy): LyapunovResult {
  const states = pointCount(a.grid);
  if (states > MAX_DENSE_STATES)
    throw new ProblemError(
      `the dense method takes at most ${MAX_DENSE_STATES} states, and A has ${states}`,
    );
  const matrix = operatorMatrix(a);
  const form = schur(matrix);
  const norm = Math.min(euclideanNorm(matrix), spectralNormBound(a));
  const rate = requireStable(
    greatest(diagonalOf(form.t).map(realPart), -Infinity),
    8 * EPSILON * norm,
  );
  const source = operatorMatrix(q);
  const solve = (given: Matrix): Matrix => solveDenseLyapunov(form, given);
  const solution = solve(source);
  if (!isComplex(a) && !isComplex(q)) solution.im = null;
  // The Gramian of Q = I has the norm of the whole map from Q to W.
  const gain = form.t.im ? singularValues(solve(identityMatrix(states)))[0] : 1 / (2 * rate);
  const worst = EPSILON * (4 * Math.sqrt(states) + 4 * norm * gain);
  const rounding =
    worst > accuracy.tolerance / 10
      ? Math.min(worst, measuredRounding({ a: matrix, source, solve }, solution))
      : worst;
  const tolerance = Math.max(accuracy.tolerance - rounding, accuracy.tolerance / 2);
  const result = operatorFromMatrix(a.grid, solution, q.layout, { ...accuracy, tolerance });
  return {
    ...result,
    error: result.error + rounding,
    errorKind: "estimate",
    method: "dense",
    gain,
  };
}

function* solveInterior(
  a: Operator,
  q: Operator,
  inputs: readonly GridTrain[] | undefined,
  options: LyapunovOptions,
): Steps<LyapunovResult> {
  const { method = "auto" } = options;
  const small = method === "auto" && isSmall(a);
  const flow = method === "dense" ? undefined : KroneckerFlow.of(a);
  if (method === "dense" || (small && !(flow && inputs && a.grid.axes.length > 1)))
    return solveDensely(a, q, options);
  if (!inputs && method !== "auto" && method !== "sweep")
    throw new ProblemError(`the method "${method}" needs "b", not "q"`);

  const decay = flow ? decayOfFlow(flow) : yield* decayRate(a, options.seed);
  const gain = 1 / (2 * decay.rate);
  if (logNorm(q) === -Infinity)
    return { value: q, error: 0, errorKind: "bound", stop: "converged", method: "sweep", gain };
  if (inputs && (method === "auto" || method === "exponential")) {
    const result = flow && (yield* lyapunovByExponentials(flow, inputs, options));
    if (result) return { ...result, method: "exponential", gain };
    if (method === "exponential") {
      throw new ProblemError(
        'the method "exponential" needs an A that is a sum of one operator per axis and does not oscillate much. Use "adi"',
      );
    }
  }
  if (small) return solveDensely(a, q, options);
  if (inputs && method !== "sweep")
    return { ...(yield* lyapunovByAdi(a, inputs, decay, options)), method: "adi", gain };

  const rounding = EPSILON * spectralNormBound(a) * gain;
  const tolerance = Math.max(options.tolerance - rounding, rounding / 2);
  const manner = q.cores.every(({ size }) => size <= 2) ? ON_BITS : {};
  const solved = yield* solveBySweeps(lyapunovOperator(a, q.layout), q, {
    ...options,
    ...manner,
    tolerance,
    outermost: options.outermost,
  });
  const value: Operator = {
    kind: "operator",
    grid: a.grid,
    layout: q.layout,
    cores: solved.value.cores,
    exponent: solved.value.exponent,
  };
  return { ...solved, value, error: solved.error + rounding, method: "sweep", gain };
}

/** W for the columns of B, or for Q. From B, or from a split Q, it comes in the split layout. */
export function* solveLyapunov(
  given: Operator,
  source: readonly GridTrain[] | Operator,
  options: LyapunovOptions,
): Steps<LyapunovResult> {
  const { operator: a, restrict, extend } = interiorOf(toPaired(given));
  let inputs: GridTrain[] | undefined;
  let q: Operator;
  if ("kind" in source) {
    q = { ...source, ...restrict(source, source.layout), grid: a.grid };
  } else {
    inputs = source.map((column) => onGrid(a.grid, restrict(column)));
    q = gramianOf(a.grid, joinColumns(inputs));
    inputs = inputs.filter((column) => logNorm(column) > -Infinity);
  }
  const start = options.start && {
    ...options.start,
    ...restrict(options.start, options.start.layout),
  };
  const result = yield* solveInterior(a, q, inputs, { ...options, start });
  const { layout } = result.value;
  const { cores, exponent } = extend(result.value, layout);
  const stop = finalStop(result, options);
  return {
    ...result,
    stop,
    value: {
      kind: "operator",
      grid: given.grid,
      layout,
      cores,
      exponent,
      hermitian: isHermitian(q),
    },
  };
}
