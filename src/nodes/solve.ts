import { defineNode } from "../graph/definition.js";
import { parameter } from "../graph/parameters.js";
import { port } from "../graph/ports.js";
import { trainShape } from "../graph/shape.js";
import type { GridTrain } from "../tensor/grid/grid.js";
import { SOLVE_METHODS, solveLinear } from "../tensor/solvers/solve.js";
import { onLayout, sharedGrid } from "./support/grids.js";
import { approximated, timesNorm, worstStop } from "./support/outcomes.js";

export const solve = defineNode({
  type: "solve",
  version: 1,
  summary: "The solution x of A x = b.",
  inputs: {
    operator: port.one("operator", "A: real or complex, symmetric or not."),
    rhs: port.one("train", "b"),
  },
  parameters: {
    method: parameter
      .choice(SOLVE_METHODS)
      .default("auto")
      .describe(
        "`auto` takes `dense` up to 256 states, `exponential` for a definite sum of one operator per axis, and else `amen`.",
      ),
    maxSweeps: parameter
      .integer({ min: 1 })
      .optional()
      .describe("The most half-sweeps; 200 by default."),
  },
  gives: "a train. The report adds `method`",
  budget: {
    lossy: true,
    amplification: { rhs: 4 },
    description:
      "Its share is on the solution, not the residual. An error in b is multiplied by the norm of the inverse.",
  },
  placement: "heavy",
  shape: ({ operator, rhs }) => trainShape(sharedGrid({ operator, rhs })),
  *run({ operator, rhs, method, maxSweeps }, { budget, seed, warm }) {
    const moved = yield* onLayout(rhs, operator.grid, { ...budget, tolerance: 0 });
    const start = { start: warm?.value as GridTrain | undefined, startError: warm?.relativeError };
    const result = yield* solveLinear(operator, moved.value, {
      ...budget,
      ...start,
      method,
      maxSweeps,
      seed,
    });
    return {
      ...approximated(result),
      stop: worstStop([result, moved]),
      error: timesNorm(result.inverseNorm * moved.error, rhs),
      gains: { rhs: result.inverseNorm, operator: timesNorm(result.inverseNorm, result.value) },
      details: { method: result.method },
    };
  },
});
