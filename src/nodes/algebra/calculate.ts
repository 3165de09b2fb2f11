import { checkNames } from "../../formula/evaluate.js";
import type { Formula } from "../../formula/formula.js";
import { parseFormula } from "../../formula/parse.js";
import {
  hiddenWithin,
  jumpFromRounding,
  secantSlope,
  valueWithSlopes,
} from "../../formula/slopes.js";
import { defineNode } from "../../graph/definition.js";
import { formulaValue, parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { NUMBER } from "../../graph/shape.js";
import { mapValues } from "../../tensor/scalar.js";

/** Also with its variables and constants as they were typed, since folding them in would hide what cancels among them. */
const formulaParameter = parameter.formula().transform((formula) => ({
  folded: formula,
  unfolded: parseFormula(formula.text, false),
  variables: Object.fromEntries(formula.bound.map((name) => [name, formulaValue(name)])),
}));

const isLinear = ({ steps }: Formula): boolean =>
  steps.every((step) => step.kind !== "call" || ["+", "-", "negate"].includes(step.name));

export const calculate = defineNode({
  type: "calculate",
  version: 4,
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
  run({ numbers = {}, formula: { unfolded, variables } }, context) {
    const inputs = { ...variables, ...numbers };
    const found = valueWithSlopes(unfolded, inputs);
    const { value, slopes, rounding, scale } = found;
    const gains = mapValues(numbers, (_, name) => {
      const error = isLinear(unfolded) ? 0 : context.inputError("numbers", name);
      return error ? secantSlope(unfolded, inputs, name, error, found) : (slopes[name] ?? 0);
    });
    const anywhere = mapValues(numbers, () => Infinity);
    const decides = !isLinear(unfolded) && hiddenWithin(unfolded, inputs, anywhere) > 0;
    return {
      value,
      report: decides ? { decisions: { "": { formula: unfolded, inputs } } } : undefined,
      error: rounding + jumpFromRounding(unfolded, inputs),
      errorKind: "estimate" as const,
      scale,
      sensitivity: { numbers: gains },
    };
  },
});
