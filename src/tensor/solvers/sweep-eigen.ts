// The eigenpairs of least real part, by sweeps over a block of vectors that share their bases.
import {
  addScaled,
  combined,
  copied,
  euclideanNorm,
  innerProduct,
  scaled,
} from "../dense/entries.js";
import { davidson, lowestPairs } from "../dense/davidson.js";
import { orthogonalizeAgainst } from "../dense/krylov.js";
import { asMatrix, type Matrix } from "../dense/matrix.js";
import type { Eigenpair } from "../dense/schur.js";
import { coreOrder } from "../grid/factors.js";
import { stage, type Place } from "../journal.js";
import { Random } from "../random.js";
import {
  EPSILON,
  greatest,
  minus,
  modulus,
  product,
  sum,
  tabulate,
  times,
  type Scalar,
} from "../scalar.js";
import type { Accuracy, Progress, Steps, StopReason } from "../steps.js";
import {
  SweepEngine,
  type LocalProblem,
  type LocalSolution,
  type SweepSettings,
} from "../sweep/engine.js";
import { sweepByLevels, type Sweeping } from "../sweep/levels.js";
import { addTrains, dot, relativeDifference } from "../train/algebra.js";
import { unitTrain } from "../train/orthogonalize.js";
import { constantTrain, randomTrain, type Train } from "../train/train.js";
import {
  CLEAR_GAP,
  gapsBetween,
  mixingOf,
  movesOf,
  peersOf,
  ROUNDINGS_IN_LEVEL,
  spacingAt,
  TIE,
  UNKNOWN_VECTOR,
} from "./gaps.js";

export interface EigenOptions extends Accuracy {
  count: number;
  /** Whether the vectors must meet the tolerance too. Values alone converge far sooner. */
  vectors?: boolean;
  growth?: SweepSettings["growth"];
  start?: readonly Train[];
  maxSweeps?: number;
  /** Whether to hand in what it has when the time runs out. */
  outermost?: boolean;
  /** Of the methods on whole trains. */
  maxIterations?: number;
  seed?: number;
}

export interface Eigenpairs {
  values: Scalar[];
  vectors: Train[];
  /** The absolute error of the worst value. */
  valueError: number;
  vectorErrors: number[];
  /** For each value, the distance to the nearest of another level. */
  gaps: number[];
  /** From the first value to the nearest that can be told from it. */
  spacing: number;
  stop: StopReason;
  history?: readonly Progress[];
  /** Where sweeps from other starts ended apart: how many were tried, and reached the lowest value. */
  starts?: { tried: number; lowest: number };
}

const DIRECT_ORDER = { hermitian: 64, general: 40 };
/** An operator is mild if its norm is at most this many times the value sought. A preconditioner then costs more than it saves. */
const MILD = 10;
/** The sites after a local solve change its problem anyway. */
const LOCAL_EFFORT = { mild: { maxSteps: 8, gain: 0.1 }, stiff: { maxSteps: 12, gain: 0.01 } };

/** The part of `vector` outside the span of `others`. */
function distanceFromSpan(vector: Matrix, others: readonly Matrix[]): number {
  const basis: Matrix[] = [];
  for (const other of others.map(copied)) {
    orthogonalizeAgainst(other, basis);
    if (euclideanNorm(other) > 1e-8) basis.push(scaled(other, 1 / euclideanNorm(other)));
  }
  const rest = copied(vector);
  orthogonalizeAgainst(rest, basis);
  return euclideanNorm(rest);
}

/** Where the block ends inside a group of equal values, keeps the vectors nearest the old ones. */
function steadyChoice(
  pairs: readonly Eigenpair[],
  current: readonly Matrix[],
  blur: number,
): Eigenpair[] {
  const count = current.length;
  const tied = pairs.filter(({ value }) => modulus(minus(value, pairs[count - 1].value)) <= blur);
  const first = pairs.indexOf(tied[0]);
  if (first + tied.length <= count) return pairs.slice(0, count);
  const chosen: Matrix[] = [];
  for (const [index, old] of current.slice(first).entries()) {
    const projected = scaled(tied[index].vector, 1e-8);
    for (const { vector } of tied) addScaled(projected, innerProduct(vector, old), vector);
    orthogonalizeAgainst(projected, chosen);
    chosen.push(scaled(projected, 1 / euclideanNorm(projected)));
  }
  return [...pairs.slice(0, first), ...chosen.map((vector) => ({ value: tied[0].value, vector }))];
}

