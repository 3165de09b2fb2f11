import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { runningSumOperator } from "../../tensor/operator/index-operators.js";
import { requireOperatorGrid } from "../../tensor/operator/stencil.js";
import { axesNamed } from "../arguments/axis-options.js";
import { exactOperatorShape } from "../arguments/grids.js";

export const runningSum = defineNode({
  type: "runningSum",
  version: 1,
  summary: "The operator of the cumulative sum, or of the running integral.",
  inputs: { grid: port.one("grid", "The grid that it acts on.") },
  parameters: {
    axes: parameter
      .list(parameter.name())
      .min(1)
      .optional()
      .describe("The axes to sum along; all by default."),
    inclusive: parameter
      .flag()
      .default(true)
      .describe("Whether each point's own value is in its sum."),
    weighted: parameter
      .flag()
      .default(false)
      .describe("Multiplies by the grid's weights, which makes it an integral."),
  },
  gives: "an exact operator",
  shape({ grid: { grid }, axes }) {
    if (grid) requireOperatorGrid(grid);
    if (grid) axesNamed(grid, axes);
    return exactOperatorShape(grid);
  },
  run: ({ grid, axes, inclusive, weighted }) => ({
    value: runningSumOperator(grid, axesNamed(grid, axes), inclusive, weighted),
  }),
});
