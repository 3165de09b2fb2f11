// Computes a graph's values: lazily, from the cache where it can, and again after each edit.
import { firstValueFrom, Observable, Subject } from "rxjs";
import type { Target } from "../graph/compiler.js";
import { programOf, type Graph } from "../graph/graph.js";
import type { CompiledNode } from "../graph/compiled-node.js";
import { GraphError, requireKnownOptions } from "../graph/problems.js";
import type { Program } from "../graph/program.js";
import { nameOf, type Source } from "../graph/ref.js";
import { OutOfTime } from "../tensor/steps.js";
import { demandOf } from "./accuracy/demand.js";
import type { Result } from "./accuracy/receipt.js";
import type { Answer } from "./accuracy/verdict.js";
import { DEFAULT_MEMORY_CACHE_BYTES, slotOf, TieredCache, unfinishedSlotOf } from "./cache.js";
import { Clock, inTime } from "./clock.js";
import { computeContinuous, type Computed } from "./continuum.js";
import type { RuntimeEvent } from "./events.js";
import type { Executor } from "./executor.js";
import { Flights } from "./flights.js";
import type { Session } from "./launch.js";
import { evaluateNested } from "./nested.js";
import { planRun, requireFit, type Plan } from "./preview.js";
import { type Probe, runProbe } from "./probe.js";
import { neverStarted, type NodeRecord } from "./records.js";
import { answerOf, reportOf, uncheckedReport, type Failure, type Report } from "./report.js";
import { Request } from "./request.js";
import { services, type DiskCacheOptions } from "./services.js";

export interface RuntimeOptions {
  /** Also keeps results on disk, in Node: true for the user's cache folder, or a folder's path. */
  readonly cache?: boolean | string | DiskCacheOptions;
  /** The bytes of results kept in memory. */
  readonly memoryCacheBytes?: number;
  /** `plan` and `run` refuse a graph whose values can take more bytes than this. */
  readonly memoryLimit?: number;
  /** Worker threads for heavy nodes, in Node. With 1, the default, all runs on the calling thread. */
  readonly threads?: number;
  /** The address of Redis, in Node. Heavy nodes then go to the workers that listen there. */
  readonly redis?: string;
}

const RUNTIME_OPTIONS = ["cache", "memoryCacheBytes", "memoryLimit", "threads", "redis"];

export interface RequestOptions {
  /** Cancels the request, which then rejects. */
  readonly signal?: AbortSignal;
  /** Ends the request's time, as the budget's `seconds` do. It still answers, with the best that it has. */
  readonly interrupt?: AbortSignal;
}

export interface RunOptions extends RequestOptions {
  /** @internal Further checks of the graph, whose time counts too. */
  readonly check?: () => void;
  /** The default is the graph's outputs. */
  readonly outputs?: readonly (Source<unknown> | string)[];
}

/** A stopped run that has kept less than this share of its time has gained nothing. */
const LEAST_GAIN = 0.02;

function inNode<Service>(service: Service | undefined, what: string): Service {
  if (!service) throw new Error(`${what} needs Node. In a browser, leave that option out.`);
  return service;
}

interface Internals {
  readonly cache: TieredCache;
  readonly program: Program;
  session(): Session;
  /** The program of the last report. */
  resolved?: Program;
}

const internals = new WeakMap<Runtime, Internals>();
const internalsOf = (runtime: Runtime): Internals => internals.get(runtime) as Internals;

/** The graph on the grids that its last report chose for its `auto` axes, for the inspector. */
export function resolvedProgram(runtime: Runtime): Program {
  const { program, resolved } = internalsOf(runtime);
  return resolved?.resolution ? program.withResolution(resolved.resolution) : program;
}

export const probeNode = (runtime: Runtime, probe: Probe): Promise<NodeRecord | undefined> =>
  runProbe(internalsOf(runtime).session(), probe);

/** What the cache has of a node under the graph's cap, for the inspector. Nothing is computed. */
export function cachedResult(runtime: Runtime, node: CompiledNode): Result | undefined {
  const { cache, program } = internalsOf(runtime);
  const cap = program.budget.maxRank;
  return [slotOf(node, true, cap), slotOf(node, false, cap), unfinishedSlotOf(node)]
    .map((slot) => cache.get(slot, node.lasting))
    .find(
      (result) => result && result.peakRank <= cap && (!result.unfinished || result.parts.length),
    );
}

/** Gives a runtime a result that was computed elsewhere. */
export function primeCache(runtime: Runtime, slot: string, result: Result): void {
  internalsOf(runtime).cache.set(slot, result, false, "");
}

export class Runtime {
  private readonly emitted = new Subject<RuntimeEvent>();
  /** What happens to each node, as it happens. */
  readonly events: Observable<RuntimeEvent> = this.emitted.asObservable();
  private readonly program: Program;
  private readonly cache: TieredCache;
  private readonly executor?: Executor;
  private readonly flights = new Flights();
  private readonly refreshed = new Subject<void>();

