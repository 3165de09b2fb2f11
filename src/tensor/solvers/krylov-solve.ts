// Krylov methods on trains, with rounding after every product and sum.
import { HessenbergSystem } from "../dense/krylov.js";
import { EPSILON, modulus, over, plus, times, type Scalar } from "../scalar.js";
import { record, settle, type Progress, type Steps } from "../steps.js";
import { dot } from "../train/algebra.js";
import { sumTrains } from "../train/compress.js";
import { trainNorm, unitTrain } from "../train/orthogonalize.js";
import { largestRank, scaleTrain, type Train } from "../train/train.js";

/** A linear map that is accurate to a relative tolerance. */
export type TrainMap = (train: Train, tolerance: number) => Steps<Train>;

export interface KrylovProblem {
  apply: TrainMap;
  precondition?: TrainMap;
  rhs: Train;
}

export interface KrylovOptions {
  /** On the residual, after the preconditioner, over the right side's. */
  residualTolerance: number;
  maxIterations: number;
  readonly maxRank?: number;
  seed?: number;
  /** Of GMRES: the steps between restarts, and whether rounding loosens as the residual falls. */
  restart?: number;
  relax?: boolean;
}

export interface KrylovResult {
  value: Train;
  /** One entry per step, with the residual that the recurrence computed. */
  history: Progress[];
  converged: boolean;
}

export type KrylovMethod = (
  problem: KrylovProblem,
  start: Train | undefined,
  options: KrylovOptions,
) => Steps<KrylovResult>;

/** However small the residual, a product is never rounded more coarsely than this. */
const COARSEST = 0.05;
const DEFAULT_RESTART = 80;

function* combine(
  terms: readonly Train[],
  weights: readonly Scalar[],
  tolerance: number,
  { maxRank, seed }: KrylovOptions,
): Steps<Train> {
  return (yield* sumTrains(terms, weights, { tolerance, maxRank, seed })).value;
}

function* firstResidual(
  apply: TrainMap,
  rhs: Train,
  start: Train | undefined,
  tolerance: number,
  options: KrylovOptions,
): Steps<Train> {
  if (!start) return rhs;
  return yield* combine([rhs, yield* apply(start, tolerance)], [1, -1], tolerance, options);
}

/** The operator first and the smoothing preconditioner second: the other order magnifies rounding. */
function preconditioned({ apply, precondition }: KrylovProblem): TrainMap {
  return function* (train, tolerance) {
    return precondition
      ? yield* precondition(yield* apply(train, tolerance / 10), tolerance)
      : yield* apply(train, tolerance);
  };
}

/** Restarted GMRES with relaxed rounding (Dolgov, 2013). */
export const gmresOnTrains: KrylovMethod = function* (problem, start, options) {
  const {
    residualTolerance: target,
    maxIterations,
    restart = DEFAULT_RESTART,
    relax = true,
  } = options;
  const apply = preconditioned(problem);
  const rhs = problem.precondition
    ? yield* problem.precondition(problem.rhs, target / 10)
    : problem.rhs;
  const size = trainNorm(rhs);
  const history: Progress[] = [];
  let value = start ?? scaleTrain(rhs, 0);
  let relative = Infinity;
  for (let cycle = 0; relative > target && history.length < maxIterations; cycle++) {
    const residual =
      cycle || start
        ? yield* combine([rhs, yield* apply(value, target / 10)], [1, -1], target, options)
        : rhs;
    const system = new HessenbergSystem(trainNorm(residual));
    const basis = [unitTrain(residual)];
    relative = trainNorm(residual) / size;
    while (relative > target && basis.length <= restart && history.length < maxIterations) {
      const tolerance = Math.min(COARSEST, relax ? target / relative : target) / 4;
      const image = yield* apply(basis[basis.length - 1], tolerance);
      // Rounding leaves the basis only nearly orthogonal, so the projection is taken twice.
      const first = basis.map((vector) => dot(vector, image));
      const once = yield* combine(
        [image, ...basis],
        [1, ...first.map((overlap) => times(-1, overlap))],
        tolerance,
        options,
      );
      const second = basis.map((vector) => dot(vector, once));
      const drifted = Math.hypot(...second.map(modulus)) > 0.1 * trainNorm(once);
      const next = drifted
        ? yield* combine(
            [once, ...basis],
            [1, ...second.map((overlap) => times(-1, overlap))],
            tolerance,
            options,
          )
        : once;
      relative =
        system.add([
          ...first.map((overlap, index) => plus(overlap, drifted ? second[index] : 0)),
          trainNorm(next),
        ]) / size;
      basis.push(unitTrain(next));
      yield record(history, { sweep: history.length, rank: largestRank(next), error: relative });
    }
    if (basis.length > 1)
      value = yield* combine(
        [value, ...basis.slice(0, -1)],
        [1, ...system.solve()],
        target / 10,
        options,
      );
  }
  return { value, history, converged: relative <= target };
};

