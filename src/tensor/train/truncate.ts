// Rounding by SVD, with a true error bound.
import { backend, multiply } from "../dense/backend.js";
import { euclideanNorm } from "../dense/entries.js";
import type { Matrix } from "../dense/matrix.js";
import { EPSILON, type Scalar } from "../scalar.js";
import { relativeTolerance, type Accuracy, type Approximation } from "../steps.js";
import { addTrains, scaleOfSum, type SumScale } from "./algebra.js";
import { logNorm, withCentre } from "./orthogonalize.js";
import { orthogonalizeAndReduce } from "./reduce.js";
import {
  absorbLeft,
  constantTrain,
  foldLeft,
  roundingError,
  sizesOf,
  unfoldLeft,
  type Train,
} from "./train.js";

/** Singular values below this share of the norm are rounding noise, and are never kept. */
const NOISE = 4 * EPSILON;

/** Singular values are computed too, so a bound made of them is widened by this share. */
const VALUE_ROUNDING = 1e-11;

export interface Split {
  /** Orthonormal columns. */
  basis: Matrix;
  /** basis* matrix */
  carry: Matrix;
  /** Unless they were asked for, empty where none had to be cut. */
  values: Float64Array;
  /** The Frobenius norm of what was cut. */
  discarded: number;
  /** Whether `maxRank` cut more than was allowed. */
  capped: boolean;
}

/** The 2-norm of values[from], values[from + 1], ... */
export function tailNorm(values: Float64Array, from: number): number {
  return euclideanNorm({ re: values.subarray(from), im: null });
}

/** The least rank, at least 1, whose tail is within `allowed`. */
export function rankWithin(values: Float64Array, allowed: number): number {
  const limit = Math.max(allowed / values[0], NOISE) ** 2;
  let rank = values.length;
  let tail = 0;
  for (; rank > 1; rank--) {
    tail += (values[rank - 1] / values[0]) ** 2;
    if (tail > limit) break;
  }
  return rank;
}

/** matrix = basis carry + a remainder of at most `allowed`, unless `maxRank` forbids it. */
export function splitBySvd(
  matrix: Matrix,
  allowed: number,
  maxRank = Infinity,
  withValues = false,
): Split {
  let capped = false;
  const keep = (found: Float64Array): number => {
    const rank = rankWithin(found, allowed);
    capped = rank > maxRank;
    return Math.min(rank, maxRank);
  };
  const mayKeepAll = !withValues && Math.min(matrix.rows, matrix.columns) <= maxRank;
  const floor = mayKeepAll ? Math.max(allowed, NOISE * euclideanNorm(matrix)) : undefined;
  const {
    basis,
    values,
    carry = multiply(basis, matrix, "adjoint"),
  } = backend().dominantBasis(matrix, keep, floor);
  return { basis, carry, values, discarded: tailNorm(values, basis.columns), capped };
}

/** Shares an error among cuts whose squares add. What one cut leaves passes to the later ones. */
export class ErrorAllowance {
  spent = 0;
  capped = false;
  private remaining: number;
  private readonly evenShare: number;

  constructor(
    total: number,
    private cuts: number,
  ) {
    this.remaining = total;
    this.evenShare = total / Math.sqrt(Math.max(1, cuts));
  }

  next(): number {
    return Math.max(this.evenShare, this.remaining / Math.sqrt(this.cuts));
  }

  spend({ discarded, capped }: Pick<Split, "discarded" | "capped">): void {
    const left = 1 - (discarded / this.remaining) ** 2;
    this.remaining = left > 0 ? this.remaining * Math.sqrt(left) : 0;
    this.spent = Math.hypot(this.spent, discarded * (1 + VALUE_ROUNDING));
    this.capped ||= capped;
    this.cuts--;
  }
}

export interface Truncation extends Approximation<Train> {
  /** What was cut, relative to the norm of the input, without the rounding of doubles. */
  readonly discarded: number;
  /** With `withSpectra`, each bond's singular values before its cut, relative to the norm of the input. */
  readonly spectra: readonly Float64Array[];
  /** What each bond was allowed to discard, on the same scale. */
  readonly allowances: readonly number[];
}

/**
 * Cuts `train` to the least ranks within `accuracy`; the result is left-orthonormal. The discarded
 * parts are orthogonal, so their squares add. `logNoise` is log2 of an absolute error that the
 * train is known to carry, as after a cancellation; nothing smaller is kept.
 */
