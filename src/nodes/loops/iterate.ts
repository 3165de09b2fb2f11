import { defineNode } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { recordShape } from "../../graph/shape.js";
import { findFixedPoint, hasNoDigit } from "../../tensor/loops/fixed-point.js";
import { sizeOfPart } from "../../tensor/loops/pass.js";
import { distanceFrom } from "../../tensor/loops/shadow.js";
import { Trail } from "../../tensor/loops/trail.js";
import { carry, requireValue, type Value } from "../../tensor/loops/values.js";
import { COARSENING } from "../../tensor/refinement.js";
import { EPSILON, greatest, mapValues, sum } from "../../tensor/scalar.js";
import { settle } from "../../tensor/steps.js";
import { fixedInputs, joinCalls, subgraphParameters, typedByCaller } from "./calls.js";
import { joinPath, loopOutputs, passOutputs, startInputs } from "./passes.js";
import { Tally } from "./tally.js";

const FURTHER_ATTEMPTS = 2;
const NO_DIGIT =
  'has not begun to converge, so there may be no fixed point. Try another start, a lower "mixing", or more iterations.';

interface Resting {
  readonly values: readonly Value[];
  readonly retreats: number;
  /** An earlier pass, and its distance from `values` over their error. */
  readonly coarser?: { value: unknown; values: readonly Value[]; factor: number };
}

const iterateNode = defineNode({
  type: "iterate",
  version: 5,
  summary: "The fixed point of a subgraph, over one or several values.",
  inputs: { start: startInputs, inputs: fixedInputs },
  parameters: {
    ...subgraphParameters,
    method: parameter
      .choice(["linear", "anderson"])
      .default("anderson")
      .describe(
        "`anderson` extrapolates from the last steps, and may find a fixed point that `linear` runs away from.",
      ),
    mixing: parameter
      .number({ above: 0, max: 2 })
      .prefault(1)
      .describe("The share of the new values in each step."),
    depth: parameter
      .integer({ min: 1, max: 50 })
      .prefault(5)
      .describe("How many earlier steps `anderson` uses."),
    maxIterations: parameter.integer({ min: 1 }).prefault(500),
  },
  gives: "the subgraph's outputs at the fixed point. The report adds `iterations` and `history`",
  budget: {
    lossy: true,
    amplification: { inputs: 100 },
    description:
      "The error is the last step times how slowly the iteration contracts, which it measures. Errors of `inputs` grow by the same factor; those of `start` do not count.",
  },
  placement: "local",
  shape({ graph, start, inputs, variables }, context) {
    const named = context.outputNames(graph) !== undefined;
    const shape = context.checkSubgraph(graph, joinCalls({ inputs, variables }, { inputs: start }));
    if (shape.kind === "any") return shape;
    const outputs = loopOutputs(shape, start, named);
    return named ? recordShape(outputs) : Object.values(outputs)[0];
  },
  *run({ graph, start, inputs = {}, variables, method, mixing, depth, maxIterations }, context) {
    const names = Object.keys(start);
    const named = context.outputNames(graph) !== undefined;
    const tally = new Tally();
    const trail = new Trail<{ value: unknown; values: readonly Value[] }>();
    const outputsOf = (outcome: Outcome) => passOutputs(outcome, named ? undefined : names[0]);
    function* pass(point: readonly Value[], tolerance: number) {
      const state = Object.fromEntries(names.map((name, index) => [name, point[index]]));
      const call = joinCalls<unknown>({ inputs, variables }, { inputs: state, transient: true });
      const outcome = yield* settle(
        context.evaluateGraph(graph, call, { tolerance, absoluteTolerance: 0 }),
      );
      const outputs = outputsOf(outcome);
      tally.add(outcome);
      tally.count({ iterations: 1 });
      const values = names.map((name) => requireValue(outputs.get(name)?.value, name));
      trail.add(tolerance, { value: outcome.value, values });
      return {
        outcome,
        values,
        errors: names.map((name) => outputs.get(name)?.error ?? 0),
      };
    }
    // A refined run goes on from the last result.
    const resumed = context.warm?.state as Resting | undefined;
    const first = resumed?.values ?? names.map((name) => requireValue(start[name], name));
    const options = {
      ...context.budget,
      mixing,
      depth: method === "linear" ? 0 : depth,
      maxIterations,
      changed: [tally, trail],
    };
    let found = yield* findFixedPoint(first, pass, { ...options, retreats: resumed?.retreats });
    // An output that is not carried can magnify the error of those that are.
    for (let attempt = 0; attempt < FURTHER_ATTEMPTS && found.stop === "converged"; attempt++) {
      const {
        image: { outcome, values },
        errors: carried,
      } = found;
      const excess = greatest(
        [...outputsOf(outcome)].map(([name, output]) => {
          if (names.includes(name) || !context.needs(name)) return 0;
          const error =
            output.error +
            sum(names.map((state, index) => carry(output.gain(state), carried[index])));
          return (
            error /
              Math.max(
                context.budget.absoluteTolerance,
                context.budget.tolerance * sizeOfPart(output),
              ) || 0
          );
        }),
      );
      if (excess <= 1) break;
      options.tolerance = Math.max(
        EPSILON,
        Math.min(options.tolerance, found.history.at(-1)?.error ?? 1) / (2 * Math.min(1e4, excess)),
      );
      const finer = yield* findFixedPoint(values, pass, { ...options, retreats: found.retreats });
      found = { ...finer, history: [...found.history, ...finer.history] };
    }
    const { image, errors, magnification, stop, history, retreats } = found;
    const outputs = outputsOf(image.outcome);

    const moves = (input: string): number =>
      magnification * sum(names.map((name) => outputs.get(name)?.gain(input) ?? 0));

    const parts = [...outputs].flatMap(([name, output]) =>
      output.parts.map((part) => {
        const through = (state: string): number =>
          names.includes(name) ? Number(state === name) : part.gain(state);
        const error =
          (names.includes(name) ? 0 : part.error) +
          sum(names.map((state, index) => carry(through(state), errors[index])));
        const gains = mapValues(
          inputs,
          (_, input) => part.gain(input) + carry(sum(names.map(through)), moves(input)),
        );
        const judgement = {
          error,
          size: part.leastSize,
          scale: part.scale,
          sensitivity: { start: 0, inputs: gains },
        };
        return [joinPath(named ? name : "", part.path), judgement] as const;
      }),
    );
    const advice =
      !["converged", "time"].includes(stop) && !found.settled && hasNoDigit(history.at(-1))
        ? NO_DIGIT
        : undefined;
    // A node inside is to blame only where the iteration came to rest on its error.
    const heldInside = tally.limit.cause !== "converged" && ["stalled", "precision"].includes(stop);
    const earlier = stop === "converged" ? trail.coarser : undefined;
    const coarser = earlier && {
      ...earlier,
      factor: greatest(
        errors.map(
          (error, index) => distanceFrom(earlier.values[index], image.values[index]) / error || 0,
        ),
      ),
    };
    return {
      value: image.outcome.value,
      parts: Object.fromEntries(parts),
      errorKind: "estimate" as const,
      limit: heldInside && !advice ? tally.limit : { cause: stop, advice },
      resume: { values: image.values, retreats, coarser } satisfies Resting,
      report: { ...tally.report, history },
    };
  },
  coarser(resume) {
    const { coarser, retreats } = resume as Resting;
    if (!coarser || coarser.factor < COARSENING || coarser.factor === Infinity) return undefined;
    return {
      value: coarser.value,
      factor: coarser.factor,
      resume: { values: coarser.values, retreats },
    };
  },
});

export const iterate = typedByCaller(iterateNode);
