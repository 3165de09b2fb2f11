// The analysis of variance of a train, with the grid's weights as a probability measure.
import { over, realPart, tabulate, type Scalar } from "../scalar.js";
import type { Accuracy, Approximation, Steps } from "../steps.js";
import { addTrains, dot, pointwise } from "../train/algebra.js";
import { largestEntrySize } from "../train/draw.js";
import { logNorm } from "../train/orthogonalize.js";
import { constantTrain, largestRank, scaleTrain, sizesOf, type Train } from "../train/train.js";
import { addAndTruncate, truncate } from "../train/truncate.js";
import { axisProduct, broadcast, partialGrid, type Factor } from "./factors.js";
import { onGrid, siteSizes, type Grid, type GridTrain } from "./grid.js";
import { contractAxes, interpolationFactor, weightFactor } from "./integrate.js";
import { relayoutExactly } from "./layout.js";

/** The train made constant along some axes, by their weights in `factor`. */
function flattened(train: GridTrain, axes: readonly number[], factor: Factor): GridTrain {
  const { grid } = train;
  const kept = [...grid.axes.keys()].filter((axis) => !axes.includes(axis));
  if (!axes.length) return train;
  if (!kept.length)
    return onGrid(grid, constantTrain(siteSizes(grid), dot(axisProduct(grid, factor), train)));
  return broadcast(
    relayoutExactly(contractAxes(train, axes, factor), partialGrid(grid, kept)),
    grid,
  );
}

const meanFactor =
  ({ axes }: Grid): Factor =>
  (digits, axis) => {
    const weights = weightFactor(axes[axis], digits);
    return scaleTrain(weights, over(1, dot(constantTrain(sizesOf(weights), 1), weights)));
  };

export interface Sensitivities {
  readonly mean: Scalar;
  readonly variance: number;
  /** By axis, the share of the variance that it causes alone, and with any others (Sobol, 1993). */
  readonly main: number[];
  readonly total: number[];
  /** The largest root mean square of an error of norm 1. */
  readonly gain: number;
}

export function sensitivitiesOf(train: GridTrain): Sensitivities {
  const { grid } = train;
  const [factor, all] = [meanFactor(grid), [...grid.axes.keys()]];
  const weights = axisProduct(grid, factor);
  const mean = dot(weights, train);
  const meanSquare = (terms: Train[]): number => {
    const difference = truncate(addTrains(terms, [1, -1]), { tolerance: 0 }).value;
    return realPart(dot(difference, pointwise(weights, difference)));
  };
  const constant = constantTrain(siteSizes(grid), mean);
  const variance = meanSquare([train, constant]);
  return {
    mean,
    variance,
    main: all.map(
      (axis) =>
        meanSquare([flattened(train, all.toSpliced(axis, 1), factor), constant]) / variance || 0,
    ),
    total: all.map((axis) => meanSquare([train, flattened(train, [axis], factor)]) / variance || 0),
    gain: Math.sqrt(largestEntrySize(weights)),
  };
}

/** The terms that depend on at most `order` of `axes`. With an anchor, axes are fixed there instead of averaged. */
export function* truncatedExpansion(
  train: GridTrain,
  axes: readonly number[],
  order: number,
  anchor: number | undefined,
  accuracy: Accuracy,
): Steps<Approximation<GridTrain>> {
  const { grid } = train;
  const factor: Factor =
    anchor === undefined
      ? meanFactor(grid)
      : (digits, axis) => interpolationFactor(grid.axes[axis], digits, anchor);
  let [lost, capped] = [0, false];
  const summed = (terms: Train[], weights: number[]): GridTrain => {
    const found = addAndTruncate(terms, weights, {
      tolerance: accuracy.tolerance / (8 * axes.length * (order + 1)),
      maxRank: accuracy.maxRank,
    });
    lost += found.error * 2 ** (logNorm(found.value) - logNorm(train)) || 0;
    capped ||= found.stop === "maxRank";
    return onGrid(grid, found.value);
  };
  // Item k holds the terms that depend on at most k of the axes so far.
  let parts = tabulate(order + 1, () => train);
  for (const axis of axes) {
    const [before, flat] = [parts, parts.map((part) => flattened(part, [axis], factor))];
    parts = flat.map((own, count) =>
      count ? summed([own, before[count - 1], flat[count - 1]], [1, 1, -1]) : own,
    );
    yield { sweep: axis, rank: largestRank(parts[order]) };
  }
  return {
    value: parts[order],
    error: lost * 2 ** (logNorm(train) - logNorm(parts[order])) || 0,
    errorKind: "estimate",
    stop: capped ? "maxRank" : "converged",
  };
}
