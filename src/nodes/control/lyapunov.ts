import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { ProblemError } from "../../tensor/errors.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import type { AdiStanding } from "../../tensor/lyapunov/adi.js";
import { LYAPUNOV_METHODS, solveLyapunov } from "../../tensor/lyapunov/lyapunov.js";
import { adjointOperator } from "../../tensor/operator/algebra.js";
import type { Operator } from "../../tensor/operator/operator.js";
import { sum } from "../../tensor/scalar.js";
import type { Approximation } from "../../tensor/steps.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { onLayout, requireSameLayout, sharedGrid } from "../arguments/grids.js";
import { approximated, spectralShare, standingIn, timesNorm } from "../outcomes.js";

export const lyapunov = defineNode({
  type: "lyapunov",
  version: 1,
  summary: "The Gramian W with A W + W A* = -B B*, or = -Q.",
  inputs: {
    a: port.one("operator", "A. Every eigenvalue must have a negative real part."),
    b: port.optional(port.list("train", "The columns of B: one train, or a list.")),
    q: port.optional(port.one("operator", "Q, instead of B.")),
  },
  parameters: {
    dual: parameter
      .flag()
      .default(false)
      .describe("Solves A* W + W A = -B B* instead: the observability Gramian."),
    method: parameter
      .choice(LYAPUNOV_METHODS)
      .default("auto")
      .describe(
        "`auto` takes `exponential` for a sum of one operator per axis, `dense` up to 256 states, and else `adi`, or `sweep` for a Q.",
      ),
  },
  gives:
    "an operator: from B with all row digits and then all column digits, from Q in the layout of Q. The report adds `method`",
  budget: {
    lossy: true,
    amplification: { b: 10, q: 5 },
    description:
      "Its share is on W, not the residual. An error in B B* or Q is divided by twice the slowest decay rate.",
  },
  placement: "heavy",
  shape({ a, b, q, method }, context) {
    // It once stopped on a small residual.
    if (method === "adi") context.revise(1);
    if (!b === !q) throw new ProblemError('it needs one of "b" and "q"');
    return { kind: "operator", grid: sharedGrid({ a, b, q }), layout: q ? q.layout : "split" };
  },
  *run({ a, b = [], q, dual, method }, context) {
    const { budget, seed } = context;
    if (q) requireSameLayout([a, q]);
    const moved: Approximation<GridTrain>[] = [];
    for (const column of b)
      moved.push(yield* onLayout(column, a.grid, { ...budget, tolerance: 0 }));
    const result = yield* solveLyapunov(
      dual ? adjointOperator(a) : a,
      q ?? moved.map(({ value }) => value),
      {
        ...budget,
        method,
        seed,
        resume: standingIn(context) as AdiStanding,
        start: context.warm?.value as Operator | undefined,
      },
    );
    const gains = b.map((column) => 2 * result.gain * trainNorm(column));
    return {
      ...approximated(result, { details: { method: result.method } }),
      error: sum(
        moved.map(({ error }, index) => error && error * gains[index] * trainNorm(b[index])),
      ),
      sensitivity: {
        a: timesNorm(2 * result.gain * spectralShare(a), result.value),
        b: gains,
        q: result.gain,
      },
    };
  },
});
