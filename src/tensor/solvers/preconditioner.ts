// Operators and their inverses as maps on trains, for the Krylov methods.
import { isUniform } from "../grid/axis.js";
import { onGrid } from "../grid/grid.js";
import { lazyApply } from "../operator/algebra.js";
import { differentialOperator } from "../operator/differential.js";
import type { Operator } from "../operator/operator.js";
import { compress, type CompressionOptions } from "../train/compress.js";
import { logNorm } from "../train/orthogonalize.js";
import { scaleTrain } from "../train/train.js";
import { decayingFlow, solveByExponentials } from "./exponential-solve.js";
import type { TrainMap } from "./krylov-solve.js";
import { solveBySweeps } from "./sweep-solve.js";

export interface PreconditionerFactor {
  readonly operator: Operator;
  /** Whether its inverse is meant. */
  readonly inverted: boolean;
}

type Limits = Pick<CompressionOptions, "maxRank" | "seed">;

export function applying(operator: Operator, limits: Limits): TrainMap {
  return function* (train, tolerance) {
    return (yield* compress(lazyApply(operator, train), { ...limits, tolerance })).value;
  };
}

/** By exponential sums where the operator's structure allows them, and else by sweeps. */
export function inverting(operator: Operator, limits: Limits): TrainMap {
  const decaying = decayingFlow(operator);
  return function* (train, tolerance) {
    const options = { ...limits, tolerance };
    const summed =
      decaying && logNorm(train) > -Infinity
        ? yield* solveByExponentials(decaying.flow, onGrid(operator.grid, train), options)
        : undefined;
    return summed && decaying
      ? scaleTrain(summed.value, -decaying.sign)
      : (yield* solveBySweeps(operator, train, options)).value;
  };
}

/** The product of the factors, from left to right, so the last acts first. */
export function chained(
  factors: readonly PreconditionerFactor[],
  limits: Limits,
): TrainMap | undefined {
  const maps = factors
    .map(({ operator, inverted }) => (inverted ? inverting : applying)(operator, limits))
    .reverse();
  if (!maps.length) return undefined;
  return function* (train, tolerance) {
    for (const [index, map] of maps.entries())
      train = yield* map(train, index < maps.length - 1 ? tolerance / 10 : tolerance);
    return train;
  };
}

/** Minus the Laplacian over the axes along which the operator diffuses, with zero outside. */
export function laplacianFor(
  { grid, diffusing = [] }: Operator,
  everyAxis: boolean,
): PreconditionerFactor[] {
  const axes = (diffusing.length || !everyAxis ? diffusing : [...grid.axes.keys()]).filter((axis) =>
    isUniform(grid.axes[axis]),
  );
  const derivatives = axes.map((along) => grid.axes.map((_, axis) => (axis === along ? 2 : 0)));
  if (!axes.length) return [];
  return [
    {
      operator: differentialOperator(
        grid,
        [{ coefficient: -1, derivatives }],
        grid.axes.map(() => "zero"),
      ),
      inverted: true,
    },
  ];
}
