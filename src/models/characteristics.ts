// Strang steps of a Fokker-Planck equation whose drift need not have a low rank (Chertkov and
// Oseledets, 2021). Diffusion acts axis by axis, and cross interpolation follows the drift.
import { namesIn, valuesOn, wholeBox } from "../formula/separate.js";
import { crossInterpolate } from "../tensor/cross/cross.js";
import { multiply } from "../tensor/dense/backend.js";
import { combined, permuted, scaled, zeroEntries, type Entries } from "../tensor/dense/entries.js";
import { matrixExponential } from "../tensor/dense/exponential.js";
import { asMatrix, scaleColumns, zeroMatrix, type Matrix } from "../tensor/dense/matrix.js";
import { ProblemError } from "../tensor/errors.js";
import { axisRule, isUniform } from "../tensor/grid/axis.js";
import { plainCores } from "../tensor/grid/factors.js";
import { coordinatesOf, siteSizes, type Grid } from "../tensor/grid/grid.js";
import { polynomialFlux } from "../tensor/operator/flux.js";
import type { Stepper } from "../tensor/stepping/step-tools.js";
import { finish, settle, type Steps } from "../tensor/steps.js";
import { mapSites } from "../tensor/train/algebra.js";
import { largestEntries } from "../tensor/train/draw.js";
import type { Points } from "../tensor/train/read.js";
import type { Train } from "../tensor/train/train.js";
import type { FieldReader } from "./diffusion-warnings.js";
import { fieldAlong, fieldAt, type Diffusion } from "./diffusion.js";

/** Of the differences that give the divergence, as a share of the axis. */
const NUDGE = 1e-6;

export function requireSplittable({ grid, terms }: Diffusion): void {
  const uniform = grid.axes.find(isUniform);
  if (uniform || grid.sites.length !== grid.axes.length)
    throw new ProblemError(
      `"splitting" interpolates by polynomials, so every axis needs a "size" and points such as "chebyshev"`,
    );
  for (const {
    axes: [first, second],
    field,
  } of terms) {
    if (
      second === undefined ||
      (first === second &&
        field.kind === "formula" &&
        namesIn(field).every((name) => name === grid.axes[first].name))
    )
      continue;
    throw new ProblemError(
      `"splitting" needs a noise of "${grid.axes[first].name}" that depends on that axis alone. Take another method`,
    );
  }
}

/** The generator of each axis's diffusion. */
function diffusionMatrices(diffusion: Diffusion): Matrix[] {
  return diffusion.grid.axes.map((axis, index) => {
    const field = fieldAlong(diffusion, index, index);
    if (field?.kind !== "formula") return zeroMatrix(axis.size, axis.size);
    const variances = valuesOn(
      field,
      new Map([[axis.name, axisRule(axis).nodes]]),
      [axis.name],
      wholeBox([axis.size]),
    );
    return scaleColumns(
      polynomialFlux(axis, 2),
      variances.map((variance) => variance / 2),
    );
  });
}

/** A real train's polynomial at any points. It is 0 outside the box. */
function interpolant(grid: Grid, train: Train): (points: Entries[], count: number) => Float64Array {
  const cores = plainCores(train).map((core) => ({
    ...core,
    slices: asMatrix(permuted(core, [core.left, core.size, core.right], [1, 0, 2]), core.size),
  }));
  return (points, count) => {
    let rows = new Float64Array(count).fill(1);
    cores.forEach(({ slices, left, size, right }, site) => {
      const axis = grid.axes[site];
      const [{ cardinal }, weights] = [axisRule(axis), zeroMatrix(count, size)];
      points[site].re.forEach(
        (x, point) => x >= axis.min && x <= axis.max && weights.re.set(cardinal(x), point * size),
      );
      const [matrices, next] = [multiply(weights, slices).re, new Float64Array(count * right)];
      for (let row = 0; row < count * left; row++) {
        const start = Math.floor(row / left) * right;
        for (let column = 0; column < right; column++)
          next[start + column] += rows[row] * matrices[row * right + column];
      }
      rows = next;
    });
    return rows;
  };
}

/** The drift of each axis, and then its divergence. */
type Velocity = (points: Entries[], count: number) => Steps<Entries[]>;

function velocityAt(diffusion: Diffusion, time: number, read: FieldReader): Velocity {
  const { axes } = diffusion.grid;
  const drifts = axes
    .map((_, axis) => fieldAlong(diffusion, axis))
    .map((field) => field && read(fieldAt(field, time)));
  return function* (points, count) {
    let divergence = zeroEntries(count);
    const speeds: Entries[] = [];
    for (const [axis, drift] of drifts.entries()) {
      const nudge = NUDGE * (axes[axis].max - axes[axis].min);
      const beside = (by: number): Entries[] =>
        points.with(axis, { re: points[axis].re.map((x) => x + by), im: null });
      const [below, above] = drift
        ? [yield* settle(drift(beside(-nudge), count)), yield* settle(drift(beside(nudge), count))]
        : [zeroEntries(count), zeroEntries(count)];
      speeds.push(scaled(combined(below, 1, above), 0.5));
      divergence = combined(divergence, 0.5 / nudge, combined(above, -1, below));
    }
    return [...speeds, divergence];
  };
}

/** One classical Runge-Kutta step back. Returns where the points came from, and the log of their compression on the way. */
function* traceBack(
  velocities: readonly Velocity[],
  points: Entries[],
  count: number,
  length: number,
): Steps<Entries[]> {
  let [end, stage] = [[...points, zeroEntries(count)], points];
  for (const [index, share] of [1 / 6, 1 / 3, 1 / 3, 1 / 6].entries()) {
    const rates = yield* velocities[(index + 1) >> 1](stage, count);
    end = end.map((values, place) => combined(values, -share * length, rates[place]));
    stage = points.map((values, axis) =>
      combined(values, index < 2 ? -length / 2 : -length, rates[axis]),
    );
  }
  return end;
}

export function splittingStepper(diffusion: Diffusion, read: FieldReader): Stepper {
  const { grid } = diffusion;
  const generators = diffusionMatrices(diffusion);
  return function* (tools, state, from, to) {
    const halves = generators.map((matrix) => matrixExponential(scaled(matrix, (to - from) / 2)));
    const diffused = (train: Train): Train => mapSites(train, halves);
    const start = diffused(state);
    const valuesAt = interpolant(grid, start);
    const velocities = [to, (from + to) / 2, from].map((time) => velocityAt(diffusion, time, read));
    function* carried(points: Points): Steps<Entries> {
      const origins = yield* traceBack(
        velocities,
        coordinatesOf(grid, points).map((re) => ({ re, im: null })),
        points.count,
        to - from,
      );
      const compression = origins[grid.axes.length].re;
      const re = valuesAt(origins, points.count).map(
        (value, point) => value && value * Math.exp(compression[point]),
      );
      if (!re.every(Number.isFinite))
        throw new ProblemError(`the drift is not finite near the box at t = ${to}`);
      return { re, im: null };
    }
    const found = yield* crossInterpolate(
      { sizes: siteSizes(grid), evaluate: (points) => finish(carried(points)) },
      {
        tolerance: tools.level,
        maxRank: tools.maxRank,
        start,
        pivots: largestEntries(start, 4).points.slice(0, 1),
      },
    );
    return { value: diffused(tools.charged(found)) };
  };
}