  constructor(
    private readonly graph: Graph,
    private readonly options: RuntimeOptions = {},
  ) {
    requireKnownOptions(options, RUNTIME_OPTIONS, "the second argument of new Runtime");
    const { cache = false, memoryCacheBytes = DEFAULT_MEMORY_CACHE_BYTES, threads = 1 } = options;
    this.program = programOf(graph);
    const warn = (message: string): void =>
      this.emitted.observed
        ? this.emitted.next({ type: "warning", message })
        : console.warn(`ttflow: ${message}`);
    const disk = typeof cache === "string" ? { directory: cache } : cache === true ? {} : cache;
    this.cache = new TieredCache(
      memoryCacheBytes,
      disk ? inNode(services.store, "A cache on disk")(disk, warn) : undefined,
    );
    internals.set(this, {
      cache: this.cache,
      program: this.program,
      session: () => this.session(),
    });
    if (options.redis !== undefined)
      this.executor = inNode(services.remote, "Running on remote workers")(options.redis, warn);
    else if (threads > 1)
      this.executor = inNode(services.threads, "Running on threads")(
        threads,
        this.program.registry.pluginUrls,
      );
  }

  /** The value of a node, within the budget. An edit before it is ready gives the edited graph's. */
  async get<Value = unknown>(
    target: Source<Value> | string,
    { signal, interrupt }: RequestOptions = {},
  ): Promise<Answer<Value>> {
    const [name, started] = [nameOf(target), performance.now()];
    const answer = this.checksInTime(() => this.targetsOrFaults(() => [name]), interrupt)
      ? await this.first(this.answers(target, interrupt, started), signal)
      : (uncheckedReport(this.program, [name]).outputs[name] as Answer<Value>);
    if (answer.status === "failed") throw answer.failure;
    return answer;
  }

  /** The value now and after each edit that changes it. A failure is an item, and the next edit may mend it. */
  observe<Value = unknown>(target: Source<Value> | string): Observable<Answer<Value> | Failure> {
    return this.answers(target);
  }

  /** Computes several outputs together. Nodes that fail are in the report; an invalid graph throws. */
  async run({ outputs, signal, interrupt, check }: RunOptions = {}): Promise<Report> {
    const started = performance.now();
    const checkAll = (): void => {
      check?.();
      this.plan({ outputs });
    };
    if (!this.checksInTime(checkAll, interrupt))
      return uncheckedReport(this.program, this.namesOf(outputs));
    if (this.executor?.ready) await this.executor.ready();
    const report = await this.first(this.reportsSince(started, { outputs, interrupt }), signal);
    if (report instanceof GraphError) throw report;
    return report;
  }

  /** A report now and after each edit that changes an output, or the faults that an edit left. */
  reports(options: Omit<RunOptions, "signal"> = {}): Observable<Report | GraphError> {
    return this.reportsSince(undefined, options);
  }

  private reportsSince(
    started: number | undefined,
    { outputs, interrupt }: RunOptions,
  ): Observable<Report | GraphError> {
    return this.follow<Report | GraphError>(
      () => this.namesOf(outputs),
      (computed) => {
        internalsOf(this).resolved = computed.program;
        return reportOf(computed);
      },
      (error) => error,
      interrupt,
      started,
    );
  }

  /** The budget, rank bound and memory of every edge. Nothing is computed. */
  plan({ outputs }: Omit<RunOptions, "signal"> = {}): Plan {
    const plan = planRun(this.program.targets(this.namesOf(outputs)), this.program.budget);
    requireFit(plan, this.options.memoryLimit);
    return plan;
  }

  /** Looks whether the files that the graph reads have changed, and updates observers if so. */
  refresh(): void {
    if (this.program.refreshFiles()) this.refreshed.next();
  }

  /** Stops the worker threads, or leaves Redis. An idle runtime holds nothing open, so this is seldom needed. */
  async close(): Promise<void> {
    await this.executor?.close();
  }

  private answers<Value>(
    target: Source<Value> | string,
    interrupt?: AbortSignal,
    started?: number,
  ): Observable<Answer<Value> | Failure> {
    const answer = (computed: Computed) =>
      answerOf(computed.targets[0], computed) as Answer<Value> | Failure;
    return this.follow(
      () => [nameOf(target)],
      answer,
      (failure) => ({ status: "failed", failure }),
      interrupt,
      started,
    );
  }

  private clockFor(interrupt?: AbortSignal, started?: number): Clock | undefined {
    const { seconds } = this.program.budget;
    return (seconds ?? interrupt) === undefined
      ? undefined
      : new Clock(seconds, interrupt, started);
  }

  /** Checking reads the graph's files, which can take long. False if the time ran out in it. */
  private checksInTime(check: () => unknown, interrupt?: AbortSignal): boolean {
    const clock = this.clockFor(interrupt);
    try {
      inTime(clock, check);
      return true;
    } catch (error) {
      if (error instanceof OutOfTime) return false;
      throw error;
    } finally {
      clock?.release();
    }
  }

