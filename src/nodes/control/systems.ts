// What the nodes of model reduction share.
import type { RunContext } from "../../graph/definition.js";
import { port } from "../../graph/ports.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import { relayoutExactly } from "../../tensor/grid/layout.js";
import {
  settleOnGramians,
  type GramianFactors,
  type LinearSystem,
} from "../../tensor/lyapunov/reduction.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { sharedGrid } from "../arguments/grids.js";
import { spectralShare, standingIn } from "../outcomes.js";

export const reductionInputs = {
  a: port.one("operator", "A of x' = A x + B u, y = C x. It must be stable."),
  b: port.list("train", "The columns of B."),
  c: port.list("train", "The rows of C."),
};

export const systemBudget = {
  lossy: true,
  amplification: { b: 10, c: 10 },
  description:
    "The Gramians are refined until the result stops changing. An error in B or C is divided by twice the slowest decay rate.",
};

export function systemOf({ a, b, c }: LinearSystem): LinearSystem {
  sharedGrid({ a, b, c });
  const placed = (trains: readonly GridTrain[]): GridTrain[] =>
    trains.map((train) => relayoutExactly(train, a.grid));
  return { a, b: placed(b), c: placed(c) };
}

/** The gains of a value of this size that goes with B times C, such as a Hankel value. */
export function systemGains(
  { a, b, c }: LinearSystem,
  { gain }: Pick<GramianFactors, "gain">,
  size: number,
  power = 1,
): Record<keyof LinearSystem, number> {
  const normOf = (trains: readonly GridTrain[]): number => Math.hypot(...trains.map(trainNorm));
  return {
    a: 4 * gain * size * spectralShare(a),
    b: gain ** power * normOf(c),
    c: gain ** power * normOf(b),
  };
}

export const settlingIn = (context: RunContext): Parameters<typeof settleOnGramians>[2] => ({
  ...context.budget,
  seed: context.seed,
  resume: standingIn(context),
});
