// One line on standard error that says what is running. It shows on a terminal only.
import { filter, throttleTime, type Subscription } from "rxjs";
import { brief } from "../graph/figures.js";
import type { RuntimeEvent } from "../runtime/events.js";
import type { Runtime } from "../runtime/runtime.js";
import { harmless, warn } from "./terminal.js";

const REDRAW_MILLISECONDS = 80;

export function clearProgress(): void {
  if (process.stderr.isTTY) process.stderr.write("\r\x1b[K");
}

function draw(event: RuntimeEvent): void {
  const details =
    event.type !== "progress"
      ? []
      : [
          `step ${event.sweep + 1}`,
          `rank ${event.rank}`,
          ...(event.error === undefined ? [] : [`error ${brief(event.error)}`]),
        ];
  const line = harmless([`running ${event.node}`, ...details].join(", ")).replace(/\s/g, " ");
  process.stderr.write(`\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}`);
}

/** Also prints the runtime's own warnings, such as a cache that cannot be written. */
export function showProgress({ events }: Runtime): Subscription {
  const subscription = events.subscribe((event) => {
    if (event.type !== "warning") return;
    clearProgress();
    warn(`warning: ${event.message}`);
  });
  const running = events.pipe(
    filter(({ type }) => type === "started" || type === "progress"),
    throttleTime(REDRAW_MILLISECONDS),
  );
  if (process.stderr.isTTY) subscription.add(running.subscribe(draw));
  return subscription;
}
