// The entry-by-entry product of any number of trains.
import { product, sum } from "../scalar.js";
import { done, type Approximation, type Steps } from "../steps.js";
import { logSum, pointwise, type SumScale } from "./algebra.js";
import { compress, type CompressionOptions } from "./compress.js";
import { fromDense, isCheaperOnEntries, toDense } from "./dense.js";
import { logLargestEntry } from "./draw.js";
import { lazyProduct, pointwiseCore } from "./lazy.js";
import { logNorm } from "./orthogonalize.js";
import { asCore, roundingError, sizesOf, type Train } from "./train.js";
import { truncate } from "./truncate.js";

export interface Product extends Approximation<Train>, SumScale {
  /** For each factor, log2 of how much the product magnifies an error in it. */
  readonly logGains: readonly number[];
}

/** The search for a largest entry can fall a little short. */
const SEARCH_MARGIN = Math.log2(1.2);
const ATTEMPTS = 3;

function multiplyPair(
  a: Train,
  b: Train,
  options: CompressionOptions,
): Steps<Approximation<Train>> {
  if (options.method || !isCheaperOnEntries(a, b))
    return compress(lazyProduct(a, b, pointwiseCore), options);
  const [first, second] = [a, b].map((train) => ({
    cores: [asCore(toDense(train), 1, product(sizesOf(train)), 1)],
    exponent: 0,
  }));
  return done(fromDense(pointwise(first, second).cores[0], sizesOf(a), options));
}

function* multiplyInTurn(
  factors: readonly Train[],
  logLargest: readonly number[],
  between: number,
  options: CompressionOptions,
): Steps<{ result: Approximation<Train>; logCarried: number }> {
  let result: Approximation<Train> =
    factors.length > 1
      ? { value: factors[0], error: 0, errorKind: "bound", stop: "converged" }
      : truncate(factors[0], options);
  let [logCarried, capped] = [-Infinity, false];
  for (let index = 1; index < factors.length; index++) {
    logCarried =
      logSum([logCarried, Math.log2(result.error) + logNorm(result.value)]) + logLargest[index];
    const last = index === factors.length - 1;
    const accuracy = last
      ? { ...options, tolerance: options.tolerance / (index > 1 ? 2 : 1) }
      : { ...options, tolerance: between, absoluteTolerance: 0 };
    result = yield* multiplyPair(result.value, factors[index], accuracy);
    capped ||= result.stop === "maxRank";
  }
  return { result: capped ? { ...result, stop: "maxRank" } : result, logCarried };
}

export function* multiplyTrains(
  factors: readonly Train[],
  options: CompressionOptions,
): Steps<Product> {
  const logLargest = factors.map((factor) => logLargestEntry(factor) + SEARCH_MARGIN);
  const logGains = factors.map((_, index) =>
    sum(logLargest.filter((__, other) => other !== index)),
  );
  const logScale = Math.min(...factors.map((factor, index) => logNorm(factor) + logGains[index]));
  const logNoise = logSum(factors.map((factor) => logScale + Math.log2(roundingError(factor))));
  // What an earlier product drops may be where a later factor is large; then it is done again, finer.
  let between = options.tolerance / (10 * factors.length);
  for (let attempt = 1; ; attempt++) {
    const { result, logCarried } = yield* multiplyInTurn(factors, logLargest, between, {
      ...options,
      logNoise: logNoise - 2,
    });
    const carried = logCarried === -Infinity ? 0 : 2 ** (logCarried - logNorm(result.value));
    if (carried <= options.tolerance / 2 || result.stop === "maxRank" || attempt === ATTEMPTS) {
      return { ...result, logGains, logScale, logNoise: logSum([logNoise, logCarried]) };
    }
    between *= options.tolerance / (10 * carried);
  }
}
