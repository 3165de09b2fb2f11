import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { multiplyAsMatrices, pairedGrid } from "../../tensor/grid/pairing.js";
import { logCancelled, productsCancel } from "../../tensor/operator/cancellation.js";
import { EPSILON } from "../../tensor/scalar.js";
import { largestEntrySize } from "../../tensor/train/draw.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { axesNamed } from "../arguments/axis-options.js";
import { sharedGrid } from "../arguments/grids.js";
import { approximated } from "../outcomes.js";

export const matrixProduct = defineNode({
  type: "matrixProduct",
  version: 2,
  summary:
    "The product of two trains as matrices in two of their axes, for each point of the other axes.",
  inputs: {
    left: port.one("train", "A(i, j, ...)"),
    right: port.one("train", "B(j, k, ...), on the same grid."),
  },
  parameters: {
    rows: parameter.name().describe("The axis of i."),
    columns: parameter
      .name()
      .describe("The axis of k. On binary axes, use the order `interleaved` or `fused`."),
  },
  gives: "a train: the plain sum over j, without the grid's weights",
  budget: {
    lossy: true,
    amplification: { left: 3, right: 3 },
    description:
      "An error in one factor is multiplied by the norm of the other. Where that is uselessly large, the gain is measured on a coarser run.",
  },
  placement: "heavy",
  shape({ left, right, rows, columns }) {
    const grid = sharedGrid({ left, right });
    const [row, column] = grid ? axesNamed(grid, [rows, columns]) : [];
    if (grid) pairedGrid(grid, row, column);
    return trainShape(grid);
  },
  *run({ left, right, rows, columns }, { budget, seed }) {
    sharedGrid({ left, right });
    const [row, column] = axesNamed(left.grid, [rows, columns]);
    const found = yield* multiplyAsMatrices(left, right, row, column, {
      ...budget,
      tolerance: 0.9 * budget.tolerance,
      seed,
    });
    // No matrix of the batch has a larger norm than its order times the largest entry.
    const [leftNorm, rightNorm] = [left, right].map((train) =>
      Math.min(trainNorm(train), left.grid.axes[row].size * largestEntrySize(train)),
    );
    const size = trainNorm(found.value);
    const scale = Math.min(leftNorm * trainNorm(right), rightNorm * trainNorm(left));
    return {
      ...approximated(found),
      error: EPSILON * scale,
      scale:
        2 **
        logCancelled(Math.log2(size), Math.log2(scale), () =>
          productsCancel(left.grid, [left, right]),
        ),
      sensitivity: {
        left: { gain: rightNorm, least: size / trainNorm(left) || 0 },
        right: { gain: leftNorm, least: size / trainNorm(right) || 0 },
      },
    };
  },
});
