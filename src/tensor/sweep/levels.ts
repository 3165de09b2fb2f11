// Drives the engine through ever finer truncations. A small residual proves little about the
// solution of an ill-conditioned problem, so the error is judged by the change from level to level.
import { COARSENING, COARSEST_LEVEL, refine, type Attempt, type Level } from "../refinement.js";
import { EPSILON } from "../scalar.js";
import {
  leaveOff,
  orOutOfTime,
  workingRank,
  type Progress,
  type Steps,
  type StopReason,
} from "../steps.js";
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
  /** Whether to hand in what it has when the time runs out. A solve inside another method must not. */
  outermost?: boolean;
  /** Whether the distance goes with the square of the truncation, as for a Rayleigh quotient. */
  squaredError?: boolean;
  /** Whether that error falls smoothly. Of a stiff operator it falls in jumps, so its truncations must be far apart. */
  isMild?(): boolean;
  /** Solves a local problem well enough for a truncation at `level`. */
  solve(local: LocalProblem, level: number): LocalSolution;
  snapshot(): Snapshot;
  /** Told of the last level's state. */
  beforeLevel?(last: Snapshot | undefined): void;
  /** The relative distance between two states. */
  distance(newer: Snapshot, older: Snapshot): number;
}

const DEFAULT_MAX_SWEEPS = 200;

/** Half-sweeps at one truncation, until they change no more than `slack` times that, or stop gaining. */
export function* settleSweeps(
  engine: SweepEngine,
  settings: SweepSettings,
  history: Progress[],
  maxSweeps: number,
  slack = 2,
  onSweep?: () => void,
): Steps<SweepReport> {
  for (let count = 1, least = Infinity, idle = 0, rank = 0; ; count++) {
    const last = yield* engine.halfSweep(settings);
    history.push({ sweep: engine.halfSweeps, rank: last.rank, error: last.change });
    onSweep?.();
    idle = last.change < 0.8 * least || last.rank > rank ? 0 : idle + 1;
    [least, rank] = [Math.min(least, last.change), Math.max(rank, last.rank)];
    const settled = last.change <= slack * Math.max(settings.truncation, last.discarded);
    if ((settled && count >= 2) || idle >= 3 || engine.halfSweeps >= maxSweeps) return last;
  }
}

export interface Refinement<Snapshot> {
  state: Snapshot;
  /** The state one level coarser, and the share of their distance that counts as error. */
  coarser: Snapshot;
  share: number;
  error: number;
  /** What the distance cannot show: the loss to the rank cap, or sweeps that have not settled. */
  unresolved: number;
  last: SweepReport;
  stop: StopReason;
  history: Progress[];
}

/** Sweeps that still change this many levels have not settled, and a cap costs this many times what it cuts. */
const UNSETTLED = 3;
const MOST_MAGNIFICATION = 100;

export function* sweepByLevels<Snapshot>(
  engine: SweepEngine,
  options: RefinementOptions<Snapshot>,
): Steps<Refinement<Snapshot>> {
  const { growth, maxSweeps = DEFAULT_MAX_SWEEPS, outermost } = options;
  const order = options.squaredError ? 2 : 1;
  const history: Progress[] = [];
  type State = Pick<Refinement<Snapshot>, "state" | "last" | "unresolved">;
  /** How much further the solution moves than a level has cut. */
  let magnification = 1;

  function* runAt(aim: number, previous?: Level<State>): Steps<Attempt<State>> {
    const level = aim ** (1 / order);
    options.beforeLevel?.(previous?.state.state);
    const solve = (local: LocalProblem): LocalSolution => options.solve(local, level);
    const settings = { solve, truncation: level, maxRank: workingRank(options.maxRank), growth };
    let reached: Snapshot | undefined;
    const keep = outermost ? () => void (reached = options.snapshot()) : undefined;
    const sweeps: Steps<SweepReport | undefined> = settleSweeps(
      engine,
      settings,
      history,
      maxSweeps,
      undefined,
      keep,
    );
    const last = yield* orOutOfTime(sweeps, (signal) =>
      reached ? undefined : leaveOff(signal, undefined),
    );
    const sweep = engine.halfSweeps;
    if (!last) {
      // The sweeps at this level are kept for the next run, but count as no better than the level before.
      const unknown = {
        change: 1,
        discarded: 0,
        capped: false,
        rank: history.at(-1)?.rank ?? 1,
        residual: 0,
      };
      const error = previous?.errors[0] ?? Infinity;
      const state = { state: reached as Snapshot, last: unknown, unresolved: error ** (1 / order) };
      return { state, known: [error], limit: "time", rank: unknown.rank, sweep };
    }
    const state = options.snapshot();
    const { capped, change, discarded, rank } = last;
    const unresolved = Math.max(
      capped ? UNSETTLED * magnification * discarded : 0,
      change > UNSETTLED * level ? change : 0,
    );
    // The driver's entry, with the level's error, takes the place of the last half-sweep's.
    if (previous) history.pop();
    const limit = capped ? "maxRank" : sweep >= maxSweeps ? "iterations" : undefined;
    return {
      state: { state, last, unresolved },
      known: [unresolved ** order],
      dropped: discarded ** order,
      limit,
      rank,
      sweep,
    };
  }

  function distances(finer: State, coarser: State): number[] {
    const distance = options.distance(finer.state, coarser.state);
    const grown = distance ** (1 / order) / Math.max(coarser.last.discarded, coarser.last.change);
    if (!finer.last.capped) magnification = Math.min(MOST_MAGNIFICATION, Math.max(1, grown || 1));
    return [distance];
  }

  const method = {
    runAt,
    distances,
    coarsest: Math.max(EPSILON, Math.min(COARSEST_LEVEL ** order, options.startError ?? 1)),
    spacing: () => COARSENING ** (options.isMild?.() ? 1 : order),
  };
  const {
    last,
    coarser = last,
    stop,
  } = yield* refine(method, options.tolerance, outermost ? {} : undefined, history);
  return {
    ...last.state,
    coarser: coarser.state.state,
    share: last.share ?? 1,
    error: last.errors[0],
    stop,
    history,
  };
}
