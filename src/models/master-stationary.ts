// Where a master equation ends up, on listed states or on trains.
import { ProblemError } from "../tensor/errors.js";
import { onGrid, siteSizes, type GridTrain } from "../tensor/grid/grid.js";
import { longRun } from "../tensor/markov/long-run.js";
import type { Standing } from "../tensor/refinement.js";
import { greatest, sum, tabulate } from "../tensor/scalar.js";
import { at } from "../tensor/stepping/march.js";
import { meanField } from "../tensor/stepping/mean-field.js";
import type { Run } from "../tensor/stepping/series.js";
import { UNSURE_CLASSES } from "../tensor/stepping/stationary-operator.js";
import {
  LONGEST_STEP,
  refineStationary,
  relax,
  type StationaryOptions,
} from "../tensor/stepping/stationary.js";
import type { Approximation, Steps } from "../tensor/steps.js";
import { relativeDifference } from "../tensor/train/algebra.js";
import { largestEntries } from "../tensor/train/draw.js";
import { constantTrain } from "../tensor/train/train.js";
import { BoxedSystem } from "./boxed-system.js";
import { boxGrid, initialTrain, orderOf, sizesByAxis } from "./boxes.js";
import type { Jumps } from "./generator.js";
import { asTrain, ListedMedium } from "./listed-medium.js";
import {
  inBestStorage,
  listedStart,
  sizeWarnings,
  withSpareDigits,
  type Storage,
} from "./master-result.js";
import type { Network } from "./network.js";
import { endsInOneClass } from "./one-class.js";
import { lacks, statesOfRest } from "./rests.js";
import { StateSpace } from "./state-space.js";
import { TooManyStates } from "./state-table.js";
import { listingOf, stoichiometryOf } from "./structure.js";

export interface MasterStationaryOptions extends StationaryOptions {
  readonly storage: Storage;
}

/** The train has one site to an axis, and any scale. */
export interface MasterStationary extends Approximation<GridTrain> {
  readonly storage: Exclude<Storage, "auto">;
  readonly method: string;
  /** Undefined where there may be several. */
  readonly closedClasses?: number;
  readonly warnings: string[];
  readonly advice?: string;
  readonly standing?: Standing<Run>;
}

export const MAX_RESTING_STATES = 5e5;
const ROUGH = { level: 1e-3, maxRank: 12 };
const BALANCING_ROUNDS = 7;
const MEAN_FIELD_SPECIES = 6;
const SAME_REST = 0.5;
const TWO_RESTS =
  "its mean field has two states of rest. If it switches between them only very rarely, a train can miss the one far from the initial state.";

/** A result is in doubt if the rate equations have several states of rest, and it has missed one. */
function* checkedAgainstRests(
  network: Network,
  found: MasterStationary,
  isMissed: (rest: readonly number[]) => boolean,
): Steps<MasterStationary> {
  const rests = yield* statesOfRest(network);
  const missed = rests.length > 1 && rests.find(isMissed);
  if (!missed) return found;
  const place = network.species.map(({ name }, axis) => `${name} = ${Math.round(missed[axis])}`);
  const advice = `cannot weigh another state of rest, near ${place.join(", ")}, which it reaches too rarely. With few species, give sizes that hold both and take "storage": "listed". "evolve" gives the state at a finite time.`;
  return { ...found, error: 1, stop: "stalled", advice, standing: undefined };
}

function* onListedStates(
  network: Network,
  start: GridTrain | undefined,
  options: MasterStationaryOptions,
): Steps<MasterStationary> {
  const { tolerance, maxRank } = options;
  const space = new StateSpace(network, MAX_RESTING_STATES);
  const first = new ListedMedium(space, new Map(), tolerance, 1, 1).jump(
    listedStart(space, network, start),
    0,
  );
  let found;
  try {
    found = yield* longRun(space, first.values, listingOf(network).few, tolerance / 2);
  } catch (error) {
    if (
      !(error instanceof TooManyStates) ||
      stoichiometryOf(network).independent.length > 2 ||
      network.species.every(({ size }) => size)
    )
      throw error;
    throw new ProblemError(
      `it does not settle within ${MAX_RESTING_STATES} states. A count may grow without bound: give its species a size`,
    );
  }
  const { train, error, capped } = asTrain(
    space,
    network,
    { ...found, lost: 0 },
    { tolerance: tolerance / 10, maxRank },
  );
  const jumps = sum(found.values.map((value, state) => value * space.exits[state]));
  const held = space.blockedFlux(found.values).map((flux) => flux / (flux + jumps) || 0);
  const stop =
    error <= tolerance ? "converged" : capped ? "maxRank" : error < 1e-9 ? "precision" : "stalled";
  const result: MasterStationary = {
    value: train,
    error,
    errorKind: "estimate",
    stop,
    storage: "listed",
    method: "elimination",
    closedClasses: found.classes,
    warnings: sizeWarnings(network, held, "of all jumps"),
  };
  if (listingOf(network).few) return result;
  // Elimination weighs whatever is listed, however small its probability.
  const reached = network.species.map((_, axis) =>
    greatest(tabulate(space.count, (state) => space.points[state * space.width + axis])),
  );
  return yield* checkedAgainstRests(network, result, (rest) =>
    rest.some((count, axis) => count > reached[axis] + 1),
  );
}

