import { suggest } from "../../formula/suggest.js";
import { defineNode } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { describeShape, NUMBER, recordShape } from "../../graph/shape.js";
import { messageOf, ProblemError } from "../../tensor/errors.js";
import { stage } from "../../tensor/journal.js";
import { FreeVariable, type Bounds } from "../../tensor/loops/bounds.js";
import { noiseAround } from "../../tensor/loops/bowl.js";
import { findMinimum } from "../../tensor/loops/minimum.js";
import type { PassOutput } from "../../tensor/loops/pass.js";
import type { Vertex } from "../../tensor/loops/simplex.js";
import {
  EPSILON,
  greatest,
  mapValues,
  realPart,
  ZERO_LEVEL,
  type Scalar,
} from "../../tensor/scalar.js";
import { OutOfTime, settle, type Steps } from "../../tensor/steps.js";
import { fixedInputs, joinCalls, subgraphParameters } from "./calls.js";
import { passOutputs } from "./passes.js";
import { Tally } from "./tally.js";

/** The subgraph runs this many times more accurately than the minimum must be. */
const HEADROOM = 30;

const TOO_FLAT =
  'has a minimum too flat to say where it lies. Loosen the tolerance, give an absoluteTolerance if it is near 0, or ask for its "value" alone.';

/** The default first move. A search lengthens a short move safely, while a long one can leave the valley. */
const FIRST_MOVE = 0.1;
/** A variable turns back within this share of its unit from a bound. */
const MARGIN = 0.1;

