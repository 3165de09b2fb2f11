import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { listShape, NUMBER } from "../../graph/shape.js";
import { hankelQuestion } from "../../tensor/control/questions.js";
import { greatest, tabulate } from "../../tensor/scalar.js";
import { hankelChart } from "./charts.js";
import {
  askIn,
  judgeResponse,
  remarksOn,
  REPORTS_PATH,
  stateGrid,
  systemBudget,
  systemInputs,
  systemOf,
} from "./systems.js";

export const hankelValues = defineNode({
  type: "hankelValues",
  version: 1,
  summary: "The Hankel singular values of a stable linear system.",
  inputs: systemInputs,
  parameters: {
    count: parameter
      .integer({ min: 1, max: 100_000 })
      .optional()
      .describe("By default, those that are larger than their error."),
  },
  gives: `a list, descending. ${REPORTS_PATH}`,
  budget: systemBudget,
  placement: "heavy",
  shape({ count, ...shapes }) {
    stateGrid(shapes);
    return listShape(NUMBER, count);
  },
  *run({ count, ...given }, context) {
    const system = systemOf(given);
    const found = yield* askIn(system, hankelQuestion, context);
    const [all, error] = [found.answer.numbers.values.re, found.errors.values];
    const clear = greatest([all.filter((one) => one > error * all[0]).length], 1);
    return {
      value: tabulate(count ?? clear, (index) => all[index] ?? 0),
      ...judgeResponse(system, found, context, { size: all[0], error, gain: found.answer.gain }),
      ...remarksOn(found, [hankelChart(all.subarray(0, clear))]),
    };
  },
});