/** `unit` is the size of a mild operator's part on one site, and 0 for a stiff operator. */
function solveLocalEigenproblem(
  { operator, current }: LocalProblem,
  level: number,
  hermitian: boolean,
  wanted: number,
  unit: number,
): LocalSolution {
  const isMild = unit > 0;
  const count = current.length;
  let pairs: Eigenpair[];
  if (
    operator.dimension <=
    Math.max(3 * count, hermitian ? DIRECT_ORDER.hermitian : DIRECT_ORDER.general)
  ) {
    const matrix = operator.dense();
    const found = lowestPairs(matrix, hermitian, count + 8);
    const shaped = found.map(({ value, vector }) => ({
      value,
      vector: asMatrix(vector, current[0].rows),
    }));
    pairs = steadyChoice(shaped, current, 8 * EPSILON * euclideanNorm(matrix));
  } else {
    pairs = davidson(operator.pipeline, current, {
      hermitian,
      complex: operator.complex,
      preconditioner: (lowest, residual) =>
        isMild
          ? (vector) => vector
          : operator.preconditioner(
              current[0],
              lowest - Math.min(residual, 0.05 * Math.abs(lowest)) - 1e-3 * Math.abs(lowest),
            ).apply,
      // Without a preconditioner, a correction is a residual, in the operator's units.
      target: 0.01 * level * (isMild ? unit : 1),
      ...LOCAL_EFFORT[isMild ? "mild" : "stiff"],
    });
  }
  const change = greatest(
    pairs.slice(0, wanted).map(({ vector }) => distanceFromSpan(vector, current)),
  );
  return {
    vectors: pairs.map(({ vector }) => vector),
    shifts: pairs.map(({ value }) => value),
    change,
  };
}

interface Snapshot {
  values: Scalar[];
  trains: Train[];
  centre: number;
  /** Of the truncation. */
  level: number;
}

/** How far each newer vector is from the older vectors of the same value. */
function vectorDistances(newer: Snapshot, older: Snapshot, wanted: number, blur: number): number[] {
  return newer.trains.slice(0, wanted).map((vector, index) => {
    const peers = peersOf(newer.values, index, blur).flatMap((peer) => older.trains[peer] ?? []);
    const { cores } = peers[0];
    const centre = peers.reduce(
      (total, peer) => combined(total, dot(peer, vector), peer.cores[older.centre]),
      scaled(cores[older.centre], 0),
    );
    return relativeDifference({ cores: cores.with(older.centre, centre), exponent: 0 }, vector);
  });
}

/** The eigenpairs of least real part of a paired operator whose spectral norm is about `norm`. */
export function eigenBySweeps(
  operator: Train,
  hermitian: boolean,
  norm: number,
  options: EigenOptions,
): Steps<Eigenpairs> {
  return stage("eigen", [operator, hermitian, options], (place: Place<Sweeping>) =>
    pairsByLevels(operator, hermitian, norm, options, place),
  );
}

