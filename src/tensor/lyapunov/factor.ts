// Gramians as W = Z Z*. A factor Z is a train whose last site counts its columns.
import { backend, multiply } from "../dense/backend.js";
import { euclideanNorm } from "../dense/entries.js";
import { scaleColumns } from "../dense/matrix.js";
import { createGrid, joinGrids, onGrid, type Grid } from "../grid/grid.js";
import { relayout } from "../grid/layout.js";
import { mergeInTree } from "../kronecker/quadrature.js";
import { splitOperator, type Operator } from "../operator/operator.js";
import { workingRank, type Accuracy, type Approximation, type Steps } from "../steps.js";
import { blockOverlap, joinColumns, logSum } from "../train/algebra.js";
import { orthonormalColumns } from "../train/orthogonalize.js";
import { closed, opened, timesMatrix, type Columns } from "../train/columns.js";
import { conjugateTrain, largestRank } from "../train/train.js";
import { truncate } from "../train/truncate.js";

export interface Factor {
  columns: Columns;
  /** log2 of the trace of Z Z*. */
  logTrace: number;
  /** The error that rounding has left in Z Z*, over the trace of the whole Gramian. */
  error: number;
  capped: boolean;
}

/** Joins factors side by side. Rounding moves Z Z* by at most `share` of the trace 2^logWhole. */
export function joinFactors(
  parts: readonly Factor[],
  logWhole: number,
  share: number,
  maxRank?: number,
): Factor {
  const logTrace = logSum(parts.map((part) => part.logTrace));
  const weight = 2 ** (logTrace - logWhole);
  const tolerance = Math.min(0.01, share / (2 * weight));
  const rounded = truncate(closed(joinColumns(parts.map((part) => part.columns))), {
    tolerance,
    maxRank: workingRank(maxRank),
  });
  const { basis, matrix, exponent } = opened(rounded.value);
  return {
    // Only Z Z* matters, so a square factor of M M* can stand for M.
    columns: timesMatrix(basis, backend().lq(matrix).l, exponent),
    logTrace,
    error: Math.hypot(2 * weight * rounded.error, ...parts.map((part) => part.error)),
    capped: rounded.stop === "maxRank" || parts.some((part) => part.capped),
  };
}

/** A Gramian's Frobenius norm is seldom below this share of its trace. */
export const NORM_OVER_TRACE = 0.25;

/** One factor for the sum of many; `tolerance` is relative to the trace 2^logWhole. */
export function sumFactors(
  parts: readonly Factor[],
  logWhole: number,
  tolerance: number,
  maxRank?: number,
): Steps<Factor> {
  const share = tolerance / Math.sqrt(parts.length / 2 + 1);
  return mergeInTree(
    parts,
    (group) => joinFactors(group, logWhole, share, maxRank),
    (part) => largestRank(part.columns),
  );
}

export function gramianOf(grid: Grid, factor: Columns): Operator {
  return { ...splitOperator(grid, factor, conjugateTrain(factor)), hermitian: true };
}

/** The same columns with their sites in another order. */
export function* reorderFactor(
  factor: Factor,
  from: Grid,
  to: Grid,
  accuracy: Accuracy,
): Steps<Factor> {
  const train = closed(factor.columns);
  const size = train.cores[train.cores.length - 1].size;
  const withColumns = (grid: Grid): Grid => joinGrids([grid, createGrid([{ name: "", size }])]);
  const moved = yield* relayout(onGrid(withColumns(from), train), withColumns(to), {
    ...accuracy,
    maxRank: workingRank(accuracy.maxRank),
  });
  const { basis, matrix, exponent } = opened(moved.value);
  const capped = factor.capped || moved.stop === "maxRank";
  return {
    ...factor,
    columns: timesMatrix(basis, matrix, exponent),
    error: factor.error + 2 * moved.error,
    capped,
  };
}

/**
 * Z Z*, rounded so that it stays Hermitian and semidefinite. The basis is cut by its weight in the
 * Gramian, and Z is projected on it: that costs at most sqrt(2) times what the cut discards.
 */
export function finishGramian(
  grid: Grid,
  factor: Factor,
  methodError: number,
  accuracy: Accuracy,
): Approximation<Operator> {
  const { basis, factor: triangle, exponent } = orthonormalColumns(factor.columns);
  const { left, values } = backend().svd(triangle);
  const eigenvalues = values.map((value) => value * value);
  const norm = euclideanNorm({ re: eigenvalues, im: null });
  const error =
    methodError + factor.error * 2 ** (factor.logTrace - Math.log2(norm) - 2 * exponent);
  const spare =
    error < accuracy.tolerance ? 0.9 * (accuracy.tolerance - error) : Math.min(error / 10, 1e-3);
  const weighted = closed(timesMatrix(basis, scaleColumns(left, eigenvalues)));
  const rounded = truncate(weighted, { tolerance: spare / Math.SQRT2, maxRank: accuracy.maxRank });

  const kept = opened(rounded.value).basis;
  const overlap = blockOverlap(kept, basis);
  const projected = backend().lq(multiply(overlap.array, triangle)).l;
  const value = gramianOf(grid, timesMatrix(kept, projected, overlap.exponent + exponent));
  const total = error + Math.SQRT2 * rounded.error;
  const capped = rounded.stop === "maxRank" || factor.capped;
  return {
    value,
    error: total,
    errorKind: "estimate",
    stop: total <= accuracy.tolerance ? "converged" : capped ? "maxRank" : "precision",
  };
}
