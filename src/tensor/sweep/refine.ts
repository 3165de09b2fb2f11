// Drives the engine through ever finer truncations. A small residual proves little about the
// solution of an ill-conditioned problem, so the error is judged by the change from level to level.
import { EPSILON } from "../scalar.js";
import { workingRank, type Progress, type Steps, type StopReason } from "../steps.js";
import type {
  LocalProblem,
  LocalSolution,
  SweepEngine,
  SweepReport,
  SweepSettings,
} from "./engine.js";

export interface RefinementOptions<Snapshot> {
  tolerance: number;
  maxRank?: number;
  maxSweeps?: number;
  growth: SweepSettings["growth"];
  /** The relative error of the start, where it is known to be good. */
  startError?: number;
  /** Whether the distance goes with the square of the truncation, as for a Rayleigh quotient. */
  squaredError?: boolean;
  /** Solves a local problem well enough for a truncation at `level`. */
  solve(local: LocalProblem, level: number): LocalSolution;
  snapshot(): Snapshot;
  /** The relative distance between two states. */
  distance(newer: Snapshot, older: Snapshot): number;
}

export interface Refinement<Snapshot> {
  state: Snapshot;
  /** The state one level coarser. */
  coarser: Snapshot;
  /** The larger of `gain` times the distance between the two states, and `unresolved`. */
  error: number;
  gain: number;
  /** What the distance cannot show: the loss to the rank cap, or sweeps that have not settled. */
  unresolved: number;
  last: SweepReport;
  stop: StopReason;
  history: Progress[];
}

const DEFAULT_MAX_SWEEPS = 200;
const FIRST_LEVEL = 1e-2;
/** Levels are this far apart at the end, where their distance has to bound the finer one's error. */
const LAST_STEP = 10;
const WIDEST_STEP = 100;
/** Levels in a row at which a half-sweep still changes everything. */
const MAX_LOST_LEVELS = 4;
const FINEST_LEVEL = 4 * EPSILON;

/** Half-sweeps at one truncation, until they change no more than `slack` times that, or stop gaining. */
export function* settleSweeps(
  engine: SweepEngine,
  settings: SweepSettings,
  history: Progress[],
  maxSweeps: number,
  slack = 2,
): Steps<SweepReport> {
  for (let count = 1, least = Infinity, idle = 0, rank = 0; ; count++) {
    const last = yield* engine.halfSweep(settings);
    history.push({ sweep: engine.halfSweeps, rank: last.rank, error: last.change });
    idle = last.change < 0.8 * least || last.rank > rank ? 0 : idle + 1;
    [least, rank] = [Math.min(least, last.change), Math.max(rank, last.rank)];
    const settled = last.change <= slack * Math.max(settings.truncation, last.discarded);
    if ((settled && count >= 2) || idle >= 3 || history.length >= maxSweeps) return last;
  }
}

export function* refine<Snapshot>(
  engine: SweepEngine,
  options: RefinementOptions<Snapshot>,
): Steps<Refinement<Snapshot>> {
  const { tolerance, growth, maxSweeps = DEFAULT_MAX_SWEEPS } = options;
  const maxRank = workingRank(options.maxRank);
  const power = options.squaredError ? 2 : 1;
  const history: Progress[] = [];
  let level = Math.min(FIRST_LEVEL, options.startError ?? Infinity);
  let previous: { state: Snapshot; level: number; discarded: number; error: number } | undefined;
  let [idleLevels, lostLevels, magnification] = [0, 0, 1];

  for (;;) {
    const settings = {
      solve: (local: LocalProblem) => options.solve(local, level),
      truncation: level,
      maxRank,
      growth,
    };
    const last = yield* settleSweeps(engine, settings, history, maxSweeps);

    const state = options.snapshot();
    const distance = previous ? options.distance(state, previous.state) : 1;
    if (previous?.discarded && !last.capped)
      magnification = Math.min(100, Math.max(1, distance ** (1 / power) / previous.discarded));
    // Unless the finer level has settled, nothing says that it is better than the coarser one.
    const gain =
      previous && last.change <= 3 * level && !last.capped ? Math.sqrt(level / previous.level) : 1;
    const cut = last.capped ? 3 * magnification * last.discarded : 0;
    const unresolved = Math.max(cut, last.change > 3 * level ? last.change : 0);
    const error = Math.max(distance * gain, unresolved ** power);
    yield (history[history.length - 1] = { sweep: engine.halfSweeps, rank: last.rank, error });

    idleLevels = previous && error > previous.error / 2 && error < 0.1 ? idleLevels + 1 : 0;
    lostLevels = last.change >= 1 ? lostLevels + 1 : 0;
    let stop: StopReason | undefined;
    if (previous && error <= tolerance && level ** power <= 3 * tolerance) stop = "converged";
    else if (previous && error <= tolerance / 1e3 && last.discarded ** power <= tolerance / 1e3)
      stop = "converged";
    else if (previous && last.capped) stop = "maxRank";
    else if (history.length >= maxSweeps) stop = "iterations";
    else if (level <= FINEST_LEVEL || idleLevels >= 3 || lostLevels >= MAX_LOST_LEVELS)
      stop = error < 1e-9 ? "precision" : "stalled";
    if (stop)
      return {
        state,
        coarser: previous?.state ?? state,
        error,
        gain,
        unresolved,
        last,
        stop,
        history,
      };

    // The next level but one should be the last, if the error falls with the truncation.
    const expected = Math.max(
      level ** power,
      previous ? distance * (level / previous.level) ** power : 0,
    );
    const shortfall = (expected / (tolerance * Math.sqrt(LAST_STEP) * 0.7)) ** (1 / power);
    const step =
      shortfall <= 1 ? LAST_STEP : Math.min(WIDEST_STEP, Math.max(LAST_STEP / 2, shortfall));
    previous = { state, level, discarded: Math.max(last.discarded, level / 10), error };
    level = Math.max(FINEST_LEVEL, level / step);
  }
}