/** Conjugate gradients, for a definite Hermitian operator. */
export const conjugateGradients: KrylovMethod = function* (
  { apply, precondition, rhs },
  start,
  options,
) {
  const { residualTolerance: target, maxIterations } = options;
  const fine = Math.max(EPSILON, target / 100);
  const smooth = (train: Train): Steps<Train> =>
    precondition ? precondition(train, fine) : settle(train);
  const size = trainNorm(yield* smooth(rhs));
  const history: Progress[] = [];
  let value = start ?? scaleTrain(rhs, 0);
  let residual = yield* firstResidual(apply, rhs, start, fine, options);
  let previous: { direction: Train; image: Train } | undefined;
  for (;;) {
    const smoothed = yield* smooth(residual);
    const relative = trainNorm(smoothed) / size;
    if (relative <= target || history.length >= maxIterations)
      return { value, history, converged: relative <= target };
    const tolerance = Math.min(1e-3, fine / relative);
    // Conjugacy and the step come from fresh inner products, which rounding cannot spoil.
    const turn = previous
      ? over(dot(previous.image, smoothed), times(-1, dot(previous.image, previous.direction)))
      : 0;
    const direction = previous
      ? yield* combine([smoothed, previous.direction], [1, turn], tolerance, options)
      : smoothed;
    const image = yield* apply(direction, tolerance);
    const step = over(dot(direction, residual), dot(direction, image));
    value = yield* combine([value, direction], [1, step], fine, options);
    residual = yield* combine([residual, image], [1, times(-1, step)], tolerance, options);
    previous = { direction, image };
    yield record(history, { sweep: history.length, rank: largestRank(value), error: relative });
  }
};

/** Stabilised biconjugate gradients (van der Vorst, 1992). */
export const biconjugateGradients: KrylovMethod = function* (problem, start, options) {
  const { residualTolerance: target, maxIterations } = options;
  const fine = Math.max(EPSILON, target / 1000);
  const apply = preconditioned(problem);
  const rhs = problem.precondition ? yield* problem.precondition(problem.rhs, fine) : problem.rhs;
  const history: Progress[] = [];
  let value = start ?? scaleTrain(rhs, 0);
  let residual = yield* firstResidual(apply, rhs, start, fine, options);
  const shadow = residual;
  let direction = residual;
  for (;;) {
    const relative = trainNorm(residual) / trainNorm(rhs);
    const overlap = dot(shadow, residual);
    if (relative <= target || history.length >= maxIterations || overlap === 0)
      return { value, history, converged: relative <= target };
    const tolerance = Math.min(1e-4, fine / Math.min(1, relative));
    const image = yield* apply(direction, tolerance);
    const step = over(overlap, dot(shadow, image));
    const half = yield* combine([residual, image], [1, times(-1, step)], tolerance, options);
    const halfImage = yield* apply(half, tolerance);
    const damping = over(dot(halfImage, half), trainNorm(halfImage) ** 2 || 1);
    value = yield* combine([value, direction, half], [1, step, damping], fine, options);
    residual = yield* combine([half, halfImage], [1, times(-1, damping)], tolerance, options);
    const turn =
      damping === 0 ? 0 : times(over(dot(shadow, residual), overlap), over(step, damping));
    direction = yield* combine(
      [residual, direction, image],
      [1, turn, times(-1, times(turn, damping))],
      tolerance,
      options,
    );
    yield record(history, { sweep: history.length, rank: largestRank(value), error: relative });
  }
};
