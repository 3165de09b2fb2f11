import { atCoordinates } from "../../formula/grid-function.js";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { sparseIntegral } from "../../tensor/grid/sparse-grid.js";
import { EPSILON, minus, modulus } from "../../tensor/scalar.js";

export const sparseQuadrature = defineNode({
  type: "sparseQuadrature",
  version: 2,
  summary:
    "The integral of a function over its box, by Smolyak's rule on nested Clenshaw-Curtis points.",
  inputs: {
    function: port.one(
      "function",
      "From a `sampler` without `trains` or `formulas`. Only the ends of its axes matter; one with no ends runs from 0 to its size.",
    ),
  },
  parameters: {
    level: parameter
      .integer({ min: 0, max: 12 })
      .describe(
        "Exact for polynomials of total degree 2 x level + 1. The rule is yours, so its error is no part of the budget.",
      ),
  },
  gives:
    "a number. The report adds `evaluations`, and `change`, the difference from one level less",
  budget: { description: "Exact to rounding." },
  placement: "heavy",
  shape: "number",
  *run({ function: sampled, level }, context) {
    const f = atCoordinates(sampled, context.applier(sampled));
    const { value, coarse, scale, evaluations } = yield* sparseIntegral(
      f,
      sampled.grid.axes,
      level,
    );
    const details = { change: level ? modulus(minus(value, coarse)) : undefined };
    return {
      value,
      error: 8 * EPSILON * scale,
      errorKind: "estimate" as const,
      scale,
      report: { details, counts: { evaluations } },
    };
  },
});
