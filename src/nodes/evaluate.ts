import { defineNode } from "../graph/definition.js";
import { parameter } from "../graph/parameters.js";
import { port } from "../graph/ports.js";
import { listShape, NUMBER } from "../graph/shape.js";
import { ProblemError } from "../tensor/errors.js";
import { checkedIndices, nearestIndices, type Grid } from "../tensor/grid/grid.js";
import { interpolate, valuesAtIndices } from "../tensor/grid/integrate.js";
import { asGridTrain } from "../tensor/operator/operator.js";
import { greatest, modulus, sum } from "../tensor/scalar.js";
import { logNorm, unitTrain } from "../tensor/train/orthogonalize.js";
import { largestEntrySize } from "../tensor/train/read.js";
import { roundingError, sizesOf } from "../tensor/train/train.js";
import { asLog } from "./support/outcomes.js";

/** An error at one point is taken to be at least this many times the typical one. */
const LEAST_PEAKING = Math.log2(3);

/** An operator is read as a train over its rows and then its columns. */
const axesOf = (grid: Grid, kind: string): Grid =>
  kind === "operator" ? { ...grid, axes: [...grid.axes, ...grid.axes] } : grid;

export const evaluate = defineNode({
  type: "evaluate",
  version: 1,
  summary: "Single values of a train, or entries of an operator.",
  inputs: {
    train: port.one(
      ["train", "operator"],
      "For an operator, each point lists the row and then the column.",
    ),
  },
  parameters: {
    indices: parameter
      .list(parameter.list(parameter.index()))
      .optional()
      .describe("0-based, one per axis. Past 2^53, write them as text."),
    points: parameter
      .list(parameter.list(parameter.number()))
      .optional()
      .describe(
        "Coordinates. Values are interpolated: linearly on uniform axes, by the polynomial on the others.",
      ),
  },
  gives: "a list of numbers",
  budget: {
    amplification: { train: 100 },
    patience: 1e7,
    description:
      "At worst the train's whole error sits at one point. Where that is uselessly large, the gain is measured on a coarser run.",
  },
  shape({ train: { grid, kind }, indices, points }, context) {
    if (!indices === !points) throw new ProblemError('it needs one of "indices" and "points"');
    const axes = grid && axesOf(grid, kind);
    if (axes)
      indices?.forEach((index, place) =>
        context.at(["indices", place], () => checkedIndices(axes, index)),
      );
    if (axes)
      points?.forEach((point, place) =>
        context.at(["points", place], () => nearestIndices(axes, point)),
      );
    return listShape(NUMBER, (indices ?? points)?.length);
  },
  run({ train: given, indices, points = [] }) {
    const train = given.kind === "operator" ? asGridTrain(given) : given;
    const found = indices
      ? valuesAtIndices(train, indices).map((value) => ({ value, gain: 1 }))
      : points.map((point) => interpolate(train, point));
    const value = found.map((point) => point.value);
    const logGain = Math.log2(greatest(found.map((point) => point.gain)));
    const size = logNorm(train);
    const largest = Math.log2(largestEntrySize(unitTrain(train)));
    const typical = Math.max(
      Math.log2(greatest(value.map(modulus))) - size || -Infinity,
      -sum(sizesOf(train).map(Math.log2)) / 2,
    );
    return {
      value,
      error: asLog(size + largest + logGain + Math.log2(roundingError(train))),
      errorKind: "bound" as const,
      gains: { train: asLog(logGain) },
      leastGains: { train: asLog(typical + LEAST_PEAKING) },
      scale: asLog(size + largest),
    };
  },
});
