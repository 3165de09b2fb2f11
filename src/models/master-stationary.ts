// Where a master equation ends up, on listed states or on trains.
import { ProblemError } from "../tensor/errors.js";
import { type GridTrain } from "../tensor/grid/grid.js";
import type { Point } from "../tensor/markov/drift.js";
import type { Standing } from "../tensor/refinement.js";
import { greatest, modulus, sum } from "../tensor/scalar.js";
import { at } from "../tensor/stepping/march.js";
import { meanField } from "../tensor/stepping/mean-field.js";
import { LONGEST_STEP, relax } from "../tensor/stepping/relax.js";
import { meanFieldWells } from "../tensor/stepping/stationary-wells.js";
import { UNSURE_CLASSES } from "../tensor/stepping/stationary-operator.js";
import {
  refineStationary,
  type RestingRun,
  type StationaryOptions,
} from "../tensor/stepping/stationary.js";
import type { Approximation, Steps } from "../tensor/steps.js";
import { dot } from "../tensor/train/algebra.js";
import { largestEntries } from "../tensor/train/draw.js";
import { unitTrain } from "../tensor/train/orthogonalize.js";
import { onCommonSizes } from "../tensor/train/train.js";
import { BoxedSystem, LONGEST_AXIS } from "./boxed-system.js";
import { boxGrid, initialTrain, onWholeAxes, orderOf, sizesByAxis } from "./boxes.js";
import type { Jumps } from "./generator.js";
import { asTrain } from "./listed-medium.js";
import { MAX_RESTING_STATES, restOnList } from "./listed-rest.js";
import { inBestStorage, sizeWarnings, withSpareDigits, type Storage } from "./master-result.js";
import { waysBetween, wellsAtSomeConstants } from "./network-wells.js";
import type { Network } from "./network.js";
import { endsInOneClass } from "./one-class.js";
import { reachAtRest, reaching } from "./rare-reach.js";
import { StateSpace } from "./state-space.js";
import { TooManyStates } from "./state-table.js";
import { stoichiometryOf } from "./structure.js";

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
  readonly standing?: Standing<RestingRun>;
}

const ROUGH = { level: 1e-3, maxRank: 12 };
const BALANCING_ROUNDS = 7;
const MEAN_FIELD_SPECIES = 6;
/** A train's box must hold a well and what lies around it. */
const FARTHEST_WELL = LONGEST_AXIS / 2;

function withoutWeightOf(network: Network, well: Point, found: MasterStationary): MasterStationary {
  const place = network.species.map(({ name }, axis) => `${name} = ${well[axis]}`);
  const advice = `cannot weigh another well, near ${place.join(", ")}. Give the species sizes that leave it out, or use "evolve" for a finite time.`;
  return { ...found, error: Infinity, stop: "stalled", advice, standing: undefined };
}

