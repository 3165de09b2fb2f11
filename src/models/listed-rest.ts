// Where a network ends up, on listed states that take in all its wells and the ways between them.
import type { GridTrain } from "../tensor/grid/grid.js";
import type { Point } from "../tensor/markov/drift.js";
import { longRun, type LongRun, type Yardstick } from "../tensor/markov/long-run.js";
import { link } from "../tensor/markov/passage.js";
import { greatest } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { ListedMedium } from "./listed-medium.js";
import { listedStart } from "./master-result.js";
import { waysBetween, wellsAtSomeConstants, wellsOfNetwork } from "./network-wells.js";
import type { Network } from "./network.js";
import type { StateSpace } from "./state-space.js";
import { TooManyStates } from "./state-table.js";
import { listingOf } from "./structure.js";

export const MAX_RESTING_STATES = 5e5;

export interface ListedRest extends LongRun {
  /** A well that too many states lie before. The values then leave it out. */
  readonly unweighed?: Point;
}

/** Lists the ways between the wells. Returns one that it could not link with the others. */
function* linkWells(
  space: StateSpace,
  network: Network,
  wells: readonly Point[],
  tolerance: number,
): Steps<Point | undefined> {
  const longestStep = greatest(
    network.reactions.flatMap(({ change }) => change.map(([, step]) => Math.abs(step))),
  );
  const distances = wells.map((well) =>
    greatest(well.map((count, axis) => Math.abs(count - wells[0][axis]))),
  );
  const farthest = wells[distances.indexOf(greatest(distances))];
  if (greatest(distances) > longestStep * MAX_RESTING_STATES) return farthest;
  const states = wells.map((well) => space.numberOf(Int32Array.from(well)));
  space.open(states);
  const ways = waysBetween(network, wells);
  for (const goal of wells.keys()) {
    const sources = states.filter((_, source) => ways[source].includes(goal));
    const deadEnds = states.filter((state) => !sources.includes(state));
    try {
      yield* link(space, sources, states[goal], deadEnds, tolerance);
    } catch (error) {
      if (error instanceof TooManyStates) return farthest;
      throw error;
    }
  }
  return undefined;
}

export function* restOnList(
  space: StateSpace,
  network: Network,
  start: GridTrain | undefined,
  tolerance: number,
  yardstick?: Yardstick,
): Steps<ListedRest> {
  const { values } = new ListedMedium(space, new Map(), tolerance, 1, 1).jump(
    listedStart(space, network, start),
    0,
  );
  const { few } = listingOf(network);
  const near = yield* longRun(space, values, few, tolerance, yardstick);
  if (space.isOpen.subarray(0, space.count).every(Boolean)) return near;

  const peaks = [near.values, values].map((p) => [...space.pointOf(p.indexOf(greatest(p)))]);
  const tried = yield* wellsAtSomeConstants(network, peaks.toReversed());
  if (tried.every(({ length }) => length < 2)) return near;
  // Nothing changes a constant, so each of its values has wells of its own.
  const starts = [...values.keys()].filter((state) => values[state]);
  const byConstants = new Map(
    starts.map((state) => {
      const point = [...space.pointOf(state)];
      return [point.filter((_, axis) => network.species[axis].values).join(), point];
    }),
  );
  const listed = space.moves;
  for (const origin of byConstants.values()) {
    const wells = tried.length > 1 ? yield* wellsOfNetwork(network, [origin]) : tried[0];
    const unweighed = yield* linkWells(space, network, wells, tolerance / (4 * wells.length));
    if (unweighed) return { ...near, unweighed };
  }
  const found =
    space.moves > listed ? yield* longRun(space, values, few, tolerance, yardstick) : near;
  return { ...found, error: found.error + tolerance / 4 };
}
