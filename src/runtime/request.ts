// One request for some outputs: rounds of demands up and receipts down, until every output is
// met or nothing more can be done.
import type { Outcome } from "../graph/definition.js";
import type { Budget } from "../graph/document.js";
import type { CompiledNode } from "../graph/link-node.js";
import { unpool } from "../tensor/dense/pool.js";
import { messageOf } from "../tensor/errors.js";
import { readEdge, serves } from "./accuracy/demand.js";
import { composeResult, givenResult, type Terms } from "./accuracy/ledger.js";
import { coarseInputs, withMeasuredGains, type Bench } from "./accuracy/measure.js";
import type { Result } from "./accuracy/receipt.js";
import { slotOf } from "./cache.js";
import { nextSlice, sliceIsOver, untilAborted } from "./drive.js";
import { NodeError } from "./events.js";
import { Run, type Launch, type Session } from "./launch.js";
import { aimOf, capOf, schedule, type Asked, type Task } from "./schedule.js";

/** What happened to one recipe in a request. */
export interface NodeRecord {
  state: "computed" | "cached" | "failed";
  /** When it first started, in seconds from the start of the request. */
  start?: number;
  seconds: number;
  /** The last demand on it, and its cap. */
  tolerance: number;
  maxRank: number;
  result?: Result;
  failure?: NodeError;
  counts?: Record<string, number>;
}

/** Each round cuts the dominant errors by their measured excess, so a few are enough. */
const MAX_ROUNDS = 24;
/** Quicker results are written to disk only while they are few: reading them back is no faster. */
const CHEAP_SECONDS = 0.002;
const MAX_CHEAP_WRITES = 200;

function hasInputs(result: Result, { edges }: CompiledNode, inputs: readonly Result[]): boolean {
  return edges.every((edge, index) => {
    const [now, then] = [readEdge(edge, inputs[index]), result.inputs[index]];
    return now.error === then.error && now.stuck === then.stuck;
  });
}

export class Request {
  readonly records = new Map<string, NodeRecord>();
  private readonly started = performance.now();
  private readonly twins: Bench["twins"] = new WeakMap();
  private cheapWrites = 0;
  private overlapsBefore = 0;
  private progressed = false;

  constructor(
    private readonly session: Session,
    private readonly outputs: readonly Asked[],
    private readonly budget: Budget,
    private readonly signal: AbortSignal,
  ) {}

  /** Rejects only when it is aborted. Failures of nodes are in the records. */
  async run(): Promise<void> {
    this.overlapsBefore = this.session.flights.overlaps;
    const release = this.session.flights.watch(
      (key) => this.records.has(key) && !this.signal.aborted,
    );
    try {
      for (let round = 0; round < MAX_ROUNDS; round++) {
        const wanted = this.outputs.filter(({ node }) => !this.records.get(node.key)?.failure);
        const tasks = schedule(wanted, this.budget.maxRank, (task) => this.lookup(task)).filter(
          (task) => this.note(task),
        );
        this.progressed = false;
        await this.execute(tasks.reverse());
        if (!this.progressed) return;
      }
    } finally {
      release();
    }
  }

  private emit(type: "queued" | "started" | "cached" | "cancelled", node: CompiledNode): undefined {
    this.session.listener()?.({ type, node: this.session.prefix + node.id });
    return undefined;
  }

  private cached(node: CompiledNode, held: boolean): Result | undefined {
    const result = this.session.cache.get(slotOf(node, held, this.budget.maxRank), node.lasting);
    return result && result.peakRank <= this.budget.maxRank ? result : undefined;
  }

  private lookup({ node, demands }: Pick<Task, "node" | "demands">): Result | undefined {
    const own = this.records.get(node.key)?.result;
    if (own || node.given) return own ?? givenResult(node, this.budget);
    const free = this.cached(node, false);
    return free && serves(free, demands) ? free : (this.cached(node, true) ?? free);
  }

