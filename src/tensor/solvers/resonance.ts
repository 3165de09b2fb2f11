// How much A^-1 can magnify. Near a resonance, a trace in the right side may be a large part of the
// solution, and two levels can agree on leaving it out.
import { pointCount, siteSizes } from "../grid/grid.js";
import type { Resonances } from "../kronecker/modes.js";
import { addOperators, adjointOperator, lazyApply } from "../operator/algebra.js";
import { sumExactly } from "../operator/differential.js";
import {
  isHermitian,
  pairedOperator,
  spectralNormBound,
  splitOperator,
  toPaired,
  type Operator,
} from "../operator/operator.js";
import { Random } from "../random.js";
import { EPSILON, minus, modulus, over, realPart, type Scalar } from "../scalar.js";
import { orOutOfTime, type Approximation, type Steps } from "../steps.js";
import { addTrains, dot, relativeDifference } from "../train/algebra.js";
import { compress } from "../train/compress.js";
import { dotWithLazy } from "../train/lazy.js";
import { logNorm, unitTrain } from "../train/orthogonalize.js";
import {
  conjugateTrain,
  constantTrain,
  largestRank,
  randomTrain,
  scaleTrain,
  sizesOf,
  type Train,
} from "../train/train.js";
import { addAndTruncate, roundOff, truncate } from "../train/truncate.js";
import { residualOf } from "./checked-solve.js";
import { eigenBySweeps } from "./sweep-eigen.js";
import { solveBySweeps, type SweepSolveOptions } from "./sweep-solve.js";

export interface Magnification {
  /** An estimate of the spectral norm of A^-1, and the mode that attains it. */
  readonly norm: number;
  readonly mode: Train;
  /** Whether there may be a resonance inside the spectrum. */
  readonly indefinite: boolean;
  /** Where the eigenvalues have both signs: whether the search has left room for a mode that it did not see. */
  readonly isOpen?: boolean;
}

type Search = Omit<Magnification, "indefinite">;

/** The lowest mode of a definite operator is smooth, and rough solves find it. */
const ROUGH_PROBE = { tolerance: 0.1, maxRank: 8, maxSweeps: 6 };
/** One inside a spectrum takes fine ones. Each is tried until one leaves a residual with no room for a mode. */
const FINE_PROBES = [
  { tolerance: 1e-5, maxRank: 32, maxSweeps: 24 },
  { tolerance: 1e-8, maxRank: 64, maxSweeps: 24 },
  { tolerance: 1e-11, maxRank: 128, maxSweeps: 24 },
];
/** A random train holds 1 / root(states) of any one mode, and seldom less than this share of that. */
const LEAST_TRACE = 0.01;
/** Two steps of inverse iteration fall short of the norm. */
const MARGIN = 1.5;

function* inverseIteration(
  operator: Train,
  start: Train,
  steps: readonly SweepSolveOptions[],
  seed: number,
): Steps<{ norm: number; mode: Train }> {
  let [mode, norm] = [start, 0];
  for (const options of steps) {
    mode = (yield* solveBySweeps(operator, unitTrain(mode), { ...options, seed })).value;
    norm = Math.max(norm, MARGIN * 2 ** logNorm(mode));
  }
  return { norm, mode };
}

/**
 * Whether x* A x has real parts of both signs, and if so whether the eigenvalues do too. They need not
 * if the skew part is as large on that x, as for a flow or a Markov chain. Rough trains show one end of the
 * spectrum, and a few sweeps the other.
 */
function* signsOf(operator: Operator, seed: number): Steps<"one" | "skew" | "both"> {
  const [rough, norm] = [
    unitTrain(randomTrain(siteSizes(operator.grid), 1, new Random(seed))),
    spectralNormBound(operator),
  ];
  const sign = realPart(dotWithLazy(rough, lazyApply(operator, rough))) < 0 ? -1 : 1;
  const part = isHermitian(operator)
    ? scaleTrain(operator, sign)
    : addOperators([operator, adjointOperator(operator)], [sign / 2, sign / 2]);
  const { values, vectors } = yield* eigenBySweeps(part, true, norm, {
    count: 1,
    vectors: false,
    tolerance: 0.1,
    maxRank: 2,
    maxSweeps: 4,
    seed,
  });
  const depth = -realPart(values[0]);
  if (!(depth > 16 * EPSILON * norm)) return "one";
  if (isHermitian(operator)) return "both";
  const skew = addOperators([operator, adjointOperator(operator)], [0.5, -0.5]);
  const image = yield* compress(lazyApply(skew, vectors[0]), { tolerance: 0.1, maxRank: 8, seed });
  return logNorm(image.value) < Math.log2(depth) ? "both" : "skew";
}

/**
 * A solution that lacks a mode leaves all of that mode's part of the right side in its residual. So once the
 * residual for a random right side is under any such part, each mode is in the solution at its true size.
 */
function* searchInside(operator: Operator, seed: number): Steps<Search> {
  const noise = unitTrain(randomTrain(siteSizes(operator.grid), 4, new Random(seed)));
  const allowed = LEAST_TRACE / Math.sqrt(pointCount(operator.grid));
  let [start, residual, options] = [undefined as Train | undefined, Infinity, FINE_PROBES[0]];
  for (options of FINE_PROBES) {
    const found: Approximation<Train> = yield* solveBySweeps(operator, noise, {
      ...options,
      seed,
      start,
    });
    const before = residual;
    start = found.value;
    residual =
      2 **
      logNorm(yield* residualOf(operator, noise, start, { tolerance: 0.1, maxRank: 32, seed }));
    if (residual <= allowed || residual > before / 2) break;
  }
  const mode = start as Train;
  const found = yield* inverseIteration(
    operator,
    mode,
    [{ ...options, tolerance: 1e-3, start: mode, startError: 1e-3 }],
    seed,
  );
  return { ...found, isOpen: !(residual <= allowed) };
}

