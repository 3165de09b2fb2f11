// A master equation over time, on listed states or on trains.
import { onGrid, type GridTrain } from "../tensor/grid/grid.js";
import { stage, type Place } from "../tensor/journal.js";
import type { Standing } from "../tensor/refinement.js";
import { greatest, sum } from "../tensor/scalar.js";
import type { EvolveOptions } from "../tensor/stepping/evolve-operator.js";
import { at, courseFrom, march, type Course } from "../tensor/stepping/march.js";
import { isThetaRule } from "../tensor/stepping/schemes.js";
import { refineSeries, type Run, type Series } from "../tensor/stepping/series.js";
import { isMild, TangentMedium } from "../tensor/stepping/tangent-medium.js";
import { TrainMedium, type TrainState } from "../tensor/stepping/train-medium.js";
import { done, type Steps } from "../tensor/steps.js";
import { largestRank } from "../tensor/train/train.js";
import { truncate } from "../tensor/train/truncate.js";
import { BoxedSystem, LONGEST_AXIS } from "./boxed-system.js";
import { initialTrain, sizesByAxis } from "./boxes.js";
import { CountPieces } from "./count-pieces.js";
import { asTrain, ListedMedium, type ListedState } from "./listed-medium.js";
import {
  inBestStorage,
  listedStart,
  sizeWarnings,
  withSpareDigits,
  type Storage,
} from "./master-result.js";
import type { Network } from "./network.js";
import { rareReach, reaching } from "./rare-reach.js";
import { StateSpace } from "./state-space.js";
import { withTimetable } from "./timetable.js";

export interface MasterOptions extends EvolveOptions {
  readonly storage: Storage;
}

interface MasterRun extends Run {
  /** By species, the jumps that its given size has blocked. */
  readonly held: readonly number[];
  readonly listedStates?: number;
  readonly tangent?: boolean;
  /** The ends of its steps, if those were chosen. */
  readonly taken?: number[];
}

export interface MasterSeries extends Series<MasterRun> {
  readonly storage: Exclude<Storage, "auto">;
  readonly warnings: string[];
}

export const MAX_LISTED_STATES = 1.5e6;
/** Steps on trains cannot keep much less than this. */
const FINEST_FOR_RARE_PATHS = 1e-12;

/** Where a run stands. A listed one has the counts of its states. */
interface Partway<State> extends Course<State> {
  readonly states: TrainState[];
  readonly points?: Int32Array;
}

