import { defineNode } from "../../graph/definition.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { isUniform } from "../../tensor/grid/axis.js";
import { digitsByAxis, onGrid, type Grid } from "../../tensor/grid/grid.js";
import { requireOperatorSite } from "../../tensor/operator/stencil.js";
import { alongAxis } from "../../tensor/quantics/along-axis.js";
import { withReversedBits } from "../../tensor/quantics/fourier.js";
import { MAX_SINE_BITS, sineFactor } from "../../tensor/quantics/sine.js";
import { approximated } from "../outcomes.js";
import { axisParameter, transformedAxis } from "./transforms.js";

/** The kernel's error is a mean over its entries, and this much of it may fall on one train. */
const KERNEL_MARGIN = 10;

function resultGrid(grid: Grid, name: string | undefined): Grid {
  const axis = transformedAxis(grid, name);
  const digits = digitsByAxis(grid)[axis];
  if (!isUniform(grid.axes[axis]) || digits.length > MAX_SINE_BITS)
    throw new ProblemError(`it needs a uniform axis of at most ${MAX_SINE_BITS} bits`);
  requireOperatorSite(grid.axes[axis], digits[0].size);
  return withReversedBits(grid, [axis]);
}

export const sineTransform = defineNode({
  type: "sineTransform",
  version: 1,
  summary:
    "The sine transform of type IV, which is its own inverse: sqrt(2/n) Σ_m sin(π (k + ½)(m + ½) / n) u_m.",
  inputs: {
    train: port.one(
      "train",
      "On `midpoint` points from 0, r u(r) gives the radial Fourier transform in three dimensions.",
    ),
  },
  parameters: { axis: axisParameter },
  gives:
    "a train on the same axes, indexed by k. Its bits are turned round inside, as those of `fourier` are",
  budget: { lossy: true, description: "It is orthogonal, so an error carries over as it is." },
  placement: "heavy",
  shape: ({ train: { grid }, axis }) => trainShape(grid && resultGrid(grid, axis)),
  *run({ train, axis: name }, { budget, seed }) {
    const [grid, axis] = [resultGrid(train.grid, name), transformedAxis(train.grid, name)];
    const factor = yield* sineFactor(digitsByAxis(train.grid)[axis]);
    const found = yield* alongAxis(train, axis, factor.value, { ...budget, seed });
    return {
      ...approximated({
        ...found,
        value: onGrid(grid, found.value),
        error: found.error + KERNEL_MARGIN * factor.error,
      }),
      errorKind: "estimate" as const,
      sensitivity: { train: 1 },
    };
  },
});
