// A linear system by the proper generalized decomposition (Ammar, Cueto and Chinesta, 2011): one term
// of rank 1 at a time, each followed by a refit of the sum. Without a refit the terms converge far
// too slowly for an operator that is not symmetric.
import { multiply } from "../dense/backend.js";
import { identityMatrix } from "../dense/matrix.js";
import { stage, type Place } from "../journal.js";
import { adjointOperator, lazyApply } from "../operator/algebra.js";
import { deparallelize } from "../operator/deparallelize.js";
import type { Operator } from "../operator/operator.js";
import type { Approximation, Progress, Steps } from "../steps.js";
import { LocalOperator } from "../sweep/local-operator.js";
import { addTrains, relativeDifference } from "../train/algebra.js";
import { compress } from "../train/compress.js";
import { appliedCore, composedCore, formed, lazyProduct } from "../train/lazy.js";
import { orthogonalizeRight } from "../train/orthogonalize.js";
import {
  absorbLeft,
  foldLeft,
  largestRank,
  mirrored,
  roundingError,
  shifted,
  unfoldLeft,
  type Train,
} from "../train/train.js";
import { truncate } from "../train/truncate.js";
import { measureError, residualOf } from "./checked-solve.js";
import {
  solveBySweeps,
  solveLocalSystem,
  sweepOnce,
  type SweepSolveOptions,
} from "./sweep-solve.js";

/** `last` keeps the sum a sum of its terms' products. `all` treats it as a train of that rank. */
export const REFITS = ["all", "last"] as const;

export interface GreedyOptions extends SweepSolveOptions {
  /** Takes this many terms on purpose. */
  rank?: number;
  maxIterations?: number;
  refit?: (typeof REFITS)[number];
}

const TERM_SWEEPS = 6;
const MAX_TERMS = 200;
/** A term of rank 1 takes no more from its residual. */
const ROUGH_RESIDUAL = { tolerance: 0.02, maxRank: 32 };
/** Measuring the error costs as much as this many terms. */
const MEASURE_EVERY = 4;
/** The whole sum is refitted once its terms have grown by this share. */
const REFIT_GROWTH = 0.1;

/** The Galerkin solution that keeps all of the sum's bases but those of its last site. */
function withLastSiteRefitted(operator: Train, rhs: Train, sum: Train): Train {
  const last = sum.cores.length - 1;
  const { cores, exponent } = mirrored(orthogonalizeRight(mirrored(sum)));
  let [acting, source] = [identityMatrix(1), identityMatrix(1)];
  for (const [site, core] of cores.slice(0, last).entries()) {
    acting = multiply(
      unfoldLeft(core),
      unfoldLeft(appliedCore(operator.cores[site], core).absorb(acting)),
      "adjoint",
    );
    source = multiply(unfoldLeft(core), unfoldLeft(absorbLeft(source, rhs.cores[site])), "adjoint");
  }
  const { vectors } = solveLocalSystem(
    {
      operator: new LocalOperator(acting, operator.cores[last], identityMatrix(1)),
      source: shifted(
        unfoldLeft(absorbLeft(source, rhs.cores[last])),
        rhs.exponent - operator.exponent - exponent,
      ),
      current: [unfoldLeft(cores[last])],
    },
    1e-10,
    { steps: 80, gain: 1e-4 },
  );
  return { cores: cores.with(last, foldLeft(vectors[0], cores[last].size)), exponent };
}

/** Gives, for a residual, the term of rank 1 that corrects most of it. */
function termFinder(operator: Operator): (residual: Train, seed: number) => Steps<Train> {
  const transposed = adjointOperator(operator);
  const normal = deparallelize(formed(lazyProduct(transposed, operator, composedCore)));
  return function* (residual, seed) {
    const pulled = yield* compress(lazyApply(transposed, residual), {
      tolerance: 0.05,
      maxRank: 16,
    });
    const start = truncate(pulled.value, { tolerance: 0, maxRank: 1 }).value;
    const sweeps = { tolerance: 0.02, growth: "none", maxSweeps: TERM_SWEEPS, seed } as const;
    const safe = yield* solveBySweeps(normal, pulled.value, { ...sweeps, start });
    // Galerkin's term gains far more than that of least residual, which is only a safe start for it.
    return (yield* solveBySweeps(operator, residual, { ...sweeps, start: safe.value })).value;
  };
}

/** With `rank`, `rankError` is what that many terms leave. */
export function solveGreedily(
  operator: Operator,
  rhs: Train,
  options: GreedyOptions,
): ReturnType<typeof termByTerm> {
  return stage("greedy", [operator, rhs, options], (place: Place<Summing>) =>
    termByTerm(operator, rhs, options, place),
  );
}

/** Where the sum stands before a term. */
interface Summing {
  readonly before?: Train;
  readonly count: number;
  readonly measured: number;
  readonly refitted: number;
  readonly history: readonly Progress[];
}

function* termByTerm(
  operator: Operator,
  rhs: Train,
  options: GreedyOptions,
  { saved, save }: Place<Summing>,
): Steps<Approximation<Train> & { iterations: number; rankError?: number }> {
  const { tolerance, seed = 0, rank, maxRank = Infinity, refit = "all" } = options;
  const findTerm = termFinder(operator);
  const history = [...(saved?.history ?? [])];
  // A number of terms, or their form, must not depend on an earlier run.
  const resumes = !rank && refit === "all" && options.start && largestRank(options.start) < maxRank;
  let before = saved?.before ?? (resumes ? options.start : undefined);
  const most = rank ?? options.maxIterations ?? MAX_TERMS;
  // A term raises every bond, and most bonds have no use for it.
  const trimming = { tolerance: rank ? 0 : tolerance / 30 };
  let { count = 1, measured = -Infinity, refitted = 0 } = saved ?? {};
  for (const first = count; ; count++) {
    const reached = { before, count, measured, refitted, history: [...history] };
    if (count > first) save(() => reached);
    const residual = before ? yield* residualOf(operator, rhs, before, ROUGH_RESIDUAL) : rhs;
    const term = yield* findTerm(residual, seed + count);
    const sum: Train = before ? addTrains([before, term]) : term;
    // Each refit of the whole sum costs more than the last, so they grow rarer.
    const isRefitted = refit === "all" && (count >= (1 + REFIT_GROWTH) * refitted || count >= most);
    if (refit === "all" && !isRefitted && largestRank(sum) < maxRank) {
      before = withLastSiteRefitted(operator, rhs, sum);
      continue;
    }
    refitted = count;
    const value: Train =
      refit === "all"
        ? truncate(yield* sweepOnce(operator, rhs, sum), trimming).value
        : withLastSiteRefitted(operator, rhs, sum);
    const change = before ? relativeDifference(before, value) : 1;
    const capped = largestRank(value) >= maxRank;
    const last = capped || count >= most || change <= roundingError(value);
    if (last || (!rank && change <= tolerance && count >= measured + MEASURE_EVERY)) {
      const error = yield* measureError(operator, rhs, value, seed);
      history.push({ sweep: count, rank: largestRank(value), error });
      const found = { value, error, errorKind: "estimate", history, iterations: count } as const;
      if (count === rank) return { ...found, error: 0, rankError: error, stop: "converged" };
      if (error <= tolerance) return { ...found, stop: "converged" };
      if (last)
        return { ...found, stop: capped ? "maxRank" : count >= most ? "iterations" : "stalled" };
      measured = count;
    }
    before = value;
  }
}
