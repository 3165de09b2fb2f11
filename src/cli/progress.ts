// Says on standard error how far a run is: as one line that a terminal redraws, and else as lines of a log.
import type { Subscription } from "rxjs";
import type { Runtime } from "../runtime/runtime.js";
import { Standing } from "../runtime/standing.js";
import { harmless, warn } from "./terminal.js";

const REDRAW_MILLISECONDS = 80;

/** A log gets its first line after this long. The pauses then grow by a tenth of the time so far. */
const LOG_MILLISECONDS = 3000;

export function clearProgress(): void {
  if (process.stderr.isTTY) process.stderr.write("\r\x1b[K");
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
  let lastLine = standing.started;
  subscription.add(
    events.subscribe((event) => {
      standing.note(event);
      const now = performance.now();
      const pause = isTerminal
        ? REDRAW_MILLISECONDS
        : LOG_MILLISECONDS + (now - standing.started) / 10;
      const waited = now - Math.max(lastLine, standing.started);
      if (!["started", "progress"].includes(event.type) || waited < pause) return;
      lastLine = now;
      const details = [`${Math.round((now - standing.started) / 1000)} s`, ...standing.details()];
      const line = harmless(details.join(", ")).replace(/\s/g, " ");
      process.stderr.write(
        isTerminal ? `\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}` : `${line}\n`,
      );
    }),
  );
  return subscription;
}
