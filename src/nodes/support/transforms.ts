// What the transforms along one axis share.
import { parameter } from "../../graph/parameters.js";
import { axisOperatorProduct } from "../../tensor/grid/factors.js";
import type { Grid, GridTrain } from "../../tensor/grid/grid.js";
import type { Accuracy, Approximation, Steps } from "../../tensor/steps.js";
import { compress } from "../../tensor/train/compress.js";
import { appliedCore, lazyProduct } from "../../tensor/train/lazy.js";
import type { Train } from "../../tensor/train/train.js";
import { axesNamed } from "./grids.js";

export const axisParameter = parameter
  .name()
  .optional()
  .describe("The axis to transform; by default the last.");

export const transformedAxis = (grid: Grid, name: string | undefined): number =>
  name === undefined ? grid.axes.length - 1 : axesNamed(grid, [name])[0];

export function alongAxis(
  train: GridTrain,
  axis: number,
  factor: Train,
  accuracy: Accuracy & { seed: number },
): Steps<Approximation<Train>> {
  const operator = axisOperatorProduct(train.grid, (_, other) =>
    other === axis ? factor : undefined,
  );
  return compress(lazyProduct(operator, train, appliedCore), {
    ...accuracy,
    tolerance: 0.9 * accuracy.tolerance,
  });
}
