// Ulam's method: the shares of sample paths that go from each cell of a grid to each other.
import { wholeBox } from "../formula/separate.js";
import { ProblemError } from "../tensor/errors.js";
import { coordinate, position, spacing, type Axis } from "../tensor/grid/axis.js";
import { forDigits, siteSizes, type Grid } from "../tensor/grid/grid.js";
import { stage } from "../tensor/journal.js";
import { adjointOperator, lazyApply } from "../tensor/operator/algebra.js";
import { diagonalCores, pairedOperator, type Operator } from "../tensor/operator/operator.js";
import { Random } from "../tensor/random.js";
import { settle, type Accuracy, type Approximation, type Steps } from "../tensor/steps.js";
import { addTrains } from "../tensor/train/algebra.js";
import { fromPoints } from "../tensor/train/from-points.js";
import { formed } from "../tensor/train/lazy.js";
import { trainNorm } from "../tensor/train/orthogonalize.js";
import type { Points } from "../tensor/train/read.js";
import { constantTrain, withSizes } from "../tensor/train/train.js";
import { truncate } from "../tensor/train/truncate.js";
import { dependsOnTime, fieldAt, keepsMass, type Diffusion } from "./diffusion.js";
import type { FieldReader } from "./diffusion-warnings.js";
import { StateTable } from "./state-table.js";

export const MAX_PATHS = 2 ** 23;
/** So many paths take all their steps together, and stay in the processor's cache. */
const PATHS_AT_ONCE = 2 ** 12;

/** Where paths began and ended, as an array of coordinates for each axis. */
export interface Transitions {
  readonly from: readonly Float64Array[];
  readonly to: readonly Float64Array[];
}

export interface Simulation {
  readonly time: number;
  readonly step: number;
  /** For each cell. */
  readonly samples: number;
}

/** Euler-Maruyama steps from points spread evenly over each cell. Walls reflect, unless they are periodic. */
export function* simulateCells(
  diffusion: Diffusion,
  { time, step, samples }: Simulation,
  read: FieldReader,
  random: Random,
): Steps<Transitions> {
  const { grid, walls, terms } = diffusion;
  if (terms.some(({ axes }) => new Set(axes).size > 1) || !keepsMass(diffusion))
    throw new ProblemError(
      "paths need independent noise on each axis, and walls that do not absorb",
    );
  const cells = wholeBox(grid.axes.map(({ size }) => size));
  const from = grid.axes.map((axis, index) =>
    new Float64Array(cells.count * samples).map((_, path) =>
      coordinate(
        axis,
        cells.digits[Math.floor(path / samples) * grid.axes.length + index] +
          random.uniform() -
          0.5,
      ),
    ),
  );
  const to = from.map((values) => values.slice());
  const count = Math.ceil(time / step - 1e-9);
  const length = time / count;
  const readersAt = (now: number) => terms.map(({ field }) => read(fieldAt(field, now)));
  const steady = dependsOnTime(diffusion) ? undefined : readersAt(0);
  function* walk(first: number): Steps<Float64Array[]> {
    const paths = from.map((values) => values.slice(first, first + PATHS_AT_ONCE));
    const noise = new Float64Array(paths[0].length);
    for (let index = 0; index < count; index++) {
      const points = paths.map((values) => ({ re: values.slice(), im: null }));
      const readers = steady ?? readersAt(index * length);
      for (const [term, { axes }] of terms.entries()) {
        const { re } = yield* settle(readers[term](points, noise.length));
        if (axes.length === 1) addDrift(paths[axes[0]], re, length);
        else addNoise(paths[axes[0]], re, length, random.fillNormal(noise));
      }
      grid.axes.forEach((axis, place) =>
        keepInside(paths[place], axis, walls[place] === "periodic"),
      );
      yield { sweep: index, rank: 0, done: first / to[0].length };
    }
    return paths;
  }
  for (let first = 0; first < to[0].length; first += PATHS_AT_ONCE) {
    const ends = yield* stage("paths", first, () => walk(first), [random]);
    ends.forEach((values, axis) => to[axis].set(values, first));
  }
  return { from, to };
}

function addDrift(paths: Float64Array, drift: Float64Array, length: number): void {
  for (let path = 0; path < paths.length; path++) paths[path] += drift[path] * length;
}

