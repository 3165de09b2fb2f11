// What the page knows, as the updates have told it.
import { formatSeconds } from "../../graph/figures.js";
import type { NodeReport } from "../../runtime/report.js";
import type { Progress } from "../../tensor/steps.js";
import type { GraphUpdate, OutputSummary, ReportUpdate, TimedEvent, Update } from "../protocol.js";

/** Each state has a sign of its own, so that none depends on colour. */
export const SIGNS = {
  skipped: "○",
  queued: "…",
  running: "▶",
  cached: "◆",
  done: "✓",
  limited: "▲",
  failed: "✕",
  met: "✓",
};

export type NodeState = Exclude<keyof typeof SIGNS, "met">;

export interface Span {
  readonly node: string;
  readonly start: number;
  end?: number;
}

interface Live {
  state: NodeState;
  progress?: Progress;
  seconds?: number;
}

const STATES = {
  queued: "queued",
  started: "running",
  progress: "running",
  cached: "cached",
  cancelled: "skipped",
  done: "done",
  failed: "failed",
} as const;
const MAX_SPANS = 2000;

export class PageModel {
  graph?: GraphUpdate;
  report?: ReportUpdate;
  /** The last rows that each output had, which stay while it is failed. */
  readonly lastGood = new Map<string, OutputSummary["rows"]>();
  /** The runs of nodes since the last edit. */
  spans: Span[] = [];
  fault?: string;
  private readonly live = new Map<string, Live>();

  get busy(): boolean {
    return [...this.live.values()].some(({ state }) => state === "running" || state === "queued");
  }

  take(update: Update): void {
    if (update.type === "fault") this.fault = update.message;
    if (update.type === "graph") {
      if (JSON.stringify(update.json) !== JSON.stringify(this.graph?.json)) this.spans = [];
      [this.graph, this.fault] = [update, undefined];
    }
    if (update.type === "events" && update.replay) this.spans = [];
    if (update.type === "events") for (const event of update.events) this.note(event);
    if (update.type !== "report") return;
    this.report = update;
    for (const { name, status, rows } of update.outputs)
      if (status !== "failed") this.lastGood.set(name, rows);
    for (const [id, { state }] of this.live)
      if (this.reportOf(id) || state === "running" || state === "queued") this.live.delete(id);
  }

  reportOf(id: string): NodeReport | undefined {
    return this.report && Object.hasOwn(this.report.nodes, id) ? this.report.nodes[id] : undefined;
  }

  problemsOf(id: string): string[] {
    const faults =
      this.graph?.problems.filter(({ node }) => node === id).map(({ text }) => text) ?? [];
    return faults.length ? faults : [this.reportOf(id)?.message ?? []].flat();
  }

  stateOf(id: string): NodeState {
    if (this.graph?.problems.some(({ node }) => node === id)) return "failed";
    const state = this.live.get(id)?.state ?? this.reportOf(id)?.state ?? "skipped";
    const limited = this.report?.outputs.some(
      ({ name, status, blamed }) =>
        status === "limited" && (blamed === id || name.split(".")[0] === id),
    );
    return limited && !this.live.has(id) ? "limited" : state === "computed" ? "done" : state;
  }

  /** "✓ done 1.2 s", or how far a running node is. */
  describe(id: string): string {
    const [state, live] = [this.stateOf(id), this.live.get(id)];
    if (state === "running" && live?.progress)
      return `${SIGNS.running} step ${Math.floor(live.progress.sweep) + 1}, rank ${live.progress.rank}`;
    const seconds =
      state === "done" || state === "limited"
        ? (live?.seconds ?? this.reportOf(id)?.seconds)
        : undefined;
    return `${SIGNS[state]} ${state}${seconds === undefined ? "" : ` ${formatSeconds(seconds)}`}`;
  }

  private note(event: TimedEvent): void {
    if (event.type === "warning") return void (this.fault = event.message);
    const { node, type, at } = event;
    this.live.set(node, {
      state: STATES[type],
      progress: type === "progress" ? event : undefined,
      seconds: type === "done" ? event.seconds : undefined,
    });
    if (type === "started" && this.spans.length < MAX_SPANS) this.spans.push({ node, start: at });
    const open =
      type === "done" || type === "failed" || type === "cancelled"
        ? this.spans.findLast((span) => span.node === node)
        : undefined;
    if (open) open.end ??= at;
  }
}
