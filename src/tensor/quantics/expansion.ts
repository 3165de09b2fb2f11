// f of a train or an operator by a series in orthogonal polynomials, summed by Clenshaw's recurrence.
import {
  addScaled,
  copied,
  entry,
  innerProduct,
  largestPart,
  type Entries,
} from "../dense/entries.js";
import type { GridTrain } from "../grid/grid.js";
import { fejerRule, gaussRule } from "../grid/rules.js";
import { deparallelize } from "../operator/deparallelize.js";
import { identityOperator, toPaired, type Operator } from "../operator/operator.js";
import { EPSILON, greatest, minus, modulus, sum, tabulate, times, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import { addTrains, logSum } from "../train/algebra.js";
import { compress, type CompressionOptions } from "../train/compress.js";
import {
  composedCore,
  lazyProduct,
  lazySum,
  lazyTrain,
  pointwiseCore,
  type LazyTrain,
} from "../train/lazy.js";
import { logNorm } from "../train/orthogonalize.js";
import { constantTrain, largestRank, scaleTrain, sizesOf, type Train } from "../train/train.js";

export const POLYNOMIAL_FAMILIES = ["chebyshev", "legendre"] as const;
export type Family = (typeof POLYNOMIAL_FAMILIES)[number];

/** P_{k+1} = alpha t P_k - gamma P_{k-1} */
function recurrence(family: Family, k: number): { alpha: number; gamma: number } {
  return family === "chebyshev"
    ? { alpha: k ? 2 : 1, gamma: 1 }
    : { alpha: (2 * k + 1) / (k + 1), gamma: k / (k + 1) };
}

/** P_0, P_1, ... at the points. */
function* polynomialsAt(family: Family, points: Float64Array): Generator<Float64Array, never> {
  let [previous, current] = [points.map(() => 0), points.map(() => 1)];
  for (let k = 0; ; k++) {
    yield current;
    const [{ alpha, gamma }, before] = [recurrence(family, k), previous];
    previous = current;
    current = current.map((value, point) => alpha * points[point] * value - gamma * before[point]);
  }
}

/** The first `count` coefficients on [-1, 1], by the family's own Gauss rule. */
function seriesCoefficients(
  f: (nodes: Float64Array) => Entries,
  family: Family,
  count: number,
): Scalar[] {
  const { nodes, weights } = (family === "chebyshev" ? fejerRule : gaussRule)(count);
  const values = f(nodes);
  const polynomials = polynomialsAt(family, nodes);
  return tabulate(count, (k) => {
    const weighted = polynomials
      .next()
      .value.map(
        (value, node) =>
          value * (family === "chebyshev" ? (k ? 2 : 1) / count : weights[node] * (k + 0.5)),
      );
    return innerProduct({ re: weighted, im: null }, values);
  });
}

/** The largest slope between sample points of [-1, 1]. */
export function largestSlope(f: (nodes: Float64Array) => Entries): number {
  const { nodes } = fejerRule(1024);
  const values = f(nodes);
  return greatest(
    tabulate(
      nodes.length - 1,
      (node) =>
        modulus(minus(entry(values, node + 1), entry(values, node))) /
        (nodes[node + 1] - nodes[node]),
    ),
  );
}

export interface Algebra {
  readonly one: Train;
  /** The argument, mapped to [-1, 1], times a value. */
  times(value: Train): LazyTrain;
}

/** The sum of coefficients[k] P_k(t), and log2 of its absolute error, which is near 2^logAllowed. */
export function* clenshaw(
  algebra: Algebra,
  family: Family,
  coefficients: readonly Scalar[],
  logAllowed: number,
  options: CompressionOptions,
): Steps<{ value: Train; logError: number; capped: boolean }> {
  const zero = scaleTrain(algebra.one, 0);
  let [next, afterNext] = [zero, zero];
  const logErrors: number[] = [];
  let capped = false;
  for (let k = coefficients.length - 1; k >= 0; k--) {
    const product = algebra.times(scaleTrain(next, recurrence(family, k).alpha));
    const terms = [
      scaleTrain(algebra.one, coefficients[k]),
      scaleTrain(afterNext, -recurrence(family, k + 1).gamma),
    ];
    // An error made at step k is an error in that coefficient, and no polynomial is larger than 1.
    const accuracy = {
      ...options,
      tolerance: 0,
      absoluteTolerance: 2 ** logAllowed / coefficients.length,
    };
    const result = yield* compress(lazySum([product, ...terms.map(lazyTrain)]), accuracy);
    logErrors.push(Math.log2(result.error) + logNorm(result.value));
    capped ||= result.stop === "maxRank";
    [next, afterNext] = [result.value, next];
    yield { sweep: coefficients.length - k, rank: largestRank(next) };
  }
  return { value: next, logError: logSum(logErrors), capped };
}

const MAX_TERMS = 1024;

export function algebraOf(given: GridTrain | Operator, centre: number, radius: number): Algebra {
  const one =
    given.kind === "operator" ? identityOperator(given.grid) : constantTrain(sizesOf(given), 1);
  const mapped = deparallelize(
    addTrains(
      [given.kind === "operator" ? toPaired(given) : given, one],
      [1 / radius, -centre / radius],
    ),
  );
  return {
    one,
    times: (value) =>
      lazyProduct(mapped, value, given.kind === "operator" ? composedCore : pointwiseCore),
  };
}

/** The largest difference between a series and the values at some points. */
function misfit(
  family: Family,
  coefficients: readonly Scalar[],
  points: Float64Array,
  values: Entries,
): number {
  const rest = copied(values);
  const polynomials = polynomialsAt(family, points);
  for (const coefficient of coefficients)
    addScaled(rest, times(-1, coefficient), { re: polynomials.next().value, im: null });
  return largestPart(rest);
}

/**
 * Doubles the series until its upper half is negligible and it agrees with f at the `probes`. It is
 * cut where the rest is within `share` of its size.
 */
export function convergedSeries(
  f: (nodes: Float64Array) => Entries,
  family: Family,
  share: number,
  probes: Float64Array,
): { coefficients: Scalar[]; tail: number } {
  const probed = f(probes);
  for (let count = 32; ; count *= 2) {
    const coefficients = seriesCoefficients(f, family, count);
    const sizes = coefficients.map(modulus);
    const [largest, upper] = [greatest(sizes), sizes.slice(count / 2)];
    const atRounding = greatest(upper) <= 4 * Math.sqrt(count) * EPSILON * largest;
    if (sum(upper) > (share * largest) / 4 && !atRounding && count < MAX_TERMS) continue;
    let [kept, tail] = [count / 2, atRounding ? greatest(upper) : 2 * sum(upper)];
    while (kept > 1 && tail + sizes[kept - 1] <= Math.max(share, 8 * EPSILON) * largest)
      tail += sizes[--kept];
    const missed = misfit(family, coefficients.slice(0, kept), probes, probed);
    const agrees = missed <= 2 * tail + count * count * EPSILON * largest;
    if (agrees || count >= MAX_TERMS)
      return { coefficients: coefficients.slice(0, kept), tail: agrees ? tail : missed };
  }
}
