// A linear system by the proper generalized decomposition (Ammar, Cueto and Chinesta, 2011): one term
// of rank 1 at a time, and then the last site of all terms anew.
import { multiply } from "../dense/backend.js";
import { identityMatrix } from "../dense/matrix.js";
import { adjointOperator, lazyApply } from "../operator/algebra.js";
import { deparallelize } from "../operator/deparallelize.js";
import type { Operator } from "../operator/operator.js";
import { EPSILON } from "../scalar.js";
import type { Approximation, Progress, Steps } from "../steps.js";
import { LocalOperator } from "../sweep/local-operator.js";
import { addTrains } from "../train/algebra.js";
import { compress } from "../train/compress.js";
import {
  appliedCore,
  composedCore,
  formed,
  lazyProduct,
  lazySum,
  lazyTrain,
} from "../train/lazy.js";
import { logNorm, orthogonalizeRight } from "../train/orthogonalize.js";
import {
  absorbLeft,
  foldLeft,
  mirrored,
  scaleTrain,
  shifted,
  unfoldLeft,
  type Train,
} from "../train/train.js";
import { truncate } from "../train/truncate.js";
import { measureError } from "./checked-solve.js";
import { solveBySweeps, solveLocalSystem, type SweepSolveOptions } from "./sweep-solve.js";

const TERM_SWEEPS = 6;
const MAX_TERMS = 200;
/** Measuring the error costs as much as this many terms. */
const MEASURE_EVERY = 8;

/** The Galerkin solution that keeps all of the sum's bases but those of its last site. */
function refitted(operator: Train, rhs: Train, sum: Train): Train {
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

/** With `rank`, it takes that many terms on purpose, and `rankError` is what they leave. */
export function* solveGreedily(
  operator: Operator,
  rhs: Train,
  options: SweepSolveOptions & { rank?: number },
): Steps<Approximation<Train> & { iterations: number; rankError?: number }> {
  const { tolerance, seed = 0, rank, maxRank = Infinity } = options;
  const transposed = adjointOperator(operator);
  const normal = deparallelize(formed(lazyProduct(transposed, operator, composedCore)));
  const history: Progress[] = [];
  let [value, residual]: [Train | undefined, Train] = [undefined, rhs];
  for (let count = 1; ; count++) {
    const pulled = (yield* compress(lazyApply(transposed, residual), {
      tolerance: 0.05,
      maxRank: 16,
    })).value;
    const start = truncate(pulled, { tolerance: 0, maxRank: 1 }).value;
    const sweeps = {
      tolerance: 0.02,
      growth: "none",
      maxSweeps: TERM_SWEEPS,
      seed: seed + count,
    } as const;
    const safe = (yield* solveBySweeps(normal, pulled, { ...sweeps, start })).value;
    // Galerkin's term gains far more than that of least residual, which is only a safe start for it.
    const term: Train = (yield* solveBySweeps(operator, residual, { ...sweeps, start: safe }))
      .value;
    value = refitted(operator, rhs, value ? addTrains([value, term]) : term);
    residual = (yield* compress(
      lazySum([lazyTrain(rhs), lazyApply(operator, scaleTrain(value, -1))]),
      { tolerance: 0.02, maxRank: 32 },
    )).value;
    const size = 2 ** (logNorm(term) - logNorm(value));
    const last = count >= Math.min(rank ?? MAX_TERMS, maxRank);
    if (!last && (rank || size > tolerance || count % MEASURE_EVERY) && size > EPSILON) continue;
    const error = yield* measureError(operator, rhs, value, seed);
    history.push({ sweep: count, rank: count, error });
    const found = { value, errorKind: "estimate", history, iterations: count } as const;
    if (count === rank) return { ...found, error: 0, rankError: error, stop: "converged" };
    if (error <= tolerance || last)
      return {
        ...found,
        error,
        stop: error <= tolerance ? "converged" : count >= maxRank ? "maxRank" : "iterations",
      };
  }
}
