import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { axisNames, checkedIndices, nearestIndices, type Grid } from "../../tensor/grid/grid.js";
import { pointSource } from "../../tensor/grid/integrate.js";
import { requireFixedPoints } from "../arguments/grids.js";

function pointOf(grid: Grid, index?: readonly bigint[], at: readonly number[] = []): bigint[] {
  return index ? checkedIndices(grid, index) : nearestIndices(grid, at);
}

export const delta = defineNode({
  type: "delta",
  version: 1,
  summary: "A point source.",
  inputs: { grid: port.one("grid", "The grid that it lies on.") },
  parameters: {
    index: parameter.list(parameter.index()).optional().describe("One 0-based index per axis."),
    at: parameter
      .list(parameter.number())
      .optional()
      .describe("Coordinates instead. The nearest grid point is taken."),
  },
  gives: "a train whose integral is 1",
  shape({ grid: { grid }, index, at }, context) {
    if (!index === !at) throw new ProblemError('it needs one of "index" and "at"');
    if (grid && index) requireFixedPoints(grid, axisNames(grid), 'Give coordinates in "at"');
    if (grid) context.at([index ? "index" : "at"], () => pointOf(grid, index, at));
    return trainShape(grid, 1);
  },
  run: ({ grid, index, at }) => ({ value: pointSource(grid, pointOf(grid, index, at)) }),
});