function addNoise(
  paths: Float64Array,
  variance: Float64Array,
  length: number,
  normal: Float64Array,
): void {
  for (let path = 0; path < paths.length; path++)
    paths[path] += Math.sqrt(variance[path] * length) * normal[path];
}

/** For each path, the digits of its cell. */
function cellsOf(grid: Grid, ends: Transitions["from"]): Int32Array {
  const sites = grid.sites.length;
  const digits = new Int32Array(ends[0].length * sites);
  forDigits(grid, ({ axis, size, stride }, site, span) => {
    const [along, values] = [grid.axes[axis], ends[axis]];
    for (let path = 0; path < values.length; path++) {
      const index = Math.min(
        along.size - 1,
        Math.max(0, Math.round(position(along, values[path]))),
      );
      digits[path * sites + site] += (Math.floor(index / stride) % size) * span;
    }
  });
  return digits;
}

/** The distinct points among many, how often each comes, and which of them each of the many is. */
function tallied(
  digits: Int32Array,
  sites: number,
): { points: Points; counts: Float64Array; numbers: Int32Array } {
  const table = new StateTable(sites, Infinity);
  const numbers = new Int32Array(digits.length / sites).map((_, path) =>
    table.numberOf(digits.subarray(path * sites, (path + 1) * sites)),
  );
  const counts = new Float64Array(table.count);
  for (const number of numbers) counts[number]++;
  const points = { count: table.count, digits: table.points.slice(0, table.count * sites) };
  return { points, counts, numbers };
}

function keepInside(values: Float64Array, axis: Axis, periodic: boolean): void {
  const [low, width] = [coordinate(axis, -0.5), axis.size * spacing(axis)];
  const period = periodic ? width : 2 * width;
  for (let path = 0; path < values.length; path++) {
    if (values[path] >= low && values[path] < low + width) continue;
    const offset = (((values[path] - low) % period) + period) % period;
    if (Number.isNaN(offset))
      throw new ProblemError(`a path is not finite along "${axis.name}". Take a shorter "step"`);
    values[path] = low + (offset > width ? period - offset : offset);
  }
}

/** How many paths begin or end outside the grid's cells. They count for the nearest one. */
export function countOutside({ axes }: Grid, { from, to }: Transitions): number {
  const isOutside = (ends: Transitions["from"], path: number): boolean =>
    axes.some((axis, place) => {
      const x = ends[place][path];
      return (
        x < Math.min(axis.min, coordinate(axis, -0.5)) ||
        x > Math.max(axis.max, coordinate(axis, axis.size - 0.5))
      );
    });
  return from[0].filter((_, path) => isOutside(from, path) || isOutside(to, path)).length;
}

/** Entry (to, from) is the share of the paths from a cell that end in another, so it moves densities. */
export function transferMatrix(
  grid: Grid,
  { from, to }: Transitions,
  accuracy: Accuracy,
): Approximation<Operator> {
  const sizes = siteSizes(grid);
  const columns = cellsOf(grid, from);
  const pairs = cellsOf(grid, to).map(
    (row, place) => row * sizes[place % sizes.length] + columns[place],
  );
  const [starts, moves] = [columns, pairs].map((digits) => tallied(digits, sizes.length));
  const shares = new Float64Array(moves.counts.length);
  moves.numbers.forEach(
    (move, path) => (shares[move] = moves.counts[move] / starts.counts[starts.numbers[path]]),
  );
  const found = fromPoints(moves.points, shares, accuracy);
  const cut = pairedOperator(
    grid,
    withSizes(
      found.value,
      sizes.map((size) => size * size),
    ),
  );
  // What rounding took from a column stays in its cell, so that no mass is made or lost.
  const wanted = withSizes(
    fromPoints(starts.points, new Float64Array(starts.points.count).fill(1), { tolerance: 0 })
      .value,
    sizes,
  );
  const missing = truncate(
    addTrains([wanted, formed(lazyApply(adjointOperator(cut), constantTrain(sizes, 1)))], [1, -1]),
    { tolerance: 1e-12, absoluteTolerance: 1e-12 },
  ).value;
  const value = pairedOperator(grid, addTrains([cut, diagonalCores(missing)]));
  return { ...found, value, error: found.error + trainNorm(missing) / trainNorm(value) };
}
