// Where a run stands, in words, as its events tell it.

import { brief } from "../graph/figures.js";
import type { Progress } from "../tensor/steps.js";
import type { RuntimeEvent } from "./events.js";

export class Standing {
  started = performance.now();
  private lastEvent = this.started;
  private node?: string;
  private progress?: Progress;
  /** The nodes that have been asked to run, and whether each has. */
  private readonly asked = new Map<string, boolean>();

  /** Only the outermost nodes count. */
  note(event: RuntimeEvent): void {
    if (event.type === "warning" || event.node.includes("/")) return;
    // After a pause, as between two edits of a watched file, the count starts anew.
    const isAfterPause = event.type === "queued" && performance.now() - this.lastEvent > 1000;
    if (isAfterPause) this.started = performance.now();
    this.lastEvent = performance.now();
    if (event.type === "started") [this.node, this.progress] = [event.node, undefined];
    if (event.type === "progress") [this.node, this.progress] = [event.node, event];
    else this.asked.set(event.node, event.type !== "queued" && event.type !== "started");
  }

  details(): string[] {
    const { sweep, rank, error, done } = this.progress ?? {};
    const finished = [...this.asked.values()].filter(Boolean).length;
    const details = [
      `${finished} of ${this.asked.size} nodes done`,
      this.node !== undefined && `running ${this.node}`,
      done === undefined
        ? sweep !== undefined && `step ${Math.floor(sweep) + 1}`
        : `${Math.floor(100 * done)}% of this pass`,
      rank && `rank ${rank}`,
      error === undefined ? "error not known yet" : `error ${brief(error)}`,
    ];
    return details.filter((detail) => typeof detail === "string");
  }
}
