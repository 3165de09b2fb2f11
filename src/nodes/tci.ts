import { defineNode } from "../graph/definition.js";
import { parameter } from "../graph/parameters.js";
import { port } from "../graph/ports.js";
import { trainShape } from "../graph/shape.js";
import type { CrossState } from "../tensor/cross/cross.js";
import { nearestIndices, onGrid, toDigits } from "../tensor/grid/grid.js";
import { approximated } from "./support/outcomes.js";
import { interpolateFunction } from "./support/sampling.js";

const ALL_ZERO =
  'found the function to be zero at every point that it tried, which proves nothing. Give "pivots" where it is not.';

export const tci = defineNode({
  type: "tci",
  version: 1,
  summary:
    "Tensor cross interpolation: a train from few samples of a function, checked on fresh points.",
  inputs: { function: port.one("function", "From a `sampler`.") },
  parameters: {
    pivots: parameter
      .list(parameter.list(parameter.number()))
      .default([])
      .describe(
        "Points where the function matters, as coordinates. The nearest grid points are taken.",
      ),
    maxSweeps: parameter
      .integer({ min: 1 })
      .optional()
      .describe("The most half-sweeps; 200 by default."),
  },
  gives: "a train. The report adds `evaluations`, and `checked`, the points of the last check",
  budget: {
    lossy: true,
    description: "It adds pivots until the error on fresh points is within its share.",
  },
  placement: "heavy",
  shape({ function: { grid }, pivots }, context) {
    if (grid)
      pivots.forEach((point, index) =>
        context.at(["pivots", index], () => nearestIndices(grid, point)),
      );
    return trainShape(grid);
  },
  *run({ function: sampled, pivots, maxSweeps }, context) {
    const { grid } = sampled;
    // Samples of a function of trains are stale once those trains have been refined.
    const warm = Object.keys(sampled.trains).length
      ? undefined
      : (context.warm?.state as CrossState | undefined);
    const digits = pivots.map((point) => toDigits(grid, nearestIndices(grid, point)));
    const result = yield* interpolateFunction(sampled, context, {
      ...context.budget,
      pivots: digits,
      maxSweeps,
      warm,
    });
    const { evaluations, checked, noise, state, error } = result;
    return {
      ...approximated({ ...result, value: onGrid(grid, result.value) }),
      gains: { function: 1 },
      advice: error === Infinity ? ALL_ZERO : undefined,
      counts: { evaluations },
      details: { checked, noise },
      warm: state,
    };
  },
});
