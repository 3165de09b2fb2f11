// Marginals of a train, and the weighted sums of its products with a function.
import { euclideanNorm, type Entries } from "../dense/entries.js";
import { greatest, plus, realPart, sum, type Scalar } from "../scalar.js";
import { dot, pointwise } from "../train/algebra.js";
import { conjugateTrain, type Train } from "../train/train.js";
import type { GridTrain } from "./grid.js";
import { contractAxes, weightFactor, weightTrain } from "./integrate.js";
import { siteMarginals } from "./moments.js";

/** Sums all axes but the kept ones, with their weights. */
export function marginalOf(train: GridTrain, kept: readonly number[]): GridTrain {
  const { axes } = train.grid;
  const summed = [...axes.keys()].filter((axis) => !kept.includes(axis));
  return summed.length
    ? contractAxes(train, summed, (digits, axis) => weightFactor(axes[axis], digits))
    : train;
}

/** The integral of the train times the sum of the parts. */
export function integralAgainst(parts: readonly Train[], train: GridTrain): Scalar {
  const density = pointwise(weightTrain(train.grid), train);
  return parts.reduce<Scalar>((total, part) => plus(total, dot(conjugateTrain(part), density)), 0);
}

/** The negative entries of the worst site's marginal, as a share of the mass. The train's own are at least that. */
export function negativeShare(train: GridTrain): number {
  const marginals = siteMarginals(pointwise(weightTrain(train.grid), train), 0);
  return greatest(
    marginals.map(
      ({ re }) => sum(re.map((value) => Math.max(0, -value))) / Math.abs(realPart(sum(re))) || 0,
    ),
  );
}

/** How much a relative error in these entries grows at worst, when they are divided by their sum. */
export const normalizingGain = (entries: Entries): number =>
  1 + (Math.sqrt(entries.re.length) * euclideanNorm(entries)) / Math.abs(sum(entries.re));
