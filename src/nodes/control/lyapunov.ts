import { defineNode, type RunContext } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { asContinuous, isDenseSystem } from "../../tensor/control/ask.js";
import { gramianQuestion } from "../../tensor/control/questions.js";
import { gramianOfSource } from "../../tensor/control/source-gramian.js";
import type { LinearSystem } from "../../tensor/control/system.js";
import { asOperator, isWritten } from "../../tensor/control/written.js";
import { diffusingForm } from "../../tensor/elements/choice.js";
import { isProblem, ProblemError } from "../../tensor/errors.js";
import {
  LYAPUNOV_METHODS,
  solveLyapunov,
  type LyapunovOptions,
} from "../../tensor/lyapunov/lyapunov.js";
import { adjointOperator } from "../../tensor/operator/algebra.js";
import type { Operator } from "../../tensor/operator/operator.js";
import { worstStop, type Steps } from "../../tensor/steps.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { conjugateTrain } from "../../tensor/train/train.js";
import { requireSameLayout } from "../arguments/grids.js";
import { approximated, spectralShare, timesNorm } from "../outcomes.js";
import { gramianIn } from "./results.js";
import {
  askIn,
  inputColumns,
  judgeResponse,
  remarksOn,
  stateGrid,
  stateInputs,
  systemOf,
} from "./systems.js";

const NOT_STABLE_IN_STEPS =
  "A is not stable: in discrete time, every eigenvalue must lie inside the unit circle";

function* onTrains(
  a: Operator,
  { b }: LinearSystem,
  q: Operator | undefined,
  method: LyapunovOptions["method"],
  context: RunContext,
): Steps<Outcome<Operator>> {
  if (q) requireSameLayout([a, q]);
  const result = yield* solveLyapunov(a, q ?? b, {
    ...context.budget,
    method,
    seed: context.seed,
    outermost: true,
    start: context.warm?.value as Operator | undefined,
  });
  return {
    ...approximated(result, { details: { method: result.method } }),
    sensitivity: {
      a: timesNorm(2 * result.gain * spectralShare(a), result.value),
      b: b.map((column) => 2 * result.gain * trainNorm(column)),
      q: result.gain,
    },
  };
}

function* onSubspace(
  system: LinearSystem,
  dual: boolean,
  horizon: number | undefined,
  context: RunContext,
): Steps<Outcome<Operator>> {
  const turned = dual
    ? { ...system, b: [], c: system.b.map((column) => ({ ...column, ...conjugateTrain(column) })) }
    : system;
  const { budget, seed } = context;
  const found = yield* askIn(turned, gramianQuestion(dual, horizon), {
    seed,
    budget: { ...budget, tolerance: 0.7 * budget.tolerance },
  });
  const { value, error, stop } = gramianIn(found, "factor", system.a.grid, budget);
  const { gain } = found.answer;
  return {
    value,
    ...judgeResponse({ ...system, c: system.b }, found, context, {
      size: trainNorm(value),
      error,
      gain,
      reach: 2 * gain,
    }),
    ...remarksOn({ ...found, stop: worstStop([found, { stop }]) }),
  };
}

/** Exponential sums are exact on a Kronecker sum, and ADI is what is left for an operator with no form. */
const suitsTrains = ({ a }: LinearSystem): boolean =>
  !isWritten(a) && (a.kronecker !== undefined || !diffusingForm(a));

export const lyapunov = defineNode({
  type: "lyapunov",
  version: 2,
  summary: "The Gramian W with A W E* + E W A* = -B B*, or = -Q.",
  inputs: {
    ...stateInputs,
    b: port.optional(inputColumns),
    q: port.optional(port.one("operator", "Q, instead of B.")),
  },
  parameters: {
    dual: parameter
      .flag()
      .default(false)
      .describe("Solves with A* and E* instead: the observability Gramian."),
    horizon: parameter
      .number({ above: 0 })
      .optional()
      .describe("Gives the Gramian over this time. Without it, A must be stable."),
    discrete: parameter.flag().optional().describe("Solves A W A* - E W E* = -B B* instead."),
    method: parameter
      .choice(LYAPUNOV_METHODS)
      .default("auto")
      .describe(
        "`auto` takes `exponential` for a sum of one operator per axis, and `dense` up to 256 states. A loaded matrix, a differential operator on a fine grid, `e`, `horizon` and `discrete` go through a subspace. The rest take `adi`, or `sweep` for a Q.",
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
  shape({ a, e, b, q, method, horizon, discrete }) {
    if (!b === !q) throw new ProblemError('it needs one of "b" and "q"');
    if (horizon && discrete)
      throw new ProblemError('"horizon" is for continuous time, and cannot go with "discrete"');
    if ((e || horizon || discrete) && method !== "auto")
      throw new ProblemError('with "e", "horizon" or "discrete", the "method" must be "auto"');
    return { kind: "operator", grid: stateGrid({ a, e, b, q }), layout: q ? q.layout : "split" };
  },
  *run({ q, dual, method, horizon, discrete, ...given }, context): Steps<Outcome<Operator>> {
    const system = systemOf(given);
    const isPlain = !system.e && !horizon && !discrete;
    if (isPlain && (q || method !== "auto" || suitsTrains(system))) {
      const a = yield* asOperator(system.a);
      return yield* onTrains(
        dual ? adjointOperator(a) : a,
        systemOf({ a, b: system.b }),
        q,
        method,
        context,
      );
    }
    const posed = discrete ? asContinuous(system) : system;
    try {
      if (!q) return yield* onSubspace(posed, dual, horizon, context);
      if (!isDenseSystem(posed))
        throw new ProblemError(
          'for so many states, "e", "horizon" and "discrete" need "b", and not "q"',
        );
      const { gain, ...found } = gramianOfSource(
        posed,
        q,
        { dual, horizon, weight: discrete ? 2 : 1 },
        context.budget,
      );
      return {
        ...approximated(found, { details: { method: "dense" } }),
        sensitivity: { q: gain, a: timesNorm(2 * gain, found.value) },
      };
    } catch (error) {
      // Those messages are about the continuous equation that stands for the discrete one.
      const isAboutPoles =
        isProblem(error) && /^(A is not stable|E is singular)/.test(error.message);
      throw discrete && isAboutPoles
        ? new ProblemError(NOT_STABLE_IN_STEPS + (system.e ? ", and E must not be singular" : ""))
        : error;
    }
  },
});
