import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { listShape, NUMBER } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { coordinate } from "../../tensor/grid/axis.js";
import { axisNames, checkedIndices, nearestIndices, type Grid } from "../../tensor/grid/grid.js";
import { interpolate, valuesAtIndices } from "../../tensor/grid/integrate.js";
import { logScaleOfZeros } from "../../tensor/grid/zeros.js";
import { asGridTrain } from "../../tensor/operator/operator.js";
import { greatest, modulus } from "../../tensor/scalar.js";
import { requireFixedPoints } from "../arguments/grids.js";
import { asLog } from "../outcomes.js";
import { judgeEntries } from "./entries.js";
import { valuesFromFormula } from "./from-formula.js";

/** An operator is read as a train over its rows and then its columns. */
const axesOf = (grid: Grid, kind: string): Grid =>
  kind === "operator" ? { ...grid, axes: [...grid.axes, ...grid.axes] } : grid;

export const evaluate = defineNode({
  type: "evaluate",
  version: 3,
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
    amplification: { train: 4 },
    description:
      "At worst the train's whole error sits at one point. Where that is uselessly large, the gain is measured on a coarser run.",
  },
  needsOwnPoints: ({ indices }, isDerived) => isDerived && !indices,
  shape({ train: { grid, kind }, indices, points }, context) {
    if (!indices === !points) throw new ProblemError('it needs one of "indices" and "points"');
    if (grid && indices) requireFixedPoints(grid, axisNames(grid), 'Give coordinates in "points"');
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
    const betweenPoints = (train.unresolved ?? 0) / greatest(value.map(modulus));
    return {
      value,
      report: { details: betweenPoints ? { betweenPoints } : undefined },
      errorKind: "bound" as const,
      ...judgeEntries(train, value, greatest(found.map((point) => point.gain))),
      scale: asLog(
        logScaleOfZeros(
          train,
          value,
          () => indices ?? points.map((point) => nearestIndices(train.grid, point)),
        ),
      ),
    };
  },
  fromFormula: ({ points }, formula, axes) => points && valuesFromFormula(formula, axes, points),
  pullback({ train: { grid, kind }, indices, points = [] }) {
    if (kind !== "train" || indices || !grid)
      return kind === "train" && indices ? { indices } : undefined;
    const nearest = points.map((point) => nearestIndices(grid, point));
    const isOnGrid = points.every((point, place) =>
      point.every((x, axis) => coordinate(grid.axes[axis], Number(nearest[place][axis])) === x),
    );
    return isOnGrid ? { indices: nearest } : undefined;
  },
});
