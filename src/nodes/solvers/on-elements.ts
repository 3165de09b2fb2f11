// What the nodes share that solve through an operator's form.
import type { RunContext } from "../../graph/definition.js";

import type { Form } from "../../tensor/operator/form.js";
import type { Adapted } from "../../tensor/elements/adapt.js";
import type { Lifted } from "../../tensor/elements/trains.js";
import type { Grid, GridTrain } from "../../tensor/grid/grid.js";
import { relayoutExactly } from "../../tensor/grid/layout.js";
import { toListedPoints } from "../../tensor/quantics/transfer.js";
import { coarserLevel, type Standing } from "../../tensor/refinement.js";

export const TOO_ROUGH =
  "needs more finite elements than it can hold: its data are rough along a curve, or at more than one fine scale. Loosen the tolerance.";

/**
 * How the error of an operator's coefficients reaches a value, as that value's error or as a gain.
 * The operator's own error is in the norm of its entries, which says nothing of a smooth solution.
 */
export function coefficientEffect(
  effect: number,
  port: string,
  context: RunContext,
): { error: number; sensitivity: Record<string, number> } {
  const given = context.inputError(port);
  return { error: given ? 0 : effect, sensitivity: { [port]: given && effect / given } };
}

/** `reach` is the relative change of the value for a unit change of a term without a derivative. */
export const relativeEffect = ({ error }: Form, reach: number): number =>
  2 * error.relative + reach * error.absolute;

/** The trains of the level before the last, if the node's last run was on elements. */
export function coarserTrains(
  resume: unknown,
  grid: Grid,
): { trains: GridTrain[]; factor: number } | undefined {
  const found = coarserLevel(resume as Standing<Adapted<Lifted>>);
  const trains = found?.state.result?.trains;
  return (
    found &&
    trains && {
      factor: found.factor,
      trains: trains.map((train) => relayoutExactly(toListedPoints(train, grid), grid)),
    }
  );
}
