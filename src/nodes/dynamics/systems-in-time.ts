// The inputs of `evolve` and `stationary`.
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import type { Shape } from "../../graph/shape.js";
import { startMismatch, STORAGES } from "../../models/master-result.js";
import type { Model } from "../../models/model.js";
import { ProblemError } from "../../tensor/errors.js";
import type { Grid } from "../../tensor/grid/grid.js";
import type { Operator } from "../../tensor/operator/operator.js";
import { sharedGrid } from "../arguments/grids.js";

export const systemInputs = {
  system: port.one(["model", "operator"], "A model, or an operator A for u' = A u."),
  initial: port.optional(
    port.one("train", "The state at time 0. By default the model's, which for a `pde` is zero."),
  ),
};

export const storageParameter = parameter
  .choice(STORAGES)
  .default("auto")
  .describe(
    "For a master equation. `auto` lists the states that hold probability while they are few, as with up to four or five species, and else works on trains.",
  );

/** Checks the start against the system, and returns the grid of the results if that is known. */
export function resultGridOf(
  system: Pick<Shape, "grid" | "network">,
  initial: Pick<Shape, "grid"> | undefined,
): Grid | undefined {
  if (!system.network) return sharedGrid({ system, initial });
  const mismatch = initial?.grid && startMismatch(system.network, initial.grid);
  if (mismatch) throw new ProblemError(`"initial" does not fit the model: ${mismatch}`);
  return system.grid;
}

export function operatorOf(system: Model | Operator): Operator {
  const operator = system.kind === "operator" ? system : system.generator;
  if (!operator) throw new ProblemError("the model has no generator");
  return operator;
}
