// The discrete Fourier transform as an MPO of low rank (Chen and Lindsey, 2024). The site that
// holds an input's coarsest bit holds the output's finest, so the output is bit-reversed.
import { setEntry } from "../dense/entries.js";
import { matrixFrom } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { isUniform } from "../grid/axis.js";
import { axisOperatorProduct } from "../grid/factors.js";
import { digitsByAxis, onGrid, type Digit, type Grid, type GridTrain } from "../grid/grid.js";
import { barycentricWeights, chebyshevRule, lagrangeValues } from "../grid/rules.js";
import { requireOperatorGrid } from "../operator/stencil.js";
import { EPSILON, over, tabulate, times, type Scalar } from "../scalar.js";
import type { Approximation, Steps } from "../steps.js";
import { compress, type CompressionOptions } from "../train/compress.js";
import { appliedCore, lazyProduct } from "../train/lazy.js";
import { asCore, conjugateTrain, zeroCore, type Core, type Train } from "../train/train.js";
import { truncate } from "../train/truncate.js";

/** Chebyshev points that interpolate exp(-2 pi i x y) on the unit square to rounding. */
const NODES = 24;

const phase = (turns: number): Scalar => ({
  re: Math.cos(2 * Math.PI * turns),
  im: -Math.sin(2 * Math.PI * turns),
});

/**
 * The bond carries y, the binary fraction of the output bits so far, as values at Chebyshev points.
 * Each input bit adds the phase y bit, and each output bit moves y to (y + bit) / 2.
 */
function interpolatingCores(bits: number): Core[] {
  const nodes = chebyshevRule(NODES).nodes.map((x) => (x + 1) / 2);
  const barycentric = barycentricWeights(nodes);
  const coreFor = (first: boolean, last: boolean): Core => {
    const core = zeroCore(first ? 1 : NODES, 4, last ? 1 : NODES);
    for (let line = 0; line < core.left * 4; line++) {
      const y = (nodes[line >> 2] + ((line >> 1) & 1)) / 2;
      const weights = last ? [1] : lagrangeValues(nodes, barycentric, y);
      weights.forEach((weight, next) =>
        setEntry(
          core,
          line * core.right + next,
          times(weight * Math.SQRT1_2, phase(y * (line & 1))),
        ),
      );
    }
    return core;
  };
  const inner = coreFor(false, false);
  return tabulate(bits, (bit) =>
    bit > 0 && bit < bits - 1 ? inner : coreFor(bit === 0, bit === bits - 1),
  );
}

/** n^(-1/2) exp(-2 pi i k m / n) on the digits of one axis, which are bits or the whole index. */
function fourierFactor(digits: readonly Digit[], tolerance: number): Approximation<Train> {
  if (digits.length > 1)
    return truncate({ cores: interpolatingCores(digits.length), exponent: 0 }, { tolerance });
  const [{ size }] = digits;
  const matrix = matrixFrom(size, size, (k, m) =>
    over(phase(((k * m) % size) / size), Math.sqrt(size)),
  );
  return {
    value: { cores: [asCore(matrix, 1, size * size, 1)], exponent: 0 },
    error: EPSILON,
    errorKind: "bound",
    stop: "converged",
  };
}

/** The grid with the bits of these axes in the opposite order. */
export function withReversedBits(grid: Grid, axes: readonly number[]): Grid {
  const turn = (digit: Digit): Digit =>
    axes.includes(digit.axis)
      ? { ...digit, stride: grid.axes[digit.axis].size / digit.size / digit.stride }
      : digit;
  return { ...grid, sites: grid.sites.map((site) => site.map(turn)) };
}

export function requireTransformable(grid: Grid, axes: readonly number[]): void {
  requireOperatorGrid(grid);
  const uneven = axes.map((axis) => grid.axes[axis]).find((axis) => !isUniform(axis));
  if (uneven)
    throw new ProblemError(
      `axis "${uneven.name}" has ${uneven.points} points, and the transform needs equally spaced ones`,
    );
}

/** An error of the operator is spread like the operator itself; this covers its unevenness. */
const OPERATOR_MARGIN = 5;

export function* fourierTransform(
  train: GridTrain,
  axes: readonly number[],
  inverse: boolean,
  options: CompressionOptions,
): Steps<Approximation<GridTrain>> {
  requireTransformable(train.grid, axes);
  const tolerance = options.tolerance / axes.length;
  let result: Approximation<GridTrain> = {
    value: train,
    error: 0,
    errorKind: "estimate",
    stop: "converged",
  };
  for (const axis of axes) {
    const { grid } = result.value;
    const factor = fourierFactor(digitsByAxis(grid)[axis], tolerance / (20 * OPERATOR_MARGIN));
    const operator = axisOperatorProduct(grid, (_, other) =>
      other !== axis ? undefined : inverse ? conjugateTrain(factor.value) : factor.value,
    );
    const applied = yield* compress(lazyProduct(operator, result.value, appliedCore), {
      ...options,
      absoluteTolerance: 0,
      tolerance: 0.9 * tolerance,
    });
    const error = result.error + applied.error + OPERATOR_MARGIN * factor.error;
    result = {
      ...result,
      value: onGrid(withReversedBits(grid, [axis]), applied.value),
      error,
      stop: result.stop === "converged" ? applied.stop : result.stop,
    };
  }
  return result;
}
