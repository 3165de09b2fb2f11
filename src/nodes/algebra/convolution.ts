import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { spacing } from "../../tensor/grid/axis.js";
import { onGrid, pointCount } from "../../tensor/grid/grid.js";
import { convolutionCores } from "../../tensor/operator/index-operators.js";
import { pairedOperator } from "../../tensor/operator/operator.js";
import { requireTransformable } from "../../tensor/quantics/fourier.js";
import { product } from "../../tensor/scalar.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { scaleTrain } from "../../tensor/train/train.js";
import { axesNamed, boundariesOf, boundaryParameter, perAxis } from "../arguments/axis-options.js";
import { exactOperatorShape } from "../arguments/grids.js";

export const convolution = defineNode({
  type: "convolution",
  version: 1,
  summary:
    "The operator of convolution with a kernel: (A u)[i] = the sum over j of kernel[i - j + origin] u[j].",
  inputs: { kernel: port.one("train", "On the grid that the operator acts on.") },
  parameters: {
    origin: parameter
      .named(parameter.index())
      .default({})
      .describe("By axis, the kernel's index at lag 0; 0 by default."),
    boundary: boundaryParameter(["zero", "periodic"]).describe(
      "For all axes, or by axis: whether the kernel is 0 outside, or wraps.",
    ),
    weighted: parameter
      .flag()
      .default(false)
      .describe("Multiplies by the size of a cell, which makes the sum an integral."),
  },
  gives: "an operator, exact for its kernel",
  budget: {
    amplification: { kernel: 10 },
    description: "Each entry of the kernel stands in the operator once per grid point, at most.",
  },
  shape({ kernel: { grid }, origin, boundary }) {
    if (grid) requireTransformable(grid, axesNamed(grid, undefined));
    if (grid) perAxis(grid, origin, 0n);
    if (grid) boundariesOf(grid, boundary);
    return exactOperatorShape(grid);
  },
  run({ kernel, origin, boundary, weighted }) {
    const { grid } = kernel;
    const cell = weighted ? product(grid.axes.map(spacing)) : 1;
    const periodic = boundariesOf(grid, boundary).map((kind) => kind === "periodic");
    const cores = convolutionCores(
      onGrid(grid, scaleTrain(kernel, cell)),
      perAxis(grid, origin, 0n),
      periodic,
    );
    const gain = cell * Math.sqrt(pointCount(grid));
    return {
      value: { ...pairedOperator(grid, cores), normBound: gain * trainNorm(kernel) },
      sensitivity: { kernel: gain },
    };
  },
});
