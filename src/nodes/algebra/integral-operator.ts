import { defineNode } from "../../graph/definition.js";
import { port } from "../../graph/ports.js";
import { ProblemError } from "../../tensor/errors.js";
import { axisProduct } from "../../tensor/grid/factors.js";
import { subgrid, type Grid } from "../../tensor/grid/grid.js";
import { weightFactor } from "../../tensor/grid/integrate.js";
import { relayoutExactly } from "../../tensor/grid/layout.js";
import { pairedGrid } from "../../tensor/grid/pairing.js";
import { pairedOperator } from "../../tensor/operator/operator.js";
import { pointwise } from "../../tensor/train/algebra.js";
import { largestEntrySize } from "../../tensor/train/draw.js";
import { roundingError } from "../../tensor/train/train.js";
import { exactOperatorShape } from "../arguments/grids.js";

function requireKernel(grid: Grid): Grid {
  if (grid.axes.length !== 2)
    throw new ProblemError(`a kernel has two axes, and this train has ${grid.axes.length}`);
  return pairedGrid(grid, 0, 1).grid;
}

export const integralOperator = defineNode({
  type: "integralOperator",
  version: 1,
  summary: "The operator that takes u to the integral of K(x, y) u(y) over y.",
  inputs: {
    kernel: port.one(
      "train",
      "K, on two axes of one size. On binary axes, use the order `interleaved` or `fused`.",
    ),
  },
  gives: "an operator on the grid of the first axis",
  budget: { description: "An error is multiplied by the largest weight." },
  shape: ({ kernel: { grid } }) => exactOperatorShape(grid && subgrid(requireKernel(grid), [0])),
  run({ kernel }) {
    const paired = relayoutExactly(kernel, requireKernel(kernel.grid));
    const weights = axisProduct(paired.grid, (digits, axis) =>
      axis ? weightFactor(paired.grid.axes[axis], digits) : undefined,
    );
    return {
      value: pairedOperator(subgrid(paired.grid, [0]), pointwise(weights, paired)),
      relativeError: roundingError(paired),
      sensitivity: { kernel: largestEntrySize(weights) },
    };
  },
});
