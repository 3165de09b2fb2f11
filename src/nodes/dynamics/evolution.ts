// Runs an evolution for `evolve`, and judges the state at each time.
import type { Judgement, Outcome, RunContext } from "../../graph/definition.js";
import { gridWarnings } from "../../models/diffusion-warnings.js";
import { evolveNetwork, type MasterOptions } from "../../models/master-evolve.js";
import { accuracyOn, FIRST_GUESS, onResultGrid } from "../../models/master-result.js";
import type { Network } from "../../models/network.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import { integral } from "../../tensor/grid/integrate.js";
import { realPart } from "../../tensor/scalar.js";
import { evolveOperator, type EvolveOptions } from "../../tensor/stepping/evolve-operator.js";
import type { Series } from "../../tensor/stepping/refine-series.js";
import { firstGuess, type Steps } from "../../tensor/steps.js";
import { logSum } from "../../tensor/train/algebra.js";
import { logNorm, trainNorm } from "../../tensor/train/orthogonalize.js";
import { onLayout } from "../arguments/grids.js";
import { massFigures } from "../arguments/series.js";
import { asLog, spectralShare } from "../outcomes.js";
import { fieldReader, SubgraphSource, type Posed } from "./equations.js";
import { STEP_PATIENCE, TRAIN_PATIENCE } from "./systems-in-time.js";

/** By time, ascending. */
export interface States {
  readonly trains: readonly GridTrain[];
  readonly judgements: readonly Judgement[];
}

export interface Evolved extends States, Omit<Outcome, "value" | "parts" | "coarser"> {
  readonly coarser?: States;
}

export function* ofNetwork(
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

export function* ofEquation(
  posed: Posed,
  initial: GridTrain,
  asked: EvolveOptions,
  context: RunContext,
  nonlinear?: SubgraphSource,
): Steps<Evolved> {
  const { operator, diffusion, steppers } = posed;
  // Here digits are dear, and a reader mostly needs fewer than it guesses.
  const dear = Boolean(diffusion ?? asked.scheme);
  const options = dear && context.provisional ? firstGuess(asked, FIRST_GUESS.train) : asked;
  const start = yield* onLayout(initial, operator.grid, {
    ...options,
    tolerance: options.tolerance / 100,
  });
  const series = yield* evolveOperator(posed, start.value, {
    ...options,
    steppers,
    source: nonlinear?.source,
  });
  const { run, stop, history, method, logGains } = series;
  const size = logNorm(initial);
  const judge = (error: number, index: number): Judgement => {
    const logReach = Math.log2(options.times[index]) + logGains[index];
    const logSystem = logReach + size + Math.log2(spectralShare(operator));
    const logSampled = Math.log2((posed.sampled?.() ?? 0) * trainNorm(operator)) + logSystem;
    const inputs = Object.entries(nonlinear?.gains ?? {}).map(
      ([name, gain]) => [name, asLog(logReach + Math.log2(gain))] as const,
    );
    return {
      relativeError: error,
      error: asLog(
        logSum([Math.log2(start.error) + size + logGains[index], logSampled || -Infinity]),
      ),
      gains: {
        initial: asLog(logGains[index]),
        system: asLog(logSystem),
        parts: asLog(logReach + size),
        inputs: Object.fromEntries(inputs),
      },
    };
  };
  const statesOf = ({ run: { states }, errors }: Pick<Series, "run" | "errors">): States => ({
    trains: states.map(({ train }) => train),
    judgements: errors.map(judge),
  });
  const states = statesOf(series);
  const refined = !run.accounted && {
    patience: dear ? TRAIN_PATIENCE : STEP_PATIENCE,
    warm: run,
    coarser: series.coarser && statesOf(series.coarser),
  };
  const timed = states.trains.map((train, index) => ({ train, time: options.times[index] }));
  const { warnings = [], counts, peakRank } = nonlinear?.tally.summary ?? {};
  return {
    ...states,
    ...refined,
    stop,
    history,
    tolerance: options.tolerance,
    counts,
    peakRank,
    details: {
      method,
      ...(posed.conserving && massFigures(states.trains, realPart(integral(initial)))),
    },
    warnings: diffusion
      ? [
          ...warnings,
          ...(yield* gridWarnings(diffusion, timed, fieldReader(operator.grid, context))),
        ]
      : warnings,
  };
}
