// An operator on one axis, applied to a train.
import { axisOperatorProduct } from "../grid/factors.js";
import type { GridTrain } from "../grid/grid.js";
import type { Accuracy, Approximation, Steps } from "../steps.js";
import { compress } from "../train/compress.js";
import { appliedCore, plainCore } from "../train/lazy.js";
import type { Train } from "../train/train.js";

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
