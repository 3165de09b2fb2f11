// The same function on another grid over the same box, by interpolation along each axis that differs.
import { multiply } from "../dense/backend.js";
import { addScaled, permuted } from "../dense/entries.js";
import { asMatrix, pickRows, scaleRows, stackRows, type Matrix } from "../dense/matrix.js";
import { sumExactly } from "../operator/differential.js";
import { diagonalCores } from "../operator/operator.js";
import { stencilFactor } from "../operator/stencil.js";
import { tabulate } from "../scalar.js";
import { addTrains, pointwise } from "../train/algebra.js";
import { appliedCore, composedCore, formed, lazyProduct } from "../train/lazy.js";
import { splitCore } from "../train/dense.js";
import { logNorm } from "../train/orthogonalize.js";
import {
  absorbLeft,
  absorbRight,
  asCore,
  byDigit,
  fromDigits,
  mergeCores,
  onesCore,
  sliceOf,
  unfoldLeft,
  unfoldRight,
  type Core,
  type Train,
} from "../train/train.js";
import { ErrorAllowance, truncate } from "../train/truncate.js";
import {
  axisRule,
  coordinate,
  isUniform,
  nearestIndex,
  position,
  spacing,
  type Axis,
} from "../grid/axis.js";
import {
  axisOperatorProduct,
  axisProduct,
  siteSum,
  unitFactor,
  withPassingBonds,
} from "../grid/factors.js";
import {
  arrange,
  digitsByAxis,
  digitValue,
  onGrid,
  type Digit,
  type Grid,
  type GridTrain,
} from "../grid/grid.js";
import { relayoutExactly, serialGrid } from "../grid/layout.js";

/** A serial train with the cores of one axis replaced, and that axis taken from `target`. */
function withAxis(
  train: GridTrain,
  axis: number,
  target: Grid,
  change: (cores: Core[]) => Core[],
): GridTrain {
  const digits = digitsByAxis(train.grid);
  const first = digits.slice(0, axis).flat().length;
  const cores = train.cores.toSpliced(
    first,
    digits[axis].length,
    ...change(train.cores.slice(first, first + digits[axis].length)),
  );
  const grid = arrange(
    train.grid.axes.with(axis, target.axes[axis]),
    digits.with(axis, digitsByAxis(target)[axis]),
    "serial",
  );
  return onGrid(grid, { cores, exponent: train.exponent });
}

const cardinalsAt = (axis: Axis, points: readonly number[]): Matrix =>
  stackRows(points.map((x) => asMatrix({ re: axisRule(axis).cardinal(x), im: null }, 1)));

/** The rows of an axis's points, at other coordinates. */
function interpolated(rows: Matrix, axis: Axis, points: readonly number[]): Matrix {
  if (!isUniform(axis)) return multiply(cardinalsAt(axis, points), rows);
  const places = points.map((x) => position(axis, x));
  const below = places.map((place) => Math.max(0, Math.min(axis.size - 2, Math.floor(place))));
  const shares = places.map((place, point) => place - below[point]);
  const result = scaleRows(
    pickRows(rows, below),
    shares.map((share) => 1 - share),
  );
  addScaled(
    result,
    1,
    scaleRows(
      pickRows(
        rows,
        below.map((index) => index + 1),
      ),
      shares,
    ),
  );
  return result;
}

/** The polynomial through an axis's points, on bits. A bond holds its values at those points, shrunk into the cell. */
function polynomialOnBits(core: Core, axis: Axis, bits: number): Core[] {
  const { nodes } = axisRule(axis);
  const halves = [axis.min, axis.max].map((end) =>
    cardinalsAt(
      axis,
      Array.from(nodes, (x) => (x + end) / 2),
    ),
  );
  const zoom = asCore(
    permuted(stackRows(halves), [2, axis.size, axis.size], [2, 0, 1]),
    axis.size,
    2,
    axis.size,
  );
  const passing = withPassingBonds(zoom, 1, core.right);
  const middle = asCore(cardinalsAt(axis, [(axis.min + axis.max) / 2]), axis.size, 1, 1);
  const cores = tabulate(bits, () => passing);
  cores[0] = absorbLeft(unfoldRight(core), cores[0]);
  return cores.with(
    -1,
    absorbRight(cores[bits - 1], unfoldLeft(withPassingBonds(middle, 1, core.right))),
  );
}

