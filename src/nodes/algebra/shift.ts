import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import type { Grid } from "../../tensor/grid/grid.js";
import { affineOperator } from "../../tensor/operator/index-operators.js";
import type { Operator } from "../../tensor/operator/operator.js";
import { largestRank } from "../../tensor/train/train.js";
import { boundariesOf, boundaryParameter, perAxis } from "../arguments/axis-options.js";
import { exactOperatorShape, requireFixedPoints } from "../arguments/grids.js";

function operatorOf(
  grid: Grid,
  by: Record<string, bigint>,
  mix: Record<string, Record<string, bigint>>,
  boundary: Parameters<typeof boundariesOf>[1],
): Operator {
  const moved = Object.keys(by).filter((name) => by[name] !== 0n);
  requireFixedPoints(grid, moved, 'For a derivative, use "operator" or "pde"');
  const rows = perAxis<Record<string, bigint> | undefined>(grid, mix, undefined);
  const matrix = rows.map((row, axis) => perAxis(grid, row ?? { [grid.axes[axis].name]: 1n }, 0n));
  return affineOperator(
    grid,
    matrix,
    perAxis(grid, by, 0n),
    boundariesOf(grid, boundary).map((kind) => kind === "periodic"),
  );
}

export const shift = defineNode({
  type: "shift",
  version: 1,
  summary: "The operator that reads a train at shifted or mixed indices: (A u)[i] = u[M i + by].",
  inputs: { grid: port.one("grid", "To mix axes, it must be in `interleaved` or `fused` order.") },
  parameters: {
    by: parameter
      .named(parameter.index())
      .default({})
      .describe("The offset of each axis's index; 0 by default."),
    mix: parameter
      .named(parameter.named(parameter.index()))
      .default({})
      .describe(
        'The rows of M that are not the identity\'s. `{"x": {"x": 1, "y": -1}}` reads x at i_x - i_y.',
      ),
    boundary: boundaryParameter(["zero", "periodic"]).describe(
      "For all axes, or by axis: whether an index outside reads 0, or wraps.",
    ),
  },
  gives: "an exact operator",
  shape: ({ grid: { grid }, by, mix, boundary }) =>
    exactOperatorShape(grid, grid && largestRank(operatorOf(grid, by, mix, boundary))),
  run: ({ grid, by, mix, boundary }) => ({ value: operatorOf(grid, by, mix, boundary) }),
});
