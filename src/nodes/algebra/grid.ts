import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { MAX_BITS, MAX_SITE_SIZE, POINT_KINDS } from "../../tensor/grid/axis.js";
import { createGrid, SITE_ORDERS } from "../../tensor/grid/grid.js";

const axis = parameter.record({
  name: parameter.name().describe("What formulas call the coordinate."),
  min: parameter
    .number()
    .optional()
    .describe("Without `min` and `max` the points are 0 .. n-1, of weight 1."),
  max: parameter.number().optional(),
  bits: parameter
    .integer({ min: 1, max: MAX_BITS })
    .optional()
    .describe("2^bits points on binary sites, coarsest first."),
  size: parameter
    .integer({ min: 1, max: MAX_SITE_SIZE })
    .optional()
    .describe("This many points on one site."),
  points: parameter
    .choice(POINT_KINDS)
    .optional()
    .describe(
      "`left` (the default), `interior`, `midpoint` and `closed` are equally spaced. The others are quadrature rules.",
    ),
});

export const grid = defineNode({
  type: "grid",
  version: 1,
  summary: "Named axes, their points and weights, and the order of their sites.",
  parameters: {
    axes: parameter.list(axis).min(1),
    order: parameter
      .choice(SITE_ORDERS)
      .default("serial")
      .describe("Axis after axis, scale after scale, or one site per scale."),
  },
  gives: "a grid",
  shape: ({ axes, order }) => ({ kind: "grid", grid: createGrid(axes, order) }),
  run: ({ axes, order }) => ({ value: createGrid(axes, order) }),
});
