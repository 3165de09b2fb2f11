// Turns a lazy product or sum into a train within a tolerance, without forming it when it is large.
import { multiply } from "../dense/backend.js";
import { addScaled, combined, euclideanNorm, scaled, zeroEntries } from "../dense/entries.js";
import {
  identityMatrix,
  randomMatrix,
  rowRange,
  stackColumns,
  type Matrix,
} from "../dense/matrix.js";
import { stage, type Place } from "../journal.js";
import { Random } from "../random.js";
import { product, type Scalar } from "../scalar.js";
import {
  relativeTolerance,
  type Accuracy,
  type Approximation,
  type Progress,
  type Steps,
} from "../steps.js";
import { scaleOfSum, type SumScale } from "./algebra.js";
import { fromDense, isSumCheaperOnEntries, toDense } from "./dense.js";
import {
  formed,
  lazyRank,
  lazySum,
  lazyTrain,
  mirroredLazy,
  sketches,
  type LazyTrain,
} from "./lazy.js";
import { logNorm, withCentre } from "./orthogonalize.js";
import {
  foldLeft,
  largestRank,
  mirrored,
  normalized,
  roundingError,
  scaleTrain,
  sizesOf,
  unfoldLeft,
  type Core,
  type Train,
} from "./train.js";
import { addAndTruncate, roundOff, splitBySvd, truncate } from "./truncate.js";

export const COMPRESSION_METHODS = ["auto", "exact", "zipUp", "fit"] as const;

export interface CompressionOptions extends Accuracy {
  method?: (typeof COMPRESSION_METHODS)[number];
  seed?: number;
  /** log2 of an absolute error that the contraction carries; nothing smaller is sought. */
  logNoise?: number;
}

/** Up to this rank, forming the product and rounding it is as fast as anything. */
const SMALL_RANK = 64;
/** Random probes that only measure the error, so that they stay independent of the basis. */
const CHECKS = 8;
const FIRST_PROBES = 16;
/** Covers the scatter of an estimate from that few probes. */
const SAFETY = 1.5;
const MAX_SWEEPS = 16;
/** A cap that leaves more error than this is not worth a third half-sweep. */
const HOPELESS = 0.3;

interface Pass {
  train: Train;
  error: number;
  capped: boolean;
  /** The lazy train projected on the result's basis at each bond: the next pass's guide. */
  carries: Matrix[];
}

const unit = (matrix: Matrix, weight: number): Matrix =>
  scaled(matrix, weight / (euclideanNorm(matrix) || 1));

/**
 * Projects the train on nested left bases. `view` gives the matrix from which each basis is taken.
 * The parts cut at different bonds are orthogonal, and the check probes measure each of them.
 */
function* project(
  train: LazyTrain,
  probes: readonly Matrix[],
  view: (absorbed: Matrix, site: number) => Matrix,
  { tolerance, maxRank }: Accuracy,
  sweep: number,
): Steps<Pass> {
  const cores: Core[] = [];
  const carries: Matrix[] = [];
  let carry = identityMatrix(1);
  let exponent = train.exponent;
  let [lostSquare, capped] = [0, false];
  for (const [site, core] of train.cores.slice(0, -1).entries()) {
    const absorbed = unfoldLeft(core.absorb(carry));
    const seen = view(absorbed, site);
    const split = splitBySvd(
      seen,
      (euclideanNorm(seen) * tolerance) / Math.sqrt(probes.length),
      maxRank,
    );
    const check = multiply(absorbed, rowRange(probes[site], 0, CHECKS), "plain", "transpose");
    const missed = combined(
      check,
      -1,
      multiply(split.basis, multiply(split.basis, check, "adjoint")),
    );
    lostSquare += (1 - lostSquare) * (euclideanNorm(missed) / (euclideanNorm(check) || 1)) ** 2;
    capped ||= split.capped || split.basis.columns === maxRank;

    const next = normalized(multiply(split.basis, absorbed, "adjoint"));
    carry = next.array;
    exponent += next.exponent;
    cores.push(foldLeft(split.basis, core.size));
    carries.push(carry);
    yield { sweep, rank: carry.rows };
  }
  cores.push(train.cores[train.cores.length - 1].absorb(carry));
  const result = withCentre({ cores, exponent }, cores.length - 1);
  const error =
    SAFETY * Math.sqrt(lostSquare / Math.max(1 - lostSquare, 1e-300)) + roundingError(result);
  return { train: result, error, capped, carries };
}

/** Truncates as it contracts, blind to what lies ahead. Quick, and far from optimal under a cap. */
function* zipUp(train: LazyTrain, options: CompressionOptions): Steps<Approximation<Train>> {
  const probes = sketches(mirroredLazy(train), FIRST_PROBES, new Random(options.seed)).reverse();
  for (let tolerance = options.tolerance / 10; ; tolerance /= 100) {
    const pass = yield* project(
      train,
      probes,
      (absorbed) => absorbed,
      { ...options, tolerance },
      0,
    );
    if (pass.error <= options.tolerance / 2 || pass.capped || tolerance < 1e-15)
      return finish(pass, options, []);
  }
}

function finish(
  pass: Pass,
  options: CompressionOptions,
  history: Progress[],
): Approximation<Train> {
  const stop = pass.capped ? "maxRank" : "precision";
  return roundOff(
    { value: pass.train, error: pass.error, errorKind: "estimate", stop, history },
    options,
  );
}

