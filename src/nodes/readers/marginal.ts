import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { trainShape } from "../../graph/shape.js";
import { weightNorm } from "../../tensor/grid/axis.js";
import { marginalOf } from "../../tensor/grid/expectation.js";
import { subgrid, type Grid } from "../../tensor/grid/grid.js";
import { sum } from "../../tensor/scalar.js";
import { done } from "../../tensor/steps.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import { roundingError } from "../../tensor/train/train.js";
import { axesNamed } from "../arguments/axis-options.js";
import {
  readEach,
  shapeForEach,
  trainOrSeries,
  type ForEach,
  type SeriesItem,
} from "../arguments/series.js";
import { asLog } from "../outcomes.js";

const keptAxes = (grid: Grid, names: string[]): number[] =>
  axesNamed(grid, names).sort((a, b) => a - b);

const marginalNode = defineNode({
  type: "marginal",
  version: 1,
  summary: "A distribution over some of its axes, with the others summed.",
  inputs: { train: trainOrSeries },
  parameters: {
    axes: parameter
      .list(parameter.name())
      .min(1)
      .describe("The axes to keep. They stay in the grid's order."),
  },
  gives: "a train over those axes, or a series of them",
  budget: {
    amplification: { train: 4 },
    description:
      "An error is multiplied by the norm of the summed axes' weights. Where that is uselessly large, the gain is measured on a coarser run.",
  },
  keepsFunction: () => true,
  shape: ({ train, axes }, context) =>
    shapeForEach(train, ({ grid }) =>
      trainShape(grid && context.at(["axes"], () => subgrid(grid, keptAxes(grid, axes)))),
    ),
  run: ({ train, axes }) =>
    readEach(train, (item) => {
      const kept = keptAxes(item.grid, axes);
      const value = marginalOf(item, kept);
      const gain = sum(
        item.grid.axes.map((axis, index) =>
          kept.includes(index) ? 0 : Math.log2(weightNorm(axis)),
        ),
      );
      const judgement = {
        relativeError: roundingError(item),
        sensitivity: {
          train: { gain: asLog(gain), least: asLog(logNorm(value) - logNorm(item) - 2) },
        },
      };
      return done({
        value: item.time === undefined ? value : { ...value, time: item.time },
        parts: { "": judgement },
      });
    }),
});

export const marginal = marginalNode as ForEach<typeof marginalNode, SeriesItem>;
