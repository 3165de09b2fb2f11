import { defineNode, type Judgement, type Outcome } from "../graph/definition.js";
import { parameter } from "../graph/parameters.js";
import { listShape, trainShape } from "../graph/shape.js";
import { evolveNetwork, type MasterOptions } from "../models/master-evolve.js";
import { accuracyOn, onResultGrid } from "../models/master-result.js";
import { readsTime, type Network } from "../models/network.js";
import { ProblemError } from "../tensor/errors.js";
import type { GridTrain } from "../tensor/grid/grid.js";
import { integral } from "../tensor/grid/integrate.js";
import type { Operator } from "../tensor/operator/operator.js";
import { greatest, realPart } from "../tensor/scalar.js";
import { evolveOperator, type EvolveOptions } from "../tensor/stepping/evolve-operator.js";
import { SCHEMES } from "../tensor/stepping/march.js";
import type { Run, Series } from "../tensor/stepping/refine-series.js";
import { DEFAULT_ORDER } from "../tensor/stepping/train-medium.js";
import type { Steps } from "../tensor/steps.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import { onLayout } from "./support/grids.js";
import { stepsOf, stepsParameter, timesOf, timesParameter } from "./support/itinerary.js";
import { asLog } from "./support/outcomes.js";
import { massFigures, type TimedTrain } from "./support/series.js";
import {
  readSystem,
  resultGridOf,
  STEP_PATIENCE,
  storageParameter,
  systemInputs,
  TRAIN_PATIENCE,
} from "./support/systems-in-time.js";

/** By time, ascending. */
interface States {
  readonly trains: readonly GridTrain[];
  readonly judgements: readonly Judgement[];
}

interface Evolved extends States, Omit<Outcome, "value" | "parts" | "coarser"> {
  readonly coarser?: States;
}

const NEEDS_START = 'an operator has no start of its own, so it needs "initial"';

function* ofNetwork(
  network: Network,
  initial: GridTrain | undefined,
  options: MasterOptions,
): Steps<Evolved> {
  const series = yield* evolveNetwork(network, initial, options);
  const { run, stop, history, storage, warnings } = series;
  const statesOf = ({ run: { states, level }, errors }: Pick<Series, "run" | "errors">): States => {
    const placed = onResultGrid(
      network,
      states.map(({ train }) => train),
      level / 4,
    );
    // No generator lets a 1-norm grow, and an error spreads much as the distribution does.
    const judgements = errors.map((error, index) => ({
      relativeError: error && error + placed[index].error,
      gains: { system: 0, initial: 1 },
    }));
    return { trains: placed.map(({ value }) => value), judgements };
  };
  const states = statesOf(series);
  const method =
    options.scheme ??
    (options.steps ? "steps" : storage === "listed" ? "exponential" : "polynomial");
  const details = {
    method,
    storage,
    listedStates: run.listedStates,
    ...massFigures(states.trains, initial ? realPart(integral(initial)) : 1),
  };
  const patience = run.accounted ? undefined : storage === "train" ? TRAIN_PATIENCE : STEP_PATIENCE;
  const { tolerance } = accuracyOn(storage, network, options);
  return {
    ...states,
    stop,
    history,
    warnings,
    details,
    patience,
    tolerance: Math.max(tolerance, options.tolerance),
    coarser: series.coarser && statesOf(series.coarser),
    warm: run.accounted ? undefined : run,
  };
}

function* ofOperator(
  operator: Operator,
  initial: GridTrain,
  options: EvolveOptions,
): Steps<Evolved> {
  const start = yield* onLayout(initial, operator.grid, {
    ...options,
    tolerance: options.tolerance / 100,
  });
  const series = yield* evolveOperator(operator, start.value, options);
  const { run, stop, history, method, logGains } = series;
  const size = logNorm(initial);
  const statesOf = ({ run: { states }, errors }: Pick<Series, "run" | "errors">): States => ({
    trains: states.map(({ train }) => train),
    judgements: errors.map((error, index) => ({
      relativeError: error,
      error: asLog(Math.log2(start.error) + size + logGains[index]),
      gains: {
        initial: asLog(logGains[index]),
        system: asLog(Math.log2(options.times[index]) + size + logGains[index]),
      },
    })),
  });
  const refined = !run.accounted && {
    patience: STEP_PATIENCE,
    warm: run,
    coarser: series.coarser && statesOf(series.coarser),
  };
  return { ...statesOf(series), stop, history, details: { method }, ...refined };
}

export const evolve = defineNode({
  type: "evolve",
  version: 1,
  summary: "A linear system over time, from t = 0.",
  inputs: systemInputs,
  parameters: {
    times: timesParameter,
    method: parameter
      .choice(["auto", ...SCHEMES])
      .default("auto")
      .describe(
        "`auto` takes exponentials of the operator, stiff or not. `euler` is implicit. `polynomial` makes time a site of the train. Each chooses its steps unless `steps` gives them.",
      ),
    steps: stepsParameter,
    order: parameter
      .integer({ min: 2, max: 24 })
      .default(DEFAULT_ORDER)
      .describe("The polynomials in a step of `polynomial`."),
    storage: storageParameter,
  },
  gives:
    "a series: one train for each time, with its `time`. It is not normalised. For a master equation the report adds `massDrift` and `negativeMass`",
  budget: {
    lossy: true,
    description:
      "Each time is judged by itself, with the error of the steps and boxes that the node chose. On trains, the error is the change from a coarser run.",
  },
  placement: "heavy",
  shape({ system, initial, times, method, steps }, context) {
    const listed = timesOf(times);
    const given = context.at(["steps"], () =>
      stepsOf(steps, method === "auto" ? undefined : method, greatest(listed)),
    );
    if (
      given?.some(({ scheme }) => scheme === "polynomial") &&
      system.network?.reactions.some(({ rate }) => readsTime(rate))
    ) {
      throw new ProblemError(
        'polynomial steps of your own need rates that do not depend on the time. Leave out "steps"',
      );
    }
    if (system.kind === "operator" && !initial) throw new ProblemError(NEEDS_START);
    return listShape(trainShape(resultGridOf(system, initial)), listed.length);
  },
  *run(
    { system, initial, times: given, method, steps, order, storage },
    { budget, provisional, seed, warm },
  ): Steps<Outcome<TimedTrain[]>> {
    const asked = timesOf(given);
    const times = [...new Set(asked)].sort((a, b) => a - b);
    const scheme = method === "auto" ? undefined : method;
    const options = {
      ...budget,
      times,
      scheme,
      steps: stepsOf(steps, scheme, greatest(times)),
      order,
      seed,
      earlier: warm?.state as Run | undefined,
    };
    const read = readSystem(system, initial);
    if (!read.network && !read.start) throw new ProblemError(NEEDS_START);
    const found = read.network
      ? yield* ofNetwork(read.network, initial, { ...options, storage, provisional })
      : yield* ofOperator(read.operator, read.start as GridTrain, options);
    const places = new Map(times.map((time, place) => [time, place]));
    const placeOf = (time: number): number => places.get(time) ?? 0;
    const asAsked = ({ trains, judgements, ...rest }: States): Outcome<TimedTrain[]> => ({
      ...rest,
      value: asked.map((time) => ({ ...trains[placeOf(time)], time })),
      parts: Object.fromEntries(asked.map((time, index) => [index, judgements[placeOf(time)]])),
      errorKind: "estimate",
    });
    return { ...asAsked(found), coarser: found.coarser && asAsked(found.coarser) };
  },
});
