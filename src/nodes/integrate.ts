import { defineNode, type NodeSpec, type Outcome } from "../graph/definition.js";
import { parameter } from "../graph/parameters.js";
import { port } from "../graph/ports.js";
import { NUMBER, trainShape } from "../graph/shape.js";
import { weightNorm } from "../tensor/grid/axis.js";
import { subgrid, type GridTrain } from "../tensor/grid/grid.js";
import {
  absoluteIntegral,
  integral,
  integralRounding,
  integrateAxes,
} from "../tensor/grid/integrate.js";
import { modulus, sum, type Scalar } from "../tensor/scalar.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import { roundingError } from "../tensor/train/train.js";
import { axesNamed } from "./support/grids.js";
import { asLog } from "./support/outcomes.js";

/** However well its errors cancel, a sum is taken to keep this share of its train's relative error. */
const LEAST_SHARE = Math.log2(0.1);

const integrateNode = defineNode({
  type: "integrate",
  version: 1,
  summary: "The weighted sum over all axes, or over some.",
  inputs: { train: port.one("train", "The integrand.") },
  parameters: {
    axes: parameter
      .list(parameter.name())
      .min(1)
      .optional()
      .describe("The axes to sum over; all by default."),
  },
  gives: "a number, or a train over the other axes",
  budget: {
    amplification: { train: 1.5 },
    description:
      "An error is multiplied by the norm of the weights. Where that is uselessly large, the gain is measured on a coarser run.",
  },
  shape({ train: { grid, rank }, axes }, context) {
    if (!axes) return NUMBER;
    const summed = grid && context.at(["axes"], () => axesNamed(grid, axes));
    if (!summed) return { kind: "any" };
    const kept = grid.axes.flatMap((_, axis) => (summed.includes(axis) ? [] : [axis]));
    return kept.length ? trainShape(subgrid(grid, kept), rank) : NUMBER;
  },
  run({ train, axes }): Outcome<Scalar | GridTrain> {
    const summed = axesNamed(train.grid, axes);
    const logGain = sum(summed.map((axis) => Math.log2(weightNorm(train.grid.axes[axis]))));
    const whole = summed.length === train.grid.axes.length;
    const value = whole ? integral(train) : integrateAxes(train, summed);
    const logSize = whole ? Math.log2(modulus(value as Scalar)) : logNorm(value as GridTrain);
    const logBound = logNorm(train) + logGain;
    // Only a sum far below its bound can have cancelled.
    const cancelled =
      whole && logSize < logBound - 10 ? Math.log2(absoluteIntegral(train)) : -Infinity;
    const scale = Math.max(cancelled, Math.min(logBound, logSize + (whole ? 0 : 10)));
    return {
      value,
      error: whole ? integralRounding(train) : asLog(scale + Math.log2(roundingError(train))),
      errorKind: "bound",
      gains: { train: asLog(logGain) },
      leastGains: { train: asLog(logSize - logNorm(train) + LEAST_SHARE || logGain) },
      scale: asLog(scale),
    };
  },
});

type Arguments = Parameters<typeof integrateNode>[0];

/** Without `axes` the value is a number. With them it is typed as the train that usually remains. */
export const integrate = integrateNode as Pick<typeof integrateNode, "definition"> & {
  (args: Arguments & { axes: readonly string[] }): NodeSpec<GridTrain>;
  (args: Arguments): NodeSpec<Scalar>;
};
