// Repeats an evolution at ever finer levels. Errors of single steps can grow or cancel on the way,
// so the error at each time is judged by the change from one level to the next.
import { refine, type Attempt, type Level, type Standing } from "../refinement.js";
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
  /** For each time, what every level may have cut and would have been left by then. */
  readonly unseen?: readonly number[];
}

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

export interface Series<Found extends Run = Run> {
  readonly run: Found;
  /** Relative, for each time. */
  readonly errors: readonly number[];
  readonly stop: StopReason;
  readonly history: readonly Progress[];
  readonly standing: Standing<Found>;
}

/** A run that knows of an error of this many levels is held back by something other than its level. */
const HELD_BACK = 30;

/** With `accounted`, the states' own errors are all that there is, and one run can be enough. */
export function* refineSeries<Found extends Run>(
  evolve: (level: number, previous?: Found) => Steps<Found>,
  { tolerance, provisional }: Accuracy & { provisional?: boolean },
  accounted: boolean,
  resume?: Standing<Found>,
): Steps<Series<Found>> {
  function* runAt(level: number, previous?: Level<Found>): Steps<Attempt<Found>> {
    const run = yield* evolve(level, previous?.state);
    const known = run.states.map(({ error }) => error);
    const isHeld = !run.accounted && greatest(known) > Math.max(tolerance, HELD_BACK * level);
    return {
      state: run,
      known: known.map((error, index) => error + (run.unseen?.[index] ?? 0)),
      complete: run.accounted,
      limit: run.states.some(({ capped }) => capped) ? "maxRank" : isHeld ? "stalled" : undefined,
      rank: greatest(run.states.map(({ train }) => largestRank(train))),
    };
  }
  const distances = (finer: Found, coarser: Found): number[] =>
    finer.states.map(({ train }, index) => changeBetween(coarser.states[index].train, train));
  const { stop, history, ...standing } = yield* refine(
    { runAt, distances: accounted ? undefined : distances, provisional },
    tolerance,
    resume,
  );
  return { run: standing.last.state, errors: standing.last.errors, stop, history, standing };
}
