// A matrix whose order is no power of two lies on bits with points to spare. Its axis knows how many are
// real. A train is 0 on the others, and an operator joins them to nothing, so only its readers must leave them out.
import { addTrains, pointwise } from "../train/algebra.js";
import type { Train } from "../train/train.js";
import type { Axis } from "./axis.js";
import { axisProduct, stepFactor } from "./factors.js";
import { onGrid, type Grid, type GridTrain } from "./grid.js";

type Padded = Axis & { readonly states: number };

export const paddedAxis = ({ axes }: Grid): Padded | undefined =>
  axes.find((axis): axis is Padded => axis.states !== undefined);

/** The grid with only its first points real, if it has one axis. */
export function withStates(grid: Grid, states: number): Grid {
  const [axis, ...others] = grid.axes;
  return others.length || axis.size <= states || axis.states
    ? grid
    : { ...grid, axes: [{ ...axis, states }] };
}

/** 1 on the real points, and 0 on the padding. */
export const realPoints = (grid: Grid): Train =>
  axisProduct(grid, (digits, axis) => {
    const { states } = grid.axes[axis];
    return states === undefined ? undefined : stepFactor(digits, BigInt(states), true);
  });

/** The train with `value` on its padding. */
export function withPadding(train: GridTrain, value = 0): GridTrain {
  const { grid } = train;
  if (!paddedAxis(grid)) return train;
  const [real, all] = [realPoints(grid), axisProduct(grid, () => undefined)];
  const kept = pointwise(real, train);
  return onGrid(grid, value ? addTrains([kept, all, real], [1, value, -value]) : kept);
}
