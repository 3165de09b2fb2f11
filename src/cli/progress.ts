// Says on standard error how far a run is: as one line that a terminal redraws, and else as lines of a log.
import type { Subscription } from "rxjs";
import { brief } from "../graph/figures.js";
import type { RuntimeEvent } from "../runtime/events.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Progress } from "../tensor/steps.js";
import { harmless, warn } from "./terminal.js";

const REDRAW_MILLISECONDS = 80;

/** A log gets its first line after this long. The pauses then grow by a tenth of the time so far. */
const LOG_MILLISECONDS = 3000;

export function clearProgress(): void {
  if (process.stderr.isTTY) process.stderr.write("\r\x1b[K");
}

/** Where the outermost node that is running stands. */
class Standing {
  started = performance.now();
  lastLine = this.started;
  private lastEvent = this.started;
  private node?: string;
  private progress?: Progress;
  /** The nodes that have been asked to run, and whether each has. */
  private readonly asked = new Map<string, boolean>();

  note(event: RuntimeEvent): void {
    if (event.type === "warning" || event.node.includes("/")) return;
    // After a pause, as between two edits of a watched file, the count starts anew.
    const isAfterPause = event.type === "queued" && performance.now() - this.lastEvent > 1000;
    if (isAfterPause) [this.started, this.lastLine] = [performance.now(), performance.now()];
    this.lastEvent = performance.now();
    if (event.type === "started") [this.node, this.progress] = [event.node, undefined];
    if (event.type === "progress") [this.node, this.progress] = [event.node, event];
    else this.asked.set(event.node, event.type !== "queued" && event.type !== "started");
  }

  describe(): string {
    const { sweep, rank, error, done } = this.progress ?? {};
    const finished = [...this.asked.values()].filter(Boolean).length;
    const details = [
      `${Math.round((performance.now() - this.started) / 1000)} s`,
      `${finished} of ${this.asked.size} nodes done`,
      `running ${this.node}`,
      done === undefined
        ? sweep !== undefined && `step ${Math.floor(sweep) + 1}`
        : `${Math.floor(100 * done)}% of this pass`,
      rank && `rank ${rank}`,
      error === undefined ? "error not known yet" : `error ${brief(error)}`,
    ];
    return harmless(details.filter(Boolean).join(", ")).replace(/\s/g, " ");
  }
}

/** Also prints the runtime's own warnings, such as a cache that cannot be written. */
export function showProgress({ events }: Runtime): Subscription {
  const subscription = events.subscribe((event) => {
    if (event.type !== "warning") return;
    clearProgress();
    warn(`warning: ${event.message}`);
  });
  const standing = new Standing();
  const isTerminal = process.stderr.isTTY;
  subscription.add(
    events.subscribe((event) => {
      standing.note(event);
      const now = performance.now();
      const pause = isTerminal
        ? REDRAW_MILLISECONDS
        : LOG_MILLISECONDS + (now - standing.started) / 10;
      if (!["started", "progress"].includes(event.type) || now - standing.lastLine < pause) return;
      standing.lastLine = now;
      const line = standing.describe();
      process.stderr.write(
        isTerminal ? `\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}` : `${line}\n`,
      );
    }),
  );
  return subscription;
}
