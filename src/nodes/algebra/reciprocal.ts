import { defineNode } from "../../graph/definition.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { onGrid } from "../../tensor/grid/grid.js";
import { newtonReciprocal } from "../../tensor/solvers/reciprocal.js";
import { approximated } from "../outcomes.js";

export const reciprocal = defineNode({
  type: "reciprocal",
  version: 1,
  summary: "One over each entry of a train, by Newton's iteration.",
  inputs: { train: port.one("train", "Real, and of one sign.") },
  gives: "a train",
  budget: {
    lossy: true,
    amplification: { train: 4 },
    description: "An error is divided by the square of the smallest entry.",
  },
  placement: "heavy",
  keepsFunction: () => true,
  shape: ({ train }) => trainShape(train.grid),
  *run({ train }, { budget, seed }) {
    const result = yield* newtonReciprocal(train, { ...budget, seed });
    return {
      ...approximated({ ...result, value: onGrid(train.grid, result.value) }),
      sensitivity: { train: result.least ** -2 },
    };
  },
});
