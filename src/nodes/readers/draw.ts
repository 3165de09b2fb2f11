import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { listShape, NUMBER } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { coordinatesOf } from "../../tensor/grid/grid.js";
import { integral } from "../../tensor/grid/integrate.js";
import { drawFromDensity } from "../../tensor/quantics/search.js";
import { Random } from "../../tensor/random.js";
import { realPart, tabulate } from "../../tensor/scalar.js";
import { drawFromSquare } from "../../tensor/train/draw.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import { largestRank } from "../../tensor/train/train.js";

const MAX_DRAWS = 1_000_000;
const BATCH = 512;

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
    const random = new Random(seed);
    if (from === "density" ? !(realPart(integral(train)) > 0) : logNorm(train) === -Infinity)
      throw new ProblemError("the train has no positive mass to draw from");
    const value: number[][] = [];
    while (value.length < count) {
      const points = (from === "density" ? drawFromDensity : drawFromSquare)(
        train,
        Math.min(BATCH, count - value.length),
        random,
      );
      const columns = coordinatesOf(train.grid, points);
      value.push(...tabulate(points.count, (point) => columns.map((column) => column[point])));
      yield { sweep: value.length / BATCH, rank: largestRank(train) };
    }
    return { value };
  },
});
