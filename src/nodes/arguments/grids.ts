// Checks that a node's inputs lie on one grid, and brings them to one layout.
import type { Shape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { gridMismatch, sameSites, type Grid, type GridTrain } from "../../tensor/grid/grid.js";
import { relayout } from "../../tensor/grid/layout.js";
import type { Operator } from "../../tensor/operator/operator.js";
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

/** Refuses an index along an axis whose points the runtime chooses. */
export function requireFixedPoints(
  { axes }: Grid,
  names: readonly string[],
  instead: string,
): void {
  const axis = axes.find(({ name, auto }) => auto && names.includes(name));
  if (axis)
    throw new ProblemError(
      `an index has no meaning on the "auto" axis "${axis.name}", whose points change as it is refined. ${instead}`,
    );
}

export function requireSameLayout(operators: readonly Operator[]): void {
  sharedGrid({ operators });
  if (operators.every(({ grid }) => sameSites(grid, operators[0].grid))) return;
  throw new ProblemError(
    "the operators keep the bits of an axis in opposite orders. Build them on one grid",
  );
}

/** The shape of an exact operator that acts on a grid. */
export const exactOperatorShape = (grid?: Grid, rank?: number): Shape => ({
  kind: "operator",
  grid,
  rank,
  layout: "paired",
  uncapped: true,
});
