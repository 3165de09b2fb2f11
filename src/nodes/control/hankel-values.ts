import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { listShape, NUMBER } from "../../graph/shape.js";
import { mapPlanes } from "../../tensor/dense/entries.js";
import {
  hankelValuesOf,
  settleOnGramians,
  type GramianFactors,
} from "../../tensor/lyapunov/reduction.js";
import { greatest, tabulate } from "../../tensor/scalar.js";
import { sharedGrid } from "../arguments/grids.js";
import { reductionInputs, settlingIn, systemBudget, systemGains, systemOf } from "./systems.js";

export const hankelValues = defineNode({
  type: "hankelValues",
  version: 1,
  summary: "The Hankel singular values of a linear system.",
  inputs: reductionInputs,
  parameters: {
    count: parameter
      .integer({ min: 1, max: 100_000 })
      .optional()
      .describe("By default, those that are larger than their error."),
  },
  gives: "a list, descending",
  budget: systemBudget,
  placement: "heavy",
  shape({ a, b, c, count }) {
    sharedGrid({ a, b, c });
    return listShape(NUMBER, count);
  },
  *run({ count, ...given }, context) {
    const system = systemOf(given);
    const derive = (factors: GramianFactors) => ({
      values: mapPlanes(hankelValuesOf(factors), (plane) => plane.slice(0, count)),
    });
    const found = yield* settleOnGramians(system, derive, settlingIn(context));
    const [all, error] = [found.fields.values.re, found.errors.values];
    const value = tabulate(
      count ?? greatest([all.filter((one) => one > error).length], 1),
      (index) => all[index] ?? 0,
    );
    return {
      value,
      error,
      resume: found.standing,
      sensitivity: systemGains(system, found, value[0]),
      limit: { cause: found.stop },
      report: { peakRank: found.peakRank },
    };
  },
});
