// Signs that a grid does not suit a density. Its error is no part of any budget, so it is told apart.
import type { Values } from "../formula/grid-function.js";
import { multiply, solveDense } from "../tensor/dense/backend.js";
import { entrySize, type Entries } from "../tensor/dense/entries.js";
import {
  columnRange,
  identityMatrix,
  matrixFrom,
  rowRange,
  type Matrix,
} from "../tensor/dense/matrix.js";
import { axisRule, isUniform, spacing, type Axis } from "../tensor/grid/axis.js";
import { marginalOf } from "../tensor/grid/expectation.js";
import { axisOperatorProduct } from "../tensor/grid/factors.js";
import { coordinatesOf, onGrid, type GridTrain } from "../tensor/grid/grid.js";
import { valuesAtIndices } from "../tensor/grid/integrate.js";
import { legendreValues } from "../tensor/grid/rules.js";
import { isPlainScheme } from "../tensor/operator/schemes.js";
import { centralStencil, matrixFactor, stencilFactor } from "../tensor/operator/stencil.js";
import { Random } from "../tensor/random.js";
import { greatest, modulus, tabulate } from "../tensor/scalar.js";
import { settle, type Steps } from "../tensor/steps.js";
import { drawFromSquare, largestEntrySize } from "../tensor/train/draw.js";
import { appliedCore, formed, lazyProduct } from "../tensor/train/lazy.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import { truncate } from "../tensor/train/truncate.js";
import { fieldAlong, fieldAt, isParameter, type Diffusion, type Field } from "./diffusion.js";

/** A field's values at points, given as an array of coordinates for each axis. */
export type FieldReader = (field: Field) => (coordinates: Entries[], count: number) => Values;

/** A marginal this high at a wall, beside its peak, has reached it. */
const AT_THE_WALL = 2e-3;
/** The share of a density in the finest scales that leaves an error of a few per cent. */
const ROUGH = { differences: 0.02, spectral: 0.03 };
/** Central differences oscillate where drift x step exceeds noise^2. This share of the density may lie there. */
const OSCILLATING = 0.15;
const DRAWN_POINTS = 200;

/** The projection on the two highest degrees. */
function highestDegrees(axis: Axis): Matrix {
  const { size, min, max } = axis;
  const rows = Array.from(axisRule(axis).nodes, (node) =>
    legendreValues(size - 1, (2 * (node - min)) / (max - min) - 1),
  );
  const values = matrixFrom(size, size, (row, degree) => rows[row][degree]);
  return multiply(
    columnRange(values, size - 2, size),
    rowRange(solveDense(values, identityMatrix(size)), size - 2, size),
  );
}

function isUnresolved(
  { grid, walls, scheme }: Diffusion,
  density: GridTrain,
  index: number,
  atWall: boolean,
): boolean {
  const axis = grid.axes[index];
  const spectral = !isUniform(axis) || (walls[index] === "periodic" && !isPlainScheme(scheme));
  // A difference across a wall says nothing of the grid.
  if (axis.size < 4 || (atWall && !spectral)) return false;
  const order = spectral ? 8 : 4;
  const filter = axisOperatorProduct(grid, (digits, along) =>
    along !== index
      ? undefined
      : isUniform(axis)
        ? stencilFactor(digits, centralStencil(order, 2), true)
        : matrixFactor(digits, highestDegrees(axis)),
  );
  const share =
    2 ** (logNorm(formed(lazyProduct(filter, density, appliedCore))) - logNorm(density));
  return share > ROUGH[spectral ? "spectral" : "differences"];
}

function* oscillates(
  diffusion: Diffusion,
  density: GridTrain,
  index: number,
  time: number,
  read: FieldReader,
): Steps<boolean> {
  const { grid, walls, scheme } = diffusion;
  const [drift, noise] = [fieldAlong(diffusion, index), fieldAlong(diffusion, index, index)];
  if (
    !drift ||
    !noise ||
    !isUniform(grid.axes[index]) ||
    (walls[index] === "periodic" && !isPlainScheme(scheme))
  )
    return false;
  const points = coordinatesOf(grid, drawFromSquare(density, DRAWN_POINTS, new Random())).map(
    (re) => ({ re, im: null }),
  );
  const speeds = yield* settle(read(fieldAt(drift, time))(points, DRAWN_POINTS));
  const variances = yield* settle(read(fieldAt(noise, time))(points, DRAWN_POINTS));
  const beyond = tabulate(
    DRAWN_POINTS,
    (point) => entrySize(speeds, point) * spacing(grid.axes[index]) > entrySize(variances, point),
  );
  return beyond.filter(Boolean).length > OSCILLATING * DRAWN_POINTS;
}

function reachesWall(density: GridTrain, index: number): boolean {
  const marginal = marginalOf(density, [index]);
  const ends = valuesAtIndices(marginal, [[0], [BigInt(density.grid.axes[index].size) - 1n]]);
  return greatest(ends.map(modulus)) > AT_THE_WALL * largestEntrySize(marginal);
}

const MOST_CHECKED = 8;

/** Each fault once, at the first time at which it shows. A stationary density has no time. */
export function* gridWarnings(
  diffusion: Diffusion,
  densities: readonly { train: GridTrain; time?: number }[],
  read: FieldReader,
): Steps<string[]> {
  const found = new Map<string, string>();
  const every = Math.ceil(densities.length / MOST_CHECKED);
  for (const { train, time } of densities.filter(
    (_, index) => (densities.length - 1 - index) % every === 0,
  )) {
    if (logNorm(train) === -Infinity || time === 0) continue;
    const density = onGrid(train.grid, truncate(train, { tolerance: 1e-4, maxRank: 32 }).value);
    const when = time === undefined ? "" : ` by t = ${time}`;
    for (const [index, { name }] of diffusion.grid.axes.entries()) {
      if (isParameter(diffusion, index)) continue;
      const atWall = diffusion.walls[index] !== "periodic" && reachesWall(density, index);
      if (atWall && !found.has(`wall ${name}`))
        found.set(
          `wall ${name}`,
          `the density reaches a wall of "${name}"${when}. Widen that axis, unless the wall is real.`,
        );
      if (found.has(`grid ${name}`)) continue;
      if (
        (yield* oscillates(diffusion, density, index, time ?? 0, read)) ||
        isUnresolved(diffusion, density, index, atWall)
      )
        found.set(
          `grid ${name}`,
          `the grid of "${name}" is too coarse for the drift and the density${when}. Give it more points.`,
        );
    }
  }
  return [...found.values()];
}
