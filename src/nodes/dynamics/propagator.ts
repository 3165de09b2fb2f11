import { defineNode, type Outcome } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { onGrid } from "../../tensor/grid/grid.js";
import { addOperators, estimateNorm } from "../../tensor/operator/algebra.js";
import { pairedOperator, toPaired, type Operator } from "../../tensor/operator/operator.js";
import { modulus, realPart } from "../../tensor/scalar.js";
import { interiorOf } from "../../tensor/solvers/interior.js";
import { explicitPower, operatorExponential } from "../../tensor/stepping/propagator.js";
import { refineSeries, type Run } from "../../tensor/stepping/refine-series.js";
import { firstGuess, workingRank, type Approximation, type Steps } from "../../tensor/steps.js";
import type { Train } from "../../tensor/train/train.js";
import { roundOff, truncate } from "../../tensor/train/truncate.js";
import { approximated } from "../outcomes.js";

/** Digits are dear, and readers mostly need fewer than they guess. */
const FIRST_GUESS = 3;
/** The products' errors are far from adding up in full. */
const SLACK = 4;

export const propagator = defineNode({
  type: "propagator",
  version: 1,
  summary:
    "The operator exp(time A) that takes a state one span of time on, for use again and again.",
  inputs: { operator: port.one("operator", "A, such as the field `generator` of a model.") },
  parameters: {
    time: parameter
      .scalar()
      .describe('The span. For a Hamiltonian in real time, write `"-im * t"`.'),
    cutoff: parameter
      .number({ above: 0, max: 0.1 })
      .optional()
      .describe(
        "Rounds every product to about this relative error in the result. That loss is deliberate, and no part of the budget. It keeps the rank low where the operator is applied hundreds of times.",
      ),
    stepCount: parameter
      .integer({ min: 1, max: 2 ** 40 })
      .optional()
      .describe(
        "Gives (I + time A / stepCount)^stepCount instead. What explicit steps cost is no part of the budget.",
      ),
  },
  gives:
    "an operator (an MPO). Its rank grows with the span; for one long span, `evolve` is cheaper",
  budget: {
    lossy: true,
    description:
      "The error is the change from a coarser run. An error in A is multiplied by the span.",
  },
  placement: "heavy",
  shape: ({ operator: { grid } }) => ({ kind: "operator", grid, layout: "paired" }),
  *run(
    { operator: given, time, stepCount, cutoff },
    { budget: asked, provisional, warm },
  ): Steps<Outcome<Operator>> {
    const budget = provisional ? firstGuess(asked, FIRST_GUESS, 0.01) : asked;
    const { operator, extend } = interiorOf(
      toPaired(time === realPart(time) ? given : addOperators([given], [time])),
    );
    const span = time === realPart(time) ? time : 1;
    function* runAt(level: number): Steps<Run> {
      const settings = { level: SLACK * level, maxRank: workingRank(budget.maxRank) };
      const { value, error, capped } = yield* stepCount
        ? explicitPower(operator, span, stepCount, settings)
        : operatorExponential(operator, span, settings);
      return { level, states: [{ train: onGrid(operator.grid, value), error, capped }] };
    }
    let run: Run | undefined;
    let found: Approximation<Train>;
    if (cutoff) {
      const [{ train, error, capped }] = (yield* runAt(cutoff / SLACK)).states;
      const cut = truncate(train, { tolerance: cutoff, maxRank: budget.maxRank });
      const limited = capped || cut.stop === "maxRank";
      found = {
        value: cut.value,
        error: error + (limited ? cut.error : 0),
        errorKind: "estimate",
        stop: limited ? "maxRank" : "converged",
      };
    } else {
      const series = yield* refineSeries(
        runAt,
        { tolerance: budget.tolerance / 2 },
        false,
        warm?.state as Run | undefined,
      );
      run = series.run;
      found = roundOff(
        { ...series, value: run.states[0].train, error: series.errors[0], errorKind: "estimate" },
        budget,
      );
    }
    const value = {
      ...pairedOperator(given.grid, extend(found.value, "paired")),
      pinned: given.pinned,
    };
    const normBound = yield* estimateNorm(value);
    return {
      ...approximated({ ...found, value: { ...value, normBound } }),
      gains: { operator: modulus(time) * Math.max(1, normBound) },
      tolerance: budget.tolerance,
      warm: run,
    };
  },
});
