// The stationary density of a Fokker-Planck equation in one to three dimensions, by sparse elimination.
// Cross interpolation covers the parameters.
import { LRUCache } from "lru-cache";
import { wholeBox } from "../formula/separate.js";
import type { BlackBox } from "../tensor/cross/samples.js";
import { crossThroughPolynomials } from "../tensor/cross/smooth-axes.js";
import { permuted, type Entries } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { coordinate, position } from "../tensor/grid/axis.js";
import { normalizingGain } from "../tensor/grid/expectation.js";
import {
  coordinatesOf,
  onGrid,
  siteSizes,
  type Grid,
  type GridTrain,
} from "../tensor/grid/grid.js";
import { fromGridValues } from "../tensor/grid/layout.js";
import { finish, type Accuracy, type Approximation, type Steps } from "../tensor/steps.js";
import type { Points } from "../tensor/train/read.js";
import type { Diffusion } from "./diffusion.js";
import type { FieldReader } from "./diffusion-warnings.js";
import { MOST_SAMPLED_STATES, stencilAxes, StencilChain } from "./stencil-chain.js";

/** Two solves that differ by more are of no use. */
const AGREEMENT = 1e-6;
/** Cross interpolation returns to the same parameters in every sweep, so up to 512 MB of solves are kept. */
const KEPT_ENTRIES = 2 ** 26;

function* sliceAt(chain: StencilChain, grid: Grid, point: readonly number[]): Steps<Float64Array> {
  const slice = yield* chain.solve(point);
  if (slice?.every(Number.isFinite)) return slice;
  const place = grid.axes.flatMap(({ name }, axis) =>
    chain.moving.includes(axis) ? [] : `${name} = ${point[axis]}`,
  );
  throw new ProblemError(`it has no stationary density at ${place.join(", ")}`);
}

/** The density at points of `grid`, which may differ from the equation's in its parameters. */
function densityOn(grid: Grid, chain: StencilChain): BlackBox {
  const { moving } = chain;
  const slices = new LRUCache<string, Float64Array>({
    max: Math.floor(KEPT_ENTRIES / chain.count),
  });
  function* valuesAt(points: Points): Steps<Entries> {
    const [coordinates, re] = [coordinatesOf(grid, points), new Float64Array(points.count)];
    for (let index = 0; index < points.count; index++) {
      const point = coordinates.map((values) => values[index]);
      const key = point.filter((_, axis) => !moving.includes(axis)).join();
      const slice = slices.get(key) ?? (yield* sliceAt(chain, grid, point));
      slices.set(key, slice);
      const state = moving.reduce(
        (before, axis) =>
          before * grid.axes[axis].size + Math.round(position(grid.axes[axis], point[axis])),
        0,
      );
      re[index] = slice[state];
    }
    return { re, im: null };
  }
  return { sizes: siteSizes(grid), evaluate: (points) => finish(valuesAt(points)) };
}

/** One solve for each value of the parameters. The result is row-major by axis. */
function* everySlice(
  grid: Grid,
  parameters: readonly number[],
  chain: StencilChain,
): Steps<Entries> {
  const { count, digits } = wholeBox(parameters.map((axis) => grid.axes[axis].size));
  const re = new Float64Array(count * chain.count);
  for (let slice = 0; slice < count; slice++) {
    const point = grid.axes.map((axis, index) =>
      parameters.includes(index)
        ? coordinate(axis, digits[slice * parameters.length + parameters.indexOf(index)])
        : 0,
    );
    re.set(yield* sliceAt(chain, grid, point), slice * chain.count);
    yield { sweep: slice, rank: 0, done: slice / count };
  }
  const order = [...parameters, ...chain.moving];
  return permuted(
    { re, im: null },
    order.map((axis) => grid.axes[axis].size),
    grid.axes.map((_, axis) => order.indexOf(axis)),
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
  const parameters = [...grid.axes.keys()].filter((axis) => !moving.includes(axis));
  const middle = grid.axes.map((axis) => coordinate(axis, axis.size >> 1));
  let chain = new StencilChain(diffusion, moving, read);
  let re = yield* chain.solve(middle);
  // Inverse iteration cannot cross a barrier that is slower than its shift.
  if (re && !(chain.error <= AGREEMENT)) {
    chain = new StencilChain(diffusion, moving, read, true);
    re = yield* chain.solve(middle);
  }
  if (!re || !(chain.error <= AGREEMENT)) return undefined;
  const gain = parameters.length ? 1 : normalizingGain({ re, im: null });
  const accuracy = {
    ...options,
    tolerance: (0.8 * options.tolerance) / gain,
    absoluteTolerance: 0,
  };
  const found =
    parameters.length && chain.count <= MOST_SAMPLED_STATES
      ? yield* crossThroughPolynomials(grid, parameters, (on) => densityOn(on, chain), accuracy)
      : fromGridValues(
          grid,
          parameters.length ? yield* everySlice(grid, parameters, chain) : { re, im: null },
          accuracy,
        );
  return {
    ...found,
    value: onGrid(grid, found.value),
    error: gain * found.error + chain.error,
    errorKind: "estimate",
  };
}
