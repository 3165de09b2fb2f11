import { checkNames } from "../../formula/evaluate.js";
import type { Formula } from "../../formula/formula.js";
import { parseFormula } from "../../formula/parse.js";
import { secantSlope, valueWithSlopes } from "../../formula/slopes.js";
import { defineNode, type Outcome } from "../../graph/definition.js";
import { formulaValue, parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { NUMBER } from "../../graph/shape.js";

/** With its variables kept as names too, since folding them in would hide what cancels among them. */
const formulaParameter = parameter.formula().transform((formula) => ({
  folded: formula,
  unfolded: formula.bound.length ? parseFormula(formula.text) : formula,
  variables: Object.fromEntries(formula.bound.map((name) => [name, formulaValue(name)])),
}));

const isLinear = ({ steps }: Formula): boolean =>
  steps.every((step) => step.kind !== "call" || ["+", "-", "negate"].includes(step.name));

export const calculate = defineNode({
  type: "calculate",
  version: 2,
  summary: "A number from a formula of other nodes' numbers.",
  inputs: { numbers: port.optional(port.named("number", "By the names that the formula uses.")) },
  parameters: {
    formula: formulaParameter
      .meta({ title: "formula" })
      .describe("In those names and the graph's variables."),
  },
  gives: "a number",
  budget: {
    description:
      "Each number's error is multiplied by the formula's slope across it. An error that reaches a jump or a pole leaves the result unknown.",
  },
  shape({ numbers = {}, formula: { folded } }, context) {
    context.at(["formula"], () =>
      checkNames(folded, Object.keys(numbers), context.variables(), "an input or a variable"),
    );
    return NUMBER;
  },
  run({ numbers = {}, formula: { unfolded, variables } }) {
    const inputs = { ...variables, ...numbers };
    const found = valueWithSlopes(unfolded, inputs);
    const { value, slopes, rounding, scale } = found;
    for (const name in numbers) slopes[name] ??= 0;
    const across: Outcome["gainAcross"] = (_, name, error) =>
      secantSlope(unfolded, inputs, String(name), error, found);
    return {
      value,
      error: rounding,
      errorKind: "estimate" as const,
      scale,
      gains: { numbers: slopes },
      gainAcross: isLinear(unfolded) ? undefined : across,
    };
  },
});
