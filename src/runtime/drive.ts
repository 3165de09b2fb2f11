// Runs a node's generator in slices, so that edits, signals and the page get their turn.
import type { Progress, Steps } from "../tensor/steps.js";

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

export function isSteps<Value>(
  returned: Value | Promise<Value> | Steps<Value>,
): returned is Steps<Value> {
  return typeof (returned as Partial<Steps<Value>> | undefined)?.next === "function";
}

export async function drive<Value>(
  steps: Steps<Value>,
  signal: AbortSignal,
  report: (progress: Progress) => void,
): Promise<Value> {
  let error: number | undefined;
  let step = steps.next();
  while (!step.done) {
    if (step.value instanceof Promise) {
      const waited = await untilAborted(step.value, signal);
      if (sliceIsOver()) await nextSlice();
      signal.throwIfAborted();
      step = steps.next(waited);
      continue;
    }
    const isNews = step.value.error !== undefined;
    error = step.value.error ?? error;
    if (isNews || sliceIsOver()) report({ ...step.value, error });
    if (sliceIsOver()) await nextSlice();
    signal.throwIfAborted();
    step = steps.next();
  }
  return step.value;
}
