// Where a master equation ends up, on listed states or on trains.
import { ProblemError } from "../tensor/errors.js";
import { onGrid, type GridTrain } from "../tensor/grid/grid.js";
import { longRun } from "../tensor/markov/long-run.js";
import { sum, tabulate } from "../tensor/scalar.js";
import { at } from "../tensor/stepping/march.js";
import { UNSURE_CLASSES } from "../tensor/stepping/stationary-operator.js";
import {
  byDoubling,
  LONGEST_STEP,
  refineStationary,
  relax,
  withUnitSum,
  type StationaryOptions,
} from "../tensor/stepping/stationary.js";
import type { Approximation, Steps } from "../tensor/steps.js";
import { largestEntries } from "../tensor/train/read.js";
import { BoxedSystem } from "./boxed-system.js";
import { initialTrain, onWholeAxes, orderOf, sizesByAxis } from "./boxes.js";
import type { Jumps } from "./generator.js";
import { asTrain, ListedMedium } from "./listed-medium.js";
import { inBestStorage, listedStart, sizeWarnings, type Storage } from "./master-result.js";
import type { Network } from "./network.js";
import { endsInOneClass } from "./one-class.js";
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
}

const MAX_LISTED_STATES = 5e5;
const ROUGH = { level: 1e-3, maxRank: 12 };
const BLOCKED = "of its upward jumps";

function* onListedStates(
  network: Network,
  start: GridTrain | undefined,
  options: MasterStationaryOptions,
): Steps<MasterStationary> {
  const { tolerance, maxRank } = options;
  const space = new StateSpace(network, MAX_LISTED_STATES);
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
      `it does not settle within ${MAX_LISTED_STATES} states. A count may grow without bound: give its species a size`,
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
  return {
    value: train,
    error,
    errorKind: "estimate",
    stop,
    storage: "listed",
    method: "elimination",
    closedClasses: found.classes,
    warnings: sizeWarnings(network, held, "of all jumps"),
  };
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

function* onTrains(
  network: Network,
  start: GridTrain | undefined,
  options: MasterStationaryOptions,
): Steps<MasterStationary> {
  const { near, tolerance, seed } = options;
  const given = near ?? start;
  const system = new BoxedSystem(network, tolerance, 1, given && sizesByAxis(given.grid));
  if (!start) {
    const typical =
      ((yield* new BoxedSystem(network, tolerance, 1).operator(at(0))).normBound ?? 1) /
      sum(sizesByAxis(system.grid).map((size) => size * size));
    system.penalties = conservationPenalties(network, typical);
  }
  const first = (): GridTrain => (start ? system.adopt(start) : initialTrain(network, system.grid));
  let p = near ? system.adopt(near) : first();
  for (let span = 1; !near; span = 100) {
    const { value } = yield* relax(yield* system.operator(at(0)), system.adopt(p), {
      ...ROUGH,
      seed,
      spans: [span, LONGEST_STEP],
    });
    p = onGrid(system.grid, value);
    if (system.reviewStationary(p, 1e-3) !== undefined) break;
  }
  const { species } = network;
  const [peak] = largestEntries(onWholeAxes(network, p)).points;
  const homes = [
    species.map(() => 0),
    species.map(({ initial }) => initial),
    tabulate(species.length, (axis) => peak[orderOf(network).indexOf(axis)]),
  ];
  const sizes = system.grid.axes.map(({ size }, axis) =>
    Math.min(size, species[axis].size ?? size),
  );
  const unique =
    near !== undefined ||
    ((!start || !stoichiometryOf(network).conserved.length) &&
      (yield* endsInOneClass(network, sizes, homes, seed)));
  for (let startError = near && options.startError; ; startError = 1e-3) {
    const operator = yield* system.operator(at(0));
    const held = system.grid.sites.map(([{ axis }]) => species[axis].values !== undefined);
    const accuracy = { ...options, tolerance: 0.8 * tolerance, held, startError };
    const found = unique
      ? yield* refineStationary(operator, system.adopt(p), accuracy)
      : { ...(yield* byDoubling(operator, first(), accuracy, true)), method: "doubling" };
    p = onGrid(system.grid, withUnitSum(found.value));
    const blocked = system.reviewStationary(p, Math.max(tolerance, found.error));
    if (blocked === undefined) continue;
    const warnings = sizeWarnings(network, system.held, BLOCKED);
    if (!unique) warnings.push(UNSURE_CLASSES);
    return {
      ...found,
      value: onWholeAxes(network, p),
      error: found.error + blocked,
      storage: "train",
      closedClasses: unique ? 1 : undefined,
      warnings,
    };
  }
}

export function stationaryOfNetwork(
  network: Network,
  start: GridTrain | undefined,
  options: MasterStationaryOptions,
): Steps<MasterStationary> {
  return inBestStorage(network, options.method || options.near ? "train" : options.storage, start, {
    listed: () => onListedStates(network, start, options),
    train: () => onTrains(network, start, options),
  });
}
