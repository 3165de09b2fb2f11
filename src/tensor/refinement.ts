// The one driver of refinement: run a method at a level, run it finer from that result, take the error
// from the change, and choose the next level. A method has no stopping law of its own.
import { EPSILON, greatest } from "./scalar.js";
import { done, orOutOfTime, record, type Progress, type Steps, type StopReason } from "./steps.js";

/** What one run gives. Errors are relative, one for each part of the result. */
export interface Attempt<State> {
  readonly state: State;
  /** The errors that the run knows of by itself, as from a rank cap or from sweeps that have not settled. */
  readonly known: readonly number[];
  /** Whether those are all the error there is, so that no second level is needed. */
  readonly complete?: boolean;
  /** How much its truncations dropped, if it can tell. */
  readonly dropped?: number;
  /** Why no finer level would help. */
  readonly limit?: StopReason;
  readonly rank: number;
  /** For the history, the steps taken so far. By default the levels count. */
  readonly sweep?: number;
}

export interface Level<State> extends Attempt<State> {
  readonly level: number;
  readonly errors: readonly number[];
  /** The share of its distance from the level before that counts as its own error. */
  readonly share?: number;
  /** The relative error that it is likely to have, which guides the choice of the next level. */
  readonly likely: number;
}

export interface Method<State> {
  /** Runs with each step accurate to about `level`. From `standing` the driver can take this run up again. */
  runAt(
    level: number,
    previous: Level<State> | undefined,
    standing: Standing<State>,
  ): Steps<Attempt<State>>;
  /** The relative distance of each part. */
  distances?(finer: State, coarser: State): readonly number[];
  /** Where each run starts from the last, coarse levels are nearly free, and the first is this one. */
  readonly coarsest?: number;
  /** How far apart its levels must be for their errors to differ, if that is more than `COARSENING`. */
  spacing?(): number;
  /** Whether the tolerance is only a first guess. Two levels then do: from them, a reader measures what it needs. */
  readonly provisional?: boolean;
}

/** Plain data from which a stricter demand, or more time, goes on. */
export interface Standing<State> {
  readonly last?: Level<State>;
  readonly coarser?: Level<State>;
  /** The level that is under way, and how many before it have gained nothing. */
  readonly running?: { readonly level: number; readonly idleLevels: number };
}

export interface Refined<State> extends Standing<State> {
  readonly last: Level<State>;
  readonly stop: StopReason;
  readonly history: Progress[];
}

/** Two levels must be this far apart for their distance to show the coarser one's error. */
export const COARSENING = 8;
const WIDEST_STEP = 100;
/** Above this level, errors are too large to fall in proportion. */
export const COARSEST_LEVEL = 1e-2;
const FINEST_LEVEL = 4 * EPSILON;
/** Both runs may drop the same, up to this share of the level. Where they drop next to nothing, `of` times that. */
const UNSEEN = { share: 1 / 3, of: 1e3 };
/** Levels in a row that may fail to halve the error. A method whose coarse levels are free gets twice as many. */
const MAX_IDLE_LEVELS = 2;
/** An error that stalls below this is rounding. */
const ROUNDING = 1e-9;

function judged<State>(
  method: Method<State>,
  attempt: Attempt<State>,
  level: number,
  previous?: Level<State>,
): Level<State> {
  const { known, complete, dropped = Infinity, limit } = attempt;
  if (complete) return { ...attempt, level, errors: known, likely: greatest(known) };
  const distances = previous && method.distances?.(attempt.state, previous.state);
  if (!distances) return { ...attempt, level, errors: known.map(() => Infinity), likely: level };
  // The error falls at least as the root of the level, unless something else holds the finer run back.
  const step = level / previous.level;
  const share = limit ? 1 : Math.sqrt(step);
  const unseen = Math.min(UNSEEN.share * level, UNSEEN.of * dropped);
  const errors = distances.map(
    (distance, part) => known[part] + share * distance + (distance && unseen),
  );
  return {
    ...attempt,
    level,
    errors,
    share,
    likely: Math.max(level, greatest(distances) * step),
  };
}

