// What `features` and `regress` share: the samples, and the functions that make their features.
import { checkNames } from "../../formula/evaluate.js";
import type { Formula } from "../../formula/formula.js";
import type { ShapeContext } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";

export const samplesInput = port.one(
  "list",
  'A row of coordinates for each sample, as `load` gives with `"as": "lists"`.',
);

export const libraryParameters = {
  formulas: parameter.list(parameter.formula()).min(1).describe("Real formulas of `x`."),
  by: parameter
    .choice(["coordinate", "function"])
    .default("coordinate")
    .describe("An axis for each coordinate, which counts the functions, or the other way round."),
  constant: parameter.flag().default(false).describe("Puts a 1 before the entries of each axis."),
};

export function checkLibrary(formulas: readonly Formula[], context: ShapeContext): void {
  formulas.forEach((formula, index) =>
    context.at(["formulas", index], () =>
      checkNames(formula, ["x"], context.variables(), '"x" or a variable'),
    ),
  );
}
