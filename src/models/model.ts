// What the equation nodes give, and what time stepping takes.
import type { Grid, GridTrain } from "../tensor/grid/grid.js";
import type { Operator } from "../tensor/operator/operator.js";
import type { Diffusion } from "./diffusion.js";
import type { Network } from "./network.js";

/** A linear evolution equation for a density. */
export interface Model {
  readonly kind: "model";
  readonly generator?: Operator;
  readonly grid?: Grid;
  readonly initial?: GridTrain;
  /** @internal What a master equation was made from. Solvers work from it, in boxes of their own. */
  readonly network?: Network;
  /** @internal What a Fokker-Planck equation was made from. */
  readonly diffusion?: Diffusion;
}