/** The level after `last`. The one after the next should be the last, if the error falls with the level. */
function nextLevel(
  { level, likely, complete }: Level<unknown>,
  tolerance: number,
  spacing = COARSENING,
): number {
  const excess = likely / tolerance;
  // This step would bring the next level's estimate within the tolerance, with room to spare.
  const finishing = (1.7 * excess) ** 2;
  const preparing = excess / (complete ? 1 / 2 : Math.sqrt(spacing) / 2);
  const step = (!complete && finishing <= 4 * spacing ? finishing : preparing) || WIDEST_STEP;
  const widest = complete && likely < Infinity ? Infinity : (WIDEST_STEP * spacing) / COARSENING;
  return Math.max(FINEST_LEVEL, level / Math.min(widest, Math.max(complete ? 2 : spacing, step)));
}

function reasonToStop(
  last: Level<unknown>,
  tolerance: number,
  isIdle: boolean,
): StopReason | undefined {
  const error = greatest(last.errors);
  if (error <= tolerance) return "converged";
  const spent = last.level <= FINEST_LEVEL || isIdle;
  const reason = last.limit ?? (spent ? "stalled" : undefined);
  return reason === "stalled" && error < ROUNDING ? "precision" : reason;
}

/** Refines until every part is within `tolerance`. With `resume` it takes up earlier work, and by default may end on `time`. */
export function* refine<State>(
  method: Method<State>,
  tolerance: number,
  resume?: Standing<State>,
  history: Progress[] = [],
  handsIn = resume !== undefined,
): Steps<Refined<State>> {
  let { last, coarser, running } = resume ?? {};
  if (last && greatest(last.errors) <= tolerance)
    return { last, coarser, stop: "converged", history };
  for (let idleLevels = running?.idleLevels ?? 0; ; running = undefined) {
    const first = method.coarsest ?? (method.distances ? tolerance : tolerance / 2);
    const level =
      running?.level ??
      (last
        ? nextLevel(last, tolerance, method.spacing?.())
        : Math.max(FINEST_LEVEL, Math.min(COARSEST_LEVEL, first)));
    const standing = { last, coarser, running: { level, idleLevels } };
    const steps: Steps<Attempt<State> | undefined> = method.runAt(level, last, standing);
    const attempt = yield* orOutOfTime(steps, (signal) => {
      if (!handsIn || !last) throw signal;
      return undefined;
    });
    if (!attempt) return { last: last as Level<State>, coarser, stop: "time", history };

    const before = greatest(last?.errors ?? [Infinity]);
    [coarser, last] = [last, judged(method, attempt, level, last)];
    const error = greatest(last.errors);
    idleLevels = coarser && error > Math.min(1, before / 2) ? idleLevels + 1 : 0;
    // One level says nothing of its error, so a second is run unless the first has used up all the work allowed.
    const isJudged =
      attempt.complete || coarser || attempt.limit === "time" || attempt.limit === "iterations";
    const isIdle = idleLevels >= MAX_IDLE_LEVELS * (method.coarsest ? 2 : 1);
    const enough =
      method.provisional && !attempt.limit && !attempt.complete
        ? Math.max(tolerance, COARSEST_LEVEL)
        : tolerance;
    const stop = isJudged ? reasonToStop(last, enough, isIdle) : undefined;
    const progress = { sweep: attempt.sweep ?? history.length, rank: attempt.rank, error };
    if (stop) {
      history.push(progress);
      return { last, coarser, stop, history };
    }
    if (error === Infinity) continue;
    const announced: Steps<boolean> = done(true, record(history, progress));
    if (!(yield* handsIn ? orOutOfTime(announced, () => false) : announced))
      return { last, coarser, stop: "time", history };
  }
}

/** The level before the last, and how many times larger its error is likely to be. */
export function coarserLevel<State>({
  last,
  coarser,
}: Standing<State>): { state: State; factor: number } | undefined {
  if (!last || !coarser || last.complete) return undefined;
  return { state: coarser.state, factor: (coarser.level / last.level) ** 0.8 };
}