/** A variable's typical size, as far as the graph tells it. */
function unitOf(start: number, { min = -Infinity, max = Infinity }: Bounds): number {
  return Math.abs(start) || (max - min < Infinity ? max - min : 1);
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
  version: 4,
  summary:
    "A local minimum of a subgraph's number over some of its variables, by the simplex method and then Newton's.",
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
    step: parameter
      .number({ above: 0 })
      .prefault(FIRST_MOVE)
      .describe(
        "The size of the first moves. The default size shrinks to a tenth of a start that is under 1. The search then fits them to the variables.",
      ),
    maxEvaluations: parameter.integer({ min: 1 }).prefault(2000),
  },
  gives:
    "`{value, point}`, with the variables by name. The subgraph has that value at the point. The value and each variable have an error of their own. A point where the subgraph fails counts as worse than any other, and the report adds their number as `failures`",
  budget: {
    lossy: true,
    description:
      "The errors come from differences around the point, or at a kink from fresh searches. The subgraph runs more accurately where the point needs it.",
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
  *run({ graph, inputs = {}, variables, start, bounds = {}, step, maxEvaluations }, context) {
    const { tolerance, absoluteTolerance } = context.budget;
    const boundsOf = (name: string): Bounds => (Object.hasOwn(bounds, name) ? bounds[name] : {});
    const names = Object.keys(start).filter(
      (name) => (boundsOf(name).min ?? -Infinity) < (boundsOf(name).max ?? Infinity),
    );
    const units = names.map((name) => unitOf(start[name], boundsOf(name)));
    const free = names.map(
      (name, index) => new FreeVariable(boundsOf(name), MARGIN * units[index]),
    );
    const starts = names.map((name, index) => free[index].freeAt(start[name]));
    const steps = units.map((unit, index) =>
      free[index].distance(starts[index], step === FIRST_MOVE ? step * Math.min(1, unit) : step),
    );
    const named = (point: readonly number[]): Record<string, number> => ({
      ...start,
      ...Object.fromEntries(names.map((name, index) => [name, free[index].valueAt(point[index])])),
    });

    const tally = new Tally();
    const outputs = new WeakMap<Vertex, PassOutput>();
    let [hasValue, warning]: [boolean, string?] = [false];
    function* vertexAt(point: readonly number[], finer = 1): Steps<Vertex> {
      const call = joinCalls<unknown>(
        { inputs, variables },
        { variables: named(point), transient: true },
      );
      try {
        const budget = {
          tolerance: Math.max(tolerance / HEADROOM / finer, tolerance && 16 * EPSILON),
          absoluteTolerance: absoluteTolerance / HEADROOM / finer,
        };
        const outcome = yield* stage("pass", [point, budget], () =>
          settle(context.evaluateGraph(graph, call, budget)),
        );
        // A subgraph that cannot give extra digits shows that in its error, and holds nothing back.
        tally.add(finer > 1 ? { ...outcome, limit: undefined } : outcome);
        const [output] = passOutputs(outcome, "").values();
        const value = realPart(output.value as Scalar);
        const vertex = {
          point,
          value,
          noise: Math.max(output.error, (EPSILON * Math.abs(value)) / 2),
        };
        outputs.set(vertex, output);
        hasValue = true;
        return vertex;
      } catch (error) {
        // A failure at the start is a fault of the graph.
        if (!hasValue || error instanceof OutOfTime || context.signal.aborted) throw error;
        tally.count({ failures: 1 });
        warning ??= `it stepped back from points where its subgraph fails, first at ${JSON.stringify(named(point))}: ${messageOf(error)}`;
        return { point, value: Infinity, noise: 0 };
      }
    }

    const allowed = (size: number): number => Math.max(absoluteTolerance, tolerance * size) / 2;
    // A variable is its start plus the moves. Where those cancel, the rule for zeros holds.
    const allowedFor = (index: number, at: number, error: number): number => {
      const size = Math.abs(free[index].valueAt(at));
      const isZero = size <= 2 * free[index].change(at, error);
      return Math.max(allowed(size), isZero ? (ZERO_LEVEL * units[index]) / 2 : 0);
    };
    const needsPoint = context.needs("point");
    const first = (context.warm?.state as number[] | undefined) ?? starts;
    const found = yield* findMinimum(vertexAt, first, {
      steps,
      maxEvaluations,
      needsPoint,
      allowed: ({ value }) => allowed(Math.abs(value)),
      allowedAt: (point, errors) =>
        point.map((at, index) =>
          needsPoint ? free[index].distance(at, allowedFor(index, at, errors[index])) : Infinity,
        ),
    });

    const { best, pointErrors, stop, history } = found;
    const last = outputs.get(best) as PassOutput;
    const judgeVariable = (index: number): Judgement => {
      const [at, error] = [best.point[index], pointErrors[index]];
      const size = Math.abs(free[index].valueAt(at));
      // An input's error may be rough in the variables. Mostly it is smooth, and moves the point far less.
      const sensitivity = mapValues(inputs, (_, name) => {
        const felt = greatest(
          found.witnesses.map((vertex) => outputs.get(vertex)?.gain(name) ?? 0),
        );
        const gain = felt && felt * found.drifts[index];
        return { gain, least: Math.min(gain, (felt * size) / Math.abs(best.value) || 0) };
      });
      return {
        error: free[index].change(at, error),
        scale: units[index],
        sensitivity: { inputs: sensitivity },
      };
    };
    const isOpen = stop === "stalled" && tally.limit.cause === "converged";
    return {
      value: { value: best.value, point: named(best.point) },
      parts: {
        value: {
          error: found.error + last.error,
          scale: Math.max(last.scale, noiseAround(found)),
          sensitivity: { inputs: mapValues(inputs, (_, name) => last.gain(name)) },
        },
        point: { sensitivity: { inputs: 0 } },
        ...Object.fromEntries(names.map((name, index) => [`point.${name}`, judgeVariable(index)])),
      },
      errorKind: "estimate" as const,
      limit: isOpen
        ? { cause: stop, advice: TOO_FLAT }
        : ["converged", "stalled"].includes(stop)
          ? tally.limit
          : { cause: stop },
      resume: best.point,
      report: {
        ...tally.report,
        warnings: [...(tally.report.warnings ?? []), ...(warning ? [warning] : [])],
        history,
        caveats: ["it found a local minimum, and there may be a lower one elsewhere."],
      },
    };
  },
});
