// u_t = div(diffusion grad u) - velocity . grad u - reaction u + source, as formulas.
import { constantValue, type Formula } from "../formula/formula.js";
import { ProblemError } from "../tensor/errors.js";
import type { Grid } from "../tensor/grid/grid.js";

/** u = value, or n . diffusion grad u + transfer u = flux, with n pointing outward. `reach` is the share of the wall that a vanishing diffusion leaves in effect. */
export type Wall =
  | { readonly value: Formula; readonly reach?: Formula }
  | { readonly flux: Formula; readonly transfer: Formula };

export interface Pde {
  readonly grid: Grid;
  /** The axes that are space. The lists below have an item for each of them. */
  readonly space: readonly number[];
  readonly diffusion: readonly (readonly Formula[])[];
  readonly velocity: readonly Formula[];
  /** At `min` and at `max`. Undefined stands for a periodic axis. */
  readonly walls: readonly (readonly Wall[] | undefined)[];
  readonly reaction: Formula;
  readonly source: Formula;
  readonly inside?: Formula;
}

export const isZero = (formula: Formula): boolean => constantValue(formula) === 0;

export function formulasOf({
  diffusion,
  velocity,
  walls,
  reaction,
  source,
  inside,
}: Pde): Formula[] {
  const atWalls = walls.flatMap((pair = []) => pair.flatMap((wall) => Object.values(wall)));
  return [
    ...diffusion.flat(),
    ...velocity,
    ...atWalls,
    reaction,
    source,
    ...(inside ? [inside] : []),
  ];
}

/** Refuses a steady problem to whose solution any constant could be added. */
export function requireUniqueSteadyState({ walls, reaction, inside }: Pde): void {
  const isOpen = (wall: Wall): boolean => "value" in wall || !isZero(wall.transfer);
  if (inside || !isZero(reaction) || walls.some((pair) => pair?.some(isOpen))) return;
  throw new ProblemError(
    "the equation has no unique steady state: with only flux or periodic walls and no reaction, any constant can be added to it. " +
      'Give one wall a "value" or a "transfer", add a "reaction", or use "evolve"',
  );
}
