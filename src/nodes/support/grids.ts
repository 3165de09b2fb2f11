// Checks that a node's inputs lie on one grid, and brings them to one layout.
import type * as z from "zod";
import { suggest } from "../../formula/suggest.js";
import { parameter } from "../../graph/parameters.js";
import type { Shape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import {
  findAxis,
  gridMismatch,
  sameSites,
  type Grid,
  type GridTrain,
} from "../../tensor/grid/grid.js";
import { relayout } from "../../tensor/grid/layout.js";
import type { Operator } from "../../tensor/operator/operator.js";
import { SCHEMES } from "../../tensor/operator/schemes.js";
import type { Accuracy, Approximation, Steps } from "../../tensor/steps.js";

type OnGrid = Pick<Shape, "grid"> | undefined;

/** The grid of the first input that has one. Inputs are given by the names that messages use. */
export function sharedGrid(
  inputs: Readonly<Record<string, OnGrid | readonly OnGrid[]>>,
): Grid | undefined {
  const named = Object.entries(inputs).flatMap(([name, given]) =>
    Array.isArray(given)
      ? given.map((item: OnGrid, index) => ({ name: `${name}[${index}]`, grid: item?.grid }))
      : [{ name, grid: (given as OnGrid)?.grid }],
  );
  const [first, ...others] = named.flatMap(({ name, grid }) => (grid ? [{ name, grid }] : []));
  for (const other of others) {
    const mismatch = gridMismatch(first.grid, other.grid);
    if (mismatch)
      throw new ProblemError(
        `the grids of "${first.name}" and "${other.name}" do not match: ${mismatch}`,
      );
  }
  return first?.grid;
}

/** A bound on an input's rank once it is in the layout of `grid`. */
export function rankOn(shape: Shape, grid: Grid | undefined): number {
  return shape.grid && grid && sameSites(shape.grid, grid) ? (shape.rank ?? Infinity) : Infinity;
}

export const finiteRank = (rank: number): number | undefined =>
  Number.isFinite(rank) ? rank : undefined;

/** The train in the layout of `grid`. Turning the bits of an axis round may cost a little accuracy. */
export function* onLayout(
  train: GridTrain,
  grid: Grid,
  { tolerance, maxRank }: Accuracy,
): Steps<Approximation<GridTrain>> {
  sharedGrid({ first: { grid }, second: train });
  return yield* relayout(train, grid, { tolerance: tolerance / 100, maxRank });
}

export function requireSameLayout(operators: readonly Operator[]): void {
  sharedGrid({ operators });
  if (operators.every(({ grid }) => sameSites(grid, operators[0].grid))) return;
  throw new ProblemError(
    "the operators keep the bits of an axis in opposite orders. Build them on one grid",
  );
}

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

/** The shape of an exact operator that acts on a grid. */
export const exactOperatorShape = (grid?: Grid, rank?: number): Shape => ({
  kind: "operator",
  grid,
  rank,
  layout: "paired",
  uncapped: true,
});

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
