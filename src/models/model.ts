// What the equation nodes give, and what time stepping takes.
import type { Grid, GridTrain } from "../tensor/grid/grid.js";
import type { Operator } from "../tensor/operator/operator.js";
import type { Diffusion } from "./diffusion.js";
import type { Network } from "./network.js";
import type { Pde } from "./pde.js";

/** A linear evolution equation. */
export interface Model {
  readonly kind: "model";
  readonly generator?: Operator;
  readonly grid?: Grid;
  readonly initial?: GridTrain;
  /** @internal What a master equation was made from. Solvers work from it, in boxes of their own. */
  readonly network?: Network;
  /** @internal What a Fokker-Planck equation was made from. */
  readonly diffusion?: Diffusion;
  /** @internal What a partial differential equation was made from. */
  readonly pde?: Pde;
  /** @internal The same model without its generator, which can be dear and which solvers do not need. */
  readonly equation?: Model;
}