export function* probeInverse(operator: Operator, hint: Train, seed = 0): Steps<Magnification> {
  const sizes = sizesOf(hint);
  const parts = [
    truncate(hint, { tolerance: 0.1, maxRank: 4 }).value,
    constantTrain(sizes, 1),
    randomTrain(sizes, 2, new Random(seed)),
  ];
  const start = addTrains(parts.map(unitTrain));
  const found = yield* inverseIteration(operator, start, [ROUGH_PROBE, ROUGH_PROBE], seed);
  const signs = yield* signsOf(operator, seed);
  if (signs === "one") return { ...found, indefinite: false };
  const inner: Search =
    signs === "both"
      ? yield* searchInside(operator, seed)
      : yield* inverseIteration(operator, start, [FINE_PROBES[0], ROUGH_PROBE], seed);
  return { ...(inner.norm > found.norm ? inner : found), indefinite: true, isOpen: inner.isOpen };
}

/** Where A^-1 can magnify this much more than it did, a mode may have been missed. */
const HIDING = { definite: 1e4, indefinite: 10 };
/** How much finer than its tolerance a solve is that must keep a faint mode. */
const FINER = 30;

/** Sweeps never meet a mode that the right side hardly holds, so where that could matter they run again with it in their start. */
export function* withHiddenMode(
  operator: Train,
  rhs: Train,
  found: Approximation<Train>,
  { norm, mode, indefinite }: Magnification,
  options: SweepSolveOptions,
): Steps<Approximation<Train>> {
  if (
    Math.log2(norm / HIDING[indefinite ? "indefinite" : "definite"]) <=
    logNorm(found.value) - logNorm(rhs)
  )
    return found;
  const start = addTrains([found.value, mode].map(unitTrain));
  const tolerance = options.tolerance / FINER;
  // A coarse level would cut the mode off again.
  const solving = solveBySweeps(operator, rhs, {
    ...options,
    tolerance,
    start,
    startError: tolerance,
    outermost: false,
  });
  const unconfirmed = { ...found, error: Infinity, stop: "time" } as const;
  const again = yield* orOutOfTime(solving, (signal) => {
    if (!options.outermost) throw signal;
    return unconfirmed;
  });
  if (again === unconfirmed) return again;
  if (relativeDifference(found.value, again.value) + again.error <= found.error) return found;
  // Sweeps that cannot settle near a resonance wander along its mode, by no known amount.
  return roundOff(
    again.stop === "stalled" && indefinite ? { ...again, error: Infinity } : again,
    options,
  );
}

/** The relative error of a solution along the mode that A^-1 magnifies most: z* (b - A x), where A* z is that mode. */
export function* errorAlong(
  operator: Operator,
  rhs: Train,
  solution: Train,
  mode: Train,
  seed = 0,
): Steps<number> {
  const unit = unitTrain(mode);
  const adjoint = isHermitian(operator) ? operator : adjointOperator(operator);
  const options = {
    tolerance: 1e-3,
    maxRank: 2 * largestRank(mode) + 8,
    maxSweeps: 8,
    start: unit,
    startError: 1e-3,
    seed,
  };
  const { value: dual } = yield* solveBySweeps(adjoint, unit, options);
  const [size, weights] = [logNorm(solution), unitTrain(dual)];
  const missed = minus(dot(weights, rhs), dotWithLazy(weights, lazyApply(operator, solution)));
  return 2 ** (Math.log2(modulus(missed)) + logNorm(dual) - size) || 0;
}

/** A system that sweeps can solve, and the way from its solution to that of the given one. */
export interface Tamed {
  readonly operator: Operator;
  readonly rhs: Train;
  complete?(solution: Train): Train;
}

/** Moves the resonant modes away from 0, and takes them out of the right side. Their parts of the solution are known exactly. */
export function tamed(operator: Operator, rhs: Train, { modes, reach }: Resonances): Tamed {
  if (!modes.length) return { operator, rhs };
  const vectors = modes.map(({ vector }) => vector);
  const traces = vectors.map((vector) => dot(vector, rhs));
  const withParts = (train: Train, parts: readonly Scalar[]): Train => {
    const weights = parts.map((part, place) => minus(part, dot(vectors[place], train)));
    return addAndTruncate([train, ...vectors], [1, ...weights], { tolerance: 0 }).value;
  };
  // The rest has no part in the modes, so an error in their projectors counts only by its square.
  const projectors = vectors.map((vector) => {
    const { value } = truncate(vector, { tolerance: Math.sqrt(EPSILON) });
    return toPaired(splitOperator(operator.grid, value, conjugateTrain(value)));
  });
  const moved = sumExactly([operator, ...projectors], [1, ...modes.map(() => reach)]);
  const parts = traces.map((trace, place) => over(trace, modes[place].value));
  return {
    operator: pairedOperator(operator.grid, moved),
    rhs: withParts(
      rhs,
      traces.map(() => 0),
    ),
    complete: (solution) => withParts(solution, parts),
  };
}
