import type * as z from "zod";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { resolutionKey, type Resolution } from "../../graph/resolution.js";
import { ProblemError } from "../../tensor/errors.js";
import {
  isUniformKind,
  MAX_BITS,
  MAX_SITE_SIZE,
  POINT_KINDS,
  type AxisOptions,
} from "../../tensor/grid/axis.js";
import { createGrid, SITE_ORDERS, type Grid } from "../../tensor/grid/grid.js";

const axis = parameter.record({
  name: parameter.name().describe("What formulas call the coordinate."),
  min: parameter
    .number()
    .optional()
    .describe("Without `min` and `max` the points are 0 .. n-1, of weight 1."),
  max: parameter.number().optional(),
  bits: parameter
    .integerOrAuto({ min: 1, max: MAX_BITS })
    .optional()
    .describe(
      '2^bits points on binary sites, coarsest first. With `"auto"`, the axis is refined until the outputs meet their tolerance against the continuous problem.',
    ),
  size: parameter
    .integerOrAuto({ min: 1, max: MAX_SITE_SIZE })
    .optional()
    .describe('This many points on one site, or `"auto"`.'),
  points: parameter
    .choice(POINT_KINDS)
    .optional()
    .describe(
      "`left` (the default), `interior`, `midpoint` (the default of an `auto` axis) and `closed` are equally spaced. The others are quadrature rules.",
    ),
});

type Given = z.output<typeof axis>;

/** The points that an `auto` axis starts with. A rule needs far fewer than equal steps do. */
const FIRST_SIZES = { bits: 64, uniform: 32, rule: 9 };

function resolved(given: Given, resolution?: Resolution): Given & Pick<AxisOptions, "auto"> {
  const auto = (["bits", "size"] as const).find((key) => given[key] === "auto");
  if (!auto) return given;
  const { name, points = "midpoint" } = given;
  const first =
    auto === "bits"
      ? FIRST_SIZES.bits
      : isUniformKind(points)
        ? FIRST_SIZES.uniform
        : FIRST_SIZES.rule;
  const size = resolution?.sizes.get(resolutionKey({ name, points, auto })) ?? first;
  return { ...given, points, auto, [auto]: auto === "bits" ? Math.log2(size) : size };
}

function gridOf(given: readonly Given[], order: (typeof SITE_ORDERS)[number]): Grid {
  const axes = given as readonly AxisOptions[];
  const counting = axes.find(({ auto, min, max }) => auto && (min ?? max) === undefined);
  if (counting)
    throw new ProblemError(`axis "${counting.name}" needs "min" and "max" for "auto" to refine`);
  return createGrid(axes, order);
}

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
  gives: "a grid. With an `auto` axis, the report adds the `axes` that were chosen",
  resolve: ({ axes, order }, resolution) =>
    axes.some(({ bits, size }) => bits === "auto" || size === "auto")
      ? { axes: axes.map((given) => resolved(given, resolution)), order }
      : undefined,
  shape: ({ axes, order }) => ({ kind: "grid", grid: gridOf(axes, order) }),
  run: ({ axes, order }) => ({ value: gridOf(axes, order) }),
});
