// What the page knows about one graph, as the updates have told it.

import { formatSeconds } from "../../graph/figures.js";
import type { NodeReport } from "../../runtime/report.js";
import type { Progress } from "../../tensor/steps.js";
import type {
  GraphUpdate,
  InnerNode,
  Inside,
  OutlineNode,
  OutputSummary,
  Place,
  ReportUpdate,
  TimedEvent,
  Update,
} from "../protocol.js";
import { ownField } from "./edits.js";

/** Each state has a sign of its own, so that none depends on colour. */
export const SIGNS = {
  skipped: "○",
  queued: "…",
  running: "▶",
  cached: "◆",
  done: "✓",
  limited: "▲",
  failed: "✕",
  stale: "◌",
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
  /** Of a running node: when it started, and where it has stood since. */
  started?: number;
  trail?: (Progress & { seconds: number })[];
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
const MAX_TRAIL = 400;

export class PageModel {
  graph?: GraphUpdate;
  report?: ReportUpdate;
  /** Counts the reports. */
  reports = 0;
  /** Whether the report is of the draft as it stands, and can still be vouched for. */
  isFresh = false;
  /** The last rows that each output had, which stay while it is failed or stale. */
  readonly lastGood = new Map<string, OutputSummary["rows"]>();
  /** The runs of nodes since the last edit. */
  spans: Span[] = [];
  fault?: string;

  /** By id: the nodes that are opened, their passes, and the pass that is shown. */
  readonly unfolded = new Set<string>();
  readonly insides = new Map<string, Inside>();
  readonly chosenPasses = new Map<string, number>();

  private readonly live = new Map<string, Live>();
  private readonly outlines = new Map<string, OutlineNode>();
  /** The session's clock less the page's. */
  private clockOffset = 0;

  /** The outermost node that is running. */
  get running(): (Live & { node: string }) | undefined {
    const running = [...this.live]
      .filter(([, { state }]) => state === "running")
      .sort(([a], [b]) => a.length - b.length);
    const [node, live] = running.find(([, { trail }]) => trail?.length) ?? running[0] ?? [];
    return live && { ...live, node };
  }

  /** The time by the clock of the spans. */
  get now(): number {
    return performance.now() + this.clockOffset;
  }

  /** The draft has changed, or the session is gone. */
  outdate(): void {
    this.isFresh = false;
    this.insides.clear();
  }

  /** Nothing is known to run any more. */
  halt(): void {
    this.live.clear();
    for (const span of this.spans) span.end ??= this.now;
  }

  take(update: Update): void {
    if (update.type === "fault") this.fault = update.message;
    if (update.type === "graph") this.takeGraph(update);
    if (update.type === "report") this.takeReport(update);
    if (update.type !== "events") return;
    this.clockOffset = update.now - performance.now();
    if (update.replay) this.spans = [];
    for (const event of update.events) this.note(event);
  }

  outlineOf(id: string | undefined): OutlineNode | undefined {
    return id === undefined ? undefined : this.outlines.get(id);
  }

  ownerOf({ path }: Pick<OutlineNode, "path">): OutlineNode | undefined {
    return path.length > 1 ? this.outlineOf(path.slice(0, -1).join("/")) : undefined;
  }

  /** A node and those beside it. */
  levelOf(node: Pick<OutlineNode, "path">): readonly OutlineNode[] {
    return this.ownerOf(node)?.inner ?? this.graph?.nodes ?? [];
  }

  /** The pass of an opened node that is shown: the chosen one, or else the last of an iteration and the first of a list. */
  passOf(id: string): number {
    const { passes = [], across } = this.insides.get(id) ?? {};
    return Math.max(
      0,
      Math.min(passes.length - 1, this.chosenPasses.get(id) ?? (across === "pass" ? Infinity : 0)),
    );
  }

  placeOf({ path }: OutlineNode): Place {
    const within = path
      .slice(1)
      .map((node, level) => ({ node, pass: this.passOf(path.slice(0, level + 1).join("/")) }));
    return within.length ? { node: path[0], within } : { node: path[0] };
  }

  reportOf(id: string): NodeReport | undefined {
    return this.innerOf(id)?.report ?? (ownField(this.report?.nodes, id) as NodeReport | undefined);
  }

  problemsOf(id: string): string[] {
    const faults =
      this.graph?.problems.filter(({ node }) => node === id).map(({ text }) => text) ?? [];
    return faults.length ? faults : [(this.isFresh && this.reportOf(id)?.message) || []].flat();
  }

  stateOf(id: string): NodeState {
    if (this.graph?.problems.some(({ node }) => node === id)) return "failed";
    const live = this.innerOf(id) ? undefined : this.live.get(id);
    if (live) return live.state;
    const { state = "skipped" } = this.reportOf(id) ?? {};
    if (!this.isFresh) return state === "skipped" ? state : "stale";
    const isLimited = this.report?.outputs.some(
      ({ name, status, blamed }) =>
        status === "limited" && (blamed === id || name.split(".")[0] === id),
    );
    return isLimited ? "limited" : state === "computed" ? "done" : state;
  }

  /** "✓ done 1.2 s", how far a running node is, or the value of a node in a pass. */
  describe(id: string): string {
    const [state, live, inner] = [this.stateOf(id), this.live.get(id), this.innerOf(id)];
    if (inner?.text) return `= ${inner.text}`;
    if (state === "running" && live?.progress)
      return `${SIGNS.running} step ${Math.floor(live.progress.sweep) + 1}, rank ${live.progress.rank}`;
    const seconds =
      state === "done" || state === "limited"
        ? (inner?.report ?? live ?? this.reportOf(id))?.seconds
        : undefined;
    return `${SIGNS[state]} ${state}${seconds === undefined ? "" : ` ${formatSeconds(seconds)}`}`;
  }

  private innerOf(id: string): InnerNode | undefined {
    const node = this.outlines.get(id);
    const owner = node && this.ownerOf(node);
    const pass = owner && this.insides.get(owner.id)?.passes[this.passOf(owner.id)];
    return pass && (ownField(pass.nodes, node.path[node.path.length - 1]) as InnerNode | undefined);
  }

  private takeGraph(update: GraphUpdate): void {
    if (update.draft.text !== this.graph?.draft.text)
      this.spans = this.spans.filter(({ end }) => end === undefined);
    [this.graph, this.fault] = [update, undefined];
    this.outdate();
    this.outlines.clear();
    const nodes = [...update.nodes];
    for (const node of nodes) {
      this.outlines.set(node.id, node);
      nodes.push(...(node.inner ?? []));
    }
    for (const [id, { state }] of this.live) if (state !== "running") this.live.delete(id);
    for (const name of this.lastGood.keys())
      if (!update.outputs.includes(name)) this.lastGood.delete(name);
  }

  private takeReport(update: ReportUpdate): void {
    [this.report, this.isFresh] = [update, true];
    this.reports++;
    for (const { name, status, rows } of update.outputs)
      if (status !== "failed") this.lastGood.set(name, rows);
    this.halt();
  }

  private note(event: TimedEvent): void {
    if (event.type === "warning") return void (this.fault = event.message);
    const { node, type, at } = event;
    const before = this.live.get(node);
    // Looking at a value may run nodes, which changes nothing about what the report says of them.
    if (this.isFresh && STATES[type] !== "running") this.live.delete(node);
    else if (type !== "progress")
      this.live.set(node, {
        state: STATES[type],
        started: at,
        seconds: type === "done" ? event.seconds : undefined,
      });
    else this.live.set(node, advanced(before, event));

    if (type === "started" && this.spans.length < MAX_SPANS) this.spans.push({ node, start: at });
    const hasEnded = type === "done" || type === "failed" || type === "cancelled";
    const open = hasEnded ? this.spans.findLast((span) => span.node === node) : undefined;
    if (open) open.end ??= at;
  }
}

/** A trail that has grown too long keeps every second point. */
function advanced(before: Live | undefined, progress: Progress & { at: number }): Live {
  const { started = progress.at, trail = [] } = before ?? {};
  const kept = trail.length < MAX_TRAIL ? trail : trail.filter((_, place) => place % 2 === 0);
  kept.push({ ...progress, seconds: (progress.at - started) / 1000 });
  return { state: "running", progress, started, trail: kept };
}
