// Between trains and dense arrays.
import { euclideanNorm, type Entries } from "../dense/entries.js";
import { asMatrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { product, sum } from "../scalar.js";
import { relativeTolerance, type Accuracy, type Approximation } from "../steps.js";
import { logNorm, withCentre } from "./orthogonalize.js";
import {
  asCore,
  foldLeft,
  largestRank,
  mergeCores,
  normalized,
  roundingError,
  shifted,
  sizesOf,
  type Core,
  type Train,
} from "./train.js";
import { ErrorAllowance, splitBySvd } from "./truncate.js";

/** The most entries that are ever written out: 512 MB of doubles. */
export const MAX_DENSE_ENTRIES = 2 ** 26;

/** All entries, row-major in the order of the sites. */
export function toDense(train: Train): Entries {
  const count = product(sizesOf(train));
  if (count > MAX_DENSE_ENTRIES) {
    throw new ProblemError(
      `a dense array of ${count} entries is over the limit of ${MAX_DENSE_ENTRIES}`,
    );
  }
  // Two halves, each merged towards the middle, keep every step within the size of the result.
  const middle = Math.ceil(train.cores.length / 2);
  const [head, tail] = [train.cores.slice(0, middle), train.cores.slice(middle)];
  const first = head.reduce((merged, core) => mergeCores(merged, core));
  const whole = tail.length
    ? mergeCores(
        first,
        tail.reduceRight((merged, core) => mergeCores(core, merged)),
      )
    : first;
  return shifted({ re: whole.re, im: whole.im }, train.exponent);
}

/** Splits one core into cores of the given sizes; all but the last are left-orthonormal. */
export function splitCore(
  core: Core,
  sizes: readonly number[],
  allowance: ErrorAllowance,
  maxRank?: number,
): Core[] {
  const cores: Core[] = [];
  let rest = asMatrix(core, core.left);
  for (const size of sizes.slice(0, -1)) {
    const split = splitBySvd(asMatrix(rest, rest.rows * size), allowance.next(), maxRank);
    allowance.spend(split);
    cores.push(foldLeft(split.basis, size));
    rest = split.carry;
  }
  return [...cores, asCore(rest, rest.rows, sizes[sizes.length - 1], core.right)];
}

/** TT-SVD of a row-major array. */
export function fromDense(
  entries: Entries,
  sizes: readonly number[],
  accuracy: Accuracy,
): Approximation<Train> {
  const { array, exponent } = normalized(asCore(entries, 1, product(sizes), 1));
  const norm = euclideanNorm(array);
  const tolerance = relativeTolerance(accuracy, Math.log2(norm) + exponent);
  const allowance = new ErrorAllowance(
    (0.9 * tolerance * norm) / Math.hypot(1, tolerance),
    sizes.length - 1,
  );
  const cores = splitCore(array, sizes, allowance, accuracy.maxRank);
  const value = withCentre({ cores, exponent }, cores.length - 1);
  const kept = euclideanNorm(cores[cores.length - 1]);
  const rounding = sizes.length > 1 ? roundingError(value) : 0;
  return {
    value,
    error: norm === 0 ? 0 : allowance.spent / kept + rounding,
    errorKind: "bound",
    stop: allowance.capped ? "maxRank" : "converged",
  };
}

const FEW_ENTRIES = 2 ** 18;

/** Whether a product of two trains is cheaper on their entries: they are few, and its bonds would be longer than any can be. */
export function isCheaperOnEntries(a: Train, b: Train): boolean {
  const count = product(sizesOf(a));
  return (
    count <= FEW_ENTRIES &&
    largestRank(a) * largestRank(b) > Math.max(64, Math.sqrt(count)) &&
    Math.abs(logNorm(a)) + Math.abs(logNorm(b)) < 500
  );
}

/** The same for a sum, whose bonds add. */
export function isSumCheaperOnEntries(terms: readonly Train[]): boolean {
  const count = product(sizesOf(terms[0]));
  return (
    count <= FEW_ENTRIES &&
    sum(terms.map(largestRank)) > Math.max(64, Math.sqrt(count) / 2) &&
    terms.every((term) => !(Math.abs(term.exponent) > 250) && !(logNorm(term) > 500))
  );
}
