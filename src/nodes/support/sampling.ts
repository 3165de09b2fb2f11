// Cross interpolation of a function value, for the nodes that sample one.
import { constantValue, freeNames, type Formula } from "../../formula/formula.js";
import { blackBoxOf, isFormula, type GridFunction } from "../../formula/grid-function.js";
import type { RunContext } from "../../graph/definition.js";
import { crossInterpolate, type CrossOptions, type CrossResult } from "../../tensor/cross/cross.js";
import { ProblemError } from "../../tensor/errors.js";
import { partialGrid } from "../../tensor/grid/factors.js";
import { onGrid, siteSizes, type Grid, type GridTrain } from "../../tensor/grid/grid.js";
import { modulus, type Scalar } from "../../tensor/scalar.js";
import type { Steps } from "../../tensor/steps.js";
import { constantTrain } from "../../tensor/train/train.js";

export function finiteConstant(formula: Formula): Scalar | undefined {
  const value = constantValue(formula);
  if (value === undefined || Number.isFinite(modulus(value))) return value;
  throw new ProblemError(
    `the formula "${formula.text}" is ${Number.isNaN(modulus(value)) ? "NaN" : "infinite"} at every point`,
  );
}

export function* interpolateFunction(
  sampled: GridFunction,
  context: RunContext,
  options: CrossOptions,
): Steps<CrossResult> {
  const constant = isFormula(sampled.source) ? finiteConstant(sampled.source) : undefined;
  if (constant !== undefined) {
    return {
      value: constantTrain(siteSizes(sampled.grid), constant),
      error: 0,
      errorKind: "bound",
      stop: "converged",
      evaluations: 0,
      checked: 0,
    };
  }
  return yield* crossInterpolate(blackBoxOf(sampled, context.applier(sampled)), {
    seed: context.seed,
    ...options,
  });
}

/** Coefficients are resolved this finely, so that the operators built from them count as exact. */
const COEFFICIENT_TOLERANCE = 1e-14;
const AS_GOOD_AS_EXACT = 1e-12;
const MAX_COEFFICIENT_RANK = 128;

export interface Coefficient {
  /** A constant, or a train on the axes that the formula names. */
  readonly value: Scalar | GridTrain;
  /** Relative; 0 where it is at the rounding level. */
  readonly error: number;
}

export function* sampleCoefficient(
  formula: Formula,
  grid: Grid,
  context: RunContext,
): Steps<Coefficient> {
  const constant = finiteConstant(formula);
  if (constant !== undefined) return { value: constant, error: 0 };
  const names = freeNames(formula).map(({ name }) => name);
  const partial = partialGrid(
    grid,
    grid.axes.flatMap(({ name }, axis) => (names.includes(name) ? [axis] : [])),
  );
  const sampled: GridFunction = { kind: "function", grid: partial, source: formula, trains: {} };
  const { value, error } = yield* interpolateFunction(sampled, context, {
    tolerance: COEFFICIENT_TOLERANCE,
    maxRank: MAX_COEFFICIENT_RANK,
  });
  return { value: onGrid(partial, value), error: error > AS_GOOD_AS_EXACT ? error : 0 };
}
