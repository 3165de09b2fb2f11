// Runs a node's generator in slices, so that edits, signals and the page get their turn.
import type { Journal } from "../tensor/journal.js";
import { OutOfTime, type Progress, type Steps } from "../tensor/steps.js";

/** The longest that the thread is held between two turns of the event loop. */
const SLICE_MILLISECONDS = 25;

let sliceEnd = 0;

export const sliceIsOver = (): boolean => performance.now() > sliceEnd;

export async function nextSlice(): Promise<void> {
  await new Promise((resolve) => {
    if (typeof setImmediate === "function") return setImmediate(resolve);
    // A browser delays nested timers; a message it delivers at once.
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    return port2.postMessage(undefined);
  });
  sliceEnd = performance.now() + SLICE_MILLISECONDS;
}

const waiting = new WeakMap<AbortSignal, Set<() => void>>();

/** Returns a function that cancels it. Any number of callers share one listener, since Node warns of more than ten. */
export function onAbort(signal: AbortSignal, action: () => void): () => void {
  const actions = waiting.get(signal) ?? new Set();
  if (!waiting.has(signal))
    signal.addEventListener("abort", () => actions.forEach((next) => next()), { once: true });
  waiting.set(signal, actions.add(action));
  return () => void actions.delete(action);
}

/** The promise, but rejected as soon as the signal is aborted. */
export function untilAborted<Value>(promise: Promise<Value>, signal: AbortSignal): Promise<Value> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    promise.then(resolve, reject).finally(onAbort(signal, abort));
  });
}

export const isGenerator = (run: unknown): boolean =>
  Object.prototype.toString.call(run) === "[object GeneratorFunction]";

export function isSteps<Value>(
  returned: Value | Promise<Value> | Steps<Value>,
): returned is Steps<Value> {
  return typeof (returned as Partial<Steps<Value>> | undefined)?.next === "function";
}

/** Who drives an algorithm. */
export interface Driver {
  readonly signal: AbortSignal;
  /** Aborted when the algorithm should hand in what it has. */
  readonly deadline?: AbortSignal;
  readonly journal?: Journal;
  /** How long after the deadline it may go on, in order to finish, or to add to its journal. */
  readonly lingerMilliseconds?: number;
  report(progress: Progress): void;
  /** Runs one slice. `mayLose` says that cutting it off is better than waiting for it. */
  guard<Value>(slice: () => Value, mayLose: boolean): Value;
}

/** After a slice this long, the next is unlikely to end soon enough to hand in a value. */
const LONG_SLICE_MILLISECONDS = 1500;

/** `work` measures the cost by the steps and their ranks, so that it is the same on every run. */
export async function drive<Value>(
  steps: Steps<Value>,
  driver: Driver,
): Promise<{ value: Value; work: number }> {
  const { signal, deadline, journal, lingerMilliseconds = 0 } = driver;
  const known: { error?: number; done?: number } = {};
  const account = journal ?? { work: 0 };
  let [warned, mayLose] = [false, true];
  /** Once the deadline has passed: what had been kept by then, and how long to wait for more. */
  let lingering: { advances?: number; until: number } | undefined;
  let next = (): ReturnType<Steps<Value>["next"]> => steps.next();

  const hasLingered = (): boolean =>
    lingering !== undefined &&
    (journal?.advances !== lingering.advances || performance.now() >= lingering.until);
  const throwing = (error: unknown) => () => {
    if (!(error instanceof OutOfTime)) return steps.throw(error);
    journal?.close();
    warned = true;
    return steps.throw(new OutOfTime());
  };

  const slice = (): ReturnType<typeof next> => {
    for (let step = next(); ; step = steps.next()) {
      if (step.done || step.value instanceof Promise) return step;
      const { rank, error, done } = step.value;
      account.work += (1 + rank) ** 2;
      [known.error, known.done] = [error ?? known.error, done ?? known.done];
      const isLast = sliceIsOver();
      if (error !== undefined || isLast) driver.report({ ...step.value, ...known });
      if (isLast || signal.aborted || (!warned && hasLingered())) return step;
    }
  };

  for (;;) {
    const started = performance.now();
    const step = driver.guard(journal ? () => journal.during(slice) : slice, mayLose);
    if (step.done) return { value: step.value, work: account.work };
    mayLose = performance.now() - started > LONG_SLICE_MILLISECONDS;
    next = () => steps.next();
    if (step.value instanceof Promise) {
      const waiting = deadline && !warned ? untilAborted(step.value, deadline) : step.value;
      next = await untilAborted(waiting, signal).then((value) => () => steps.next(value), throwing);
    }
    if (sliceIsOver()) await nextSlice();
    signal.throwIfAborted();
    if (deadline?.aborted)
      lingering ??= { advances: journal?.advances, until: performance.now() + lingerMilliseconds };
    if (!warned && hasLingered()) next = throwing(new OutOfTime());
  }
}
