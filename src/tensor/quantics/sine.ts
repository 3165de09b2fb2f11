// The sine transform of type IV on one axis. As with Fourier's, it has a low rank once its output's
// bits are turned round.
import { crossInterpolate } from "../cross/cross.js";
import { entriesOf, type Entries } from "../dense/entries.js";
import { matrixFrom } from "../dense/matrix.js";
import type { Digit } from "../grid/grid.js";
import { constant } from "../journal.js";
import { matrixFactor } from "../operator/stencil.js";
import { EPSILON, product } from "../scalar.js";
import type { Approximation, Steps } from "../steps.js";
import { listPoints, type Points } from "../train/read.js";
import type { Train } from "../train/train.js";

/** Up to here, the phase of every entry is exact in doubles. */
export const MAX_SINE_BITS = 24;
const TOLERANCE = 1e-13;

const kernel = (size: number, row: number, column: number): number =>
  Math.sqrt(2 / size) *
  Math.sin((Math.PI * (((2 * row + 1) * (2 * column + 1)) % (8 * size))) / (4 * size));

export function* sineFactor(
  digits: readonly Digit[],
): Steps<Pick<Approximation<Train>, "value" | "error">> {
  const [bits, size] = [digits.length, product(digits.map((digit) => digit.size))];
  if (bits === 1)
    return {
      value: matrixFactor(
        digits,
        matrixFrom(size, size, (row, column) => kernel(size, row, column)),
      ),
      error: 4 * EPSILON,
    };
  const evaluate = (points: Points): Entries =>
    entriesOf(
      listPoints(points).map((pairs) =>
        kernel(
          size,
          pairs.reduceRight((row, pair) => 2 * row + (pair >> 1), 0),
          pairs.reduce((column, pair) => 2 * column + (pair & 1), 0),
        ),
      ),
    );
  return yield* constant(`sine ${bits}`, function* () {
    const sizes = digits.map(() => 4);
    const { value, error } = yield* crossInterpolate({ sizes, evaluate }, { tolerance: TOLERANCE });
    return { value, error };
  });
}
