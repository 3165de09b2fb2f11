import { checkNames } from "../formula/evaluate.js";
import { valueWithSlopes } from "../formula/slopes.js";
import { defineNode } from "../graph/definition.js";
import { parameter } from "../graph/parameters.js";
import { port } from "../graph/ports.js";
import { NUMBER } from "../graph/shape.js";

export const calculate = defineNode({
  type: "calculate",
  version: 1,
  summary: "A number from a formula of other nodes' numbers.",
  inputs: { numbers: port.optional(port.named("number", "By the names that the formula uses.")) },
  parameters: {
    formula: parameter.formula().describe("In those names and the graph's variables."),
  },
  gives: "a number",
  budget: { description: "Each number's error is multiplied by the formula's slope in it." },
  shape({ numbers = {}, formula }, context) {
    context.at(["formula"], () =>
      checkNames(formula, Object.keys(numbers), context.variables(), "an input or a variable"),
    );
    return NUMBER;
  },
  run({ numbers = {}, formula }) {
    const { value, slopes, rounding, scale } = valueWithSlopes(formula, numbers);
    for (const name in numbers) slopes[name] ??= 0;
    return {
      value,
      error: rounding,
      errorKind: "estimate" as const,
      scale,
      gains: { numbers: slopes },
    };
  },
});
