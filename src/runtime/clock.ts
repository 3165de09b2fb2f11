// The time of one request. When it is up, running nodes are asked for the best that they have, and
// the nodes below them get a short grace to read that. When the grace is over too, nothing more runs.
import { OutOfTime } from "../tensor/steps.js";
import { onAbort } from "./drive.js";
import { services } from "./services.js";

/** The grace is this many seconds, plus this share of the limit. */
const GRACE = { seconds: 1, share: 0.05 };
/** A program or a page that interrupts a run wants its best values, and waits longer than Ctrl-C does. */
const PATIENT_GRACE_SECONDS = 4;
/** Work that never yields is cut off this long before the end, so that quick outputs are still computed. */
const RESERVE_MILLISECONDS = 250;
/** Within the grace, a run may take this long to reach a point from which it can go on. */
const LINGER_MILLISECONDS = 400;
/** Listening for Ctrl-C starts a thread, which costs too much beside work that is quicker than this. */
const QUICK_MILLISECONDS = 50;
/** Timers take no longer delay. */
const LONGEST_DELAY = 2 ** 31 - 1;

export class Clock {
  private readonly up = new AbortController();
  private readonly end = new AbortController();
  private readonly releases: (() => void)[] = [];
  private grace: number;
  private readonly onSigint: boolean;
  /** The places within subgraphs whose last work was quick. */
  private readonly quick = new Set<string>();
  private upAt: number;

  /** `interrupt` ends the time early. The seconds count from `started`. */
  constructor(seconds = Infinity, interrupt?: AbortSignal, started = performance.now()) {
    this.onSigint = interrupt !== undefined && interrupt === services.sigint;
    this.upAt = started + 1000 * seconds;
    this.grace = 1000 * (GRACE.seconds + (seconds < Infinity ? GRACE.share * seconds : 0));
    this.after(this.upAt - performance.now(), () => this.expire());
    if (interrupt?.aborted) this.expire();
    else if (interrupt) this.releases.push(onAbort(interrupt, () => this.interrupt()));
  }

  get isUp(): boolean {
    if (performance.now() >= this.upAt) this.expire();
    return this.up.signal.aborted;
  }

  /** Aborted when the grace is over. */
  get over(): AbortSignal {
    if (this.isUp && this.millisecondsLeft <= 0) this.end.abort(new OutOfTime());
    return this.end.signal;
  }

  /** Aborted when a run that starts now should stop. Within the grace, each gets half of what is left. */
  deadline(): AbortSignal {
    if (!this.isUp) return this.up.signal;
    const late = new AbortController();
    this.after(this.millisecondsLeft / 2, () => late.abort(new OutOfTime()));
    return late.signal;
  }

  /** For a run that starts now. */
  get lingerMilliseconds(): number {
    return this.isUp ? 0 : LINGER_MILLISECONDS;
  }

  /** Runs work that never yields, and cuts it off at the end of the grace where the platform can. */
  guard<Value>(work: () => Value, mayLose: boolean, place?: string): Value {
    const onSigint = this.onSigint && mayLose && !(place && this.quick.has(place));
    const started = performance.now();
    const allowed = this.millisecondsLeft - (this.isUp ? 0 : RESERVE_MILLISECONDS);
    const finished =
      services.guard && (onSigint || this.upAt < Infinity)
        ? services.guard(work, Math.min(LONGEST_DELAY, allowed), onSigint)
        : { value: work() };
    if (place)
      this.quick[performance.now() - started < QUICK_MILLISECONDS ? "add" : "delete"](place);
    if (finished) return finished.value;
    this.expire();
    throw new OutOfTime();
  }

  release(): void {
    for (const release of this.releases.splice(0)) release();
  }

  private get millisecondsLeft(): number {
    return this.upAt + this.grace - performance.now();
  }

  private interrupt(): void {
    if (!this.onSigint && !this.isUp)
      this.grace = Math.max(this.grace, 1000 * PATIENT_GRACE_SECONDS);
    this.expire();
  }

  private expire(): void {
    if (this.up.signal.aborted) return;
    this.upAt = Math.min(this.upAt, performance.now());
    this.up.abort(new OutOfTime());
    this.after(this.millisecondsLeft, () => this.end.abort(new OutOfTime()));
  }

  private after(milliseconds: number, action: () => void): void {
    if (milliseconds > LONGEST_DELAY) return;
    const timer = setTimeout(action, Math.max(0, milliseconds));
    this.releases.push(() => clearTimeout(timer));
  }
}

/** Runs a check of the graph, which can be cut off like any work that has nothing to hand in. */
export const inTime = <Value>(clock: Clock | undefined, check: () => Value): Value =>
  clock ? clock.guard(check, true) : check();
