// Bayes's rule on trains.
import { InputsTooRough } from "../errors.js";
import { onGrid, type GridTrain } from "../grid/grid.js";
import { integral } from "../grid/integrate.js";
import { realPart } from "../scalar.js";
import { worstStop, type Approximation, type Steps } from "../steps.js";
import { compress, type CompressionOptions } from "../train/compress.js";
import { largestEntrySize } from "../train/draw.js";
import {
  lazyProduct,
  lazyTrain,
  pointwiseCore,
  weighedCore,
  type LazyTrain,
} from "../train/lazy.js";
import { logNorm } from "../train/orthogonalize.js";
import { largestRank, scaleTrain, type Train } from "../train/train.js";
import type { Operator } from "./operator.js";
import { lazyApplyInBases } from "./products.js";

export const NO_EVIDENCE =
  "the evidence is not positive: the prior has no mass where the likelihood is, as far as its accuracy shows";

/** Weights that are a product over the sites cost no rank, and the cut then falls after they have acted. */
function* weighed(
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

/** The posterior of integral 1, after the propagator and the likelihood have acted. `joint` is it before that scaling. */
export function* bayesUpdate(
  prior: GridTrain,
  propagator: Operator | undefined,
  likelihood: Train,
  { tolerance, maxRank, seed }: CompressionOptions,
): Steps<Approximation<GridTrain> & { joint: Train; logEvidence: number }> {
  const moved = propagator
    ? lazyApplyInBases(propagator, prior, tolerance / 20)
    : { lazy: lazyTrain(prior), error: 0 };
  const { loose, ...found } = yield* weighed(moved.lazy, likelihood, {
    tolerance: tolerance / 2,
    maxRank,
    seed,
  });
  const joint = onGrid(prior.grid, found.value);
  const mass = realPart(integral(joint));
  const evidence = mass / realPart(integral(prior));
  if (!(evidence > 0 && evidence < Infinity)) throw new InputsTooRough(NO_EVIDENCE);
  const value = onGrid(prior.grid, scaleTrain(joint, 1 / mass));
  return {
    ...found,
    value,
    error: found.error + loose + moved.error,
    joint,
    logEvidence: Math.log(evidence),
  };
}
