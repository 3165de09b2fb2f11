// A fit of all products of short feature vectors, through the Gram matrix of the samples. The features
// are never formed, so thousands of samples take seconds.
import { backend, multiply } from "../dense/backend.js";
import { combined, euclideanNorm } from "../dense/entries.js";
import {
  columnRange,
  matrixTrace,
  randomMatrix,
  scaleRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { Random } from "../random.js";
import { EPSILON, realPart, tabulate } from "../scalar.js";
import { finalStop, type Approximation, type Steps } from "../steps.js";
import { compress, type CompressionOptions } from "../train/compress.js";
import { plainCore, type LazyCore, type LazyTrain } from "../train/lazy.js";
import { trainNorm } from "../train/orthogonalize.js";
import { foldLeft, foldRight, type Train } from "../train/train.js";
import { rowProducts } from "./features.js";

/** The Gram matrix is filled by this many rows at a time. */
const ROWS_AT_ONCE = 256;
/** Covers the scatter of an error that one disturbance measures. */
const SAFETY = 3;

/** A core that is diagonal in the number of the sample. */
function diagonalCore(table: Matrix): LazyCore {
  const { rows: size, columns: samples } = table;
  const core: LazyCore = {
    left: samples,
    size,
    right: samples,
    absorb: (carry) => foldLeft(rowProducts(carry, table), size),
    mirror: () => core,
  };
  return core;
}

/** The sum over the samples of their features times their rows of `weights`. */
function combination([first, ...others]: readonly Matrix[], weights: Matrix): LazyTrain {
  const ends = [foldLeft(first, first.rows), foldRight(weights, weights.columns)].map(plainCore);
  return { cores: [ends[0], ...others.map(diagonalCore), ends[1]], exponent: 0 };
}

function* gramOf(tables: readonly Matrix[]): Steps<Matrix> {
  const samples = tables[0].columns;
  const gram = zeroMatrix(samples, samples);
  for (let first = 0; first < samples; first += ROWS_AT_ONCE) {
    const end = Math.min(samples, first + ROWS_AT_ONCE);
    const rows = gram.re.subarray(first * samples, end * samples).fill(1);
    for (const table of tables) {
      const { re } = multiply(columnRange(table, first, end), table, "transpose");
      for (let place = 0; place < rows.length; place++) rows[place] *= re[place];
    }
    yield { sweep: 0, rank: 0, done: first / samples };
  }
  return gram;
}

/**
 * The c that makes |X' c - targets|² + penalty |c|² least. `tables` has for each site a row per feature and
 * a column per sample, and `penalty` is a share of the sum of the squares of X.
 */
export function* ridgeFit(
  tables: readonly Matrix[],
  targets: Matrix,
  penalty: number,
  options: CompressionOptions,
): Steps<Approximation<Train> & { residual: number }> {
  const gram = yield* gramOf(tables);
  const samples = gram.rows;
  const shift = penalty * realPart(matrixTrace(gram));
  const sizes = tabulate(samples, (sample) => Math.sqrt(gram.re[sample * (samples + 1)]));
  for (let sample = 0; sample < samples; sample++) gram.re[sample * (samples + 1)] += shift;
  const factors = backend().lu(gram);
  const weights = backend().solveLu(factors, targets);
  if (!Number.isFinite(euclideanNorm(weights)))
    throw new ProblemError('the samples repeat each other. Raise the "penalty"');
  // Rounding disturbs each entry of the Gram matrix, and solving for that shows what it does to the fit.
  const noise =
    (Math.sqrt(tables.length) * EPSILON * euclideanNorm(scaleRows(weights, sizes))) /
    Math.sqrt(weights.columns);
  const disturbance = scaleRows(
    randomMatrix(samples, weights.columns, new Random(options.seed)),
    sizes.map((size) => noise * size),
  );
  const misfit = combined(targets, -1, multiply(gram, weights));
  const moved = backend().solveLu(factors, combined(misfit, 1, disturbance));
  const rough = yield* compress(combination(tables, moved), {
    ...options,
    tolerance: 0.5,
    absoluteTolerance: 0,
    maxRank: 32,
  });
  const found = yield* compress(combination(tables, weights), {
    ...options,
    tolerance: options.tolerance / 2,
  });
  const rounding =
    (SAFETY * Math.hypot(1, rough.error) * trainNorm(rough.value)) / trainNorm(found.value) || 0;
  const result = { ...found, error: found.error + rounding, errorKind: "estimate" as const };
  return {
    ...result,
    stop: finalStop(result, options),
    residual: (shift * euclideanNorm(weights)) / euclideanNorm(targets) || 0,
  };
}
