// What the equation nodes give, and what time stepping takes.
import type { Grid, GridTrain } from "../tensor/grid/grid.js";
import type { Operator } from "../tensor/operator/operator.js";

/** A linear evolution equation for a density. */
export interface Model {
  readonly kind: "model";
  readonly generator?: Operator;
  readonly grid?: Grid;
  readonly initial?: GridTrain;
}
