// What the transforms along one axis share.
import { parameter } from "../../graph/parameters.js";
import { axisOperatorProduct } from "../../tensor/grid/factors.js";
import type { Grid, GridTrain } from "../../tensor/grid/grid.js";
import type { Accuracy, Approximation, Steps } from "../../tensor/steps.js";
import { compress } from "../../tensor/train/compress.js";
import { appliedCore, plainCore } from "../../tensor/train/lazy.js";
import type { Train } from "../../tensor/train/train.js";
import { axesNamed } from "../arguments/axis-options.js";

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
  // The identity on the other sites is never formed, since a fused one can be large.
  const { grid } = train;
  const own = [...grid.sites.keys()].filter((site) =>
    grid.sites[site].some((digit) => digit.axis === axis),
  );
  const [first, end] = [own[0], own[own.length - 1] + 1];
  const sites = grid.sites.map((site, place) =>
    place >= first && place < end ? site : site.map((digit) => ({ ...digit, size: 1 })),
  );
  const operator = axisOperatorProduct({ ...grid, sites }, (_, other) =>
    other === axis ? factor : undefined,
  );
  const cores = train.cores.map((core, site) =>
    site >= first && site < end ? appliedCore(operator.cores[site], core) : plainCore(core),
  );
  return compress(
    { cores, exponent: operator.exponent + train.exponent },
    {
      ...accuracy,
      tolerance: 0.9 * accuracy.tolerance,
    },
  );
}
