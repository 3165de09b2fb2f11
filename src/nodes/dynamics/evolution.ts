// Runs an evolution for `evolve`, and judges the state at each time.
import type { RunContext } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { gridWarnings } from "../../models/diffusion-warnings.js";
import { evolveNetwork, type MasterOptions } from "../../models/master-evolve.js";
import { onResultGrid } from "../../models/master-result.js";
import type { Network } from "../../models/network.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import { integral } from "../../tensor/grid/integrate.js";
import type { Standing } from "../../tensor/refinement.js";
import { greatest, realPart } from "../../tensor/scalar.js";
import { evolveOperator, type EvolveOptions } from "../../tensor/stepping/evolve-operator.js";
import type { Run, Series } from "../../tensor/stepping/series.js";
import type { Steps } from "../../tensor/steps.js";
import { logSum } from "../../tensor/train/algebra.js";
import { logNorm, trainNorm } from "../../tensor/train/orthogonalize.js";
import { onLayout } from "../arguments/grids.js";
import { massFigures } from "../arguments/series.js";
import { asLog, spectralShare, type Evolved } from "../outcomes.js";
import { fieldReader, SubgraphSource, type Posed } from "./equations.js";

/** The trains of a run of a network, on one grid. */
export const placedStates = (
  network: Network,
  { states, level }: Run,
): ReturnType<typeof onResultGrid> =>
  onResultGrid(
    network,
    states.map(({ train }) => train),
    level / 4,
  );

/** A run that accounts for its own error has no use for an earlier one, unless that was cut short. */
const worthKeeping = ({ run, stop, standing }: Series): Standing<Run> | undefined =>
  run.accounted && stop !== "time" ? undefined : standing;

export function* ofNetwork(
  network: Network,
  initial: GridTrain | undefined,
  options: MasterOptions,
): Steps<Evolved> {
  const series = yield* evolveNetwork(network, initial, options);
  const { run, errors, stop, history, storage, warnings } = series;
  const placed = placedStates(network, run);
  const trains = placed.map(({ value }) => value);
  const method =
    options.scheme ??
    (options.steps
      ? "steps"
      : storage === "listed"
        ? "exponential"
        : run.tangent
          ? "tdvp"
          : "polynomial");
  const mass = initial ? realPart(integral(initial)) : 1;
  const details = { method, storage, listedStates: run.listedStates, ...massFigures(trains, mass) };
  // No generator lets a 1-norm grow, and an error spreads much as the distribution does.
  const judgements = errors.map((error, index) => ({
    relativeError: error && error + placed[index].error,
    isLeak: storage === "listed",
    sensitivity: { system: 0, initial: 1 },
  }));
  return {
    trains,
    judgements,
    limit: { cause: stop },
    resume: worthKeeping(series),
    report: { history, warnings, details },
  };
}

export function* ofEquation(
  posed: Posed,
  initial: GridTrain,
  options: EvolveOptions,
  context: RunContext,
  nonlinear?: SubgraphSource,
): Steps<Evolved> {
  const { operator, diffusion, steppers } = posed;
  const start = yield* onLayout(initial, operator.grid, {
    ...options,
    tolerance: options.tolerance / 100,
  });
  const series = yield* evolveOperator(posed, start.value, {
    ...options,
    steppers,
    source: nonlinear?.source,
    pieces: options.steps ? undefined : nonlinear?.piecesTo(greatest(options.times), operator.grid),
    startError: context.inputError("initial") / trainNorm(initial) || 0,
  });
  const { run, errors, stop, history, method, logGains } = series;
  const size = logNorm(initial);
  const judge = (error: number, index: number): Judgement => {
    const logReach = Math.log2(options.times[index]) + logGains[index];
    // A source can make the state larger than its start ever would.
    const moved = Math.max(size, logNorm(run.states[index].train) - logGains[index] || size);
    const logSystem = logReach + moved + Math.log2(spectralShare(operator));
    const logSampled = Math.log2((posed.sampled?.() ?? 0) * trainNorm(operator)) + logSystem;
    const inputs = Object.entries(nonlinear?.gains ?? {}).map(
      ([name, gain]) => [name, asLog(logReach + Math.log2(gain))] as const,
    );
    return {
      relativeError: error,
      error: asLog(
        logSum([Math.log2(start.error) + size + logGains[index], logSampled || -Infinity]),
      ),
      sensitivity: {
        initial: asLog(logGains[index]),
        system: asLog(logSystem),
        parts: asLog(logReach + moved),
        inputs: Object.fromEntries(inputs),
      },
    };
  };
  const trains = run.states.map(({ train }) => train);
  const timed = trains.map((train, index) => ({ train, time: options.times[index] }));
  const { warnings = [], ...inner } = nonlinear?.tally.report ?? {};
  const ofGrid = diffusion
    ? yield* gridWarnings(diffusion, timed, fieldReader(operator.grid, context))
    : [];
  const details = {
    method,
    ...(posed.conserving && massFigures(trains, realPart(integral(initial)))),
  };
  return {
    trains,
    judgements: errors.map(judge),
    limit: { cause: stop },
    resume: worthKeeping(series),
    report: { ...inner, history, details, warnings: [...warnings, ...ofGrid] },
  };
}
