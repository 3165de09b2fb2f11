// One request for some outputs: rounds of demands up and receipts down, until every output is
// met or nothing more can be done.
import type { Budget } from "../graph/document.js";
import type { CompiledNode } from "../graph/compiled-node.js";
import { unpool } from "../tensor/dense/pool.js";
import { blamesInputs, messageOf } from "../tensor/errors.js";
import { greatest } from "../tensor/scalar.js";
import { OutOfTime } from "../tensor/steps.js";
import { type Asked, serves } from "./accuracy/demand.js";
import { givenResult, receiptFor, type Terms } from "./accuracy/ledger.js";
import { withMeasuredGains, type Bench } from "./accuracy/measure.js";
import { NONE, relativeErrorOf, type Result } from "./accuracy/receipt.js";
import { SecondChances } from "./accuracy/second-chance.js";
import { argumentsOf, hasInputs } from "./arguments.js";
import { nextSlice, sliceIsOver, untilAborted } from "./drive.js";
import { NodeError } from "./events.js";
import type { Finished } from "./executor.js";
import { Run, type Launch, type Session } from "./launch.js";
import type { NodeRecord } from "./records.js";
import { aimOf, capOf, schedule, type Task } from "./schedule.js";
import { mayTakeLong, Shelf, twinSlotOf } from "./shelf.js";

/** Each round cuts the dominant errors by their measured excess, so a few are enough. */
const MAX_ROUNDS = 24;

export class Request {
  readonly records = new Map<string, NodeRecord>();
  private readonly started = performance.now();
  private readonly twins: Bench["twins"] = new WeakMap();
  /** The work of all its runs. */
  work = 0;
  private readonly shelf: Shelf;
  private readonly chances = new SecondChances();
  private interrupted?: string;
  private overlapsBefore = 0;
  private progressed = false;
  /** Keep the runs that have measured gains, should the time run out. */
  private readonly twinKeepers: (() => void)[] = [];

  constructor(
    private readonly session: Session,
    private readonly outputs: readonly Asked[],
    private readonly budget: Budget,
    private readonly signal: AbortSignal,
    private readonly measured?: Terms["measured"],
  ) {
    this.shelf = new Shelf(session.cache, budget.maxRank, outputs);
  }

  /** Rejects only when it is aborted. Failures of nodes are in the records. */
  async run(): Promise<void> {
    this.overlapsBefore = this.session.flights.overlaps;
    const release = this.session.flights.watch(
      (key) => this.records.has(key) && !this.signal.aborted,
    );
    try {
      for (let round = 0; round < MAX_ROUNDS; round++) {
        const hasFailed = ({ key }: CompiledNode): boolean =>
          Boolean(this.records.get(key)?.failure);
        const wanted = [...this.outputs, ...this.chances.asked].filter(
          ({ node }) => !hasFailed(node),
        );
        const tasks = schedule(
          wanted,
          this.budget.maxRank,
          (task) => this.lookup(task),
          hasFailed,
        ).filter((task) => this.note(task));
        this.progressed = false;
        await this.execute(tasks.reverse());
        if (tasks.length && this.session.clock?.isUp) return this.stopShort(tasks);
        if (!this.progressed) return;
      }
    } finally {
      release();
    }
  }

  private stopShort(tasks: readonly Task[]): void {
    for (const keep of this.twinKeepers) keep();
    for (const { node } of tasks)
      (this.records.get(node.key) as NodeRecord).outOfTime = this.interrupted ?? node.id;
  }

  private emit(type: "queued" | "started" | "cached" | "cancelled", node: CompiledNode): undefined {
    this.session.listener()?.({ type, node: this.session.prefix + node.id });
    return undefined;
  }

  /** Also of a node that was not visited, because its reader was in the cache. */
  resultOf(node: CompiledNode): Result | undefined {
    return this.records.get(node.key)?.result ?? this.lookup({ node, demands: [] });
  }

  private lookup({ node, demands }: Pick<Task, "node" | "demands">): Result | undefined {
    const record = this.records.get(node.key);
    const own = record?.direct ?? record?.result;
    if (own || node.given) return own ?? givenResult(node, this.budget);
    const free = this.shelf.finished(node, false);
    return free && serves(free, demands) ? free : (this.shelf.finished(node, true) ?? free);
  }

