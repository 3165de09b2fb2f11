// The shadow of a chain: a coarser run beside it, whose state is kept off the chain's by a multiple of
// the chain's error. What a pass does to that distance is what it does to the error (Benettin et al., 1980).
import { isProblem } from "../errors.js";
import { Random } from "../random.js";
import { isScalar, sum } from "../scalar.js";
import { addTrains } from "../train/algebra.js";
import { largestEntrySize } from "../train/draw.js";
import { logNorm, unitTrain } from "../train/orthogonalize.js";
import { sizesOf, vectorCore, type Train } from "../train/train.js";
import {
  combineValues,
  mapNumeric,
  numeric,
  valueDifference,
  valueNorm,
  valueOverlap,
} from "./values.js";

/** A train of rank 1 and norm 1, with these entries at each site. */
const productOf = (
  sizes: readonly number[],
  entry: (digit: number, site: number) => number,
): Train =>
  unitTrain({
    cores: sizes.map((size, site) =>
      vectorCore(new Float64Array(size).map((_, digit) => entry(digit, site))),
    ),
    exponent: 0,
  });

/**
 * An error of about norm 2, so that a cut of 1 leaves it, which lies everywhere, also in the tails that truncation has emptied. One
 * half alternates in sign, and adds nothing to a sum. The other is smooth, and has no more mass than the train.
 */
function everywhere(train: Train): Train {
  const [sizes, random] = [sizesOf(train), new Random()];
  const rough = productOf(sizes, (digit, site) =>
    digit % 2 && (sizes[site] > 2 || site % 3 === (sizes.length - 1) % 3) ? -1 : 1,
  );
  const smooth = productOf(sizes, () => 1 + random.uniform() / Math.sqrt(sizes.length));
  const flatness = 2 ** (logNorm(train) - sum(sizes.map(Math.log2)) / 2) / largestEntrySize(train);
  return addTrains([rough, smooth], [2, 2 * Math.min(1, flatness) || 0]);
}

/**
 * The shadow's next state: `value`, plus `stretch` times the way to its last `image`, plus a fresh
 * error of this size that points the same way.
 */
export function displaced(
  value: unknown,
  image: unknown,
  stretch: number,
  fresh: number,
  tolerance: number,
): unknown {
  const whole = valueNorm(numeric(value));
  const count = [numeric(value)].flat(Infinity as 1).length;
  const random = new Random();
  return mapNumeric(value, image ?? value, (own, other) => {
    // Numbers share the error unevenly, so that it does not cancel between them.
    const share = isScalar(own)
      ? count > 1
        ? (2 * random.uniform()) / Math.sqrt(count)
        : 1
      : valueNorm(own) / whole || 1;
    const direction = isScalar(own) ? 1 : everywhere(own);
    const sign = valueOverlap(direction, other) < valueOverlap(direction, own) ? -1 : 1;
    return combineValues([own, other, direction], [1 - stretch, stretch, sign * share * fresh], {
      tolerance,
    });
  });
}

/** Infinite where the shadow has taken another shape. */
export function distanceFrom(value: unknown, image: unknown): number {
  try {
    return valueNorm(valueDifference(numeric(value), numeric(image)));
  } catch (error) {
    if (isProblem(error)) return Infinity;
    throw error;
  }
}
