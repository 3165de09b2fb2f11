// ttflow engine: serves one caller, such as the Python package, over standard input and output.
// Both ends come from one build, so the messages are no public format.
import { basename } from "node:path";
import { Subscription } from "rxjs";
import { describeProblem, GraphError } from "../../graph/problems.js";
import { singleFile } from "../../inspector/node/html.js";
import { defaultCacheDirectory } from "../../runtime/node/disk-cache.js";
import { Runtime } from "../../runtime/runtime.js";
import { Standing } from "../../runtime/standing.js";
import { isProblem } from "../../tensor/errors.js";
import { CallerFunctions, type SampleReply } from "../functions.js";
import { outwardReport } from "../values.js";
import { dieWithParent, onMessages, sendMessage } from "./channel.js";
import { type Changes, type Opening, Workspace } from "./workspace.js";

const PROGRESS_MILLISECONDS = 200;

type Request = { readonly id: number; readonly changes?: Changes } & (
  | ({ readonly type: "open" } & Opening)
  | { readonly type: "change" | "close" | "check" }
  | { readonly type: "run"; readonly outputs?: readonly string[] }
  | { readonly type: "page"; readonly seconds?: number }
);

type Message =
  | Request
  | { readonly type: "interrupt"; readonly id: number }
  | ({ readonly type: "samples" } & SampleReply);

function failureOf(error: unknown): object {
  if (error instanceof GraphError)
    return { message: error.message, problems: error.problems.map(describeProblem) };
  if (isProblem(error))
    return { message: describeProblem({ path: [], message: error.message }), problems: [] };
  const trace = error instanceof Error ? error.stack : String(error);
  return { message: `ttflow met a fault of its own. Please report it:\n${trace}`, problems: [] };
}

class Engine {
  private workspace?: Workspace;
  private queue: Promise<void> = Promise.resolve();
  private current = -1;
  private readonly interrupts = new Map<number, AbortController>();
  private standing = new Standing();
  // The caller reads nothing while it samples, so the request also says where the run stands.
  private readonly functions = new CallerFunctions((request) =>
    this.send({ type: "sample", id: this.current, text: this.progressText(), ...request }),
  );

  constructor(private readonly send: (message: object) => void) {}

  /** Requests are served in turn. Samples and interrupts reach the one that is being served. */
  take(message: Message): void {
    if (message.type === "samples") return this.functions.take(message);
    if (message.type === "interrupt") {
      this.interrupts.get(message.id)?.abort();
      if (message.id === this.current) this.functions.setOpen(false);
      return;
    }
    const { id } = message;
    const interrupt = new AbortController();
    this.interrupts.set(id, interrupt);
    this.queue = this.queue.then(async () => {
      this.current = id;
      this.functions.setOpen(!interrupt.signal.aborted);
      try {
        this.send({ type: "done", id, reply: await this.serve(message, interrupt.signal) });
      } catch (error) {
        this.send({ type: "refused", id, ...failureOf(error) });
      }
      this.interrupts.delete(id);
    });
  }

  private async serve(request: Request, interrupt: AbortSignal): Promise<unknown> {
    if (request.type === "close") return void (this.workspace = undefined);
    if (request.type === "open") {
      this.workspace = new Workspace(request, this.functions);
      return { cache: defaultCacheDirectory() };
    }
    const workspace = this.workspace as Workspace;
    workspace.change(request.changes ?? {});
    if (request.type === "change") return { variables: workspace.graph.variables };
    if (request.type !== "page") workspace.requireValid();

    const { graph, runtime, name } = workspace;
    const progress = this.reportProgress(runtime, request.id);
    try {
      if (request.type === "run")
        return outwardReport(await runtime.run({ outputs: request.outputs, interrupt }));
      if (request.type !== "page") return undefined;
      const limits = request.seconds ? [AbortSignal.timeout(1000 * request.seconds)] : [];
      const stop = AbortSignal.any([interrupt, ...limits]);
      return (await singleFile(graph, runtime, basename(name), stop)).text;
    } finally {
      progress.unsubscribe();
    }
  }

  private reportProgress({ events }: Runtime, id: number): Subscription {
    this.standing = new Standing();
    let last = performance.now() - PROGRESS_MILLISECONDS / 2;
    return events.subscribe((event) => {
      if (event.type === "warning") return this.send({ type: "warning", id, text: event.message });
      this.standing.note(event);
      if (performance.now() - last < PROGRESS_MILLISECONDS) return;
      last = performance.now();
      this.send({ type: "progress", id, text: this.progressText() });
    });
  }

  private progressText(): string {
    return this.standing.details().join(", ");
  }
}

export function serveEngine(): Promise<never> {
  dieWithParent();
  const engine = new Engine((message) => sendMessage(process.stdout, message));
  onMessages(process.stdin, (message) => engine.take(message as Message));
  return new Promise(() => process.stdin.on("end", () => process.exit(0)));
}
