// A master equation over time, on listed states or on trains.
import { onGrid, type GridTrain } from "../tensor/grid/grid.js";
import { sum } from "../tensor/scalar.js";
import type { EvolveOptions } from "../tensor/stepping/evolve-operator.js";
import { march } from "../tensor/stepping/march.js";
import { refineSeries, type Run, type Series } from "../tensor/stepping/refine-series.js";
import { isThetaRule } from "../tensor/stepping/schemes.js";
import { TrainMedium, type TrainState } from "../tensor/stepping/train-medium.js";
import { done, type Steps } from "../tensor/steps.js";
import { largestRank } from "../tensor/train/train.js";
import { truncate } from "../tensor/train/truncate.js";
import { BoxedSystem } from "./boxed-system.js";
import { initialTrain, sizesByAxis } from "./boxes.js";
import { asTrain, ListedMedium, type ListedState } from "./listed-medium.js";
import {
  accuracyOn,
  inBestStorage,
  listedStart,
  sizeWarnings,
  type Storage,
} from "./master-result.js";
import { timetableOf, type Network } from "./network.js";
import { StateSpace } from "./state-space.js";

export interface MasterOptions extends EvolveOptions {
  readonly storage: Storage;
  readonly provisional?: boolean;
}

interface MasterRun extends Run {
  /** By species, the jumps that its given size has blocked. */
  readonly held: readonly number[];
  readonly listedStates?: number;
}

export interface MasterSeries extends Series<MasterRun> {
  readonly storage: Exclude<Storage, "auto">;
  readonly warnings: string[];
}

const MAX_LISTED_STATES = 1.5e6;

/** Its states have one site to an axis, each in the box that it needs. */
export function* evolveNetwork(
  network: Network,
  start: GridTrain | undefined,
  options: MasterOptions,
): Steps<MasterSeries> {
  const { times, scheme, steps, maxRank, earlier } = options;
  const horizon = times[times.length - 1];
  const { pieces, events } = timetableOf(network, horizon, !steps);
  const itinerary = { ...options, pieces };
  const accounted = steps !== undefined || (!scheme && pieces.every(({ constant }) => constant));

  function* listed(level: number): Steps<MasterRun> {
    const space = new StateSpace(network, MAX_LISTED_STATES);
    const first = listedStart(space, network, start);
    const mass = sum(first.values.map(Math.abs));
    const medium = new ListedMedium(space, events, level, horizon, mass);
    const states: TrainState[] = [];
    const keep = (p: ListedState): Steps<void> => {
      const state = asTrain(space, network, p, { tolerance: level, maxRank });
      states.push(state);
      return done(undefined, { sweep: states.length, rank: largestRank(state.train) });
    };
    const { held } = yield* march<ListedState>(medium, first, itinerary, level, keep);
    return {
      level,
      states,
      accounted,
      held: network.species.map((_, axis) => (held?.[axis] ?? 0) / mass),
      listedStates: space.count,
    };
  }

  const box = start && sizesByAxis(start.grid);
  function* onTrains(level: number): Steps<MasterRun> {
    const system = new BoxedSystem(network, level, horizon, box);
    const first = start ? system.adopt(start) : initialTrain(network, system.grid);
    const states: TrainState[] = [];
    const keep = ({ train, error, capped }: TrainState): Steps<void> => {
      const cut = truncate(train, { tolerance: level / 10, maxRank });
      const limited = cut.stop === "maxRank";
      states.push({
        train: system.distribution(train === first ? train : onGrid(train.grid, cut.value)),
        error: error + (limited ? cut.error : 0),
        capped: capped || limited,
      });
      return done(undefined);
    };
    yield* march(
      new TrainMedium(system, { ...options, level }),
      { train: first, error: 0 },
      itinerary,
      level,
      keep,
    );
    return { level, states, held: system.held };
  }

  const needsTrains = [{ scheme }, ...(steps ?? [])].some(
    (step) => step.scheme && !isThetaRule(step.scheme),
  );
  const series = yield* inBestStorage(network, needsTrains ? "train" : options.storage, start, {
    listed: () =>
      refineSeries(
        listed,
        accounted ? accuracyOn("listed", network, options) : options,
        accounted,
        earlier,
      ),
    train: () => refineSeries(onTrains, accuracyOn("train", network, options), false, earlier),
  });
  return {
    ...series,
    storage: series.run.listedStates ? "listed" : "train",
    warnings: sizeWarnings(network, series.run.held, "jumps in an average run"),
  };
}
