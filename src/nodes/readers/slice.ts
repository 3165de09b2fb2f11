import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { coordinate, type Axis } from "../../tensor/grid/axis.js";
import { unitFactor } from "../../tensor/grid/factors.js";
import {
  checkedIndices,
  digitsByAxis,
  nearestIndices,
  pointCount,
  subgrid,
  type Grid,
} from "../../tensor/grid/grid.js";
import { contractAxes, interpolationFactor } from "../../tensor/grid/integrate.js";
import { logScaleOfSlice } from "../../tensor/grid/zeros.js";
import { product, sum } from "../../tensor/scalar.js";
import { logNorm, trainNorm } from "../../tensor/train/orthogonalize.js";
import { roundingError, type Train } from "../../tensor/train/train.js";
import { axesNamed, perAxis } from "../arguments/axis-options.js";
import { requireFixedPoints } from "../arguments/grids.js";
import { asLog, timesNorm } from "../outcomes.js";

interface Fixed {
  index: Record<string, bigint>;
  at: Record<string, number>;
}

/** The axes that are fixed, each with its weights. */
function fixedAxes(grid: Grid, { index, at }: Fixed): Map<number, Train> {
  requireFixedPoints(grid, Object.keys(index), 'Give a coordinate in "at"');
  const digits = digitsByAxis(grid);
  const axes = axesNamed(grid, [...Object.keys(index), ...Object.keys(at)]);
  if (!axes.length || axes.length === grid.axes.length)
    throw new ProblemError(
      'it must fix some axes, and leave some. For single values, use an "evaluate" node',
    );
  const indices = checkedIndices(grid, perAxis(grid, index, 0n));
  const factorOf = (axis: number, { name }: Axis): Train =>
    Object.hasOwn(at, name)
      ? interpolationFactor(grid.axes[axis], digits[axis], at[name])
      : unitFactor(digits[axis], indices[axis]);
  return new Map(axes.map((axis) => [axis, factorOf(axis, grid.axes[axis])]));
}

function nearestTo(grid: Grid, { index, at }: Fixed): bigint[] {
  const point = grid.axes.map((axis) =>
    Object.hasOwn(at, axis.name) ? at[axis.name] : coordinate(axis, 0),
  );
  return nearestIndices(grid, point).map((nearest, axis) => perAxis(grid, index, nearest)[axis]);
}

export const slice = defineNode({
  type: "slice",
  version: 2,
  summary: "A train with some axes fixed.",
  inputs: { train: port.one("train", "The train to cut.") },
  parameters: {
    index: parameter.named(parameter.index()).default({}).describe("By axis, a 0-based index."),
    at: parameter
      .named(parameter.number())
      .default({})
      .describe("By axis, a coordinate. Values are interpolated as in `evaluate`."),
  },
  gives: "a train over the other axes",
  budget: {
    amplification: { train: 4 },
    description:
      "At worst the train's whole error lies in the slice. Where that is uselessly large, the gain is measured on a coarser run.",
  },
  keepsFunction: () => true,
  shape({ train: { grid }, ...fixed }) {
    const axes = grid && fixedAxes(grid, fixed);
    return trainShape(
      axes &&
        subgrid(
          grid,
          [...grid.axes.keys()].filter((axis) => !axes.has(axis)),
        ),
    );
  },
  run({ train, ...fixed }) {
    const factors = fixedAxes(train.grid, fixed);
    const value = contractAxes(train, [...factors.keys()], (_, axis) => factors.get(axis));
    const logTypical =
      -sum([...factors.keys()].map((axis) => Math.log2(train.grid.axes[axis].size))) / 2;
    const logShare = Math.max(logTypical, logNorm(value) - logNorm(train) || -Infinity);
    const typical = trainNorm(value) / Math.sqrt(pointCount(value.grid));
    const betweenPoints = Object.keys(fixed.at).length ? (train.unresolved ?? 0) / typical : 0;
    return {
      value,
      report: { details: betweenPoints ? { betweenPoints } : undefined },
      error: asLog(timesNorm(roundingError(train), train).log2 + logShare),
      sensitivity: {
        train: { gain: product([...factors.values()].map(trainNorm)), least: asLog(logShare + 1) },
      },
      scale: asLog(
        logScaleOfSlice(train, [...factors.keys()], nearestTo(train.grid, fixed), logNorm(value)),
      ),
    };
  },
});