/** Where a fit stands after a half-sweep. */
interface Fitting {
  readonly history: readonly Progress[];
  readonly previous: Pass;
  readonly tolerance: number;
  readonly cappedSweeps: number;
}

/** What tells a lazy train from others: the action of each core on a random row. */
function signatureOf({ cores, exponent }: LazyTrain): unknown {
  const random = new Random();
  return [exponent, cores.map((core) => core.absorb(randomMatrix(1, core.left, random)))];
}

/**
 * Variational fit. Each half-sweep takes its bases from the projection on the last half-sweep's
 * result, enriched by random probes. Gives up, with undefined, once the rank passes `worthwhile`.
 */
function* fit(
  train: LazyTrain,
  options: CompressionOptions,
  worthwhile: number,
  random: Random,
  { saved, save }: Place<Fitting>,
): Steps<Approximation<Train> | undefined> {
  const maxRank = options.maxRank ?? Infinity;
  const history = [...(saved?.history ?? [])];
  let [forward, backward] = [train, mirroredLazy(train)];
  if (history.length % 2) [forward, backward] = [backward, forward];
  let { previous, tolerance = options.tolerance, cappedSweeps = 0 } = saved ?? {};
  for (let sweep = history.length; ; sweep++) {
    const rank = previous ? largestRank(previous.train) : 0;
    const width = Math.max(0, Math.min(Math.max(2 * FIRST_PROBES, rank), maxRank - rank));
    if (rank + width > worthwhile && previous && previous.error > 1e3 * tolerance) return undefined;
    const probes = sketches(backward, CHECKS + Math.max(width, CHECKS), random).reverse();
    const guides = previous?.carries.toReversed();
    // Under a cap the probes must not outweigh the guide, which knows the best subspace.
    const weight = previous?.capped ? 0.05 : 1;
    const view = (absorbed: Matrix, site: number): Matrix => {
      const sketch = multiply(
        absorbed,
        rowRange(probes[site], CHECKS, probes[site].rows),
        "plain",
        "transpose",
      );
      if (!guides) return sketch;
      return stackColumns([
        unit(multiply(absorbed, guides[site], "plain", "transpose"), 1),
        unit(sketch, weight),
      ]);
    };
    const pass = yield* project(
      forward,
      probes,
      view,
      { tolerance: tolerance / 8, maxRank },
      sweep,
    );
    history.push({ sweep, rank: largestRank(pass.train), error: pass.error });

    const size = logNorm(pass.train);
    tolerance = Math.max(
      relativeTolerance(options, size),
      2 ** ((options.logNoise ?? -Infinity) - size) || 0,
    );
    const grew = largestRank(pass.train) > rank;
    const stalled =
      previous !== undefined && !grew && !pass.capped && pass.error > previous.error / 2;
    if (pass.capped) cappedSweeps++;
    if (
      pass.error <= tolerance / 2 ||
      stalled ||
      cappedSweeps >= (pass.error > HOPELESS ? 2 : 3) ||
      sweep === MAX_SWEEPS
    ) {
      return finish(sweep % 2 ? { ...pass, train: mirrored(pass.train) } : pass, options, history);
    }
    [forward, backward, previous] = [backward, forward, pass];
    const reached = { history: [...history], previous, tolerance, cappedSweeps };
    save(() => reached);
  }
}

/** A train within `options` of the lazy one. By default nothing over `maxRank` is ever formed. */
export function* compress(
  train: LazyTrain,
  options: CompressionOptions,
): Steps<Approximation<Train>> {
  const { method = "auto", maxRank = Infinity } = options;
  const rank = lazyRank(train);
  if (method === "zipUp" && train.cores.length > 1) return yield* zipUp(train, options);
  const formable = method === "auto" && rank <= maxRank;
  if (method !== "exact" && train.cores.length > 1 && !(formable && rank <= SMALL_RANK)) {
    const random = new Random(options.seed);
    const fitted = yield* stage(
      "fit",
      () => [signatureOf(train), options],
      (place: Place<Fitting>) => fit(train, options, formable ? rank / 5 : Infinity, random, place),
      [random],
    );
    if (fitted) return fitted;
  }
  return truncate(formed(train), options, options.logNoise);
}

/** A weighted sum. Many or large terms are fitted without forming it. The error leaves out the noise. */
export function* sumTrains(
  terms: readonly Train[],
  weights: readonly Scalar[],
  options: CompressionOptions,
): Steps<Approximation<Train> & SumScale> {
  const scale = scaleOfSum(terms, weights);
  if (terms.length > 2 && !options.method && isSumCheaperOnEntries(terms)) {
    const total = zeroEntries(product(sizesOf(terms[0])));
    terms.forEach((term, index) => addScaled(total, weights[index], toDense(term)));
    const absoluteTolerance = Math.max(options.absoluteTolerance ?? 0, 2 ** (scale.logNoise - 1));
    return { ...fromDense(total, sizesOf(terms[0]), { ...options, absoluteTolerance }), ...scale };
  }
  const lazy = lazySum(terms.map((term, index) => lazyTrain(scaleTrain(term, weights[index]))));
  const formable = terms.length <= 4 && lazyRank(lazy) <= 2 * (options.maxRank ?? Infinity);
  return formable
    ? addAndTruncate(terms, weights, options)
    : { ...(yield* compress(lazy, { ...options, logNoise: scale.logNoise - 1 })), ...scale };
}
