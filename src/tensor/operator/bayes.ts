// Bayes's rule on trains.
import { worstStop, type Approximation, type Steps } from "../steps.js";
import { compress, type CompressionOptions } from "../train/compress.js";
import { largestEntrySize } from "../train/draw.js";
import { lazyProduct, pointwiseCore, weighedCore, type LazyTrain } from "../train/lazy.js";
import { logNorm } from "../train/orthogonalize.js";
import { largestRank, type Train } from "../train/train.js";

/** Weights that are a product over the sites cost no rank, and the cut then falls after they have acted. */
export function* weighed(
  prior: LazyTrain,
  weights: Train,
  options: CompressionOptions,
): Steps<Approximation<Train> & { loose: number }> {
  if (largestRank(weights) === 1) {
    const cores = prior.cores.map((core, site) => weighedCore(core, weights.cores[site]));
    return {
      ...(yield* compress({ cores, exponent: prior.exponent + weights.exponent }, options)),
      loose: 0,
    };
  }
  for (let tolerance = options.tolerance / 30; ;) {
    const moved = yield* compress(prior, { ...options, tolerance, absoluteTolerance: 0 });
    const found = yield* compress(lazyProduct(weights, moved.value, pointwiseCore), {
      ...options,
      tolerance: options.tolerance / 2,
    });
    const loose =
      moved.error * largestEntrySize(weights) * 2 ** (logNorm(moved.value) - logNorm(found.value));
    if (!(loose > options.tolerance / 2) || tolerance < 1e-14 || moved.stop !== "converged")
      return { ...found, stop: worstStop([found, moved]) ?? found.stop, loose };
    tolerance *= options.tolerance / (4 * loose);
  }
}