/** Drains the states that break a conservation law, each of whose other values would be a closed class. */
function conservationPenalties(
  network: Network,
  strength: number,
): (limits: readonly number[]) => Jumps[] {
  const { species } = network;
  return (limits) =>
    stoichiometryOf(network).conserved.map((weights) => {
      const excess = weights.flatMap((weight, axis) =>
        weight
          ? [
              {
                axis,
                values: new Float64Array(limits[axis]).map(
                  (_, count) => weight * (count - species[axis].initial),
                ),
              },
            ]
          : [],
      );
      const terms = excess.flatMap((a) =>
        excess.map((b) => ({
          coefficient: strength,
          factors: new Map(
            a === b
              ? [[a.axis, a.values.map((value) => value * value)]]
              : [a, b].map(({ axis, values }) => [axis, values]),
          ),
        })),
      );
      return { terms };
    });
}

/** The mean field that the initial state leads to, and whether an even spread leads to another. */
function* likelyState(
  network: Network,
  system: BoxedSystem,
  first: GridTrain,
): Steps<{ train: GridTrain; twofold?: boolean }> {
  if (network.species.length < MEAN_FIELD_SPECIES || stoichiometryOf(network).conserved.length)
    return { train: first };
  while (system.grid.sites.length === network.species.length) {
    const operator = yield* system.operator(at(0));
    const train = yield* meanField(operator, system.adopt(first), LONGEST_STEP);
    const other = yield* meanField(
      operator,
      onGrid(train.grid, constantTrain(siteSizes(train.grid), 1)),
      LONGEST_STEP,
    );
    const limits = system.limits.join();
    system.reviewSteady(train, ROUGH.level);
    if (system.limits.join() !== limits) continue;
    yield* fitBalance(system, train);
    return { train, twofold: relativeDifference(other, train) > SAME_REST };
  }
  return { train: first };
}

/** The balance may move only so far at a time. */
function* fitBalance(system: BoxedSystem, train: GridTrain): Steps<void> {
  for (let count = 0; count < BALANCING_ROUNDS; count++) {
    yield* system.operator(at(0));
    system.reviewSteady(system.adopt(train), 1);
  }
}

function* onTrains(
  network: Network,
  start: GridTrain | undefined,
  options: MasterStationaryOptions,
): Steps<MasterStationary> {
  const { tolerance, seed } = options;
  const near = options.resume?.last?.state.states[0].train;
  const given = near ?? start;
  const system = new BoxedSystem(network, tolerance, 1, given && sizesByAxis(given.grid));
  if (!start) {
    const typical =
      ((yield* new BoxedSystem(network, tolerance, 1).operator(at(0))).normBound ?? 1) /
      sum(sizesByAxis(system.grid).map((size) => size * size));
    system.penalties = conservationPenalties(network, typical);
  }
  const { species } = network;
  const first = start ?? initialTrain(network, boxGrid(network, system.limits));
  const likely = given ? { train: given } : yield* likelyState(network, system, first);
  const rough =
    near ??
    (yield* relax(system, likely.train, { ...ROUGH, seed, spans: [1, LONGEST_STEP] })).train;
  if (near) yield* fitBalance(system, near);
  const [peak] = largestEntries(system.distribution(rough)).points;
  const homes = [
    species.map(() => 0),
    species.map(({ initial }) => initial),
    tabulate(species.length, (axis) => peak[orderOf(network).indexOf(axis)]),
  ];
  const unique =
    near !== undefined ||
    ((!start || !stoichiometryOf(network).conserved.length) &&
      (yield* endsInOneClass(network, system.limits, homes, seed)));
  const found = yield* refineStationary(system, unique ? rough : first, unique, {
    ...options,
    isHeld: (axis) => species[axis].values !== undefined,
  });
  const warnings = [
    ...sizeWarnings(network, system.held, "of its upward jumps"),
    ...(unique ? [] : [UNSURE_CLASSES]),
    ...(likely.twofold ? [TWO_RESTS] : []),
  ];
  const result: MasterStationary = {
    ...found,
    storage: "train",
    closedClasses: unique ? 1 : undefined,
    warnings,
  };
  return yield* checkedAgainstRests(network, result, (rest) => lacks(found.value, rest));
}

export function stationaryOfNetwork(
  network: Network,
  start: GridTrain | undefined,
  options: MasterStationaryOptions,
): Steps<MasterStationary> {
  return inBestStorage(
    network,
    options.method || options.resume?.last ? "train" : options.storage,
    start,
    {
      listed: () => onListedStates(network, start, withSpareDigits(options)),
      train: () => onTrains(network, start, options),
    },
  );
}
