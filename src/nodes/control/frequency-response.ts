import * as z from "zod";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { listShape, NUMBER } from "../../graph/shape.js";
import { responseQuestion } from "../../tensor/control/questions.js";
import { combined, largestPart } from "../../tensor/dense/entries.js";
import { greatest, tabulate } from "../../tensor/scalar.js";
import { bodeCharts } from "./charts.js";
import {
  askIn,
  feedthroughOf,
  judgeResponse,
  remarksOn,
  REPORTS_PATH,
  responseInputs,
  rowsOf,
  stateGrid,
  systemBudget,
  systemOf,
  withFeedthrough,
} from "./systems.js";

const MAX_FREQUENCIES = 100_000;

const frequencies = z.union([
  parameter.list(parameter.number()).min(1).max(MAX_FREQUENCIES),
  parameter.record({
    from: parameter.number({ above: 0 }),
    to: parameter.number({ above: 0 }),
    count: parameter.integer({ min: 2, max: MAX_FREQUENCIES }),
  }),
]);

const listOf = (given: z.output<typeof frequencies>): number[] =>
  Array.isArray(given)
    ? given
    : tabulate(
        given.count,
        (step) => given.from * (given.to / given.from) ** (step / (given.count - 1)),
      );

export const frequencyResponse = defineNode({
  type: "frequencyResponse",
  version: 1,
  summary: "The response C (iωE - A)^-1 B + D of a linear system at each frequency ω.",
  inputs: responseInputs,
  parameters: {
    frequencies: frequencies.describe(
      "In radians per unit time: a list, or `{from, to, count}` for equal ratios.",
    ),
  },
  gives: `for each frequency a matrix, as a row for each output. All are judged by the largest entry. ${REPORTS_PATH}`,
  budget: systemBudget,
  placement: "heavy",
  shape({ frequencies: given, ...shapes }) {
    stateGrid(shapes);
    return listShape(listShape(listShape(NUMBER)), listOf(given).length);
  },
  *run({ frequencies: asked, d, ...given }, context) {
    const [system, list] = [systemOf(given), listOf(asked)];
    const feedthrough = feedthroughOf(d, system);
    const found = yield* askIn(system, responseQuestion(list), context);
    const { matrices, gain } = found.answer;
    const size = greatest(matrices.map(largestPart));
    const response = matrices.map((matrix) => combined(matrix, 1, feedthrough));
    const judgement = judgeResponse(system, found, context, {
      size,
      error: found.errors.all,
      gain,
    });
    return {
      value: response.map(rowsOf),
      ...withFeedthrough(judgement, 1),
      ...remarksOn(found, bodeCharts(list, { response })),
    };
  },
});
