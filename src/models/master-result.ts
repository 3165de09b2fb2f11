// What the solvers of a master equation share: the choice of storage, the start, and the final trains.
import { ProblemError } from "../tensor/errors.js";
import {
  axesDifference,
  axisNames,
  pointCount,
  type Grid,
  type GridTrain,
} from "../tensor/grid/grid.js";
import type { Distribution } from "../tensor/markov/transient.js";
import { EPSILON, greatest } from "../tensor/scalar.js";
import type { Accuracy, Steps } from "../tensor/steps.js";
import { isComplex } from "../tensor/train/train.js";
import { boxGrid, embed, initialTrain, onWholeAxes, resultGrid } from "./boxes.js";
import { listStates } from "./listed-medium.js";
import { axisOf, type Network } from "./network.js";
import type { StateSpace } from "./state-space.js";
import { TooManyStates } from "./state-table.js";
import { listingOf } from "./structure.js";

export const STORAGES = ["auto", "listed", "train"] as const;
export type Storage = (typeof STORAGES)[number];

/** On listed states a digit costs a tenth more work, a second run as much again, and a reader's worst case takes up to this factor. */
const SPARE = 1e4;

export const withSpareDigits = <Options extends Accuracy>(options: Options): Options => ({
  ...options,
  tolerance: Math.min(options.tolerance, Math.max(1e3 * EPSILON, options.tolerance / SPARE)),
});

/** A start of the user's own is listed only if its whole grid is this small. */
const MAX_LISTED_START = 2 ** 22;
/** A size that holds back more probability than this gets a warning. */
const NOTICEABLE = 1e-6;

export const isListable = (start: GridTrain): boolean =>
  pointCount(start.grid) <= MAX_LISTED_START && !isComplex(start);

/** Lists the states where that is likely to be quicker, and turns to trains if they prove too many. */
export function* inBestStorage<Result>(
  network: Network,
  storage: Storage,
  start: GridTrain | undefined,
  ways: Record<"listed" | "train", () => Steps<Result>>,
): Steps<Result> {
  const [event] = network.events ?? [];
  const listable = !start || isListable(start);
  if (event && storage === "train")
    throw new ProblemError(
      `${event.label} needs the states to be listed, so a train cannot hold them`,
    );
  if (!listable && (event || storage === "listed"))
    throw new ProblemError(
      `the states can be listed only from a real start on at most ${MAX_LISTED_START} points`,
    );
  if (event || storage === "listed") return yield* ways.listed();
  try {
    if (storage === "auto" && listable && listingOf(network).worthTrying)
      return yield* ways.listed();
  } catch (error) {
    if (!(error instanceof TooManyStates)) throw error;
  }
  return yield* ways.train();
}

export function listedStart(
  space: StateSpace,
  network: Network,
  start: GridTrain | undefined,
): Distribution {
  if (start) return listStates(space, network, onWholeAxes(network, start), []);
  const { species } = network;
  const origin = { ...network, species: species.map((one) => ({ ...one, initial: 0 })) };
  const point = initialTrain(
    origin,
    boxGrid(
      network,
      species.map(({ values }) => values?.size ?? 1),
    ),
  );
  return listStates(
    space,
    network,
    point,
    species.map(({ initial }) => initial),
  );
}

/** Why a train cannot be this network's start, if it cannot. */
export function startMismatch({ species }: Network, grid: Grid): string | undefined {
  const names = species.map(({ name }) => name);
  if (axisNames(grid).join() !== names.join())
    return `it has the axes ${axisNames(grid).join(", ")}, and the model has ${names.join(", ")}`;
  const sizes = species.map(({ size }, axis) => size ?? grid.axes[axis].size);
  return axesDifference(grid, {
    ...grid,
    axes: species.map((one, axis) => axisOf(one, sizes[axis])),
  });
}

/** Puts trains with one site to an axis on one grid: the model's own, or a box that holds them all. */
export function onResultGrid(
  network: Network,
  trains: readonly GridTrain[],
  tolerance: number,
): { value: GridTrain; error: number }[] {
  const grid = resultGrid(
    network,
    network.species.map((_, axis) => greatest(trains.map((train) => train.grid.axes[axis].size))),
  );
  return trains.map((train) => embed(train, grid, tolerance));
}

/** `held` has for each species what its size held back, and `measure` says what that is a share of. */
export function sizeWarnings(
  { species }: Network,
  held: readonly number[],
  measure: string,
): string[] {
  return species.flatMap(({ name, size }, axis) =>
    held[axis] > NOTICEABLE
      ? [
          `the size ${size} of "${name}" is too small: it blocks ${Number(held[axis].toPrecision(1))} ${measure}. Raise it, or leave it out, unless it is a real limit.`,
        ]
      : [],
  );
}
