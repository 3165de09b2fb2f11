// The grids of a network: its own, and those of the boxes that solvers work in.
import { createAxis } from "../tensor/grid/axis.js";
import { axisProduct, unitFactor, withPassingBonds } from "../tensor/grid/factors.js";
import {
  axisDigits,
  digitsByAxis,
  onGrid,
  type Grid,
  type GridTrain,
} from "../tensor/grid/grid.js";
import { integral } from "../tensor/grid/integrate.js";
import { relayout, relayoutExactly } from "../tensor/grid/layout.js";
import { over } from "../tensor/scalar.js";
import { drain } from "../tensor/steps.js";
import { scaleTrain, unitCore, withSizes, type Core, type Train } from "../tensor/train/train.js";
import { axisOf, type Network } from "./network.js";
import { siteOrder } from "./structure.js";

/** A longer axis whose size is a power of two has binary sites in the model's grid. */
const LONGEST_WHOLE_AXIS = 128;

const isPowerOfTwo = (size: number): boolean => Number.isInteger(Math.log2(size));
export const powerOfTwoFrom = (size: number): number => 2 ** Math.ceil(Math.log2(size));

const orders = new WeakMap<Network, number[]>();

/** The species in the order of their sites. */
export function orderOf(network: Network): number[] {
  const order = orders.get(network) ?? siteOrder(network);
  orders.set(network, order);
  return order;
}

export function boxGrid(
  network: Network,
  sizes: readonly number[],
  binary: (axis: number) => boolean = () => false,
): Grid {
  const axes = network.species.map((species, axis) => axisOf(species, sizes[axis]));
  return {
    kind: "grid",
    axes,
    sites: orderOf(network).flatMap((axis) =>
      axisDigits(axes[axis], axis, binary(axis)).map((digit) => [digit]),
    ),
  };
}

/** The given sizes, and `found` for the others. */
export function resultGrid(network: Network, found: readonly number[] = []): Grid {
  const { species } = network;
  const binary = (axis: number, { size = 0, values } = species[axis]): boolean =>
    size > LONGEST_WHOLE_AXIS && isPowerOfTwo(size) && !values;
  return boxGrid(
    network,
    species.map(({ size }, axis) => size ?? found[axis]),
    binary,
  );
}

export const modelGrid = (network: Network): Grid | undefined =>
  network.species.every(({ size }) => size) ? resultGrid(network) : undefined;

export const sizesByAxis = ({ axes }: Grid): number[] => axes.map(({ size }) => size);

/** One site to an axis, in the network's order. */
export const onWholeAxes = (network: Network, train: GridTrain): GridTrain =>
  relayoutExactly(train, boxGrid(network, sizesByAxis(train.grid)));

/** Takes a train with one site to an axis onto a grid of the same order, cut off or continued with zeros. */
export function embed(
  train: Train,
  grid: Grid,
  tolerance: number,
): { value: GridTrain; error: number } {
  const digits = digitsByAxis(grid);
  const order = [...new Set(grid.sites.map(([{ axis }]) => axis))];
  // Bits above those in use are zero, and are put in afterwards, so a long axis costs nothing.
  const axes = [...grid.axes];
  order.forEach((axis, place) => {
    const size = Math.min(axes[axis].size, powerOfTwoFrom(Math.max(2, train.cores[place].size)));
    if (digits[axis].length > 1) axes[axis] = createAxis({ name: axes[axis].name, size });
  });
  const gridOf = (split: boolean): Grid => ({
    kind: "grid",
    axes,
    sites: order.flatMap((axis) =>
      axisDigits(axes[axis], axis, split && digits[axis].length > 1).map((digit) => [digit]),
    ),
  });
  const whole = onGrid(
    gridOf(false),
    withSizes(
      train,
      order.map((axis) => axes[axis].size),
    ),
  );
  const { value, error } = drain(relayout(whole, gridOf(true), { tolerance }));
  const cores: Core[] = [];
  let next = 0;
  for (const [{ axis, stride }] of grid.sites) {
    const spare = digits[axis].length > 1 && stride >= axes[axis].size;
    cores.push(
      spare ? withPassingBonds(unitCore(2, 0), value.cores[next].left, 1) : value.cores[next++],
    );
  }
  return { value: onGrid(grid, { cores, exponent: value.exponent }), error };
}

/** Its integral is 1. Over rate constants that are axes, it is even. */
export function initialTrain({ species }: Network, grid: Grid): GridTrain {
  const point = onGrid(
    grid,
    axisProduct(grid, (digits, axis) =>
      species[axis].values ? undefined : unitFactor(digits, BigInt(species[axis].initial)),
    ),
  );
  return species.some(({ values }) => values)
    ? onGrid(grid, scaleTrain(point, over(1, integral(point))))
    : point;
}
