// Drives the engine through ever finer truncations. A small residual proves little about the
// solution of an ill-conditioned problem, so the error is judged by the change from level to level.
import type { Place, Restorable } from "../journal.js";
import {
  COARSENING,
  COARSEST_LEVEL,
  refine,
  type Attempt,
  type Level,
  type Standing,
} from "../refinement.js";
import { EPSILON } from "../scalar.js";
import { orOutOfTime, workingRank, type Progress, type Steps, type StopReason } from "../steps.js";
import type {
  EngineState,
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
  /** The caller's stage, and what its own functions change from sweep to sweep. */
  place: Place<Sweeping>;
  changed?: Restorable;
  /** Told of the last level's state. */
  beforeLevel?(last: Snapshot | undefined): void;
  /** The relative distance between two states. */
  distance(newer: Snapshot, older: Snapshot): number;
}

const DEFAULT_MAX_SWEEPS = 200;

/** Where sweeps stand after a half-sweep. */
export interface Sweeping {
  readonly engine: EngineState;
  readonly history: readonly Progress[];
  /** At this truncation: the half-sweeps, the least change, those since then, and the highest rank. */
  readonly count: number;
  readonly least: number;
  readonly idle: number;
  readonly rank: number;
  readonly last: SweepReport;
  /** What the driver of levels adds. */
  readonly levels?: { standing: Standing<unknown>; magnification: number; changed?: unknown };
}

export interface Settling {
  readonly maxSweeps: number;
  readonly slack?: number;
  readonly from?: Sweeping;
  onSweep(reached: Sweeping): void;
}

/** Half-sweeps at one truncation, until they change no more than `slack` times that, or stop gaining. */
export function* settleSweeps(
  engine: SweepEngine,
  settings: SweepSettings,
  history: Progress[],
  { maxSweeps, slack = 2, from, onSweep }: Settling,
): Steps<SweepReport> {
  if (from) {
    engine.restore(from.engine);
    history.splice(0, history.length, ...from.history);
  }
  const isOver = ({ count, idle, last }: Sweeping): boolean => {
    const settled = last.change <= slack * Math.max(settings.truncation, last.discarded);
    return (settled && count >= 2) || idle >= 3 || engine.halfSweeps >= maxSweeps;
  };
  let reached = from;
  while (!reached || !isOver(reached)) {
    const { count = 0, least = Infinity, idle = 0, rank = 0 } = reached ?? {};
    const last = yield* engine.halfSweep(settings);
    history.push({ sweep: engine.halfSweeps, rank: last.rank, error: last.change });
    reached = {
      engine: engine.snapshot(),
      history: [...history],
      count: count + 1,
      least: Math.min(least, last.change),
      idle: last.change < 0.8 * least || last.rank > rank ? 0 : idle + 1,
      rank: Math.max(rank, last.rank),
      last,
    };
    onSweep(reached);
  }
  return reached.last;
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
  const { growth, maxSweeps = DEFAULT_MAX_SWEEPS, outermost = false, place, changed } = options;
  const order = options.squaredError ? 2 : 1;
  const history: Progress[] = [];
  type State = Pick<Refinement<Snapshot>, "state" | "last" | "unresolved">;
  /** How much further the solution moves than a level has cut. */
  let magnification = place.saved?.levels?.magnification ?? 1;
  let from = place.saved;
  if (from) changed?.restore(from.levels?.changed);

  function* runAt(
    aim: number,
    previous: Level<State> | undefined,
    standing: Standing<State>,
  ): Steps<Attempt<State>> {
    const level = aim ** (1 / order);
    if (!from) options.beforeLevel?.(previous?.state.state);
    const solve = (local: LocalProblem): LocalSolution => options.solve(local, level);
    const settings = { solve, truncation: level, maxRank: workingRank(options.maxRank), growth };
    if (from) engine.restore(from.engine);
    let reached = outermost && from ? options.snapshot() : undefined;
    const onSweep = (sweeping: Sweeping): void => {
      if (outermost) reached = options.snapshot();
      const levels = { standing, magnification, changed: changed?.snapshot() };
      place.save(() => ({ ...sweeping, levels }));
    };
    const sweeps: Steps<SweepReport | undefined> = settleSweeps(engine, settings, history, {
      maxSweeps,
      from,
      onSweep,
    });
    from = undefined;
    const last = yield* orOutOfTime(sweeps, (signal) => {
      if (!reached) throw signal;
      return undefined;
    });
    const sweep = engine.halfSweeps;
    if (!last) {
      // The sweeps at this level give the value, but count as no better than the level before.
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
  const resume = from?.levels?.standing as Standing<State> | undefined;
  const {
    last,
    coarser = last,
    stop,
  } = yield* refine(method, options.tolerance, resume, history, outermost);
  return {
    ...last.state,
    coarser: coarser.state.state,
    share: last.share ?? 1,
    error: last.errors[0],
    stop,
    history,
  };
}
