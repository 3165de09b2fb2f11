// The error of a grid, from how a value has changed over the last levels.
import { kindOf } from "../../graph/shape.js";
import { spacing } from "../../tensor/grid/axis.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import { relayoutExactly, serialGrid } from "../../tensor/grid/layout.js";
import { toFinerGrid } from "../../tensor/quantics/transfer.js";
import {
  greatest,
  isScalar,
  minus,
  modulus,
  sum,
  tabulate,
  type Scalar,
} from "../../tensor/scalar.js";
import { addTrains } from "../../tensor/train/algebra.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import type { Log } from "./receipt.js";

/** What turns the 2-norm of a train's entries into the L2 norm of its function. It is 0 for other values. */
export function logCellRoot(value: unknown): Log {
  if (kindOf(value) !== "train") return 0;
  return sum((value as GridTrain).grid.axes.map((axis) => Math.log2(spacing(axis)))) / 2;
}

/** How far a value has moved from the level before. It is infinite for one that belongs to its grid. */
export function change(finer: unknown, coarser: unknown): number {
  if (isScalar(finer ?? 0) && isScalar(coarser ?? 0))
    return modulus(minus((finer ?? 0) as Scalar, (coarser ?? 0) as Scalar));
  if (Array.isArray(finer) && Array.isArray(coarser))
    return greatest(
      tabulate(Math.max(finer.length, coarser.length), (item) =>
        change(finer[item], coarser[item]),
      ),
    );
  if (["text", "grid"].includes(kindOf(finer))) return 0;
  if (kindOf(finer) !== "train" || kindOf(coarser) !== "train") return Infinity;
  const { grid } = finer as GridTrain;
  const both = [finer as GridTrain, toFinerGrid(coarser as GridTrain, grid)].map((train) =>
    relayoutExactly(train, serialGrid(grid)),
  );
  return 2 ** (logNorm(addTrains(both, [1, -1])) + logCellRoot(finer));
}

/** One part of an output at one level. Sizes and errors are absolute. */
export interface Sighting {
  /** The halvings of the step since the level before. */
  readonly bits: number;
  readonly size: number;
  /** The error against the exact answer on this grid. */
  readonly noise: number;
  /** From the level before. */
  readonly change: number;
  /** The share of it that the nodes have measured to lie between the points. */
  readonly between: number;
}

export interface Trend {
  readonly error: number;
  /** The best guess of the error, with no margin, and the bits by which it falls with each halving. */
  readonly likely: number;
  readonly order: number;
}

/** How fast errors are believed to fall at best. */
export interface Convergence {
  /** In bits for each halving. */
  readonly highestOrder: number;
  /** The most by which one step is believed to have cut the error. */
  readonly mostGain: number;
}

const MARGIN = 2;
export const SLOWEST_ORDER = 0.05;

/** The order at which errors C 2^(-order x bits) give these two changes. */
function orderOf(earlier: Sighting, later: Sighting, highest: number): number {
  const ratioAt = (order: number): number =>
    (2 ** (order * earlier.bits) - 1) / (1 - 2 ** (-order * later.bits));
  let [low, high] = [0, highest];
  for (let step = 0; step < 30; step++) {
    if (ratioAt((low + high) / 2) < earlier.change / later.change) low = (low + high) / 2;
    else high = (low + high) / 2;
  }
  return low;
}

/** `sightings` start with the first level. `isFine` says that the level before the last was already under the tolerance. */
export function trendOf(
  sightings: readonly Sighting[],
  { highestOrder, mostGain }: Convergence,
  isFine: boolean,
): Trend {
  const [last, before] = [
    sightings[sightings.length - 1],
    sightings[sightings.length - 2] as Sighting | undefined,
  ];
  if (!before) return { error: Infinity, likely: Infinity, order: 0 };
  if (sightings.length === 2)
    return {
      error: isFine ? last.change : Infinity,
      likely: last.change / (2 ** last.bits - 1),
      order: Number(isFine),
    };
  // Errors of both signs can make two levels agree by chance, so the change before sets a floor.
  const expected =
    (before.change / (2 ** (highestOrder * before.bits) - 1)) *
    (1 - 2 ** (-highestOrder * last.bits));
  const moved = Math.max(last.change, expected);
  if (last.change <= last.noise + before.noise)
    return { error: moved, likely: moved / 2 ** last.bits, order: 1 };
  const order = orderOf(before, last, highestOrder);
  if (order < SLOWEST_ORDER) return { error: Infinity, likely: Infinity, order: 0 };
  const gain = 2 ** (order * last.bits);
  const believed = Math.min(
    mostGain,
    gain,
    Math.max(before.change / last.change, 2 ** (last.bits * Math.min(order, 0.5))),
  );
  return { error: (MARGIN * moved) / (believed - 1), likely: moved / (gain - 1), order };
}

/** The shares at a slow pole fall ever more slowly, so what they have yet to give up counts this many times. */
const SLOW_MARGIN = 12;
/** A share that falls by less than this with each halving is taken not to fall. */
const LEAST_FALL = 1.001;

/** The share that lies between the points, with all that finer grids would still find if it falls as it has. */
export function shareBetween(sightings: readonly Sighting[]): number {
  const [before, last] = [sightings.at(-2), sightings[sightings.length - 1]];
  if (!last.between || !before?.between) return last.between;
  const fall = (before.between / last.between) ** (1 / last.bits);
  return fall > LEAST_FALL
    ? last.between * Math.max(1, SLOW_MARGIN / (fall - 1) - SLOW_MARGIN)
    : Infinity;
}

/** Whether the value goes with a power of the number of points: for a train either way, and for a number upward. */
export function hasNoLimit(sightings: readonly Sighting[], isTrain: boolean): boolean {
  const recent = sightings.slice(-3);
  if (recent.at(-1)?.change === Infinity && sightings.length > 1) return true;
  const powers = recent
    .slice(1)
    .map(({ size, bits }, index) => Math.log2(size / recent[index].size) / bits);
  return (
    powers.length === 2 &&
    Math.abs(powers[0] / powers[1] - 1) < 0.05 &&
    (isTrain ? Math.abs(powers[1]) : powers[1]) > 0.2
  );
}
