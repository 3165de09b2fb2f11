// The log-likelihood of independent draws from a distribution.

import { InputsTooRough, ProblemError } from "../errors.js";
import { greatest, product, realPart, sum } from "../scalar.js";
import { trainNorm } from "../train/orthogonalize.js";
import { isCounting, weightNorm } from "./axis.js";
import { marginalOf } from "./expectation.js";
import type { GridTrain } from "./grid.js";
import { integral, interpolate, weightTrain } from "./integrate.js";

export interface Draw {
  /** A coordinate for each axis that was observed. */
  readonly point: readonly number[];
  /** How often it was seen. */
  readonly count: number;
  /** For messages. */
  readonly row: number;
}

export interface LogLikelihood {
  readonly value: number;
  /** Its error per unit of error in the train: at worst, and if that error is in proportion to the train. */
  readonly gain: number;
  readonly least: number;
  /** An error in the train beyond this could halve the chance of a draw. */
  readonly range: number;
}

function chanceOf(marginal: GridTrain, { point, row }: Draw): { value: number; gain: number } {
  const isInside = marginal.grid.axes.every(
    (axis, place) => !isCounting(axis) || point[place] < axis.size,
  );
  const counts = marginal.grid.axes.findIndex(
    (axis, place) => isCounting(axis) && !(Number.isInteger(point[place]) && point[place] >= 0),
  );
  if (counts >= 0)
    throw new ProblemError(
      `observation ${row} has ${marginal.grid.axes[counts].name} = ${point[counts]}, which is no count`,
    );
  const { value, gain } = isInside ? interpolate(marginal, point) : { value: 0, gain: 1 };
  if (realPart(value) > 0) return { value: realPart(value), gain };
  const place = marginal.grid.axes.map(({ name }, axis) => `${name} = ${point[axis]}`).join(", ");
  throw new InputsTooRough(
    `observation ${row}, at ${place}, has no probability as far as the distribution's accuracy shows. Check the model and its sizes`,
  );
}

/** `observed` are the ascending axes of the draws. The others are summed. */
export function logLikelihoodOf(
  train: GridTrain,
  observed: readonly number[],
  draws: readonly Draw[],
): LogLikelihood {
  const marginal = marginalOf(train, observed);
  const [mass, total] = [realPart(integral(train)), sum(draws.map(({ count }) => count))];
  const summing = product(
    train.grid.axes.map((axis, index) => (observed.includes(index) ? 1 : weightNorm(axis))),
  );
  const chances = draws.map((draw) => ({ ...chanceOf(marginal, draw), count: draw.count }));
  const slopes = chances.map(({ value, gain, count }) => (summing * gain * count) / value);
  return {
    value: sum(chances.map(({ value, count }) => count * Math.log(value / mass))),
    // Within `range`, the slope of a logarithm at most doubles.
    gain: 2 * sum(slopes) + (total * trainNorm(weightTrain(train.grid))) / mass,
    least: total / trainNorm(train),
    range: 0.5 / greatest(chances.map(({ value, gain }) => (summing * gain) / value)),
  };
}