  /** Records what is asked of a recipe, and says whether it has to run. */
  private note(task: Task): boolean {
    const { node, terms, previous } = task;
    const [tolerance, { maxRank }] = [aimOf(task.demands), capOf(task, this.budget.maxRank)];
    let record = this.records.get(node.key);
    if (!record) {
      record = {
        state: "cached",
        start: undefined,
        seconds: 0,
        tolerance,
        maxRank,
        result: undefined,
        failure: undefined,
        counts: undefined,
      };
      this.records.set(node.key, record);
      if (!terms && !node.given) this.emit("cached", node);
    }
    if (tolerance < record.tolerance) [record.tolerance, record.maxRank] = [tolerance, maxRank];
    record.result = previous;
    if (terms && !record.failure) this.emit("queued", node);
    return terms !== undefined && !record.failure;
  }

  /** Runs tasks, inputs first, one at a time. With an executor, each starts as soon as it can. */
  private async execute(tasks: readonly Task[]): Promise<void> {
    const { signal } = this;
    const { executor } = this.session;
    const heavy = executor ? tasks.filter(({ node }) => node.definition.placement === "heavy") : [];
    const pending = new Map<string, Promise<unknown>>();
    for (const task of tasks) {
      if (sliceIsOver()) await nextSlice();
      signal.throwIfAborted();
      const before = pending.size
        ? task.node.edges.flatMap(({ source }) => pending.get(source.key) ?? [])
        : [];
      const alone = heavy.length <= 1 && this.session.prefix === "";
      const running = before.length
        ? Promise.all(before).then(() => this.perform(task, alone))
        : this.perform(task, alone);
      if (!running) continue;
      if (!executor) {
        await untilAborted(running, signal);
        continue;
      }
      pending.set(task.node.key, running);
      // A rejection is met again below, where all are awaited.
      running.catch(() => undefined);
    }
    await untilAborted(Promise.all(pending.values()), signal);
  }

  /** Returns a promise only if the node does not finish at once. */
  private perform(task: Task, alone: boolean): Promise<unknown> | undefined {
    const { node, demands } = task;
    const record = this.records.get(node.key) as NodeRecord;
    this.signal.throwIfAborted();
    const inputs: Result[] = [];
    for (const { source } of node.edges) {
      const { result, failure } = this.records.get(source.key) as NodeRecord;
      if (failure) return this.fail(node, failure);
      inputs.push(result as Result);
    }
    const flight = this.session.flights.get(node.key);
    if (flight) {
      return flight.landed.then((end) =>
        end instanceof NodeError ? this.fail(node, end) : this.perform(task, alone),
      );
    }
    const landed =
      this.session.flights.overlaps > this.overlapsBefore
        ? (this.cached(node, true) ?? this.cached(node, false))
        : undefined;
    if (landed && landed !== task.previous) {
      Object.assign(record, { state: "computed", result: landed });
      this.progressed = true;
      if (serves(landed, demands)) return this.emit("cached", node);
      task.previous = landed;
    }
    try {
      return this.wouldRepeat(task, inputs)
        ? this.emit("cached", node)
        : this.launch(task, {
            node,
            inputs,
            terms: task.terms as Terms,
            previous: task.previous,
            earlier: this.earlier(node, inputs),
            alone,
          });
    } catch (error) {
      return this.fail(node, error);
    }
  }

  /** Whether the node would run on the same inputs and terms as for the result in hand. */
  private wouldRepeat({ node, terms, previous, trial }: Task, inputs: readonly Result[]): boolean {
    if (!previous || !terms || trial) return false;

    const wider = previous.stop === "maxRank" && terms.budget.maxRank > previous.budget.maxRank;
    const more =
      terms.budget.tolerance < previous.budget.tolerance ||
      terms.needs?.length !== previous.needs?.length ||
      wider;
    return hasInputs(previous, node, inputs) && !(more && node.definition.budget?.lossy);
  }

