// Answers the page's commands from a graph and its runtime, wherever those live.
import { filter, map, merge, Observable, share, Subject, tap } from "rxjs";
import { Graph } from "../graph/graph.js";
import type { CompiledNode } from "../graph/link-node.js";
import { GraphError } from "../graph/problems.js";
import type { Result } from "../runtime/accuracy/receipt.js";
import type { RuntimeEvent } from "../runtime/events.js";
import { receiptOf, type Report } from "../runtime/report.js";
import { answerRows } from "../runtime/rows.js";
import { cachedResult, resolvedProgram, Runtime } from "../runtime/runtime.js";
import { messageOf, ProblemError } from "../tensor/errors.js";
import { describeGraph } from "./outline.js";
import type {
  Command,
  Connection,
  EventsUpdate,
  GraphUpdate,
  OutputSummary,
  ReportUpdate,
  TimedEvent,
  Update,
  View,
  ViewRequest,
} from "./protocol.js";
import { errorShares } from "./shares.js";
import { viewOf } from "./view.js";

const BATCH_MILLISECONDS = 50;
const MAX_PAST_EVENTS = 4000;

export class InspectorSession implements Connection {
  readonly updates: Observable<Update>;
  private readonly replies = new Subject<Update>();
  private lastReport?: ReportUpdate;
  private pastEvents: TimedEvent[] = [];

  /** The graph is computed for as long as `updates` has a subscriber. */
  constructor(
    private readonly graph: Graph,
    private readonly runtime: Runtime,
    private name: string,
  ) {
    const reports = runtime.reports().pipe(
      // The faults of an invalid graph go with the graph's own update.
      filter((report): report is Report => !(report instanceof GraphError)),
      map((report) => (this.lastReport = this.summarize(report))),
    );
    const edits = graph.changes.pipe(
      tap(() => (this.pastEvents = [])),
      map(() => this.outline()),
    );
    const changes = merge(edits, reports, this.replies);
    this.updates = withEvents(changes, runtime.events).pipe(
      tap((update) => this.remember(update)),
      share(),
    );
  }

  replay(): EventsUpdate {
    return { type: "events", events: [...this.pastEvents], replay: true };
  }

  outline(): GraphUpdate {
    return describeGraph(this.graph, this.name);
  }

  send(command: Command): void {
    try {
      this.obey(command);
    } catch (error) {
      this.complain(messageOf(error));
    }
  }

  complain(message: string): void {
    this.replies.next({ type: "fault", message });
  }

  /** Computes the node only if nothing of it is in the cache. */
  async view(request: ViewRequest): Promise<View> {
    try {
      const known = (): Result | undefined =>
        cachedResult(this.runtime, resolvedProgram(this.runtime).targets([request.node])[0].node);
      const result = known() ?? {
        value: (await this.runtime.get(request.node)).value,
        parts: known()?.parts ?? [],
        charts: known()?.charts,
      };
      return viewOf(result, request);
    } catch (error) {
      return { items: [], rows: [], message: messageOf(error) };
    }
  }

  private remember(update: Update): void {
    if (update.type !== "events" || update.replay) return;
    const kept = update.events.filter(({ type }) => type !== "progress" && type !== "queued");
    this.pastEvents.push(...kept.slice(0, MAX_PAST_EVENTS - this.pastEvents.length));
  }

  private obey(command: Command): void {
    const { graph, replies } = this;
    switch (command.type) {
      case "hello":
        replies.next(this.outline());
        replies.next(this.replay());
        if (this.lastReport) replies.next(this.lastReport);
        return;
      case "undo":
      case "redo":
        return void graph[command.type]();
      case "set":
        return graph.set(command.name, command.value);
      case "budget":
        return graph.setBudget(command.budget);
      case "update":
        return graph.update(
          command.node,
          Object.fromEntries(
            Object.entries(command.changes).map(([key, value]) => [key, value ?? undefined]),
          ),
        );
      case "load":
        graph.load(command.text, command.name);
        this.name = command.name;
        return replies.next(this.outline());
      case "view":
        return void this.view(command.request).then((view) =>
          replies.next({ type: "view", ticket: command.ticket, view }),
        );
      default:
        throw new ProblemError("this is not a command of the inspector");
    }
  }

  private summarize(report: Report): ReportUpdate {
    const program = resolvedProgram(this.runtime);
    const resultOf = (node: CompiledNode): Result | undefined => cachedResult(this.runtime, node);
    const outputs = program.targets(Object.keys(report.outputs)).map((target): OutputSummary => {
      const answer = report.outputs[target.name];
      const common = { name: target.name, status: answer.status };
      if (answer.status === "failed")
        return { ...common, rows: [], shares: [], message: answer.failure.message };
      const { limitedBy } = answer;
      return {
        ...common,
        rows: answerRows(target.name, answer),
        shares: errorShares(target, resultOf),
        message: limitedBy?.reason,
        blamed: limitedBy?.node,
      };
    });
    // A node above a cached result did not run, but its ranks may be known from an earlier run.
    const nodes = Object.entries(report.nodes).map(([id, node]) => {
      const compiled = node.state === "skipped" ? program.compiled(id) : undefined;
      const result = compiled && resultOf(compiled);
      return [id, result ? { ...node, ...receiptOf(result) } : node] as const;
    });
    const warnings = report.warnings.map(({ node, message }) => `node "${node}": ${message}`);
    return {
      type: "report",
      status: report.status,
      outputs,
      nodes: Object.fromEntries(nodes),
      warnings,
    };
  }
}

/** Sends the events in batches, each before any update that follows it. */
function withEvents(
  updates: Observable<Update>,
  events: Observable<RuntimeEvent>,
): Observable<Update> {
  return new Observable<Update>((subscriber) => {
    let waiting: TimedEvent[] = [];
    let timer: ReturnType<typeof setTimeout> | undefined;
    const flush = (): void => {
      clearTimeout(timer);
      const batch = waiting;
      [waiting, timer] = [[], undefined];
      if (batch.length) subscriber.next({ type: "events", events: batch });
    };
    subscriber.add(
      events.subscribe((event) => {
        waiting.push({ ...event, at: performance.now() });
        timer ??= setTimeout(flush, BATCH_MILLISECONDS);
      }),
    );
    subscriber.add(
      updates.subscribe({
        next: (update) => (flush(), subscriber.next(update)),
        error: (error: unknown) => subscriber.error(error),
      }),
    );
    return () => clearTimeout(timer);
  });
}