  private namesOf(outputs: RunOptions["outputs"]): string[] {
    return outputs?.map(nameOf) ?? this.program.outputNames();
  }

  private first<Item>(items: Observable<Item>, signal?: AbortSignal): Promise<Item> {
    const abortable = new Observable<Item>((subscriber) => {
      signal?.throwIfAborted();
      const abort = (): void => subscriber.error(signal?.reason);
      signal?.addEventListener("abort", abort);
      subscriber.add(() => signal?.removeEventListener("abort", abort));
      return items.subscribe(subscriber);
    });
    return firstValueFrom(abortable);
  }

  private session(clock?: Clock): Session {
    const { cache, flights, executor, emitted } = this;
    const emit = (event: RuntimeEvent): void => emitted.next(event);
    return {
      library: this.program.library,
      cache,
      flights,
      executor,
      prefix: "",
      clock,
      listener: () => (emitted.observed ? emit : undefined),
      nested: evaluateNested,
    };
  }

  /** The command's memory ends with its one run, so there only the disk keeps anything. */
  private async compute(
    targets: Target[],
    session: Session,
    signal: AbortSignal,
  ): Promise<Computed> {
    const { program, cache } = this;
    const tier = services.sigint ? "store" : "memory";
    const [started, before] = [performance.now(), cache.secondsKept[tier]];
    const computed = await this.request(targets, session, signal).catch((error: unknown) => {
      if (!(error instanceof OutOfTime)) throw error;
      const records = new Map(
        targets.map(({ node }) => [node.key, neverStarted(node, program.budget)]),
      );
      return { program, targets, records };
    });
    const seconds = (performance.now() - started) / 1000;
    return { ...computed, keptNothing: cache.secondsKept[tier] - before <= LEAST_GAIN * seconds };
  }

  private async request(
    targets: Target[],
    session: Session,
    signal: AbortSignal,
  ): Promise<Computed> {
    const { program } = this;
    if (targets.some(({ node }) => node.continuous))
      return computeContinuous(session, program, targets, signal);
    const asked = targets.map(({ node, path }) => ({
      node,
      demand: demandOf(program.budget, path),
    }));
    const request = new Request(session, asked, program.budget, signal);
    await request.run();
    return { program, targets, records: request.records };
  }

  /** Runs a request for the named outputs, and a new one whenever an edit changes what they are. The first one's time counts from `started`. */
  private follow<Item>(
    names: () => string[],
    describe: (computed: Computed) => Item,
    invalid: (error: GraphError) => Item,
    interrupt?: AbortSignal,
    started?: number,
  ): Observable<Item> {
    return new Observable<Item>((subscriber) => {
      let current: { recipe: string; controller: AbortController } | undefined;
      let dirty = false;
      let held: (() => void) | undefined;

      const update = (): void => {
        dirty = false;
        if (subscriber.closed) return;
        const targets = this.targetsOrFaults(names);
        const { budget } = this.program;
        const recipe =
          targets instanceof GraphError
            ? targets.message
            : JSON.stringify([budget, targets.map(({ name, node }) => name + node.key)]);
        if (recipe === current?.recipe) return held?.();
        const [stale, controller] = [current?.controller, new AbortController()];
        [current, held] = [{ recipe, controller }, undefined];
        if (targets instanceof GraphError) {
          subscriber.next(invalid(targets));
        } else {
          const clock = this.clockFor(interrupt, stale ? undefined : started);
          const deliver = (computed: Computed): void => {
            // An edit that has not been looked at yet may have made this stale.
            held = dirty ? () => deliver(computed) : undefined;
            if (!dirty && !controller.signal.aborted) subscriber.next(describe(computed));
          };
          // A later request may take over this one's runs, which still go by this clock.
          this.compute(targets, this.session(clock), controller.signal)
            .finally(() => clock && this.flights.whenLanded(() => clock.release()))
            .then(deliver)
            .catch((error: unknown) => controller.signal.aborted || subscriber.error(error));
        }
        // The new request has claimed what it still needs, so only stale work is cancelled.
        stale?.abort();
      };
      const changed = (): void => {
        if (!dirty) queueMicrotask(() => guarded());
        dirty = true;
      };
      const guarded = (): void => {
        try {
          update();
        } catch (error) {
          subscriber.error(error);
        }
      };

      this.refresh();
      subscriber.add(this.graph.changes.subscribe(changed));
      subscriber.add(this.refreshed.subscribe(changed));
      changed();
      return () => current?.controller.abort();
    });
  }

  private targetsOrFaults(names: () => string[]): Target[] | GraphError {
    try {
      return this.program.targets(names());
    } catch (error) {
      if (error instanceof GraphError) return error;
      throw error;
    }
  }
}
