import { joinedBy } from "../../formula/compose.js";
import type { Formula } from "../../formula/formula.js";
import { defineNode } from "../../graph/definition.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { onGrid, type GridTrain } from "../../tensor/grid/grid.js";
import { product } from "../../tensor/scalar.js";
import { worstStop, type Approximation } from "../../tensor/steps.js";
import { logSum } from "../../tensor/train/algebra.js";
import { multiplyTrains } from "../../tensor/train/multiply.js";
import { finiteRank, onLayout, rankOn, sharedGrid } from "../arguments/grids.js";
import { approximated, asLog, timesNorm } from "../outcomes.js";

export const multiply = defineNode({
  type: "multiply",
  version: 1,
  summary: "The entry-by-entry product of trains.",
  inputs: { factors: port.list("train", "On one grid.") },
  gives: "a train",
  budget: {
    lossy: true,
    amplification: { factors: 4 },
    description: "A factor's error is multiplied by the largest entries of the others.",
  },
  placement: "heavy",
  keepsFunction: () => true,
  shape({ factors }) {
    const grid = sharedGrid({ factors });
    return trainShape(grid, finiteRank(product(factors.map((factor) => rankOn(factor, grid)))));
  },
  formula: ({ factors }) => joinedBy("*", factors as (Formula | undefined)[]),
  *run({ factors }, { budget, seed }) {
    const { grid } = factors[0];
    const moved: Approximation<GridTrain>[] = [];
    for (const factor of factors)
      moved.push(yield* onLayout(factor, grid, { ...budget, tolerance: 0 }));
    const result = yield* multiplyTrains(
      moved.map(({ value }) => value),
      { ...budget, tolerance: 0.9 * budget.tolerance, seed },
    );
    const turning = moved.map(
      ({ error }, index) => timesNorm(error, factors[index]).log2 + result.logGains[index],
    );
    return {
      ...approximated({
        ...result,
        value: onGrid(grid, result.value),
        stop: worstStop([result, ...moved]),
      }),
      errorKind: "estimate" as const,
      error: asLog(logSum([result.logNoise, ...turning])),
      sensitivity: { factors: result.logGains.map(asLog) },
    };
  },
});
