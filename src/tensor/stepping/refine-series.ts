// Repeats an evolution at ever finer levels. Errors of single steps can grow or cancel on the way,
// so the error at each time is judged by the change from one level to the next.
import { record } from "../steps.js";

import { greatest } from "../scalar.js";
import type { Accuracy, Progress, Steps, StopReason } from "../steps.js";
import { relativeDifference } from "../train/algebra.js";
import { largestRank, onCommonSizes, type Train } from "../train/train.js";
import type { TrainState } from "./train-medium.js";

/** One evolution, with a state for each time. Its boxes may differ in size. */
export interface Run {
  readonly level: number;
  readonly states: readonly TrainState[];
  /** Whether the states' own errors are all that there is. */
  readonly accounted?: boolean;
}

export interface Series<Found extends Run = Run> {
  readonly run: Found;
  /** Relative, for each time. */
  readonly errors: readonly number[];
  readonly stop: StopReason;
  readonly history: readonly Progress[];
  /** The run before, with the errors that go with its level. */
  readonly coarser?: { readonly run: Run; readonly errors: readonly number[] };
}

const STEP = 8;
const FIRST_SHARE = 0.15;

const COARSEST_LEVEL = 2e-3;
const FINEST_LEVEL = 1e-14;
const MAX_RUNS = 7;
const FLOOR = 30;

function changeBetween(older: Train, newer: Train): number {
  const [a, b] = onCommonSizes([older, newer]);
  const same =
    a.exponent === b.exponent &&
    a.cores.every(
      ({ re, im }, site) =>
        !im &&
        re.length === b.cores[site].re.length &&
        re.every((value, place) => value === b.cores[site].re[place]),
    );
  return same && largestRank(a) === 1 ? 0 : relativeDifference(a, b);
}

function errorsOf(run: Run, coarser: Run | undefined): number[] {
  if (run.accounted || !coarser)
    return run.states.map(({ error }) => (run.accounted ? error : Infinity));
  // The error falls at least as the root of the level.
  const gain = Math.min(1, 1.2 * Math.sqrt(run.level / coarser.level));
  const changes = run.states.map(({ train }, index) =>
    changeBetween(coarser.states[index].train, train),
  );
  return changes.map(
    (change, index) => run.states[index].error + (change ? gain * change + run.level / 2 : 0),
  );
}

/** `earlier` is a run of the same evolution, which then serves as the coarser one. */
export function* refineSeries<Found extends Run>(
  evolve: (level: number) => Steps<Found>,
  { tolerance }: Accuracy,
  accounted: boolean,
  earlier?: Run,
): Steps<Series<Found>> {
  const history: Progress[] = [];
  let level = Math.max(
    FINEST_LEVEL,
    Math.min(COARSEST_LEVEL, FIRST_SHARE * tolerance, (earlier?.level ?? Infinity) / 4),
  );
  let coarser = earlier && earlier.level <= 1e3 * level ? earlier : undefined;
  if (!coarser && !accounted) level *= STEP;
  for (let before = Infinity; ;) {
    const run = yield* evolve(level);
    const errors = errorsOf(run, coarser);
    const error = greatest(errors);

    const rank = greatest(run.states.map(({ train }) => largestRank(train)));
    if (error < Infinity) yield record(history, { sweep: history.length, rank, error });
    const capped = error < Infinity && run.states.some((state) => state.capped);
    // A finer level does not lower what the run knows of its own error.
    const floored =
      !run.accounted &&
      error < Infinity &&
      run.states.some((state) => state.error > Math.max(tolerance, FLOOR * level));
    const spent =
      floored ||
      level <= FINEST_LEVEL ||
      history.length >= MAX_RUNS ||
      (error < Infinity && error > 0.7 * before);
    const growth = ((coarser?.level ?? level) / level) ** 0.8;
    const found = {
      run,
      errors,
      history,
      coarser: run.accounted
        ? undefined
        : coarser && { run: coarser, errors: errors.map((own) => growth * own) },
    };
    if (error <= tolerance) return { ...found, stop: "converged" };
    if (capped || spent)
      return { ...found, stop: capped ? "maxRank" : error < 1e-9 ? "precision" : "stalled" };
    const step = error === Infinity ? STEP : Math.min(1e3, Math.max(4, (2 * error) / tolerance));
    [coarser, before, level] = [run, error, Math.max(FINEST_LEVEL, level / step)];
  }
}
