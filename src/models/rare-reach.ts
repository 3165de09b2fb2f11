// How far a rare reaction can take the counts in a given time. Its paths may have too little probability
// to be kept, and yet make up most of a mean. A box that holds them shows a reader where an error can lie.
import { onGrid, siteSizes } from "../tensor/grid/grid.js";
import { followDrift, type Point } from "../tensor/markov/drift.js";
import { greatest, sum } from "../tensor/scalar.js";
import type { TrainState } from "../tensor/stepping/train-medium.js";
import type { Steps } from "../tensor/steps.js";
import { withSizes } from "../tensor/train/train.js";
import { LONGEST_AXIS } from "./boxed-system.js";
import { boxGrid, sizesByAxis } from "./boxes.js";
import { countRanges, rangeInBox } from "./count-ranges.js";
import { driftOf } from "./network-wells.js";
import type { Network, Reaction } from "./network.js";

/** A reaction is rare if it fires less often than this, wherever in the box the counts are. */
const RARE = 1e-2;

export interface RareReach {
  /** By species, the highest count on the drift's way from the start, after one rare reaction or all. */
  readonly counts: Point;
  /** At most this share of the paths have one of those that lead out of the box. */
  readonly chance: number;
}

/** `sizes` is the box that holds the probability. */
export function* rareReach(
  network: Network,
  sizes: readonly number[],
  horizon: number,
): Steps<RareReach> {
  const { species, reactions, bounded } = network;
  const start = species.map(({ initial }) => initial);
  const box = sizes.map((size) => ({ low: 0, high: size - 1 }));
  const firings = ({ rate }: Reaction): number => rangeInBox(network, rate, box).high * horizon;
  const seldom = bounded ? [] : reactions.filter((reaction) => firings(reaction) < RARE);
  if (!seldom.length) return { counts: start, chance: 0 };
  const ranges = countRanges(network);
  const rare = seldom.filter(({ rate }) => rangeInBox(network, rate, ranges).high > 0);
  const fired = (point: Point, { change }: Reaction): Point =>
    change.reduce((moved, [axis, step]) => {
      const { low, high } = ranges[axis];
      return moved.with(axis, Math.max(low, Math.min(high, moved[axis] + step)));
    }, point);
  const starts = [...rare.map((reaction) => fired(start, reaction)), rare.reduce(fired, start)];
  const ends = yield* followDrift(driftOf(network), starts, horizon);
  const counts = ranges.map(({ high }, axis) =>
    Math.min(high, Math.ceil(greatest(ends.map(({ highest }) => highest[axis])))),
  );
  const leaving = rare.filter((_, place) =>
    ends[place].highest.some((count, axis) => count >= sizes[axis]),
  );
  return { counts, chance: sum(leaving.map(firings)) };
}

/** The state in a box that holds these counts too, as far as a box can. */
export function reaching(network: Network, state: TrainState, counts: Point): TrainState {
  const own = sizesByAxis(state.train.grid);
  const sizes = own.map((size, axis) => Math.max(size, Math.min(counts[axis] + 1, LONGEST_AXIS)));
  const grid = boxGrid(network, sizes);
  return { ...state, train: onGrid(grid, withSizes(state.train, siteSizes(grid))) };
}
