import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { listShape, NUMBER } from "../../graph/shape.js";
import { drawCoordinates } from "../../tensor/quantics/search.js";

const MAX_DRAWS = 1_000_000;

export const draw = defineNode({
  type: "draw",
  version: 2,
  summary: "Random grid points from a train, taken as a density.",
  inputs: { train: port.one("train", "Negative values count as zero.") },
  parameters: {
    count: parameter.integer({ min: 1, max: MAX_DRAWS }),
    from: parameter
      .choice(["density", "square"])
      .default("density")
      .describe(
        "The chance of a point is its weight times the value, or the squared size of the value.",
      ),
  },
  gives: "a list of points, each a list of coordinates. The graph's `seed` decides them",
  budget: {
    description:
      "The points follow the train as it was computed, so they count as having its relative error.",
  },
  shape: ({ train: { grid }, count }) => listShape(listShape(NUMBER, grid?.axes.length), count),
  *run({ train, count, from }, { seed }) {
    return { value: yield* drawCoordinates(train, count, from, seed) };
  },
});
