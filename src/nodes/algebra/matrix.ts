import { defineNode } from "../../graph/definition.js";
import { port } from "../../graph/ports.js";
import { entriesOf } from "../../tensor/dense/entries.js";
import { asMatrix } from "../../tensor/dense/matrix.js";
import { ProblemError } from "../../tensor/errors.js";
import { indexGrid, pointCount, type Grid } from "../../tensor/grid/grid.js";
import { operatorFromGridMatrix } from "../../tensor/operator/operator.js";
import { flatten, nestedNumbers } from "../arguments/nested-lists.js";
import { approximated } from "../outcomes.js";

function gridFor(sizes: readonly number[], grid: Grid | undefined): Grid {
  if (sizes.length !== 2 || sizes[0] !== sizes[1])
    throw new ProblemError(
      `its values must be the rows of a square matrix, and have the shape ${sizes.join(" x ")}`,
    );
  if (grid && pointCount(grid) !== sizes[0])
    throw new ProblemError(
      `the matrix has ${sizes[0]} rows, and the grid has ${pointCount(grid)} points`,
    );
  return grid ?? indexGrid([sizes[0]]);
}

export const matrix = defineNode({
  type: "matrix",
  version: 1,
  summary: "A small square operator, written out.",
  inputs: {
    grid: port.optional(port.one("grid", "Without one, there is one axis of weight 1, named i0.")),
  },
  parameters: {
    values: nestedNumbers().describe("The rows. Over several axes, the last runs fastest."),
  },
  gives: "an operator",
  budget: { description: "Exact to rounding." },
  shape: ({ grid, values }) => ({
    kind: "operator",
    layout: "paired",
    uncapped: true,
    grid: grid && !grid.grid ? undefined : gridFor(flatten(values).sizes, grid?.grid),
  }),
  run({ grid, values }) {
    const { sizes, numbers } = flatten(values);
    return approximated(
      operatorFromGridMatrix(gridFor(sizes, grid), asMatrix(entriesOf(numbers), sizes[0])),
    );
  },
});
