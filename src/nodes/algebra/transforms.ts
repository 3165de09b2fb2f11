// What the transforms along one axis share.
import { parameter } from "../../graph/parameters.js";
import type { Grid } from "../../tensor/grid/grid.js";
import { axesNamed } from "../arguments/axis-options.js";

export const axisParameter = parameter
  .name()
  .optional()
  .describe("The axis to transform; by default the last.");

export const transformedAxis = (grid: Grid, name: string | undefined): number =>
  name === undefined ? grid.axes.length - 1 : axesNamed(grid, [name])[0];