  /** Records what is asked of a recipe, and says whether it has to run. */
  private note(task: Task): boolean {
    const { node, terms, previous, via } = task;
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
        direct: undefined,
        failure: undefined,
        counts: undefined,
      };
      this.records.set(node.key, record);
      if (!terms && !node.given && !node.pullback) this.emit("cached", node);
    }
    if (tolerance < record.tolerance) [record.tolerance, record.maxRank] = [tolerance, maxRank];
    [record.result, record.direct] = [previous, via && previous];
    if (terms && !record.failure) this.emit("queued", node);
    if (terms) task.terms = this.inLoop(node, terms, previous);
    return (terms ?? via) !== undefined && !record.failure;
  }

  /** The terms, with what the loop around this request has learnt and measures. */
  private inLoop({ id }: CompiledNode, terms: Terms, previous?: Result): Terms {
    const { lessons } = this.session;
    if (!lessons) return terms;
    let { tolerance } = terms.budget;
    if (!previous) tolerance = Math.min(tolerance, lessons.recall(id, this.budget.tolerance));
    else if (tolerance < previous.budget.tolerance)
      lessons.learn(id, tolerance, this.budget.tolerance);
    return { ...terms, budget: { ...terms.budget, tolerance }, measured: this.measured };
  }

  /** Runs tasks, inputs first, one at a time. With an executor, each starts as soon as it can. */
  private async execute(tasks: readonly Task[]): Promise<void> {
    const { signal } = this;
    const { executor } = this.session;
    const heavy = executor ? tasks.filter(({ node }) => node.definition.placement === "heavy") : [];
    const pending = new Map<string, Promise<unknown>>();
    for (const task of tasks) {
      // A Ctrl-C that is still waiting its turn would be lost once heavy work has begun.
      const mayMissSignal = this.session.clock && task.node.definition.placement === "heavy";
      if (mayMissSignal || sliceIsOver()) await nextSlice();
      signal.throwIfAborted();
      const before = pending.size
        ? (task.via ? [task.via] : task.node.edges.map(({ source }) => source)).flatMap(
            ({ key }) => pending.get(key) ?? [],
          )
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
    if (task.via) return this.adopt(record, task.via);
    if (this.session.clock?.over.aborted) return undefined;
    const inputs: Result[] = [];
    for (const { source } of node.edges) {
      const { result, failure } = this.records.get(source.key) as NodeRecord;
      if (failure) return this.fail(node, failure);
      // The time ran out before that input had a value.
      if (!result) return undefined;
      // A loop has no use for a pass that is unfinished.
      if (result.unfinished && this.session.lessons) return undefined;
      inputs.push(result);
    }
    const flight = this.session.flights.get(node.key);
    if (flight) {
      return flight.landed.then((end) =>
        end instanceof NodeError ? this.fail(node, end) : this.perform(task, alone),
      );
    }
    const landed =
      this.session.flights.overlaps > this.overlapsBefore
        ? (this.shelf.finished(node, true) ?? this.shelf.finished(node, false))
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
        : this.launch(
            task,
            this.shelf.takenUp({
              node,
              inputs,
              terms: task.terms as Terms,
              previous: task.previous,
              earlier: this.shelf.beforeAppending(node, inputs),
              alone,
            }),
          );
    } catch (error) {
      return this.fail(node, error);
    }
  }

  /** Gives a reader the result of its pullback, if that is the better one. */
  private adopt(record: NodeRecord, via: CompiledNode): undefined {
    const { result, failure, seconds, state } = this.records.get(via.key) as NodeRecord;
    // The reader then goes on by itself, in one more round.
    if (failure) this.progressed = true;
    const worstError = ({ parts }: Result): number =>
      greatest(
        parts.map((part) => part.error),
        NONE,
      );
    if (!result || (record.direct && worstError(result) > worstError(record.direct)))
      return undefined;
    Object.assign(
      record,
      { result, seconds: Math.max(seconds, record.seconds) },
      state === "computed" && { state },
    );
    return undefined;
  }

  /** Whether the node would run on the same inputs and terms as for the result in hand. */
  private wouldRepeat(
    { node, terms, previous, measure }: Task,
    inputs: readonly Result[],
  ): boolean {
    if (!previous || !terms || measure) return false;
    if (node.shape.kind === "model" && terms.needs?.length !== previous.needs?.length) return false;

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
    if (!(returned instanceof Promise) && !task.measure)
      return this.finish(launch, returned, started);
    const { clock } = this.session;
    const judged = Promise.resolve(returned).then((finished) =>
      task.measure ? this.measure(launch, finished, run.signal()) : finished,
    );
    const running = (clock ? untilAborted(judged, clock.over) : judged)
      .then((finished) =>
        run.aborted
          ? Promise.reject(new Error("cancelled"))
          : this.finish(launch, finished, started),
      )
      .catch((error: unknown) => {
        if (error instanceof OutOfTime) {
          this.interrupted ??= node.id;
          run.abort();
        }
        if (run.aborted) return this.emit("cancelled", node);
        this.fail(node, error);
        return this.records.get(node.key)?.failure;
      });
    return this.session.flights.add(node.key, running, () => run.abort());
  }

  private async measure(
    { node, inputs, terms }: Launch,
    finished: Finished,
    signal: AbortSignal,
  ): Promise<Finished> {
    if (finished.empty) return finished;
    const bench: Bench = {
      twins: this.twins,
      known: (above) => this.resultOf(above),
      coarser: (above, given, { warm }) =>
        warm === undefined
          ? undefined
          : above.definition.coarser?.(warm, argumentsOf(above, given) as never),
      run: (above, given, coarse, previous) =>
        this.runTwin(
          { node: above, inputs: given, terms: coarse, previous, seedOffset: 1 },
          signal,
        ),
    };
    const main = receiptFor(node, finished, inputs, terms);
    return {
      ...finished,
      outcome: await withMeasuredGains(node, finished.outcome, inputs, main, bench),
    };
  }

  private async runTwin(launch: Launch, signal: AbortSignal): Promise<Result> {
    const { node, inputs, terms } = launch;
    const [slot, started] = [twinSlotOf(launch), performance.now()];
    const known = this.shelf.twin(launch, slot);
    if (known) return known;
    const found = await new Run(this.session, this.shelf.takenUp(launch, slot), signal).start();
    const result = receiptFor(node, found, inputs, terms);
    const seconds = (performance.now() - started) / 1000;
    if (result.unfinished) {
      this.shelf.keepUnfinished(
        launch,
        { ...result, value: null, parts: [] },
        found,
        seconds,
        slot,
      );
      throw new OutOfTime();
    }
    if (mayTakeLong(node) && this.session.clock)
      this.twinKeepers.push(() => this.shelf.keepTwin(launch, result, seconds, slot));
    this.count(node, result, found.work);
    return result;
  }

  private count({ key }: CompiledNode, { counts }: Result, work: number): void {
    this.work += work;
    const record = this.records.get(key);
    if (!record || !counts) return;
    const totals = (record.counts ??= {});
    for (const [name, count] of Object.entries(counts)) totals[name] = (totals[name] ?? 0) + count;
  }

  private finish(launch: Launch, finished: Finished, started: number): undefined {
    const { node, inputs, terms, previous } = launch;
    unpool(finished.outcome);
    const result = receiptFor(node, finished, inputs, terms, previous);
    const seconds = (performance.now() - started) / 1000;

    const record = this.records.get(node.key) as NodeRecord;
    record.state = "computed";
    record.start ??= (started - this.started) / 1000;
    record.seconds += seconds;
    this.count(node, result, finished.work);
    this.progressed = true;
    if (result.unfinished)
      this.keepUnfinished(
        launch,
        finished,
        finished.empty ? { ...result, parts: [] } : result,
        seconds,
      );
    else this.shelf.keep(node, (record.result = result), seconds);
    this.session.listener()?.({ type: "done", node: this.session.prefix + node.id, seconds });
    return undefined;
  }

  /** Only the node in which the time ran out has anything to go on from. */
  private keepUnfinished(
    launch: Launch,
    finished: Finished,
    result: Result,
    seconds: number,
  ): void {
    const { node, inputs } = launch;
    const record = this.records.get(node.key) as NodeRecord;
    const hasValue = result.parts.length > 0;
    if (hasValue && !(record.result && relativeErrorOf(record.result) <= relativeErrorOf(result)))
      record.result = result;
    if (inputs.some((input) => input.unfinished)) return;
    this.interrupted ??= node.id;
    this.shelf.keepUnfinished(launch, result, finished, seconds);
  }

  private fail(node: CompiledNode, error: unknown): undefined {
    // An unfinished value can be too rough for its reader, which is no fault of the graph.
    if (node.edges.some(({ source }) => this.records.get(source.key)?.result?.unfinished))
      return this.emit("cancelled", node);
    const inputs = node.edges.flatMap(({ source }) => this.records.get(source.key)?.result ?? []);
    if (blamesInputs(error) && this.chances.grant(node, inputs)) {
      this.progressed = true;
      return this.emit("queued", node);
    }
    const failure =
      error instanceof NodeError
        ? error
        : new NodeError(this.session.prefix + node.id, messageOf(error), error);
    Object.assign(this.records.get(node.key) as NodeRecord, { state: "failed", failure });
    // A pullback that fails is only a way that did not lead anywhere.
    if (node.pullback) return this.emit("cached", node);
    this.session.listener()?.({
      type: "failed",
      node: this.session.prefix + node.id,
      message: failure.message,
    });
    return undefined;
  }
}
