import { defineNode } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { listShape, NUMBER, recordShape, TEXT, trainShape } from "../../graph/shape.js";
import { sensitivitiesOf, truncatedExpansion } from "../../tensor/grid/anova.js";
import { axisNames, pointCount, type GridTrain } from "../../tensor/grid/grid.js";
import { greatest, modulus } from "../../tensor/scalar.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { roundingError } from "../../tensor/train/train.js";
import { axesNamed } from "../arguments/axis-options.js";

const NO_VARIANCE =
  "its function is constant to rounding, so the shares of its variance mean nothing.";

export const anova = defineNode({
  type: "anova",
  version: 2,
  summary: "The analysis of variance of a function of independent inputs, with Sobol indices.",
  inputs: {
    train: port.one("train", "Each axis is an input, whose law is its weights over their sum."),
  },
  parameters: {
    order: parameter
      .integer({ min: 0, max: 16 })
      .prefault(1)
      .describe("`truncated` keeps the terms of at most this many axes."),
    axes: parameter
      .list(parameter.name())
      .min(1)
      .optional()
      .describe("The axes that count for `truncated`; all by default."),
    anchor: parameter
      .number()
      .optional()
      .describe("`truncated` then fixes an axis at this coordinate instead of averaging over it."),
  },
  gives:
    "`{axes, mean, variance, main, total, truncated}`. `main` and `total` are each axis's shares of the variance: alone, and with any others",
  budget: {
    lossy: true,
    amplification: { train: 4 },
    description: "An error counts by its root mean square, over the standard deviation.",
  },
  placement: "heavy",
  needsOwnPoints: () => true,
  reads: () => ({ sums: ["f^2"], faint: true }),
  shape({ train: { grid }, axes }, context) {
    if (grid) context.at(["axes"], () => axesNamed(grid, axes));
    const shares = listShape(NUMBER, grid?.axes.length);
    return recordShape({
      axes: listShape(TEXT),
      mean: NUMBER,
      variance: NUMBER,
      main: shares,
      total: shares,
      truncated: trainShape(grid),
    });
  },
  *run({ train, order, axes: names, anchor }, context) {
    const { gain, ...found } = sensitivitiesOf(train);
    const [deviation, norm] = [Math.sqrt(found.variance), trainNorm(train)];
    const typical = Math.hypot(deviation, modulus(found.mean)) / norm || 0;
    // An error that is smooth in the inputs is mostly a common factor, which the shares do not feel.
    const judged = (factor: number, own: number, size?: number): Judgement => ({
      error: factor * typical * norm * roundingError(train),
      size,
      sensitivity: {
        train: { gain: factor * gain, least: Math.min(factor * gain, own / norm || 0) },
      },
    });
    const shares = judged(deviation && 4 / deviation, greatest(found.total));
    const axes = axesNamed(train.grid, names);
    const cut = context.needs("truncated")
      ? yield* truncatedExpansion(train, axes, order, anchor, context.budget)
      : undefined;
    // An anchored expansion sums as many values as it has terms.
    const most =
      anchor === undefined
        ? gain / typical
        : (2 * axes.length) ** order * Math.sqrt(pointCount(train.grid));
    return {
      value: { axes: axisNames(train.grid), ...found, truncated: cut?.value as GridTrain },
      parts: {
        mean: judged(1, typical * norm, deviation),
        variance: { ...judged(2 * deviation, found.variance), scale: (typical * norm) ** 2 },
        main: shares,
        total: shares,
        truncated: {
          relativeError: cut?.error,
          sensitivity: { train: { gain: most || 1, least: 1 } },
        },
      },
      errorKind: "estimate" as const,
      limit: { cause: cut?.stop },
      report: {
        warnings: deviation <= 16 * typical * norm * roundingError(train) ? [NO_VARIANCE] : [],
      },
    };
  },
});