/** Its states have one site to an axis, each in the box that it needs. */
export function* evolveNetwork(
  given: Network,
  start: GridTrain | undefined,
  options: MasterOptions,
): Steps<MasterSeries> {
  const { times, scheme, steps, maxRank } = options;
  const resume = options.resume as Standing<MasterRun> | undefined;
  const horizon = times[times.length - 1];
  const { network, pieces, events } = withTimetable(given, horizon, !steps);
  const timing = new CountPieces(network, pieces);
  const itinerary = () => ({ ...options, ...timing.itinerary() });
  const accounted = steps !== undefined || (!scheme && pieces.every(({ constant }) => constant));

  function* listed(level: number, { saved, save }: Place<Partway<ListedState>>): Steps<MasterRun> {
    const space = new StateSpace(network, MAX_LISTED_STATES);
    const { width } = space;
    const first = listedStart(space, network, start);
    // The states get the numbers that they had.
    for (let place = 0; saved?.points && place < saved.points.length; place += width)
      space.numberOf(saved.points.slice(place, place + width));
    const course = saved ? { ...saved } : courseFrom<ListedState>(first);
    const mass = sum(first.values.map(Math.abs));
    const medium = new ListedMedium(space, events, level, horizon, mass);
    const states = saved?.states.slice(0, saved.kept) ?? [];
    const keep = (p: ListedState): Steps<void> => {
      const state = asTrain(space, network, p, { tolerance: level, maxRank });
      states.push(state);
      return done(undefined, { sweep: states.length, rank: largestRank(state.train) });
    };
    const partway = (): Partway<ListedState> => ({
      ...course,
      states,
      points: space.points.slice(0, space.count * width),
    });
    const { held } = yield* march<ListedState>(medium, course, itinerary(), level, keep, () =>
      save(partway),
    );
    return {
      level,
      states,
      accounted,
      held: network.species.map((_, axis) => (held?.[axis] ?? 0) / mass),
      listedStates: space.count,
    };
  }

  function* onTrains(level: number, { saved, save }: Place<Partway<TrainState>>): Steps<MasterRun> {
    const from = saved?.state.train ?? start;
    const system = new BoxedSystem(network, level, horizon, from && sizesByAxis(from.grid));
    const first = from ? system.adopt(from) : initialTrain(network, system.grid);
    const course = {
      ...(saved ?? courseFrom(undefined)),
      state: { error: 0, ...saved?.state, train: first },
    };
    const states = saved?.states.slice(0, saved.kept) ?? [];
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
    const isPlain = !scheme && !steps && pieces.every(({ constant }) => constant);
    const tangent = isPlain && isMild(yield* system.operator(at(0)), horizon);
    const medium = new (tangent ? TangentMedium : TrainMedium)(system, { ...options, level });
    const partway = (): Partway<TrainState> => ({
      ...course,
      state: { ...course.state, train: system.distribution(course.state.train) },
      states,
    });
    yield* march<TrainState>(medium, course, itinerary(), level, keep, () => save(partway));
    return { level, states, held: system.held, tangent };
  }

  /** Runs again for the paths of rare reactions that a run has lost, or else shows where they lie. */
  const withRarePaths = <State>(way: (level: number, place: Place<State>) => Steps<MasterRun>) =>
    function* (level: number): Steps<MasterRun> {
      const evolve = (at: number): Steps<MasterRun> => {
        timing.taken = [];
        const problem = [Object.is(way, listed), times, start, at];
        return stage("evolve", problem, (place: Place<State>) => way(at, place), [timing]);
      };
      const boxOf = ({ states }: MasterRun): number[] =>
        network.species.map((_, axis) =>
          greatest(states.map(({ train }) => train.grid.axes[axis].size)),
        );
      let run = yield* evolve(level);
      while (!steps && timing.cutFor(boxOf(run))) run = yield* evolve(level);
      const sizes = boxOf(run);
      const { counts, chance } = yield* rareReach(network, sizes, timing.pieces, start);
      if (counts.every((count, axis) => count < sizes[axis])) return run;
      // No box holds these paths, and they would move a mean.
      const isLost =
        greatest(counts) > LONGEST_AXIS && chance * greatest(counts) > options.tolerance;
      const finer = Math.max(FINEST_FOR_RARE_PATHS, level * chance);
      const { states, ...rest } =
        isLost || run.listedStates || !chance || finer >= level ? run : yield* evolve(finer);
      return {
        ...rest,
        accounted: rest.accounted && !isLost,
        level,
        states: states.map((state) => ({
          ...reaching(network, state, counts),
          error: isLost ? Infinity : state.error,
        })),
        unseen: run.listedStates ? undefined : states.map(() => Math.min(chance, finer)),
      };
    };

  const inShorterSteps = (evolve: (level: number) => Steps<MasterRun>) =>
    function* (level: number, previous?: MasterRun): Steps<MasterRun> {
      if (previous?.taken) timing.halve(previous.taken);
      const run = yield* evolve(level);
      return { ...run, taken: accounted ? undefined : timing.taken };
    };

  const needsTrains = [{ scheme }, ...(steps ?? [])].some(
    (step) => step.scheme && !isThetaRule(step.scheme),
  );
  const wasListed = resume?.last && Boolean(resume.last.state.listedStates);
  const storage = needsTrains || wasListed === false ? "train" : options.storage;
  const series = yield* inBestStorage(network, storage, start, {
    listed: () =>
      refineSeries(
        inShorterSteps(withRarePaths(listed)),
        accounted ? withSpareDigits(options) : options,
        accounted,
        resume,
      ),
    train: () =>
      refineSeries(
        inShorterSteps(withRarePaths(onTrains)),
        options,
        false,
        wasListed ? {} : resume,
      ),
  });
  return {
    ...series,
    storage: series.run.listedStates ? "listed" : "train",
    warnings: sizeWarnings(network, series.run.held, "jumps in an average run"),
  };
}
