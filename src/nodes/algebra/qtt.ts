import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { SITE_ORDERS } from "../../tensor/grid/grid.js";
import { relayout, requantized } from "../../tensor/grid/layout.js";
import { roundOff } from "../../tensor/train/truncate.js";
import { approximated } from "../outcomes.js";

export const qtt = defineNode({
  type: "qtt",
  version: 1,
  summary: "The same values with each axis split into binary sites, or merged into one site.",
  inputs: { train: port.one("train", "To split an axis, its size must be a power of two.") },
  parameters: {
    to: parameter.choice(["binary", "axes"]).default("binary"),
    order: parameter
      .choice(SITE_ORDERS)
      .default("serial")
      .describe("The order of the binary sites."),
  },
  gives: "a train",
  budget: {
    lossy: true,
    description:
      "Each split and each swap of sites is truncated. Errors of the input pass unchanged.",
  },
  placement: "heavy",
  shape: ({ train: { grid }, to, order }) =>
    trainShape(grid && requantized(grid, to === "binary", to === "binary" ? order : "serial")),
  *run({ train, to, order }, { budget }) {
    const grid = requantized(train.grid, to === "binary", to === "binary" ? order : "serial");
    const moved = yield* relayout(train, grid, {
      ...budget,
      tolerance: budget.tolerance / 2,
      maxRank: 2 * budget.maxRank,
    });
    const rounded = roundOff(moved, budget);
    return {
      ...approximated({ ...rounded, value: { ...moved.value, ...rounded.value } }),
      sensitivity: { train: 1 },
    };
  },
});