export function truncate(
  train: Train,
  accuracy: Accuracy & { withSpectra?: boolean },
  logNoise = -Infinity,
): Truncation {
  const { withSpectra } = accuracy;
  const { train: orthogonal, loss } = orthogonalizeAndReduce(
    train,
    withSpectra ? 0 : accuracy.tolerance / 10,
  );
  const cores = [...orthogonal.cores];
  const { exponent } = orthogonal;
  const norm = euclideanNorm(cores[0]);
  if (norm === 0) {
    const value = constantTrain(sizesOf(train), 0);
    return {
      value,
      error: 0,
      errorKind: "bound",
      stop: "converged",
      discarded: 0,
      spectra: [],
      allowances: [],
    };
  }
  const rounding = roundingError(train) + loss;
  const tolerance = relativeTolerance(accuracy, Math.log2(norm) + exponent);
  // The error is judged against the norm of the result, which the cuts shrink.
  const share = Math.max(tolerance / Math.hypot(1, tolerance) - rounding, rounding / 2);
  const allowance = new ErrorAllowance(
    Math.max(share * norm, 2 ** (logNoise - exponent)),
    cores.length - 1,
  );
  const spectra: Float64Array[] = [];
  const allowances: number[] = [];

  for (let site = 0; site < cores.length - 1; site++) {
    allowances.push(allowance.next() / norm);
    const split = splitBySvd(
      unfoldLeft(cores[site]),
      allowance.next(),
      accuracy.maxRank,
      withSpectra,
    );
    cores[site] = foldLeft(split.basis, cores[site].size);
    cores[site + 1] = absorbLeft(split.carry, cores[site + 1]);
    allowance.spend(split);
    spectra.push(split.values.map((value) => value / norm));
  }
  return {
    value: withCentre({ cores, exponent }, cores.length - 1),
    error: (allowance.spent + rounding * norm) / euclideanNorm(cores[cores.length - 1]),
    errorKind: "bound",
    stop: allowance.capped ? "maxRank" : "converged",
    discarded: allowance.spent / (1 + VALUE_ROUNDING) / norm,
    spectra,
    allowances,
  };
}

/** The singular values of every bond, relative to the norm. */
export function bondSpectra(train: Train): readonly Float64Array[] {
  return truncate(train, { tolerance: 0, withSpectra: true }).spectra;
}

/**
 * How much a truncation can magnify an error in its input. A kept subspace turns by the error over
 * the gap at the cut, and carries the largest discarded value with it. Under a cutoff, an error can
 * also tip the choice of a rank, which moves the result by a whole singular value.
 */
export function truncationGain(
  { value, spectra, allowances }: Truncation,
  cutoff?: number,
): number {
  let gain = 0;
  spectra.forEach((values, bond) => {
    const rank = value.cores[bond].right;
    const [kept, dropped] = [values[rank - 1], values[rank] ?? 0];
    // Between values that tie, either choice is a right answer.
    if (dropped > 100 * NOISE && kept - dropped > 100 * NOISE)
      gain = Math.hypot(gain, dropped / (kept - dropped));
    if (!cutoff) return;
    const tipping = (edge: number): number =>
      (values[edge] ?? 0) / Math.max(Math.abs(tailNorm(values, edge) - allowances[bond]), NOISE);
    gain = Math.max(gain, tipping(rank), rank > 1 ? tipping(rank - 1) : 0);
  });
  return 1 + gain;
}

/**
 * Rounds an approximation with what it leaves of the tolerance, and to the rank cap. Its stop
 * reason counts only if the whole error then misses the tolerance.
 */
export function roundOff(
  result: Approximation<Train>,
  accuracy: Accuracy & { provisional?: boolean },
): Approximation<Train> {
  const tolerance = relativeTolerance(accuracy, logNorm(result.value));
  // A reader may yet ask for more than a provisional tolerance, and what is rounded off now is dear to get back.
  const share = accuracy.provisional ? 0.25 : 0.9;
  // A result that missed is still rounded, to a part of the error that it has.
  const spare =
    result.error < tolerance
      ? share * (tolerance - result.error)
      : Math.min(result.error / 10, 1e-3);
  const rounded = truncate(result.value, { tolerance: spare, maxRank: accuracy.maxRank });
  const error = result.error * (1 + rounded.error) + rounded.error;
  const reason =
    (rounded.stop === "maxRank" && result.stop !== "time") || result.stop === "converged"
      ? rounded.stop
      : result.stop;
  return {
    ...result,
    value: rounded.value,
    error,
    stop: error <= tolerance ? "converged" : reason,
  };
}

/** Forms the sum and rounds it. The error does not include the noise. */
export function addAndTruncate(
  terms: readonly Train[],
  weights: readonly Scalar[] | undefined,
  accuracy: Accuracy,
): Truncation & SumScale {
  const scale = scaleOfSum(terms, weights);
  return { ...truncate(addTrains(terms, weights), accuracy, scale.logNoise - 1), ...scale };
}
