// The stationary density of a Fokker-Planck equation in one to three dimensions, by sparse elimination.
// Cross interpolation covers the parameters.
import { LRUCache } from "lru-cache";
import { crossInterpolate, type CrossOptions } from "../tensor/cross/cross.js";
import type { Entries } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { coordinate, position } from "../tensor/grid/axis.js";
import {
  coordinatesOf,
  describePoint,
  onGrid,
  siteSizes,
  type Grid,
  type GridTrain,
} from "../tensor/grid/grid.js";
import { fromGridValues } from "../tensor/grid/layout.js";
import { finish, type Accuracy, type Approximation, type Steps } from "../tensor/steps.js";
import { listPoints, type Points } from "../tensor/train/read.js";
import type { Train } from "../tensor/train/train.js";
import type { FieldReader } from "./diffusion-warnings.js";
import type { Diffusion } from "./diffusion.js";
import { stencilAxes, StencilChain } from "./stencil-chain.js";

/** Two solves that differ by more are of no use. */
const AGREEMENT = 1e-6;
const KEPT_ENTRIES = 2 ** 23;

function* overParameters(
  grid: Grid,
  moving: readonly number[],
  chain: StencilChain,
  options: CrossOptions,
): Steps<Approximation<Train>> {
  const slices = new LRUCache<string, Float64Array>({
    max: Math.floor(KEPT_ENTRIES / chain.count),
  });
  function* valuesAt(points: Points): Steps<Entries> {
    const [coordinates, re] = [coordinatesOf(grid, points), new Float64Array(points.count)];
    for (let index = 0; index < points.count; index++) {
      const point = coordinates.map((values) => values[index]);
      const key = point.filter((_, axis) => !moving.includes(axis)).join();
      const slice = slices.get(key) ?? (yield* chain.solve(point));
      if (!slice?.every(Number.isFinite))
        throw new ProblemError(
          `it has no stationary density at ${describePoint(grid, listPoints(points)[index])}`,
        );
      slices.set(key, slice);
      re[index] =
        slice[
          moving.reduce(
            (state, axis) =>
              state * grid.axes[axis].size + Math.round(position(grid.axes[axis], point[axis])),
            0,
          )
        ];
    }
    return { re, im: null };
  }
  return yield* crossInterpolate(
    { sizes: siteSizes(grid), evaluate: (points) => finish(valuesAt(points)) },
    options,
  );
}

/** Undefined for an equation that this does not suit. */
export function* stationaryByElimination(
  diffusion: Diffusion,
  read: FieldReader,
  options: Accuracy & { seed?: number },
): Steps<Approximation<GridTrain> | undefined> {
  const { grid } = diffusion;
  const moving = stencilAxes(diffusion);
  if (!moving) return undefined;
  const alone = moving.length === grid.axes.length;
  const middle = grid.axes.map((axis) => coordinate(axis, axis.size >> 1));
  let chain = new StencilChain(diffusion, moving, read);
  let re = yield* chain.solve(middle);
  // Inverse iteration cannot cross a barrier that is slower than its shift.
  if (re && !(chain.error <= AGREEMENT)) {
    chain = new StencilChain(diffusion, moving, read, true);
    re = yield* chain.solve(middle);
  }
  if (!re || !(chain.error <= AGREEMENT)) return undefined;
  const accuracy = { ...options, tolerance: 0.8 * options.tolerance, absoluteTolerance: 0 };
  const found = alone
    ? fromGridValues(grid, { re, im: null }, accuracy)
    : yield* overParameters(grid, moving, chain, accuracy);
  return {
    ...found,
    value: onGrid(grid, found.value),
    error: found.error + chain.error,
    errorKind: "estimate",
  };
}
