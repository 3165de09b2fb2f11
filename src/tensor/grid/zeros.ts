// Tells a zero from a small value. At a zero, terms of both signs cancel, and the train rises from it in
// proportion to the distance. In a far tail nothing cancels, and it stays small for some way.
import { moduli } from "../dense/entries.js";
import { Random } from "../random.js";
import { greatest, modulus, sum, tabulate, type Scalar } from "../scalar.js";
import { drawFromSquare, largestEntrySize } from "../train/draw.js";
import { logNorm, unitTrain } from "../train/orthogonalize.js";
import { entriesAt } from "../train/read.js";
import type { Train } from "../train/train.js";
import { clampIndex } from "./axis.js";
import { unitFactor } from "./factors.js";
import { digitsByAxis, type Grid, type GridTrain } from "./grid.js";
import { contractAxes, valuesAtIndices } from "./integrate.js";

/** Values above this share of a typical one are no candidates for a zero. */
const SMALL = Math.log2(1e-9);

/** The indices 1, 2, 4, ... points to either side along an axis, each with log2 of the axis's length in such steps. */
function stepsAlong(
  { axes }: Grid,
  indices: readonly bigint[],
  axis: number,
): { sides: bigint[][]; logCount: number }[] {
  const bits = Math.log2(axes[axis].size);
  return tabulate(Math.max(1, Math.floor(bits)), (power) => ({
    sides: [-1n, 1n].map((side) =>
      indices.with(axis, clampIndex(axes[axis], indices[axis] + side * 2n ** BigInt(power))),
    ),
    logCount: bits - power,
  }));
}

/** log2 of the size that the slope at a point leads to across the grid. `logSizeAt` reads the train. */
export function logScaleOfCrossing(
  grid: Grid,
  indices: readonly bigint[],
  axes: readonly number[],
  logSizeAt: (indices: bigint[]) => number,
): number {
  const alongEach = axes.map((axis) =>
    Math.min(
      ...stepsAlong(grid, indices, axis).map(
        ({ sides, logCount }) => Math.max(...sides.map(logSizeAt)) + logCount,
      ),
    ),
  );
  return greatest(alongEach, -Infinity);
}

/** log2 of the terms that cancel in these values, which the train has near the given indices. */
export function logScaleOfZeros(
  train: GridTrain,
  values: readonly Scalar[],
  indicesOf: () => readonly (readonly bigint[])[],
): number {
  const { grid } = train;
  if (Math.log2(greatest(values.map(modulus))) > logNorm(train) + SMALL) return -Infinity;
  const logSizeAt = (indices: bigint[]): number =>
    Math.log2(modulus(valuesAtIndices(train, [indices])[0]));
  const scales = indicesOf().map((indices) =>
    logScaleOfCrossing(grid, indices, [...grid.axes.keys()], logSizeAt),
  );
  return scales.reduce(
    (least, scale) => Math.min(least, scale),
    Math.log2(largestEntrySize(train)),
  );
}

/** The same for a slice of this size, across the axes that it fixes. */
export function logScaleOfSlice(
  train: GridTrain,
  axes: readonly number[],
  indices: readonly bigint[],
  logSize: number,
): number {
  if (logSize > logNorm(train) + SMALL) return -Infinity;
  const digits = digitsByAxis(train.grid);
  const logSizeAt = (at: bigint[]): number =>
    logNorm(contractAxes(train, axes, (_, axis) => unitFactor(digits[axis], at[axis])));
  const typical =
    logNorm(train) - sum(axes.map((axis) => Math.log2(train.grid.axes[axis].size))) / 2;
  return Math.min(typical, logScaleOfCrossing(train.grid, indices, axes, logSizeAt));
}

const DRAWS = 32;

/** log2 of about the sum of |a| |b| over all entries, by points drawn from a's square. Rare large ratios are left out. */
export function logSumOfSizes(a: Train, b: Train, random: Random): number {
  if (logNorm(a) === -Infinity || logNorm(b) === -Infinity) return -Infinity;
  const points = drawFromSquare(a, DRAWS, random);
  const [own, other] = [a, b].map((train) => moduli(entriesAt(unitTrain(train), points)).re);
  const ratios = other.map((size, point) => size / own[point] || 0).sort();
  return logNorm(a) + logNorm(b) + Math.log2(Math.min(1, sum(ratios.subarray(0, -1)) / DRAWS));
}
