import { defineNode } from "../../graph/definition.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { entriesOf } from "../../tensor/dense/entries.js";
import { ProblemError } from "../../tensor/errors.js";
import { indexGrid, pointCount, type Grid } from "../../tensor/grid/grid.js";
import { fromGridValues } from "../../tensor/grid/layout.js";
import { flatten, nestedNumbers } from "../arguments/nested-lists.js";
import { approximated } from "../outcomes.js";

function gridFor(sizes: readonly number[], grid: Grid | undefined): Grid {
  if (!grid) return indexGrid(sizes);
  const wanted = grid.axes.map(({ size }) => size);
  if (sizes.join() === wanted.join() || sizes.join() === String(pointCount(grid))) return grid;
  throw new ProblemError(
    `its values have the shape ${sizes.join(" x ")}, and the grid has ${wanted.join(" x ")} points`,
  );
}

export const vector = defineNode({
  type: "vector",
  version: 1,
  summary: "A small train, written out.",
  inputs: {
    grid: port.optional(
      port.one("grid", "Without one, each level of the lists is an axis of weight 1: i0, i1, ..."),
    ),
  },
  parameters: {
    values: nestedNumbers().describe(
      "One level per axis, or with a grid one flat list, the last axis fastest.",
    ),
  },
  gives: "a train",
  budget: { description: "Exact to rounding." },
  shape: ({ grid, values }) =>
    grid && !grid.grid
      ? trainShape()
      : { ...trainShape(gridFor(flatten(values).sizes, grid?.grid)), uncapped: true },
  run({ grid, values }) {
    const { sizes, numbers } = flatten(values);
    return approximated(fromGridValues(gridFor(sizes, grid), entriesOf(numbers), { tolerance: 0 }));
  },
});
