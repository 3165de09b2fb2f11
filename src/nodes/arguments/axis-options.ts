// Parameters that name axes, or that are given axis by axis.
import type * as z from "zod";
import { suggest } from "../../formula/suggest.js";
import { parameter } from "../../graph/parameters.js";
import { ProblemError } from "../../tensor/errors.js";
import { findAxis, type Grid } from "../../tensor/grid/grid.js";
import { SCHEMES } from "../../tensor/operator/schemes.js";

/** The places of the named axes; all of them without names. */
export function axesNamed(grid: Grid, names: readonly string[] | undefined): number[] {
  if (!names) return grid.axes.map((_, axis) => axis);
  const known = grid.axes.map(({ name }) => name);
  for (const [index, name] of names.entries()) {
    if (!known.includes(name))
      throw new ProblemError(`"${name}" is not an axis.${suggest(name, known)}`);
    if (names.indexOf(name) !== index) throw new ProblemError(`the axis "${name}" is named twice`);
  }
  return names.map((name) => findAxis(grid, name));
}

/** One boundary for all axes, or some by name. The default is `zero`. */
export function boundaryParameter<Choice extends string>(choices: readonly ["zero", ...Choice[]]) {
  const choice = parameter.choice(choices) as z.ZodType<Choice | "zero", Choice | "zero">;
  return parameter.either(choice, parameter.named(choice)).default("zero" as never);
}

export function boundariesOf<Choice extends string>(
  grid: Grid,
  boundary: Choice | Readonly<Record<string, Choice>>,
): (Choice | "zero")[] {
  return typeof boundary === "string"
    ? grid.axes.map(() => boundary)
    : perAxis<Choice | "zero">(grid, boundary, "zero");
}

/** Values given by the names of some axes, as one for each axis. */
export function perAxis<Item>(
  grid: Grid,
  given: Readonly<Record<string, Item>>,
  fallback: Item,
): Item[] {
  axesNamed(grid, Object.keys(given));
  return grid.axes.map(({ name }) => (Object.hasOwn(given, name) ? given[name] : fallback));
}

export const schemeParameter = parameter
  .record({
    name: parameter
      .choice(SCHEMES)
      .describe(
        "`smooth` damps the finest scale, `fourier` is spectral and periodic, and `hdaf` is nearly spectral and banded.",
      ),
    order: parameter
      .integer({ min: 1, max: 60 })
      .optional()
      .describe(
        "For `central` the order of accuracy (2), for `smooth` the smoothing passes (1), for `hdaf` the degree M (20).",
      ),
    width: parameter
      .number({ min: 0.5, max: 20 })
      .optional()
      .describe("The width of `hdaf` in steps (3)."),
  })
  .optional();
