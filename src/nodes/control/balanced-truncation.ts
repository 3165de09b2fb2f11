import { defineNode } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { listShape, NUMBER, recordShape, type Shape } from "../../graph/shape.js";
import { responseBound } from "../../tensor/control/balancing.js";
import { truncationQuestion } from "../../tensor/control/questions.js";
import { StateSpace } from "../../tensor/control/state-space.js";
import { largestPart } from "../../tensor/dense/entries.js";
import { ProblemError } from "../../tensor/errors.js";
import { comparisonCharts, hankelChart } from "./charts.js";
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
} from "./systems.js";

export const balancedTruncation = defineNode({
  type: "balancedTruncation",
  version: 3,
  summary: "A small dense system with nearly the response of a large, stable one.",
  inputs: responseInputs,
  parameters: {
    order: parameter
      .integer({ min: 1, max: 1000 })
      .optional()
      .describe("The number of states to keep."),
    responseError: parameter
      .number({ above: 0 })
      .optional()
      .describe(
        "Instead of `order`: the largest error allowed in the frequency response. As few states are kept as bound it.",
      ),
  },
  gives: `\`{a, b, c, d, values, bound}\`: the matrices as rows, with E the identity and D as it was; the Hankel values of the states kept; and a bound on the error of the frequency response, twice the sum of the others. ${REPORTS_PATH}`,
  budget: systemBudget,
  placement: "heavy",
  shape({ order, responseError, ...shapes }) {
    if (!order === !responseError)
      throw new ProblemError('it needs one of "order" and "responseError"');
    stateGrid(shapes);
    const rows = (count?: number, length?: number): Shape =>
      listShape(listShape(NUMBER, length), count);
    const { b, c } = shapes;
    const inputs = b[0].kind === "list" ? b[0].length : b.length;
    return recordShape({
      a: rows(order, order),
      b: rows(order, inputs),
      c: rows(c.length, order),
      d: rows(c.length, inputs),
      values: listShape(NUMBER, order),
      bound: NUMBER,
    });
  },
  *run({ order: asked, responseError, d, ...given }, context) {
    const system = systemOf(given);
    const feedthrough = feedthroughOf(d, system);
    const question = truncationQuestion(asked, responseError);
    let found = yield* askIn(system, question, context);
    // The states that are kept, and the bound, must stand out of the error of the Hankel values.
    const needed = (responseError ?? Infinity) / found.answer.numbers.values.re[0] / 200;
    if (found.errors.values > needed && found.stop === "converged" && found.method !== "dense")
      found = yield* askIn(system, question, {
        seed: context.seed,
        budget: { ...context.budget, tolerance: needed },
      });

    const { numbers, gain, spread } = found.answer;
    const [all, order] = [numbers.values.re, numbers.a.rows];
    const error = found.errors.values * all[0];
    if (found.stop !== "time" && !(all[order - 1] > error)) {
      const clear = all.filter((value) => value > error).length;
      throw new ProblemError(
        `only ${clear} states stand out of the error at this tolerance. Lower "order", or tighten it`,
      );
    }
    const bound = responseBound(all, order, error);
    if (found.stop !== "time" && bound > (responseError ?? Infinity))
      throw new ProblemError(
        `the response can be bounded only to ${bound.toPrecision(2)}. Raise "responseError"`,
      );
    const ofValues = judgeResponse(system, found, context, {
      size: all[0],
      error: found.errors.values,
      gain,
    });
    const judged = (name: "a" | "b" | "c"): Judgement => {
      const size = largestPart(numbers[name]);
      return judgeResponse(system, found, context, {
        size,
        error: found.errors[name],
        gain: spread * gain,
        reach: (spread * size * gain) / all[0],
      });
    };
    const charts = [
      ...comparisonCharts(found.system, new StateSpace(numbers), feedthrough),
      hankelChart(all.filter((value) => value > error)),
    ];
    return {
      value: {
        a: rowsOf(numbers.a),
        b: rowsOf(numbers.b),
        c: rowsOf(numbers.c),
        d: rowsOf(feedthrough),
        values: [...all.subarray(0, order)],
        bound,
      },
      // The bound takes in the error of its own terms, so it is judged beside the largest of them.
      parts: {
        a: judged("a"),
        b: judged("b"),
        c: judged("c"),
        d: { error: 0, sensitivity: { a: 0, e: 0, b: 0, c: 0, d: 1 } },
        values: ofValues,
        bound: { ...ofValues, size: all[0] },
      },
      ...remarksOn(found, charts),
    };
  },
});
