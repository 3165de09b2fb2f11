// Ulam's method: the shares of sample paths that go from each cell of a grid to each other.
import { wholeBox } from "../formula/separate.js";
import { ProblemError } from "../tensor/errors.js";
import { clampIndex, coordinate, position, spacing, type Axis } from "../tensor/grid/axis.js";
import { siteSizes, toDigits, type Grid } from "../tensor/grid/grid.js";
import { adjointOperator, lazyApply } from "../tensor/operator/algebra.js";
import { diagonalCores, pairedOperator, type Operator } from "../tensor/operator/operator.js";
import { Random } from "../tensor/random.js";
import { settle, type Accuracy, type Approximation, type Steps } from "../tensor/steps.js";
import { addTrains } from "../tensor/train/algebra.js";
import { fromPoints } from "../tensor/train/from-points.js";
import { formed } from "../tensor/train/lazy.js";
import { trainNorm } from "../tensor/train/orthogonalize.js";
import { pointsOf } from "../tensor/train/read.js";
import { constantTrain, withSizes } from "../tensor/train/train.js";
import { truncate } from "../tensor/train/truncate.js";
import type { FieldReader } from "./diffusion-warnings.js";
import { fieldAt, keepsMass, type Diffusion } from "./diffusion.js";

export const MAX_PATHS = 2 ** 23;
const PATHS_AT_ONCE = 2 ** 14;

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
  for (let index = 0; index < count; index++) {
    const readers = terms.map(({ field }) => read(fieldAt(field, index * length)));
    for (let first = 0; first < to[0].length; first += PATHS_AT_ONCE) {
      const points = to.map((values) => ({
        re: values.slice(first, first + PATHS_AT_ONCE),
        im: null,
      }));
      for (const [term, { axes }] of terms.entries()) {
        const [{ re }, moved] = [
          yield* settle(readers[term](points, points[0].re.length)),
          to[axes[0]].subarray(first),
        ];
        for (let path = 0; path < re.length; path++)
          moved[path] +=
            axes.length === 1 ? re[path] * length : Math.sqrt(re[path] * length) * random.normal();
      }
    }
    grid.axes.forEach((axis, place) => keepInside(to[place], axis, walls[place] === "periodic"));
    yield { sweep: index, rank: 0 };
  }
  return { from, to };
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
  const cellOf = (ends: Transitions["from"], path: number): Int32Array =>
    toDigits(
      grid,
      grid.axes.map((axis, place) =>
        clampIndex(axis, BigInt(Math.round(position(axis, ends[place][path])))),
      ),
    );
  const [starts, moves] = [
    new Map<string, number>(),
    new Map<string, { start: string; digits: Int32Array; count: number }>(),
  ];
  for (let path = 0; path < from[0].length; path++) {
    const column = cellOf(from, path);
    const [start, digits] = [
      column.join(),
      cellOf(to, path).map((row, site) => row * sizes[site] + column[site]),
    ];
    const move = moves.get(digits.join()) ?? { start, digits, count: 0 };
    move.count++;
    moves.set(digits.join(), move);
    starts.set(start, (starts.get(start) ?? 0) + 1);
  }
  const all = [...moves.values()];
  const found = fromPoints(
    pointsOf(all.map(({ digits }) => digits)),
    Float64Array.from(all, ({ start, count }) => count / (starts.get(start) ?? 1)),
    accuracy,
  );
  const cut = pairedOperator(
    grid,
    withSizes(
      found.value,
      sizes.map((size) => size * size),
    ),
  );
  // What rounding took from a column stays in its cell, so that no mass is made or lost.
  const columns = [...starts.keys()].map((start) => start.split(",").map(Number));
  const wanted = withSizes(
    fromPoints(pointsOf(columns), new Float64Array(columns.length).fill(1), { tolerance: 0 }).value,
    sizes,
  );
  const missing = truncate(
    addTrains([wanted, formed(lazyApply(adjointOperator(cut), constantTrain(sizes, 1)))], [1, -1]),
    { tolerance: 1e-12, absoluteTolerance: 1e-12 },
  ).value;
  const value = pairedOperator(grid, addTrains([cut, diagonalCores(missing)]));
  return { ...found, value, error: found.error + trainNorm(missing) / trainNorm(value) };
}
