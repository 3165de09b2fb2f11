// Axes whose number of points the runtime chooses.
import type { Axis } from "../tensor/grid/axis.js";

/** The number of points of each `auto` axis, by `resolutionKey`. One that is missing has its first size. */
export type Resolution = ReadonlyMap<string, number>;

/** Grids of different nodes must match, so axes of one name and kind are refined together. */
export const resolutionKey = ({
  name,
  points,
  auto,
}: Pick<Axis, "name" | "points" | "auto">): string => `${name} ${points} ${auto}`;
