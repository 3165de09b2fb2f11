// Weighted sums over a grid, point sources and interpolation.
import { multiply } from "../dense/backend.js";
import { listEntries, moduli, type Entries } from "../dense/entries.js";
import { modulus, product, type Scalar } from "../scalar.js";
import { dot, logSum, pointwise } from "../train/algebra.js";
import { largestEntrySize } from "../train/draw.js";
import { trainNorm, unitTrain } from "../train/orthogonalize.js";
import { entriesAt, pointsOf } from "../train/read.js";
import { siteSums, sumOut, weighCore } from "../train/sums.js";
import {
  constantTrain,
  onesCore,
  roundingError,
  scaleTrain,
  sizesOf,
  type Train,
} from "../train/train.js";
import {
  axisRule,
  clampIndex,
  isUniform,
  position,
  requireInside,
  spacing,
  weightAt,
  type Axis,
} from "./axis.js";
import { axisProduct, listedFactor, sparseFactor, unitFactor, type Factor } from "./factors.js";
import {
  checkedIndices,
  nearestIndices,
  onGrid,
  subgrid,
  toDigits,
  type Digit,
  type Grid,
  type GridTrain,
  type Index,
} from "./grid.js";
import { relayoutExactly } from "./layout.js";

const real = (re: Float64Array): Entries => ({ re, im: null });

/** The quadrature weights of one axis. */
export function weightFactor(axis: Axis, digits: readonly Digit[]): Train {
  if (!isUniform(axis)) return listedFactor(digits, real(axisRule(axis).weights));
  return constantTrain(
    digits.map((digit) => digit.size),
    spacing(axis),
  );
}

export function weightTrain(grid: Grid): Train {
  return axisProduct(grid, (digits, axis) => weightFactor(grid.axes[axis], digits));
}

export function integral(train: GridTrain): Scalar {
  return dot(weightTrain(train.grid), train);
}

/**
 * The rounding error of the integral. Each site's terms are taken in absolute value between the
 * true sums on either side: absolute values throughout would grow exponentially with the sites.
 */
export function integralRounding(train: GridTrain): number {
  const { cores, exponent } = pointwise(weightTrain(train.grid), train);
  const sums = siteSums({ cores, exponent });
  const logs = cores.map((core, site) => {
    const [before, after] = [sums.before[site], sums.after[site]];
    const terms = multiply(
      moduli(before.array),
      multiply(weighCore(moduli(core), onesCore(core.size)), moduli(after.array)),
    );
    return Math.log2(terms.re[0]) + before.exponent + after.exponent;
  });
  return (2 ** logSum(logs) * roundingError(train)) / Math.sqrt(cores.length);
}

/** A lower bound on the integral of the absolute value: the size of what the integral cancels. */
export function absoluteIntegral(train: GridTrain): number {
  const unit = unitTrain(train);
  const weighted = pointwise(weightTrain(train.grid), unit);
  return (trainNorm(train) * modulus(dot(unit, weighted))) / largestEntrySize(unit) || 0;
}

/** Sums some axes against one factor each; at least one axis must remain. */
export function contractAxes(train: GridTrain, axes: readonly number[], factor: Factor): GridTrain {
  const { grid } = train;
  const isSummed = (digit: Digit): boolean => axes.includes(digit.axis);
  const kept = grid.axes.flatMap((_, axis) => (axes.includes(axis) ? [] : [axis]));
  // A site that mixes summed and kept digits is split first.
  const parted = grid.sites.flatMap((site) =>
    site.some(isSummed) && !site.every(isSummed) ? site.map((digit) => [digit]) : [site],
  );
  const source = relayoutExactly(train, { ...grid, sites: parted });
  const weights = axisProduct(source.grid, (digits, axis) =>
    axes.includes(axis) ? factor(digits, axis) : undefined,
  );
  const weighted = pointwise(weights, source);
  const summed = sumOut(
    weighted,
    sizesOf(source).map((size, site) => (isSummed(parted[site][0]) ? onesCore(size) : undefined)),
  );
  return relayoutExactly(onGrid(subgrid(source.grid, kept), summed), subgrid(grid, kept));
}

/** The train that is zero but for one point, and whose integral is 1. */
export function pointSource(grid: Grid, indices: readonly bigint[]): GridTrain {
  const source = axisProduct(grid, (digits, axis) =>
    scaleTrain(unitFactor(digits, indices[axis]), 1 / weightAt(grid.axes[axis], indices[axis])),
  );
  return onGrid(grid, source);
}

/** The weights that give the value at x: linear on a uniform axis, else by the polynomial. */
export function interpolationFactor(axis: Axis, digits: readonly Digit[], x: number): Train {
  requireInside(axis, x);
  if (!isUniform(axis)) return listedFactor(digits, real(axisRule(axis).cardinal(x)));
  const place = position(axis, x);
  const nearest = clampIndex(axis, BigInt(Math.round(place)));
  const offset = place - Number(nearest);
  const blur = 4 * Number.EPSILON * (Math.abs(place) + Math.abs(x) / spacing(axis));
  if (Math.abs(offset) <= blur || axis.size === 1) return unitFactor(digits, nearest);
  // Past the outermost point, the line through the last two goes on.
  const side = BigInt(Math.sign(offset));
  const other = clampIndex(axis, nearest + side) === nearest ? nearest - side : nearest + side;
  const share = offset * Number(other - nearest);
  return sparseFactor(digits, [nearest, other], [1 - share, share]);
}

/** The value at a point between grid points, and the 2-norm of the weights that gave it. */
export function interpolate(
  train: GridTrain,
  point: readonly number[],
): { value: Scalar; gain: number } {
  const { grid } = train;
  nearestIndices(grid, point);
  const norms: number[] = [];
  const weights = axisProduct(grid, (digits, axis) => {
    const factor = interpolationFactor(grid.axes[axis], digits, point[axis]);
    norms.push(trainNorm(factor));
    return factor;
  });
  return { value: dot(weights, train), gain: product(norms) };
}

export function valuesAtIndices(
  train: GridTrain,
  indices: readonly (readonly Index[])[],
): Scalar[] {
  const points = indices.map((index) => toDigits(train.grid, checkedIndices(train.grid, index)));
  return points.length ? listEntries(entriesAt(train, pointsOf(points))) : [];
}
