// Runs one node once: on this thread or on the executor, with a context that reaches its subgraphs.
import type { Outcome, RunContext } from "../graph/definition.js";
import type { Subgraph } from "../graph/document.js";
import { gatherArguments, requireKind, type CompiledNode } from "../graph/link-node.js";
import { shapeOf, valueAt, type Shape } from "../graph/shape.js";
import { outputNames, type Library } from "../graph/subgraph.js";
import { greatest } from "../tensor/scalar.js";
import type { Progress } from "../tensor/steps.js";
import type { Terms } from "./accuracy/ledger.js";
import { ratio, type Result } from "./accuracy/receipt.js";
import { PassCache, type Cache } from "./cache.js";
import type { RuntimeEvent } from "./events.js";
import { runNodeJob, type Executor, type Host, type NodeJob } from "./executor.js";
import type { Flights } from "./flights.js";

/** What every request of one runtime shares, and what a subgraph's request inherits. */
export interface Session {
  readonly library: Library;
  readonly cache: Cache;
  readonly flights: Flights;
  readonly executor?: Executor;
  /** The ids of the enclosing nodes, each with its "/". */
  readonly prefix: string;
  /** Undefined while nobody listens. */
  listener(): ((event: RuntimeEvent) => void) | undefined;
  /** Evaluates a subgraph of `node`. */
  nested(
    session: Session,
    node: CompiledNode,
    signal: AbortSignal,
    ...call: Parameters<RunContext["evaluate"]>
  ): Promise<Outcome>;
}

export interface Launch {
  readonly node: CompiledNode;
  readonly inputs: readonly Result[];
  readonly terms: Terms;
  readonly previous?: Result;
  /** The result from before items were appended to the node. */
  readonly earlier?: Result;
  /** Whether no other heavy node could run beside it. */
  readonly alone?: boolean;
  readonly seedOffset?: number;
}

/** Whether the check before the run could not know the kind of the value, or of its items. */
const mayBeAnything = ({ kind, item }: Shape): boolean => kind === "any" || item?.kind === "any";

const spreadValue = (value: unknown): unknown[] => (Array.isArray(value) ? value : [value]);

/** The host of one run. Its signal is aborted by `abort`, or with the signal that it was given. */
export class Run implements Host {
  private controller?: AbortController;
  private passes?: PassCache;

  constructor(
    private readonly session: Session,
    private readonly launch: Launch,
    private readonly given?: AbortSignal,
  ) {}

  get registry(): Host["registry"] {
    return this.session.library.registry;
  }

  get executor(): Executor | undefined {
    return this.session.executor;
  }

  get aborted(): boolean {
    return this.controller?.signal.aborted ?? false;
  }

  signal(): AbortSignal {
    return this.given ?? (this.controller ??= new AbortController()).signal;
  }

  abort(): void {
    (this.controller ??= new AbortController()).abort();
  }

  report(progress: Progress): void {
    this.session.listener()?.({
      type: "progress",
      node: this.session.prefix + this.launch.node.id,
      ...progress,
    });
  }

  outputNames(subgraph: Subgraph | string): string[] | undefined {
    return outputNames(this.session.library, subgraph);
  }

  evaluate(...[subgraph, call, budget]: Parameters<RunContext["evaluate"]>): Promise<Outcome> {
    const { session, launch } = this;
    if (call.transient) (this.passes ??= new PassCache(session.cache)).nextPass();
    const inner = {
      ...session,
      cache: (call.transient && this.passes) || session.cache,
      prefix: `${session.prefix}${launch.node.id}/`,
    };
    return session.nested(inner, launch.node, this.signal(), subgraph, call, {
      ...launch.terms.budget,
      ...budget,
    });
  }

  start(): Outcome | Promise<Outcome> {
    const { node, inputs, terms, previous, earlier, alone, seedOffset = 0 } = this.launch;
    const { definition, edges } = node;
    const values = edges.map((edge, index) => {
      const value = valueAt(inputs[index].value, edge.path);
      if (mayBeAnything(edge.source.shape))
        requireKind(definition.inputs[edge.port], shapeOf(value), edge);
      return value;
    });
    const job: NodeJob = {
      kind: "node",
      type: definition.type,
      args: gatherArguments(node, values, spreadValue),
      budget: terms.budget,
      provisional: terms.provisional,
      seed: this.session.library.seed + seedOffset,
      warm: previous && {
        value: previous.value,
        state: previous.warm,
        relativeError: greatest(previous.parts.map((part) => ratio(part.error, part.size))),
      },
      resume: earlier?.warm,
      needs: terms.needs,
      files: node.files,
    };
    // A lone node that samples a function stays here, where it can spread its batches instead.
    const staysToSample = alone && edges.some(({ source }) => source.shape.kind === "function");
    const stays = node.holdsCode || node.scope !== undefined || staysToSample;
    if (!this.executor || definition.placement !== "heavy" || stays) return runNodeJob(job, this);
    return this.executor.run(job, this.signal(), (progress) => this.report(progress));
  }
}