/** Differences to the next point. The last point has that of the one before. */
function forwardDifference(digits: readonly Digit[], size: number): Train {
  const stencil = (...entries: [number, number][]): Train =>
    stencilFactor(digits, new Map(entries), false);
  const atEnd = lazyProduct(
    diagonalCores(unitFactor(digits, BigInt(size) - 1n)),
    stencil([0, 2], [-1, -1]),
    composedCore,
  );
  return sumExactly([stencil([0, -1], [1, 1]), formed(atEnd)], [1, 1]);
}

/** u + t (next u - u), where t is how far a new point lies beyond the old one whose bits it begins with. */
export function onMoreBits(train: GridTrain, axis: number, target: Grid): GridTrain {
  const [old, fine] = [train.grid.axes[axis], target.axes[axis]];
  const added = Math.round(Math.log2(fine.size / old.size));
  const repeated = (values: Train): GridTrain =>
    withAxis(onGrid(train.grid, values), axis, target, (cores) => [
      ...cores,
      ...tabulate(added, () => withPassingBonds(onesCore(2), cores[cores.length - 1].right, 1)),
    ]);
  const difference = axisOperatorProduct(train.grid, (digits, other) =>
    other === axis ? forwardDifference(digits, old.size) : undefined,
  );
  const flat = repeated(train);
  const ratio = spacing(fine) / spacing(old);
  const offsets = axisProduct(flat.grid, (digits, other) => {
    if (other !== axis) return undefined;
    const terms = digits.map(({ stride }) =>
      Float64Array.of(0, stride * (stride < 2 ** added ? ratio : ratio - 2 ** -added)),
    );
    return siteSum(
      terms.with(
        0,
        terms[0].map((term) => term + position(old, coordinate(fine, 0))),
      ),
    );
  });
  const slope = repeated(
    truncate(
      formed(lazyProduct(difference, train, appliedCore)),
      { tolerance: 0 },
      logNorm(train) - 52,
    ).value,
  );
  return onGrid(
    flat.grid,
    truncate(addTrains([flat, pointwise(offsets, slope)]), { tolerance: 0 }).value,
  );
}

const differingAxes = (a: Grid, b: Grid): number[] =>
  [...a.axes.keys()].filter((axis) => a.axes[axis].size !== b.axes[axis].size);

/** The train on the finer axes of `target`, with its sites axis after axis. */
export function toFinerGrid(given: GridTrain, target: Grid): GridTrain {
  const axes = differingAxes(given.grid, target);
  if (!axes.length) return given;
  return axes.reduce(
    (train, axis) => {
      const [old, fine] = [train.grid.axes[axis], target.axes[axis]];
      const bits = digitsByAxis(target)[axis].length;
      if (bits > 1 && isUniform(old)) return onMoreBits(train, axis, target);
      return withAxis(train, axis, target, (cores) => {
        const core = cores.reduce((a, b) => mergeCores(a, b));
        if (isUniform(fine) && bits > 1) return polynomialOnBits(core, old, bits);
        const points = tabulate(fine.size, (index) => coordinate(fine, index));
        const listed = fromDigits(interpolated(byDigit(core), old, points), core.left, core.right);
        return splitCore(
          listed,
          digitsByAxis(target)[axis].map(({ size }) => size),
          new ErrorAllowance(0, 1),
        );
      });
    },
    relayoutExactly(given, serialGrid(given.grid)),
  );
}

/** A serial train on very fine axes, read at the points of `target`. */
export function toListedPoints(given: GridTrain, target: Grid): GridTrain {
  const axes = differingAxes(given.grid, target);
  if (!axes.length) return given;
  const read = axes.reduce((train, axis) => {
    const [fine, digits] = [train.grid.axes[axis], digitsByAxis(train.grid)[axis]];
    return withAxis(train, axis, target, (cores) => {
      const rows = Array.from(axisRule(target.axes[axis]).nodes, (x) => {
        const index = nearestIndex(fine, x);
        const slices = cores.map((core, site) => sliceOf(core, digitValue(index, digits[site])));
        return asMatrix(
          slices.reduce((a, b) => multiply(a, b)),
          1,
        );
      });
      const listed = fromDigits(stackRows(rows), cores[0].left, cores[cores.length - 1].right);
      return splitCore(
        listed,
        digitsByAxis(target)[axis].map(({ size }) => size),
        new ErrorAllowance(0, 1),
      );
    });
  }, given);
  return relayoutExactly(read, target);
}
