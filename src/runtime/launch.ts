// Runs one node once: on this thread or on the executor, with a context that reaches its subgraphs.
import type { Formula } from "../formula/formula.js";
import type { Call, RunContext } from "../graph/definition.js";
import type { Subgraph } from "../graph/document.js";
import { formulaOf } from "../graph/formula-twin.js";
import type { CompiledNode } from "../graph/compiled-node.js";
import type { Outcome } from "../graph/outcome.js";
import { outputNames, type Library } from "../graph/subgraph.js";
import { formulasReading } from "../graph/subgraph-formulas.js";
import type { Stages } from "../tensor/journal.js";
import type { Progress } from "../tensor/steps.js";
import { readEdge } from "./accuracy/demand.js";
import { UnseenInCalls, type Unseen } from "./accuracy/grid-unseen.js";
import type { Terms } from "./accuracy/ledger.js";
import { Lessons } from "./accuracy/lessons.js";
import { NONE, relativeErrorOf, type Result } from "./accuracy/receipt.js";
import { argumentsOf, hasInputs } from "./arguments.js";
import { PassCache, type Cache } from "./cache.js";
import { Clock } from "./clock.js";
import type { RuntimeEvent } from "./events.js";
import { runNodeJob, type Executor, type Finished, type Host, type NodeJob } from "./executor.js";
import type { Flights } from "./flights.js";
import type { Pass } from "./records.js";

/** What every request of one runtime shares, and what a subgraph's request inherits. */
export interface Session {
  readonly library: Library;
  readonly cache: Cache;
  readonly flights: Flights;
  readonly executor?: Executor;
  /** The ids of the enclosing nodes, each with its "/". */
  readonly prefix: string;
  readonly clock?: Clock;
  /** In a loop: what its earlier passes needed. */
  readonly lessons?: Lessons;
  /** Hears of each evaluation of a subgraph, also of one that fails. */
  readonly onPass?: (prefix: string, pass: Pass) => void;
  /** Set for `onPass`: the errors on the edges of the node that holds this subgraph. */
  readonly edgeErrors?: Pass["edgeErrors"];
  /** Undefined while nobody listens. */
  listener(): ((event: RuntimeEvent) => void) | undefined;
  /** Evaluates a subgraph of `node`. */
  nested(
    session: Session,
    node: CompiledNode,
    signal: AbortSignal,
    ...call: Parameters<RunContext["evaluateGraph"]>
  ): Promise<{ outcome: Outcome; work: number; unseen: Unseen }>;
}

export interface Launch {
  readonly node: CompiledNode;
  readonly inputs: readonly Result[];
  readonly terms: Terms;
  /** The best result so far, or what a run that ran out of time has left. */
  readonly previous?: Result;
  /** What the same launch had been through when its time ran out. */
  readonly journal?: Stages;
  /** The result from before items were appended to the node. */
  readonly earlier?: Result;
  /** Whether no other heavy node could run beside it. */
  readonly alone?: boolean;
  readonly seedOffset?: number;
}

function warmStart(
  previous: Result,
  node: CompiledNode,
  inputs: readonly Result[],
): RunContext["warm"] {
  return {
    value: previous.value,
    state: previous.warm,
    relativeError: relativeErrorOf(previous),
    sameInputs: hasInputs(previous, node, inputs),
  };
}

/** The host of one run. Its signal is aborted by `abort`, or with the signal that it was given. */
export class Run implements Host {
  private controller?: AbortController;
  private passes?: { cache: PassCache; lessons: Lessons };
  /** The work of the subgraphs that it has evaluated. */
  private nestedWork = 0;
  private readonly evaluating = new Set<Promise<unknown>>();
  private readonly unseen = new UnseenInCalls();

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

  deadline(): AbortSignal | undefined {
    return this.session.clock?.deadline();
  }

  get lingerMilliseconds(): number | undefined {
    return this.session.clock?.lingerMilliseconds;
  }

  /** A node that reads a file has no value to hand in, so Ctrl-C never waits for it. */
  guard<Value>(slice: () => Value, mayLose: boolean): Value {
    const { clock, prefix } = this.session;
    const { definition, files, id, scope } = this.launch.node;
    const reads = Boolean(files?.size) && scope === undefined;
    return clock && (reads || definition.placement === "heavy")
      ? clock.guard(slice, mayLose || reads, prefix && prefix + id)
      : slice();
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

  formulasReading(subgraph: Subgraph | string, variable: string, call: Call<unknown>): Formula[] {
    const [{ library }, { scope }] = [this.session, this.launch.node];
    return formulasReading(library, subgraph, variable, call.variables ?? {}, scope);
  }

  async evaluate(
    ...[subgraph, call, budget]: Parameters<RunContext["evaluateGraph"]>
  ): Promise<Outcome> {
    const { session, launch } = this;
    const passes = call.transient
      ? (this.passes ??= { cache: new PassCache(session.cache), lessons: new Lessons() })
      : undefined;
    passes?.cache.nextPass();
    const inner = {
      ...session,
      lessons: undefined,
      ...passes,
      edgeErrors:
        session.onPass &&
        launch.node.edges.map((edge, index) => readEdge(edge, launch.inputs[index]).error),
      prefix: `${session.prefix}${launch.node.id}/`,
    };
    const evaluation = session.nested(inner, launch.node, this.signal(), subgraph, call, {
      ...launch.terms.budget,
      ...budget,
    });
    this.evaluating.add(evaluation);
    const { outcome, work, unseen } = await evaluation.finally(() =>
      this.evaluating.delete(evaluation),
    );
    this.nestedWork += work;
    this.unseen.add(call, unseen);
    return outcome;
  }

  start(): Finished | Promise<Finished> {
    const { node, inputs, terms, previous, journal, earlier, alone, seedOffset = 0 } = this.launch;
    const { definition, edges } = node;
    const inputErrors = edges.flatMap((edge, index) => {
      const { error } = readEdge(edge, inputs[index]);
      return error > NONE ? [[edge.port, edge.slot, 2 ** error] as const] : [];
    });
    const job: NodeJob = {
      kind: "node",
      type: definition.type,
      args: argumentsOf(node, inputs),
      budget: terms.budget,
      provisional: terms.provisional,
      seed: this.session.library.seed + seedOffset,
      warm: previous && warmStart(previous, node, inputs),
      resume: earlier?.warm,
      journal,
      needs: terms.needs,
      files: node.files,
      inputErrors,
      pullback: node.pullback,
      sampled: node.sampled,
      refined: node.refined,
      formula: node.shape.kind === "function" && edges.length > 1 ? formulaOf(node) : undefined,
      givesEntries: node.givesEntries,
    };
    // A lone node that samples a function stays here, where it can spread its batches instead.
    const staysToSample = alone && edges.some(({ source }) => source.shape.kind === "function");
    const stays = node.holdsCode || node.scope !== undefined || staysToSample;
    if (this.executor && definition.placement === "heavy" && !stays)
      return this.executor.run(
        job,
        this.signal(),
        (progress) => this.report(progress),
        this.deadline(),
      );
    const returned = runNodeJob(job, this);
    return returned instanceof Promise ? returned.then((found) => this.landed(found)) : returned;
  }

  /** A stopped node leaves its subgraphs to stop by themselves, and what they reach is kept too. */
  private async landed(found: Finished): Promise<Finished> {
    if (found.advanced !== undefined || found.empty) {
      await Promise.allSettled(this.evaluating);
      this.passes?.cache.keepPass();
    }
    return {
      ...found,
      outcome: this.unseen.addedTo(found.outcome),
      work: found.work + this.nestedWork,
    };
  }
}
