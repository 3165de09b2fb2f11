// The error of single values read from a train.
import type { Judgement } from "../../graph/outcome.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import { greatest, modulus, sum, type Scalar } from "../../tensor/scalar.js";
import { largestEntrySize } from "../../tensor/train/draw.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import { roundingError, sizesOf, type Train } from "../../tensor/train/train.js";
import { asLog } from "../outcomes.js";

/** An error at one point is taken to be at least this many times the typical one. */
const LEAST_PEAKING = Math.log2(3);

/** `gain` is the 2-norm of the weights that gave each value, at most. The input must be named "train". */
export function judgeEntries(
  train: Train & Pick<GridTrain, "peaking">,
  values: readonly Scalar[],
  gain: number,
): Judgement {
  const size = logNorm(train);
  const whole = Number.isFinite(size) ? Math.round(size) : 0;
  const nearUnit = { cores: train.cores, exponent: train.exponent - whole };
  const largest = Math.log2(largestEntrySize(nearUnit)) + whole;
  const mean = -sum(sizesOf(train).map(Math.log2)) / 2;
  const typical = Math.max(Math.log2(greatest(values.map(modulus))) - size || -Infinity, mean);
  const seen = Math.log2(2 * (train.peaking ?? 0)) + mean;
  const least = Math.max(typical + LEAST_PEAKING, seen);
  return {
    error: asLog(largest + Math.log2(gain * roundingError(train))),
    sensitivity: { train: { gain: Math.max(gain, 2 ** seen), least: asLog(least) } },
  };
}
