import { defineNode } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import type { Gains } from "../../graph/released-outcome.js";
import { listShape, NUMBER, recordShape, type Shape } from "../../graph/shape.js";
import { largestPart, listEntries } from "../../tensor/dense/entries.js";
import { rowRange, type Matrix } from "../../tensor/dense/matrix.js";
import { ProblemError } from "../../tensor/errors.js";
import { balancedSystem, settleOnGramians } from "../../tensor/lyapunov/reduction.js";
import { sum, tabulate, type Scalar } from "../../tensor/scalar.js";
import { sharedGrid } from "../arguments/grids.js";
import { reductionInputs, settlingIn, systemBudget, systemGains, systemOf } from "./systems.js";

const rowsOf = (matrix: Matrix): Scalar[][] =>
  tabulate(matrix.rows, (row) => listEntries(rowRange(matrix, row, row + 1)));

export const balancedTruncation = defineNode({
  type: "balancedTruncation",
  version: 2,
  summary: "A small dense system with nearly the response of a large one.",
  inputs: reductionInputs,
  parameters: {
    order: parameter.integer({ min: 1, max: 1000 }).describe("The number of states to keep."),
  },
  gives:
    "`{a, b, c, values, bound}`: the matrices as rows, the Hankel values of the states kept, and a bound on the error of the frequency response, twice the sum of the others",
  budget: systemBudget,
  placement: "heavy",
  shape({ a, b, c, order }) {
    sharedGrid({ a, b, c });
    const rows = (count: number, length: number): Shape =>
      listShape(listShape(NUMBER, length), count);
    return recordShape({
      a: rows(order, order),
      b: rows(order, b.length),
      c: rows(c.length, order),
      values: listShape(NUMBER, order),
      bound: NUMBER,
    });
  },
  *run({ order, ...given }, context) {
    const system = systemOf(given);
    const found = yield* settleOnGramians(
      system,
      (factors) => balancedSystem(system, factors, order),
      settlingIn(context),
    );
    const { fields, errors } = found;
    const all = fields.values.re;
    if (found.stop !== "time" && !(all[order - 1] > errors.values)) {
      throw new ProblemError(
        `only ${all.filter((value) => value > errors.values).length} states stand out of the error at this tolerance. Lower "order", or tighten it`,
      );
    }
    // The bound takes in the error of its own terms, so it is judged beside the largest of them.
    const dropped = all.subarray(order);
    const bound =
      2 *
      (sum(dropped) +
        errors.values * (1 + dropped.filter((value) => value > errors.values).length));
    const value = {
      a: rowsOf(fields.a),
      b: rowsOf(fields.b),
      c: rowsOf(fields.c),
      values: [...all.subarray(0, order)],
      bound,
    };
    const sensitivity = systemGains(system, found, all[0]);
    // The balancing divides by the roots of the Hankel values.
    const spread = Math.sqrt(all[0] / all[order - 1]);
    const judged = (name: "a" | "b" | "c"): Judgement => {
      const size = spread * largestPart(fields[name]);
      const relative = Object.entries(sensitivity).map(([input, gain]) => [
        input,
        (size * gain) / all[0],
      ]);
      return { error: errors[name], sensitivity: Object.fromEntries(relative) as Gains };
    };
    const parts = {
      a: judged("a"),
      b: judged("b"),
      c: judged("c"),
      values: { error: errors.values, sensitivity },
      bound: { error: errors.values, size: all[0], sensitivity },
    };
    return {
      value,
      parts,
      resume: found.standing,
      errorKind: "estimate" as const,
      limit: { cause: found.stop },
      report: { peakRank: found.peakRank },
    };
  },
});
