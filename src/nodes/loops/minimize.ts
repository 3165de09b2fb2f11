import { suggest } from "../../formula/suggest.js";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { describeShape, NUMBER, recordShape } from "../../graph/shape.js";
import { messageOf, ProblemError } from "../../tensor/errors.js";
import type { PassOutput } from "../../tensor/loops/pass.js";
import { findMinimum } from "../../tensor/loops/simplex.js";
import { realPart, type Scalar } from "../../tensor/scalar.js";
import { OutOfTime, settle, type Steps } from "../../tensor/steps.js";
import { fixedInputs, joinCalls, subgraphParameters } from "./calls.js";
import { passOutputs } from "./passes.js";
import { Tally } from "./tally.js";

interface Bounds {
  readonly min?: number;
  readonly max?: number;
}

/** The search runs free, and a step over a bound is mirrored back. A simplex that was cut off there would collapse. */
function folded(value: number, { min = -Infinity, max = Infinity }: Bounds): number {
  if (value >= min && value <= max) return value;
  if (min === max) return min;
  const [width, beyond] = [max - min, value < min ? min - value : value - max];
  const turn = beyond % (2 * width);
  const depth = Math.min(turn, 2 * width - turn);
  return Math.min(max, Math.max(min, value < min ? min + depth : max - depth));
}

function requireInBounds(
  name: string,
  start: Readonly<Record<string, number>>,
  { min = -Infinity, max = Infinity }: Bounds,
): void {
  if (!Object.hasOwn(start, name))
    throw new ProblemError(`"${name}" is not in "start".${suggest(name, Object.keys(start))}`);
  if (!(start[name] >= min && start[name] <= max))
    throw new ProblemError(
      `"${name}" starts at ${start[name]}, outside its bounds of ${min} and ${max}`,
    );
}

export const minimize = defineNode({
  type: "minimize",
  version: 3,
  summary:
    "A local minimum of a subgraph's number over some of its variables, by the simplex method.",
  inputs: { inputs: fixedInputs },
  parameters: {
    ...subgraphParameters,
    start: parameter
      .named(parameter.number())
      .describe("The variables to change, with their first values."),
    bounds: parameter
      .named(
        parameter.record({
          min: parameter.number().optional(),
          max: parameter.number().optional(),
        }),
      )
      .optional()
      .describe('By variable, as in `{"k": {"min": 0}}`. The subgraph is never run outside them.'),
    step: parameter.number({ above: 0 }).prefault(0.1).describe("The size of the first moves."),
    maxEvaluations: parameter.integer({ min: 1 }).prefault(2000),
  },
  gives:
    "`{value, point}`, with the variables by name. It is a search: the subgraph has that value at the point, and only the value has an error. A point where the subgraph fails counts as worse than any other, and the report adds their number as `failures`",
  budget: {
    lossy: true,
    description:
      "The error is what fresh searches from the point still gain, with the subgraph's own.",
  },
  placement: "local",
  shape({ graph, inputs, variables, start, bounds = {} }, context) {
    for (const [name, bound] of Object.entries(bounds))
      context.at(["bounds", name], () => requireInBounds(name, start, bound));
    const names = Object.keys(start);
    if (!names.length) throw new ProblemError('"start" must name a variable');
    const shape = context.checkSubgraph(
      graph,
      joinCalls({ inputs, variables }, { variables: start }),
    );
    if (!["number", "any"].includes(shape.kind))
      throw new ProblemError(`its subgraph must give a number, and gives ${describeShape(shape)}`);
    return recordShape({
      value: NUMBER,
      point: recordShape(Object.fromEntries(names.map((name) => [name, NUMBER]))),
    });
  },
  *run({ graph, inputs, variables, start, bounds = {}, step, maxEvaluations }, context) {
    const { tolerance, absoluteTolerance } = context.budget;
    const named = (point: readonly number[]): Record<string, number> =>
      Object.fromEntries(
        Object.keys(start).map((name, index) => [
          name,
          folded(point[index], Object.hasOwn(bounds, name) ? bounds[name] : {}),
        ]),
      );
    const tally = new Tally();
    function* outputAt(point: readonly number[]): Steps<PassOutput> {
      const call = joinCalls<unknown>(
        { inputs, variables },
        { variables: named(point), transient: true },
      );
      const outcome = yield* settle(
        context.evaluateGraph(graph, call, {
          tolerance: tolerance / 30,
          absoluteTolerance: absoluteTolerance / 30,
        }),
      );
      tally.add(outcome);
      return [...passOutputs(outcome, "").values()][0];
    }
    let [hasValue, warning]: [boolean, string?] = [false];
    function* valueAt(point: readonly number[]): Steps<number> {
      try {
        const value = realPart((yield* outputAt(point)).value as Scalar);
        hasValue = true;
        return value;
      } catch (error) {
        // A failure at the start is a fault of the graph.
        if (!hasValue || error instanceof OutOfTime || context.signal.aborted) throw error;
        tally.count({ failures: 1 });
        warning ??= `it stepped back from points where its subgraph fails, first at ${JSON.stringify(named(point))}: ${messageOf(error)}`;
        return Infinity;
      }
    }
    const allowed = (value: number): number =>
      Math.max(absoluteTolerance, tolerance * Math.abs(value)) / 2;
    const first = (context.warm?.state as number[] | undefined) ?? Object.values(start);
    const { point, value, error, stop, history } = yield* findMinimum(valueAt, first, {
      step,
      maxEvaluations,
      allowed,
    });
    const last = stop === "time" ? undefined : yield* outputAt(point);
    const gains = Object.fromEntries(
      Object.keys(inputs ?? {}).map((name) => [name, last?.gain(name)]),
    );
    return {
      value: { value, point: named(point) },
      parts: {
        value: {
          error: error + (last?.error ?? 0),
          sensitivity: { inputs: gains as Record<string, number> },
        },
        point: { error: stop === "converged" ? 0 : Infinity, sensitivity: { inputs: 0 } },
      },
      errorKind: "estimate" as const,
      limit: stop === "converged" ? tally.limit : { cause: stop },
      resume: point,
      report: {
        ...tally.report,
        warnings: [...(tally.report.warnings ?? []), ...(warning ? [warning] : [])],
        history,
        caveats: ["it found a local minimum, and there may be a lower one elsewhere."],
      },
    };
  },
});
