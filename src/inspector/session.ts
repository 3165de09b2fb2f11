// Answers the page's commands from a graph and its runtime, wherever those live.
import { Observable, Subject, Subscription, share } from "rxjs";
import { Graph, programOf } from "../graph/graph.js";
import { GraphError } from "../graph/problems.js";
import type { RuntimeEvent } from "../runtime/events.js";
import type { Report } from "../runtime/report.js";
import { Runtime } from "../runtime/runtime.js";
import { messageOf, ProblemError } from "../tensor/errors.js";
import { mapValues } from "../tensor/scalar.js";
import { DraftKeeper } from "./draft-keeper.js";
import { Explorer } from "./explorer.js";
import { describeGraph, describeTypes } from "./outline.js";
import {
  type CatalogUpdate,
  type Command,
  type Connection,
  type Draft,
  type EventsUpdate,
  freshDraft,
  type GraphUpdate,
  type ReportUpdate,
  type TimedEvent,
  type Update,
} from "./protocol.js";
import { Summarizer } from "./summary.js";

const BATCH_MILLISECONDS = 50;
const MAX_PAST_EVENTS = 4000;
const NOTHING_RAN: Report = { status: "failed", outputs: {}, nodes: {}, warnings: [] };

export class InspectorSession implements Connection {
  /** The graph is computed for as long as this has a subscriber. */
  readonly updates: Observable<Update>;
  readonly keeper: DraftKeeper;
  readonly summarizer: Summarizer;
  explorer!: Explorer;
  private readonly replies = new Subject<Update>();
  private lastReport?: ReportUpdate;
  private pastEvents: TimedEvent[] = [];
  private waiting: TimedEvent[] = [];
  private timer?: ReturnType<typeof setTimeout>;
  private run = new Subscription();
  /** One for all runs up to the next stop, since a run can take over the work of the one before. */
  private stopper = new AbortController();

  constructor(
    private readonly graph: Graph,
    private readonly runtime: Runtime,
    name: string,
    draft?: Draft,
  ) {
    this.keeper = new DraftKeeper(graph, name, draft);
    this.summarizer = new Summarizer(runtime);
    this.updates = new Observable<Update>((subscriber) => {
      subscriber.add(this.replies.subscribe(subscriber));
      subscriber.add(runtime.events.subscribe((event) => this.note(event)));
      subscriber.add(graph.changes.subscribe(() => this.keeper.follow() && this.refresh()));
      this.compute();
      return () => {
        this.run.unsubscribe();
        clearTimeout(this.timer);
      };
    }).pipe(share());
  }

  replay(): EventsUpdate {
    return { type: "events", events: [...this.pastEvents], now: performance.now(), replay: true };
  }

  outline(): GraphUpdate {
    return describeGraph(this.graph, this.keeper.json(), this.keeper.draft);
  }

  catalog(): CatalogUpdate {
    return describeTypes(programOf(this.graph).registry);
  }

  send(command: Command): void {
    try {
      this.obey(command);
    } catch (error) {
      this.tell({ type: "fault", message: messageOf(error) });
    }
  }

  /** Events go out in batches, each before any update that follows it. */
  tell(update?: Update): void {
    const events = this.waiting;
    clearTimeout(this.timer);
    [this.waiting, this.timer] = [[], undefined];
    if (events.length) this.replies.next({ type: "events", events, now: performance.now() });
    if (update) this.replies.next(update);
  }

  /** Tells the page how the graph stands now, and computes it. */
  refresh(ticket?: number): void {
    this.pastEvents = [];
    this.tell({ ...this.outline(), ticket });
    this.compute();
  }

  /** Outputs with a fault above them are left out, so that the rest of an unfinished graph runs. */
  private compute(): void {
    const program = programOf(this.graph);
    if (this.stopper.signal.aborted) this.stopper = new AbortController();
    const [before, interrupt, ended] = [this.run, this.stopper.signal, new AbortController()];
    this.lastReport = undefined;
    this.explorer = new Explorer(this.runtime, { signal: ended.signal, interrupt });
    const outputs = program.outputNames().filter((name) => program.canRun(name));
    this.run = this.runtime.reports({ outputs, interrupt }).subscribe({
      next: (report) => {
        // A second report follows a change in a file that the graph reads.
        if (this.lastReport) this.tell(this.outline());
        this.lastReport = this.summarizer.summarize(
          report instanceof GraphError ? NOTHING_RAN : report,
        );
        this.tell(this.lastReport);
      },
      error: (error: unknown) => this.tell({ type: "fault", message: messageOf(error) }),
    });
    this.run.add(() => ended.abort());
    // The new run first claims the work that it still needs.
    queueMicrotask(() => before.unsubscribe());
  }

  private note(event: RuntimeEvent): void {
    const timed = { ...event, at: performance.now() };
    this.waiting.push(timed);
    this.timer ??= setTimeout(() => this.tell(), BATCH_MILLISECONDS);
    const isLasting = event.type !== "progress" && event.type !== "queued";
    if (isLasting && this.pastEvents.length < MAX_PAST_EVENTS) this.pastEvents.push(timed);
  }

  private write(draft: Draft, ticket?: number): void {
    try {
      this.keeper.take(draft);
    } finally {
      this.refresh(ticket);
    }
  }

  private obey(command: Command): void {
    const { graph } = this;
    switch (command.type) {
      case "hello":
        for (const update of [this.catalog(), this.outline(), this.replay(), this.lastReport])
          this.tell(update);
        return;
      case "write":
        return this.write(command.draft, command.ticket);
      case "load":
        return this.write(freshDraft(command.name, command.text));
      case "attach":
        this.keeper.attach(command.id, command.files);
        return command.id === this.keeper.draft.id ? this.refresh() : undefined;
      case "stop":
        return this.stopper.abort();
      case "resume":
        return this.refresh();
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
          mapValues(command.changes, (value) => value ?? undefined),
        );
      case "view":
        return void this.explorer
          .view(command.request)
          .then((view) => this.tell({ type: "view", ticket: command.ticket, view }));
      case "inside":
        return void this.explorer
          .inside(command.request)
          .then((inside) => this.tell({ type: "inside", ticket: command.ticket, inside }));
      default:
        throw new ProblemError("this is not a command of the inspector");
    }
  }
}
