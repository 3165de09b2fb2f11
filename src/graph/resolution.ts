// Axes whose number of points the runtime chooses.
import type { Axis } from "../tensor/grid/axis.js";

/** The number of points of each `auto` axis, by `resolutionKey`. One that is missing has its first size. */
export type Sizes = ReadonlyMap<string, number>;

export interface Resolution {
  readonly sizes: Sizes;
  /** Whether readers may work on the formulas of their trains. */
  readonly readsFormulas: boolean;
}

/** Grids of different nodes must match, so axes of one name and kind are refined together. */
export const resolutionKey = ({
  name,
  points,
  auto,
}: Pick<Axis, "name" | "points" | "auto">): string => `${name} ${points} ${auto}`;
