import { defineNode, type NodeSpec } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { NUMBER, trainShape } from "../../graph/shape.js";
import { axisProduct } from "../../tensor/grid/factors.js";
import { digitsByAxis, subgrid, type Digit, type GridTrain } from "../../tensor/grid/grid.js";
import {
  absoluteIntegral,
  contractAxes,
  integralRounding,
  weightFactor,
} from "../../tensor/grid/integrate.js";
import {
  COMPOSITE_RULES,
  compositeWeights,
  requireRuleFits,
} from "../../tensor/quantics/newton-cotes.js";
import { modulus, sum, type Scalar } from "../../tensor/scalar.js";
import { dot } from "../../tensor/train/algebra.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import { roundingError, type Train } from "../../tensor/train/train.js";
import { axesNamed } from "../arguments/axis-options.js";
import { asLog } from "../outcomes.js";
import { integralFromFormula } from "./from-formula.js";

/** However well its errors cancel, a sum is taken to keep this share of its train's relative error. */
const LEAST_SHARE = Math.log2(0.02);

const integrateNode = defineNode({
  type: "integrate",
  version: 2,
  summary: "The weighted sum over all axes, or over some.",
  inputs: { train: port.one("train", "The integrand.") },
  parameters: {
    axes: parameter
      .list(parameter.name())
      .min(1)
      .optional()
      .describe("The axes to sum over; all by default."),
    rule: parameter
      .choice(COMPOSITE_RULES)
      .optional()
      .describe(
        "Instead of the grid's weights, a composite rule from the first point to the last, as on `closed` axes. `simpson` is the 3/8 rule, and `fifth` has six points.",
      ),
  },
  gives: "a number, or a train over the other axes",
  budget: {
    amplification: { train: 1.5 },
    description:
      "An error is multiplied by the norm of the weights. Where that is uselessly large, the gain is measured on a coarser run.",
  },
  keepsFunction: () => true,
  needsOwnPoints: ({ axes, rule }, isDerived) => isDerived && !axes && !rule,
  shape({ train: { grid, rank }, axes, rule }, context) {
    if (grid && rule)
      context.at(["rule"], () =>
        axesNamed(grid, axes).forEach((axis) => requireRuleFits(grid.axes[axis], rule)),
      );
    if (!axes) return NUMBER;
    const summed = grid && context.at(["axes"], () => axesNamed(grid, axes));
    if (!summed) return { kind: "any" };
    const kept = grid.axes.flatMap((_, axis) => (summed.includes(axis) ? [] : [axis]));
    return kept.length ? trainShape(subgrid(grid, kept), rule ? undefined : rank) : NUMBER;
  },
  fromFormula: ({ axes: named, rule }, formula, axes) =>
    rule || (named && named.length < axes.length) ? undefined : integralFromFormula(formula, axes),
  run({ train, axes, rule }): Outcome<Scalar | GridTrain> {
    const { grid } = train;
    const summed = axesNamed(grid, axes);
    const factor = (digits: readonly Digit[], axis: number): Train =>
      rule
        ? compositeWeights(grid.axes[axis], digits, rule)
        : weightFactor(grid.axes[axis], digits);
    const digits = digitsByAxis(grid);
    const logGain = sum(summed.map((axis) => logNorm(factor(digits[axis], axis))));
    const whole = summed.length === train.grid.axes.length;
    const value = whole
      ? dot(axisProduct(grid, factor), train)
      : contractAxes(train, summed, factor);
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
      sensitivity: {
        train: {
          gain: asLog(logGain),
          least: asLog(logSize - logNorm(train) + LEAST_SHARE || logGain),
        },
      },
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
