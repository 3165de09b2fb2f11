// Whether terms can cancel in a product with an operator, which tells a zero from a far tail.
import { entry } from "../dense/entries.js";
import { isCounting } from "../grid/axis.js";
import { siteSizes, type Grid } from "../grid/grid.js";
import { Random } from "../random.js";
import { conjugate, modulus, realPart, tabulate, times } from "../scalar.js";
import { drawFromSquare } from "../train/draw.js";
import { logNorm, unitTrain } from "../train/orthogonalize.js";
import { entriesAt } from "../train/read.js";
import type { Train } from "../train/train.js";
import type { Operator } from "./operator.js";

const DRAWS = 64;

/** Whether the entries that make up a train's norm all point the same way. */
function hasOneSign(train: Train): boolean {
  const values = entriesAt(unitTrain(train), drawFromSquare(train, DRAWS, new Random()));
  const products = tabulate(DRAWS, (at) => times(conjugate(entry(values, 0)), entry(values, at)));
  return products.every((product) => realPart(product) > modulus(product) / 2);
}

function isDiagonal(operator: Operator): boolean {
  const sizes = siteSizes(operator.grid);
  const { digits } = drawFromSquare(operator, DRAWS, new Random());
  const isOnDiagonal = (digit: number, place: number): boolean =>
    digit % (sizes[place % sizes.length] + 1) === 0;
  return operator.layout === "paired" && digits.every(isOnDiagonal);
}

/** Spins and counts have selection rules, by which a product is zero although nothing cancels. */
const mayVanish = ({ axes }: Grid, factors: readonly Train[]): boolean =>
  axes.every(isCounting) || factors.some((factor) => logNorm(factor) === -Infinity);

/** Whether a sum of products of these factors' entries can be zero, and not merely small. */
export const productsCancel = (grid: Grid, factors: readonly Train[]): boolean =>
  mayVanish(grid, factors) || !factors.every(hasOneSign);

/** The same for an operator times a train. A diagonal one has one term for each entry. */
export const imageCancels = (operator: Operator, train: Train): boolean =>
  mayVanish(operator.grid, [operator, train]) ||
  (!isDiagonal(operator) && productsCancel(operator.grid, [operator, train]));

/** The same for <bra|operator|ket>. Without a `bra` it is a mean, whose weights have one sign. */
export function sandwichCancels(operator: Operator, ket: Train, bra?: Train): boolean {
  if (mayVanish(operator.grid, [operator, ket])) return true;
  const isMean = !bra && isDiagonal(operator);
  return productsCancel(operator.grid, isMean ? [operator] : [operator, ket, bra ?? ket]);
}

/** Only a result this far below its terms, in log2, can be taken for zero. For others the question is not worth its cost. */
const NEAR_ZERO = -30;

/** log2 of the size of what has cancelled in a result: that of its terms, or none. */
export function logCancelled(logResult: number, logTerms: number, cancels: () => boolean): number {
  return logResult > logTerms + NEAR_ZERO || cancels() ? logTerms : -Infinity;
}