function* onListedStates(
  network: Network,
  start: GridTrain | undefined,
  options: MasterStationaryOptions,
): Steps<MasterStationary> {
  const { tolerance, maxRank } = options;
  const space = new StateSpace(network, MAX_RESTING_STATES);
  let found;
  try {
    found = yield* restOnList(space, network, start, tolerance / 2);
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
  const state = asTrain(
    space,
    network,
    { ...found, lost: 0 },
    { tolerance: tolerance / 10, maxRank },
  );
  const { counts } = yield* reachAtRest(network, space, found.values);
  const { train, error, capped } = reaching(network, state, counts);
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
  return found.unweighed ? withoutWeightOf(network, found.unweighed, result) : result;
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

/** The mean field that the initial state leads to. */
function* likelyState(network: Network, system: BoxedSystem, first: GridTrain): Steps<GridTrain> {
  if (network.species.length < MEAN_FIELD_SPECIES || stoichiometryOf(network).conserved.length)
    return first;
  while (system.grid.sites.length === network.species.length) {
    const operator = yield* system.operator(at(0));
    const train = yield* meanField(operator, system.adopt(first), LONGEST_STEP);
    const limits = system.limits.join();
    system.reviewSteady(train, ROUGH.level);
    if (system.limits.join() !== limits) continue;
    yield* fitBalance(system, train);
    return train;
  }
  return first;
}

/** All probability at these counts, and even over the constants. */
function trainAt(network: Network, counts: Point): GridTrain {
  const species = network.species.map((one, axis) => ({ ...one, initial: counts[axis] }));
  const sizes = species.map(({ values, initial }) => values?.size ?? initial + 1);
  return initialTrain({ ...network, species }, boxGrid(network, sizes));
}

/** The balance may move only so far at a time. */
function* fitBalance(system: BoxedSystem, train: GridTrain): Steps<void> {
  for (let count = 0; count < BALANCING_ROUNDS; count++) {
    yield* system.operator(at(0));
    system.reviewSteady(system.adopt(train), 1);
  }
}

function likeliestCounts(network: Network, train: GridTrain): Point {
  const [peak] = largestEntries(onWholeAxes(network, train)).points;
  return network.species.map((_, axis) => peak[orderOf(network).indexOf(axis)]);
}

/** Its box holds the wells, and the train if there is one. */
function* systemFor(
  network: Network,
  tolerance: number,
  wells: readonly Point[],
  start: GridTrain | undefined,
  given = start,
): Steps<BoxedSystem> {
  const least = network.species.map((_, axis) =>
    greatest([given?.grid.axes[axis].size ?? 0, ...wells.map((well) => well[axis] + 1)]),
  );
  const system = new BoxedSystem(network, tolerance, 1, least);
  if (start) return system;
  const typical =
    ((yield* new BoxedSystem(network, tolerance, 1).operator(at(0))).normBound ?? 1) /
    sum(sizesByAxis(system.grid).map((size) => size * size));
  system.penalties = conservationPenalties(network, typical);
  return system;
}

interface Outset {
  readonly train: GridTrain;
  /** Whether there is one closed class. `train` is then roughly right, unless there are several wells. */
  readonly unique: boolean;
  readonly wells?: readonly GridTrain[];
}

function* outsetOf(
  network: Network,
  system: BoxedSystem,
  wells: readonly Point[],
  start: GridTrain | undefined,
  { seed, isHeld }: StationaryOptions,
): Steps<Outset> {
  const { species } = network;
  const first = start ?? initialTrain(network, boxGrid(network, system.limits));
  const conserves = stoichiometryOf(network).conserved.length > 0;
  const closedWells = waysBetween(network, wells).filter(({ length }) => !length);
  const isSplit = closedWells.length > 1 || (conserves && start !== undefined);
  if (wells.length && !isSplit)
    return { train: first, unique: true, wells: wells.map((well) => trainAt(network, well)) };

  const likely = start ?? (yield* likelyState(network, system, first));
  const { train } = yield* relax(system, likely, { ...ROUGH, seed, spans: [1, LONGEST_STEP] });
  const homes = [
    species.map(() => 0),
    species.map(({ initial }) => initial),
    likeliestCounts(network, system.distribution(train)),
  ];
  if (isSplit || !(yield* endsInOneClass(network, system.limits, homes, seed)))
    return { train: first, unique: false };
  // Where counts are small, their drift says little.
  const operator = yield* system.operator(at(0));
  return { train, unique: true, wells: conserves ? [] : yield* meanFieldWells(operator, isHeld) };
}

function* onTrains(
  network: Network,
  start: GridTrain | undefined,
  given: MasterStationaryOptions,
): Steps<MasterStationary> {
  const { species } = network;
  const options = { ...given, isHeld: (axis: number) => species[axis].values !== undefined };
  const earlier = options.resume?.last?.state;
  // Several wells are met anew at each level, so an earlier result is no start for them.
  const near = earlier?.metAt ? undefined : earlier?.states[0].train;
  const origin = start ? likeliestCounts(network, start) : species.map(({ initial }) => initial);
  // The states of automata are no counts, and have no drift.
  const tried = near || network.bounded ? [] : yield* wellsAtSomeConstants(network, [origin]);
  const [places = []] = tried.toSorted((a, b) => b.length - a.length);
  const tooFar = places.length > 1 && places.find((well) => greatest(well) > FARTHEST_WELL);
  const wells = places.length > 1 && !tooFar ? places : [];

  const system = yield* systemFor(network, options.tolerance, wells, start, near);
  if (near) yield* fitBalance(system, near);
  const { train, unique, ...starts }: Outset = near
    ? { train: near, unique: true }
    : yield* outsetOf(network, system, wells, start, options);
  const found = yield* refineStationary(system, train, unique, { ...options, ...starts });
  const warnings = [
    ...sizeWarnings(network, system.held, "of its upward jumps"),
    ...(unique ? [] : [UNSURE_CLASSES]),
  ];
  const result: MasterStationary = {
    ...found,
    storage: "train",
    closedClasses: unique ? 1 : undefined,
    warnings,
  };

  // With several classes it stops where it first rests, which must not be in a well that paths leave.
  const ways = unique ? [] : waysBetween(network, wells);
  const holdsMass = (well: Point): boolean => {
    const [p, point] = onCommonSizes([found.value, trainAt(network, well)]);
    return modulus(dot(point, unitTrain(p))) > options.tolerance;
  };
  const unweighed = tooFar || wells.find((well, index) => ways[index]?.length && holdsMass(well));
  return unweighed ? withoutWeightOf(network, unweighed, result) : result;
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
