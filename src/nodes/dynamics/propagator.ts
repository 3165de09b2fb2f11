import { defineNode } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import type { Operator } from "../../tensor/operator/operator.js";
import { modulus } from "../../tensor/scalar.js";
import { propagatorOf } from "../../tensor/stepping/propagator.js";
import type { Steps } from "../../tensor/steps.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { approximated, spectralShare, standingIn } from "../outcomes.js";

export const propagator = defineNode({
  type: "propagator",
  version: 2,
  summary:
    "The operator exp(time A) that takes a state one span of time on, for use again and again.",
  inputs: { operator: port.one("operator", "A, such as the field `generator` of a model.") },
  parameters: {
    time: parameter
      .scalar()
      .describe('The span. For a Hamiltonian in real time, write `"-im * t"`.'),
    cutoff: parameter
      .number({ above: 0, max: 0.1 })
      .optional()
      .describe(
        "Rounds every product to about this relative error in the result. That loss is deliberate, and no part of the budget. It keeps the rank low where the operator is applied hundreds of times.",
      ),
    stepCount: parameter
      .integer({ min: 1, max: 2 ** 40 })
      .optional()
      .describe(
        "Gives (I + time A / stepCount)^stepCount instead. What explicit steps cost is no part of the budget.",
      ),
  },
  gives:
    "an operator (an MPO). Its rank grows with the span; for one long span, `evolve` is cheaper",
  budget: {
    lossy: true,
    description:
      "The error is the change from a coarser run. An error in A is multiplied by the span.",
  },
  placement: "heavy",
  shape: ({ operator: { grid } }) => ({ kind: "operator", grid, layout: "paired" }),
  *run({ operator, ...span }, context): Steps<Outcome<Operator>> {
    const found = yield* propagatorOf(operator, span, context.budget, standingIn(context));
    const largest = modulus(span.time) * Math.max(1, found.value.normBound ?? 1);
    // An error that is spread like the operator reaches only the modes that last.
    const gain =
      largest * Math.min(1, spectralShare(operator) * Math.max(1, trainNorm(found.value)));
    return { ...approximated(found), sensitivity: { operator: gain }, resume: found.standing };
  },
});
