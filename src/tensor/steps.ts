// Iterative algorithms are generators. This file holds what they yield and what they return.

/** Where an iterative method stands. */
export interface Progress {
  /** Half-sweeps, iterations or terms so far. */
  readonly sweep: number;
  readonly rank: number;
  /** The current relative error, where one is known. */
  readonly error?: number;
  /** The share of the present pass that is done, as of a span of time or a list of items. */
  readonly done?: number;
}

/** Yields progress after each local step, or a promise whose value it needs in order to go on. */
export type Steps<Result> = Generator<Progress | Promise<unknown>, Result, unknown>;

export type ErrorKind = "bound" | "estimate";

/** Why a method stopped. Every reason but `converged` and `time` means that asking for more is futile. */
export type StopReason =
  "converged" | "maxRank" | "iterations" | "stalled" | "noise" | "precision" | "time";

/**
 * Thrown into an algorithm, at a `yield`, when its time is up. One that has a value catches it and
 * returns that value. One that has none yet lets it pass, and the journal says where it stood.
 */
export class OutOfTime extends Error {
  override name = "OutOfTime";
}

/** Runs `steps`. If the time runs out in them, `rescue` gives the result, or throws on. */
export function* orOutOfTime<Result>(
  steps: Steps<Result>,
  rescue: (signal: OutOfTime) => Result,
): Steps<Result> {
  try {
    return yield* steps;
  } catch (error) {
    if (!(error instanceof OutOfTime)) throw error;
    return rescue(error);
  }
}

/** What every approximate method returns. */
export interface Approximation<Value> {
  readonly value: Value;
  /** Relative, in the 2-norm. */
  readonly error: number;
  readonly errorKind: ErrorKind;
  readonly stop: StopReason;
  readonly history?: readonly Progress[];
}

/** How accurate a result must be, and how large it may grow. */
export interface Accuracy {
  /** Relative, in the 2-norm. */
  readonly tolerance: number;
  /** An error this large is allowed whatever the size of the result. */
  readonly absoluteTolerance?: number;
  readonly maxRank?: number;
}

/** The relative error that `accuracy` allows a result of norm 2^logNorm. */
export function relativeTolerance(accuracy: Accuracy, logNorm: number): number {
  const { tolerance, absoluteTolerance } = accuracy;
  if (!absoluteTolerance) return tolerance;
  return Math.max(tolerance, Math.min(0.5, 2 ** (Math.log2(absoluteTolerance) - logNorm)));
}

/** A method that has converged and still misses its tolerance was stopped by rounding. */
export const finalStop = (
  { stop, error }: Approximation<unknown>,
  { tolerance }: Accuracy,
): StopReason => (stop === "converged" && error > tolerance ? "precision" : stop);

/** Waits inside a generator, if there is anything to wait for. */
export function* settle<Value>(value: Value | Promise<Value>): Steps<Value> {
  return value instanceof Promise ? ((yield value) as Value) : value;
}

/** Runs an algorithm to its end. */
export function drain<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
    if (step.value instanceof Promise) {
      throw new TypeError("This algorithm waits for an async function. Use drainAsync.");
    }
  }
}

/** Runs an algorithm that samples an async function to its end. */
export async function drainAsync<Result>(steps: Steps<Result>): Promise<Result> {
  let step = steps.next();
  while (!step.done)
    step = steps.next(step.value instanceof Promise ? await step.value : undefined);
  return step.value;
}

/** The rank that a method may reach on its way: overshooting, then rounding, gives a better value. */
export function workingRank(maxRank = Infinity): number {
  return maxRank + Math.min(32, Math.max(4, Math.ceil(maxRank / 2)));
}

/** A result that is at hand, as steps. */
export function* done<Result>(result: Result, progress?: Progress): Steps<Result> {
  if (progress) yield progress;
  return result;
}

/** Runs an algorithm to its end: at once, unless it has to wait for something. */
export function finish<Result>(steps: Steps<Result>, given?: unknown): Result | Promise<Result> {
  for (let step = steps.next(given); ; step = steps.next()) {
    if (step.done) return step.value;
    if (step.value instanceof Promise) return step.value.then((value) => finish(steps, value));
  }
}

/** Adds to a history, and gives the entry back to be yielded. */
export function record(history: Progress[], progress: Progress): Progress {
  history.push(progress);
  return progress;
}

/** The stop reason of several steps: the first that is not `converged`. */
export const worstStop = (steps: readonly { stop: StopReason }[]): StopReason =>
  steps.find(({ stop }) => stop !== "converged")?.stop ?? "converged";
