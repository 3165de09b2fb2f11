import { checkNames } from "../../formula/evaluate.js";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { featuresOf } from "../../models/features.js";
import { EPSILON } from "../../tensor/scalar.js";
import { columnsOf } from "../arguments/rows.js";

export const features = defineNode({
  type: "features",
  version: 1,
  summary: "All products of some functions of the coordinates of many samples, as one train.",
  inputs: {
    samples: port.one(
      "list",
      'A row of coordinates for each sample, as `load` gives with `"as": "lists"`.',
    ),
  },
  parameters: {
    formulas: parameter.list(parameter.formula()).min(1).describe("Real formulas of `x`."),
    by: parameter
      .choice(["coordinate", "function"])
      .default("coordinate")
      .describe("An axis for each coordinate, which counts the functions, or the other way round."),
    constant: parameter.flag().default(false).describe("Puts a 1 before the entries of each axis."),
    cutoff: parameter
      .number({ min: 0, max: 1 })
      .prefault(0)
      .describe(
        "Drops the singular values under this share of the largest at each bond, on purpose.",
      ),
  },
  gives:
    "a train over the axes f0, f1, ... and `sample`. Its rank is up to the number of samples, whatever the cap",
  budget: { description: "Exact to rounding. The samples count as given." },
  placement: "heavy",
  shape({ formulas }, context) {
    formulas.forEach((formula, index) =>
      context.at(["formulas", index], () =>
        checkNames(formula, ["x"], context.variables(), '"x" or a variable'),
      ),
    );
    return { ...trainShape(), uncapped: true };
  },
  *run({ samples, ...options }) {
    const value = yield* featuresOf(columnsOf(samples, "samples"), options);
    return { value, relativeError: EPSILON, errorKind: "estimate" as const };
  },
});