  private launch(task: Task, launch: Launch): Promise<unknown> | undefined {
    const { node } = launch;
    this.emit("started", node);
    const started = performance.now();
    const run = new Run(this.session, launch);
    const returned = run.start();
    if (!(returned instanceof Promise) && !task.trial)
      return this.finish(launch, returned, started);
    const running = Promise.resolve(returned)
      .then((outcome) => (task.trial ? this.tried(launch, outcome, run.signal()) : outcome))
      .then((outcome) =>
        run.aborted
          ? Promise.reject(new Error("cancelled"))
          : this.finish(launch, outcome, started),
      )
      .catch((error: unknown) => {
        if (run.aborted) return this.emit("cancelled", node);
        this.fail(node, error);
        return this.records.get(node.key)?.failure;
      });
    return this.session.flights.add(node.key, running, () => run.abort());
  }

  /** The last result of a node that has since had items appended, if its inputs are as they were. */
  private earlier(node: CompiledNode, inputs: readonly Result[]): Result | undefined {
    const found =
      node.lineage === undefined ? undefined : this.session.cache.get(node.lineage, false);
    return found &&
      found.peakRank <= this.budget.maxRank &&
      !found.heldByGraphCap &&
      hasInputs(found, node, inputs)
      ? found
      : undefined;
  }

  private async tried(
    { node, inputs, terms }: Launch,
    outcome: Outcome,
    signal: AbortSignal,
  ): Promise<Outcome> {
    const bench: Bench = {
      twins: this.twins,
      known: (above) => this.lookup({ node: above, demands: [] }),
      run: async (above, given, tolerance, like) => {
        const budget = {
          tolerance,
          absoluteTolerance: 0,
          maxRank: like?.budget.maxRank ?? terms.budget.maxRank,
        };
        const coarse: Terms = { budget, cap: "own", needs: like?.needs };
        const found = await new Run(
          this.session,
          { node: above, inputs: given, terms: coarse, seedOffset: 1 },
          signal,
        ).start();
        this.count(above, found);
        return composeResult(above, found, given, coarse);
      },
    };
    const coarse = await coarseInputs(node, inputs, bench);
    const twin = await bench.run(node, coarse, terms.budget.tolerance);
    return withMeasuredGains(
      node,
      outcome,
      composeResult(node, outcome, inputs, terms),
      twin,
      coarse,
    );
  }

  private count({ key }: CompiledNode, { counts }: Outcome): void {
    const record = this.records.get(key);
    if (!record || !counts) return;
    const totals = (record.counts ??= {});
    for (const [name, count] of Object.entries(counts)) totals[name] = (totals[name] ?? 0) + count;
  }

  private finish({ node, inputs, terms }: Launch, outcome: Outcome, started: number): undefined {
    unpool(outcome);
    const result = composeResult(node, outcome, inputs, terms);
    const seconds = (performance.now() - started) / 1000;

    const record = this.records.get(node.key) as NodeRecord;
    record.state = "computed";
    record.start ??= (started - this.started) / 1000;
    record.seconds += seconds;
    record.result = result;
    this.count(node, outcome);
    this.progressed = true;
    const worthWriting =
      seconds > CHEAP_SECONDS || ++this.cheapWrites <= MAX_CHEAP_WRITES || this.isOutput(node);
    this.session.cache.set(
      slotOf(node, result.heldByGraphCap, this.budget.maxRank),
      result,
      node.lasting && worthWriting,
      node.definition.type,
    );
    if (node.lineage) this.session.cache.set(node.lineage, result, false, node.definition.type);
    this.session.listener()?.({ type: "done", node: this.session.prefix + node.id, seconds });
    return undefined;
  }

  private isOutput(node: CompiledNode): boolean {
    return (
      this.outputs.length <= MAX_CHEAP_WRITES &&
      this.outputs.some((output) => output.node.key === node.key)
    );
  }

  private fail(node: CompiledNode, error: unknown): undefined {
    const failure =
      error instanceof NodeError
        ? error
        : new NodeError(this.session.prefix + node.id, messageOf(error), error);
    Object.assign(this.records.get(node.key) as NodeRecord, { state: "failed", failure });
    this.session.listener()?.({
      type: "failed",
      node: this.session.prefix + node.id,
      message: failure.message,
    });
    return undefined;
  }
}
