import { defineNode } from "../../graph/definition.js";
import { NUMBER } from "../../graph/shape.js";
import { h2NormOf, settleOnGramians } from "../../tensor/lyapunov/reduction.js";
import { sharedGrid } from "../arguments/grids.js";
import { reductionInputs, settlingIn, systemBudget, systemGains, systemOf } from "./systems.js";

export const h2Norm = defineNode({
  type: "h2Norm",
  version: 1,
  summary: "The H2 norm of a linear system: the root of the trace of C W C*.",
  inputs: reductionInputs,
  gives: "a number",
  budget: systemBudget,
  placement: "heavy",
  shape({ a, b, c }) {
    sharedGrid({ a, b, c });
    return NUMBER;
  },
  *run(given, context) {
    const system = systemOf(given);
    const found = yield* settleOnGramians(
      system,
      (factors) => ({ norm: h2NormOf(system, factors) }),
      settlingIn(context),
    );
    const [value] = found.fields.norm.re;
    return {
      value,
      error: found.errors.norm,
      resume: found.standing,
      sensitivity: systemGains(system, found, value, 0.5),
      limit: { cause: found.stop },
      report: { peakRank: found.peakRank },
    };
  },
});
