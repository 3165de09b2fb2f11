// Linear systems by sweeps: AMEn, two-site DMRG, or ALS at a fixed rank.
import { solveDense } from "../dense/backend.js";
import { combined, euclideanNorm, scaled } from "../dense/entries.js";
import { gmres } from "../dense/krylov.js";
import { asMatrix, type Matrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { stage, type Place } from "../journal.js";
import { Random } from "../random.js";
import { EPSILON } from "../scalar.js";
import type { Accuracy, Approximation, Progress, Steps } from "../steps.js";
import {
  SweepEngine,
  type LocalProblem,
  type LocalSolution,
  type SweepProblem,
  type SweepReport,
  type SweepSettings,
} from "../sweep/engine.js";
import { settleSweeps, sweepByLevels, type Sweeping } from "../sweep/levels.js";
import { addTrains, relativeDifference } from "../train/algebra.js";
import { lazyTrain } from "../train/lazy.js";
import { logNorm, unitTrain } from "../train/orthogonalize.js";
import { constantTrain, randomTrain, scaleTrain, sizesOf, type Train } from "../train/train.js";
import { roundOff, truncate } from "../train/truncate.js";

export interface SweepSolveOptions extends Accuracy {
  growth?: SweepSettings["growth"];
  /** A first guess, of any scale, and its relative error if that is known. */
  start?: Train;
  startError?: number;
  maxSweeps?: number;
  /** Whether to hand in what it has when the time runs out. */
  outermost?: boolean;
  /** Completes each solution before it is judged. */
  complete?(solution: Train): Train;
  /** Whether the tolerance is only a first guess. */
  provisional?: boolean;
  effort?: LocalEffort;
  leading?: SweepProblem["leading"];
  invariant?: SweepProblem["invariant"];
  seed?: number;
}

/** Local systems up to this order are solved directly. */
const DIRECT_ORDER = 128;
/** And up to this order, if the iteration gets nowhere. */
const RESCUE_ORDER = 1200;

/** A local solve takes at most so many steps, and need only cut its residual by this gain. */
export interface LocalEffort {
  readonly steps: number;
  readonly gain: number;
}

/** The sites after a local solve change its problem anyway. */
const USUAL_EFFORT: LocalEffort = { steps: 40, gain: 0.02 };

function solveIteratively(
  { operator, rough = operator, current: [guess] }: LocalProblem,
  source: Matrix,
  level: number,
  { steps, gain }: LocalEffort,
): { vector: Matrix; stuck: boolean } {
  const precondition = rough.preconditioner(euclideanNorm(guess) > 0 ? guess : source);
  const residual = precondition.apply(combined(source, -1, operator.apply(guess)));
  const target = Math.max(gain * euclideanNorm(residual), 0.002 * level * euclideanNorm(guess));
  const { solution, residual: left } = gmres(precondition.afterOperator, residual, target, steps);
  return {
    vector: combined(guess, 1, solution),
    stuck: left > Math.max(target, euclideanNorm(residual) / 4),
  };
}

export function solveLocalSystem(
  local: LocalProblem,
  level: number,
  effort = USUAL_EFFORT,
): LocalSolution {
  const { operator, current, source = scaled(current[0], 0) } = local;
  const iterated =
    operator.dimension > DIRECT_ORDER ? solveIteratively(local, source, level, effort) : undefined;
  const found =
    iterated && !(iterated.stuck && operator.dimension <= RESCUE_ORDER)
      ? iterated.vector
      : asMatrix(solveDense(operator.dense(), asMatrix(source, operator.dimension)), source.rows);
  const norm = euclideanNorm(found);
  // A projection can be singular, or miss the source, where the whole problem does neither.
  if (!Number.isFinite(norm) || norm === 0) return { vectors: current, change: 1 };
  return { vectors: [found], change: euclideanNorm(combined(found, -1, current[0])) / norm };
}

/** The engine works on a source of norm 1, and `solution` gives its unknown the true scale. */
function linearEngine(
  operator: Train,
  rhs: Train,
  start: Train,
  random: Random,
  { invariant, leading }: Pick<SweepProblem, "invariant" | "leading">,
  scale = 1,
): { engine: SweepEngine; solution(): Train } {
  const engine = new SweepEngine(
    { operator: operator.cores, source: lazyTrain(unitTrain(rhs)).cores, invariant, leading },
    start,
    1,
    random,
    scale,
  );
  const size = logNorm(rhs);
  const whole = Math.floor(size);
  const solution = (): Train =>
    scaleTrain(
      { cores: engine.unknowns().trains[0].cores, exponent: whole - operator.exponent },
      2 ** (size - whole),
    );
  return { engine, solution };
}

/** The norm that a start of the right scale has inside the engine. */
function scaleOfStart(operator: Train, rhs: Train, start: Train): number {
  const scale = 2 ** (logNorm(start) + operator.exponent - logNorm(rhs));
  return scale > 0 && scale < Infinity ? scale : 1;
}

/** Renews every core of a start of the right scale, there and back, at the ranks that it has. */
export const sweepOnce = (operator: Train, rhs: Train, start: Train): Steps<Train> =>
  stage("sweep", [operator, rhs, start], () => thereAndBack(operator, rhs, start));

function* thereAndBack(operator: Train, rhs: Train, start: Train): Steps<Train> {
  const scale = scaleOfStart(operator, rhs, start);
  const { engine, solution } = linearEngine(operator, rhs, start, new Random(), {}, scale);
  const settings = {
    solve: (local: LocalProblem) => solveLocalSystem(local, EPSILON),
    truncation: 0,
    maxRank: Infinity,
    growth: "none",
  } as const;
  yield* engine.halfSweep(settings);
  yield* engine.halfSweep(settings);
  return solution();
}

export interface LevelOptions extends Pick<SweepProblem, "invariant"> {
  /** The truncation of each half-sweep. */
  readonly level: number;
  readonly maxRank: number;
  readonly random: Random;
  readonly effort?: LocalEffort;
}

const SWEEPS_AT_A_LEVEL = 24;
/** A projection of an operator that is far from normal can be unstable, and more sweeps do not help. */
const SWEEPS_TO_TAKE_HOLD = 4;
const DIVERGED = 0.2;
/** From a good start each half-sweep gains a digit, so its change overstates what is left. */
const SETTLED_CHANGE = 8;

/** A solve from a good start, of the right scale, at one truncation, for a caller that judges the error by itself. */
export function solveAtLevel(
  operator: Train,
  rhs: Train,
  start: Train,
  options: LevelOptions,
): ReturnType<typeof settledAtLevel> {
  return stage(
    "solveAtLevel",
    [operator, rhs, start, options],
    (place: Place<Sweeping>) => settledAtLevel(operator, rhs, start, options, place),
    [options.random],
  );
}

function* settledAtLevel(
  operator: Train,
  rhs: Train,
  start: Train,
  { level, maxRank, random, invariant, effort }: LevelOptions,
  { saved, save }: Place<Sweeping>,
): Steps<{ value: Train; settled: boolean; diverged: boolean; change: number; cut: number }> {
  const scale = scaleOfStart(operator, rhs, start);
  const { engine, solution } = linearEngine(operator, rhs, start, random, { invariant }, scale);
  const settings = {
    solve: (local: LocalProblem) => solveLocalSystem(local, level, effort),
    truncation: level,
    maxRank,
    growth: "residual",
  } as const;
  const history: Progress[] = [];
  const sweep = (maxSweeps: number, from?: Sweeping): Steps<SweepReport> =>
    settleSweeps(engine, settings, history, {
      maxSweeps,
      slack: SETTLED_CHANGE,
      from,
      onSweep: (reached) => save(() => reached),
    });
  const needsMore = ({ change, discarded }: SweepReport): boolean =>
    history.length === SWEEPS_TO_TAKE_HOLD &&
    change < DIVERGED &&
    change > SETTLED_CHANGE * Math.max(level, discarded);
  const hasTakenHold = saved && saved.history.length > SWEEPS_TO_TAKE_HOLD;
  let last = yield* sweep(hasTakenHold ? SWEEPS_AT_A_LEVEL : SWEEPS_TO_TAKE_HOLD, saved);
  if (needsMore(last)) last = yield* sweep(SWEEPS_AT_A_LEVEL);
  const { change, discarded, capped } = last;

  return {
    value: solution(),
    settled: change <= 2 * SETTLED_CHANGE * Math.max(level, discarded),
    diverged: !(change < DIVERGED),
    change,
    cut: capped ? discarded : 0,
  };
}

/** x with A x = b, for the cores of a paired operator. The error is that of x, not a residual. */
export function solveBySweeps(
  operator: Train,
  rhs: Train,
  options: SweepSolveOptions,
): Steps<Approximation<Train>> {
  return stage("solve", [operator, rhs, options], (place: Place<Sweeping>) =>
    solvedByLevels(operator, rhs, options, place),
  );
}

function* solvedByLevels(
  operator: Train,
  rhs: Train,
  options: SweepSolveOptions,
  place: Place<Sweeping>,
): Steps<Approximation<Train>> {
  const sizes = sizesOf(rhs);
  if (logNorm(rhs) === -Infinity)
    return {
      value: options.complete?.(rhs) ?? constantTrain(sizes, 0),
      error: 0,
      errorKind: "bound",
      stop: "converged",
    };
  const random = new Random(options.seed);
  const rough = truncate(unitTrain(rhs), { tolerance: 0.1, maxRank: 4 }).value;
  const start =
    options.start ??
    addTrains([rough, unitTrain(constantTrain(sizes, 1)), randomTrain(sizes, 1, random)]);
  const scale = options.start && options.startError ? scaleOfStart(operator, rhs, start) : 1;
  const { engine, solution } = linearEngine(operator, rhs, start, random, options, scale);

  const { state, error, stop, history, last } = yield* sweepByLevels(engine, {
    ...options,
    place,
    tolerance: 0.7 * options.tolerance,
    growth: options.growth ?? "residual",
    solve: (local, level) => solveLocalSystem(local, level, options.effort),
    snapshot: () => options.complete?.(solution()) ?? solution(),
    distance: (newer, older) => relativeDifference(older, newer),
  });
  if (last.change >= Math.sqrt(sizes.length) && error < 1e-12)
    throw new ProblemError("the operator is singular");
  return roundOff({ value: state, error, errorKind: "estimate", stop, history }, options);
}
