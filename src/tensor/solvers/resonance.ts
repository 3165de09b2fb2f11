// How much A^-1 can magnify. Near a resonance, a trace in the right side may be a large part of the
// solution, and two levels can agree on leaving it out.
import { siteSizes } from "../grid/grid.js";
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
import { EPSILON, minus, over, realPart, type Scalar } from "../scalar.js";
import { leaveOff, orOutOfTime, type Approximation, type Steps } from "../steps.js";
import { addTrains, dot, relativeDifference } from "../train/algebra.js";
import { dotWithLazy } from "../train/lazy.js";
import { logNorm, unitTrain } from "../train/orthogonalize.js";
import {
  conjugateTrain,
  constantTrain,
  randomTrain,
  scaleTrain,
  sizesOf,
  type Train,
} from "../train/train.js";
import { addAndTruncate, roundOff, truncate } from "../train/truncate.js";
import { eigenBySweeps } from "./sweep-eigen.js";
import { solveBySweeps, type SweepSolveOptions } from "./sweep-solve.js";

export interface Magnification {
  /** An estimate of the spectral norm of A^-1, and the mode that attains it. */
  readonly norm: number;
  readonly mode: Train;
  /** Whether there may be a resonance inside the spectrum. */
  readonly indefinite: boolean;
}

/** The lowest mode of a definite operator is smooth, and rough solves find it. One inside a spectrum takes fine ones. */
const PROBE = {
  rough: { tolerance: 0.1, maxRank: 8, maxSweeps: 6 },
  fine: { tolerance: 1e-5, maxRank: 32, maxSweeps: 24 },
};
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

/** Whether x* A x has real parts of both signs. Rough trains show one end of the spectrum, and a few sweeps the other. */
function* isIndefinite(operator: Operator, seed: number): Steps<boolean> {
  const [rough, norm] = [
    unitTrain(randomTrain(siteSizes(operator.grid), 1, new Random(seed))),
    spectralNormBound(operator),
  ];
  const sign = realPart(dotWithLazy(rough, lazyApply(operator, rough))) < 0 ? -1 : 1;
  const part = isHermitian(operator)
    ? scaleTrain(operator, sign)
    : addOperators([operator, adjointOperator(operator)], [sign / 2, sign / 2]);
  const { values } = yield* eigenBySweeps(part, true, norm, {
    count: 1,
    vectors: false,
    tolerance: 0.1,
    maxRank: 2,
    maxSweeps: 4,
    seed,
  });
  return realPart(values[0]) < -16 * EPSILON * norm;
}

export function* probeInverse(operator: Operator, hint: Train, seed = 0): Steps<Magnification> {
  const sizes = sizesOf(hint);
  const parts = [
    truncate(hint, { tolerance: 0.1, maxRank: 4 }).value,
    constantTrain(sizes, 1),
    randomTrain(sizes, 2, new Random(seed)),
  ];
  const start = addTrains(parts.map(unitTrain));
  const found = yield* inverseIteration(operator, start, [PROBE.rough, PROBE.rough], seed);
  if (!(yield* isIndefinite(operator, seed))) return { ...found, indefinite: false };
  const inner = yield* inverseIteration(operator, start, [PROBE.fine, PROBE.rough], seed);
  return { ...(inner.norm > found.norm ? inner : found), indefinite: true };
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
  const again = yield* orOutOfTime(solving, (signal) =>
    options.outermost ? unconfirmed : leaveOff(signal, undefined),
  );
  if (again === unconfirmed) return again;
  if (relativeDifference(found.value, again.value) + again.error <= found.error) return found;
  // Sweeps that cannot settle near a resonance wander along its mode, by no known amount.
  return roundOff(
    again.stop === "stalled" && indefinite ? { ...again, error: Infinity } : again,
    options,
  );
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
