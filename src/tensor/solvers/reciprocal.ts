// 1 / a, entry by entry, by Newton's iteration z <- z + z (1 - a z).
import { ProblemError } from "../errors.js";
import type { GridTrain } from "../grid/grid.js";
import { valueRange } from "../quantics/search.js";
import { record, workingRank, type Approximation, type Progress, type Steps } from "../steps.js";
import { compress, type CompressionOptions } from "../train/compress.js";
import { largestEntrySize } from "../train/draw.js";
import { lazyProduct, lazySum, lazyTrain, pointwiseCore } from "../train/lazy.js";
import { trainNorm } from "../train/orthogonalize.js";
import { constantTrain, largestRank, scaleTrain, sizesOf, type Train } from "../train/train.js";
import { addAndTruncate, roundOff } from "../train/truncate.js";

const MAX_ITERATIONS = 80;

/** Also returns the least size of an entry of `a`, which bounds how errors in it grow. */
export function* newtonReciprocal(
  a: GridTrain,
  options: CompressionOptions,
): Steps<Approximation<Train> & { least: number }> {
  const [low, high] = yield* valueRange(a);
  if (!(low * high > 0))
    throw new ProblemError(`its values run from ${low} to ${high}, and must keep one sign`);
  const least = Math.min(Math.abs(low), Math.abs(high));
  const limits = { ...options, absoluteTolerance: 0, maxRank: workingRank(options.maxRank) };
  const one = constantTrain(sizesOf(a), 1);
  const spread = Math.abs(high + low) / least;
  const history: Progress[] = [];
  let value = scaleTrain(one, 2 / (low + high));
  for (let sweep = 0, error = 1; ; sweep++) {
    // The next error is about the square of this one, so nothing finer need be kept.
    const tolerance = Math.max(options.tolerance / 4, Math.min(0.01 / spread, error * error));
    const minusProduct = lazyProduct(scaleTrain(a, -1), value, pointwiseCore);
    const residual = yield* compress(lazySum([lazyTrain(one), minusProduct]), {
      ...limits,
      tolerance: 0,
      absoluteTolerance: (tolerance / 4) * trainNorm(one),
    });
    const step = yield* compress(lazyProduct(value, residual.value, pointwiseCore), {
      ...limits,
      tolerance: 0,
      absoluteTolerance: (tolerance / 4) * trainNorm(value),
    });
    const next = addAndTruncate([value, step.value], undefined, { ...limits, tolerance });
    const change = trainNorm(step.value) / trainNorm(next.value);
    // Until the residual is small everywhere, a small step only means a slow start.
    const contracting = largestEntrySize(residual.value) < 0.5;
    const stalled = contracting && change > error / 2;
    [value, error] = [next.value, contracting ? change : 1];
    yield record(history, { sweep, rank: largestRank(value), error });
    if (error + next.error <= options.tolerance || stalled || sweep === MAX_ITERATIONS) {
      const stop = next.stop === "maxRank" ? "maxRank" : stalled ? "precision" : "iterations";
      return {
        ...roundOff(
          { value, error: error + next.error, errorKind: "estimate", stop, history },
          options,
        ),
        least,
      };
    }
  }
}