function* pairsByLevels(
  operator: Train,
  hermitian: boolean,
  norm: number,
  options: EigenOptions,
  place: Place<Sweeping>,
): Steps<Eigenpairs> {
  const { count, vectors = true } = options;
  const sizes = operator.cores.map(coreOrder);
  const random = new Random(options.seed);
  // One vector more than is asked for keeps a near tie at the end of the block from stalling it.
  const block = Math.min(product(sizes), count + 1);
  const guesses = [
    ...(options.start ?? [constantTrain(sizes, 1)]),
    randomTrain(sizes, block + 1, random),
    // The first site must have room for the whole block, and one train's first bond is at most its size.
    ...tabulate(Math.max(0, Math.ceil(block / sizes[0]) - sizes[0]), () =>
      randomTrain(sizes, 1, random),
    ),
  ];
  const engine = new SweepEngine(
    { operator: operator.cores },
    addTrains(guesses.map(unitTrain)),
    block,
    random,
  );
  const rounding = EPSILON * norm;
  let values: Scalar[] = [];
  let before: Snapshot | undefined;
  let truncation = 1;

  const isMild = (): boolean => hermitian && values.length > 0 && norm <= MILD * modulus(values[0]);
  const scaleOf = (state: Snapshot): number =>
    Math.max(greatest(state.values.slice(0, count).map(modulus)), rounding);
  const valueDistance = (newer: Snapshot, older: Snapshot): number =>
    greatest(
      newer.values
        .slice(0, count)
        .map((value, index) => modulus(minus(value, older.values[index]))),
    );
  const blurOf = (newer: Snapshot, older: Snapshot): number =>
    Math.max(16 * rounding, Math.min(valueDistance(newer, older), TIE * scaleOf(newer)));
  // Two levels can cut off the same faint coupling between near neighbours, and then agree on a wrong mixture.
  const unseenAt = (state: Snapshot): number => (state.level ** 2 * scaleOf(state)) / sizes.length;
  /** Whether a value lies in a tie that finer levels may still split. */
  const isUnproven = (state: Snapshot, index: number, blur: number): boolean => {
    const peers = peersOf(state.values, index, blur).map((peer) => state.values[peer]);
    const spread = greatest(peers.map((value) => modulus(minus(value, state.values[index]))));
    return peers.length > 1 && spread + unseenAt(state) > ROUNDINGS_IN_LEVEL * rounding;
  };
  const turnsOf = (newer: Snapshot, older: Snapshot): number[] => {
    const blur = blurOf(newer, older);
    const errors = movesOf(newer.values, older.values).map((move) => move + unseenAt(newer));
    return vectorDistances(newer, older, count, blur).map((distance, index) => {
      if (isUnproven(newer, index, blur)) return UNKNOWN_VECTOR;
      const mixing = mixingOf(newer.values, errors, index, blur);
      // Unless it is Hermitian, a value moves as much as its vector, so a clear gap hides nothing.
      return hermitian || mixing === UNKNOWN_VECTOR ? Math.max(distance, mixing) : distance;
    });
  };
  /** Whether rounding alone mixes a vector beyond the tolerance, however its gap settles. More sweeps are then in vain. */
  const isHopeless = (newer: Snapshot, older: Snapshot, index: number): boolean => {
    const gap = gapsBetween(newer.values, count, blurOf(newer, older))[index];
    const unsettled = greatest(movesOf(newer.values, older.values)) + unseenAt(newer);
    return (gap + 2 * unsettled) * options.tolerance < rounding;
  };
  const result = yield* sweepByLevels<Snapshot>(engine, {
    ...options,
    place,
    changed: {
      snapshot: () => ({ values, before, truncation }),
      restore: (saved: { values: Scalar[]; before?: Snapshot; truncation: number }) =>
        ({ values, before, truncation } = saved),
    },
    tolerance: 0.7 * options.tolerance,
    growth: options.growth ?? "residual",
    squaredError: hermitian && !vectors,
    isMild,
    solve: (local, level) => {
      truncation = level;
      const unit = isMild() ? norm / sizes.length / 2 ** operator.exponent : 0;
      const solution = solveLocalEigenproblem(local, level, hermitian, count, unit);
      const found = (solution.shifts ?? []).map((value) => times(value, 2 ** operator.exponent));
      values = [...found, ...values.slice(found.length)];
      return solution;
    },
    // The extra vector doubles the rank, so it goes once it is clear of the others. Its value still gives the gap.
    beforeLevel(last) {
      const [next, earlier] = [last?.values[count], before];
      before = last;
      if (!last || next === undefined || !earlier || !hermitian) return;
      const blur = sum(movesOf(last.values, earlier.values)) + unseenAt(last) + rounding;
      if (modulus(minus(next, last.values[count - 1])) > CLEAR_GAP * blur)
        engine.keepUnknowns(count);
    },
    snapshot: () => ({ values, level: truncation, ...engine.unknowns() }),
    distance: (newer, older) => {
      const ofValues = Math.max(0, valueDistance(newer, older) - 2 * rounding) / scaleOf(newer);
      const turns = vectors ? turnsOf(newer, older) : [];
      return greatest(
        turns.filter((_, index) => !isHopeless(newer, older, index)),
        ofValues,
      );
    },
  });

  const { state, coarser, last } = result;
  const blur = blurOf(state, coarser);
  const gaps = gapsBetween(state.values, count, blur);
  const vectorErrors = turnsOf(state, coarser).map((distance, index) =>
    distance < 1
      ? Math.max(distance * result.share, result.unresolved, last.discarded) +
        rounding / gaps[index]
      : UNKNOWN_VECTOR,
  );
  const spread = greatest(state.values.map(modulus));
  const unresolved = hermitian
    ? result.unresolved ** 2 * Math.sqrt(norm * spread)
    : result.unresolved * spread;
  // Without vectors, the driver has judged the values, with what both levels may have missed: a near tie.
  const judged = vectors
    ? valueDistance(state, coarser) * result.share
    : result.error * scaleOf(state);
  return {
    values: state.values.slice(0, count),
    vectors: state.trains.slice(0, count),
    valueError: result.error === Infinity ? Infinity : Math.max(judged, unresolved) + 2 * rounding,
    vectorErrors,
    gaps,
    spacing: spacingAt(state.values, 0, blur),
    stop: result.stop,
    history: result.history,
  };
}
