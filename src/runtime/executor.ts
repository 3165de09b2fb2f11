// Where heavy work runs. A job is plain data, so it can go to another thread or another machine.
import {
  applier,
  argumentNames,
  isFormula,
  type GridFunction,
  type Values,
} from "../formula/grid-function.js";
import type { Formula } from "../formula/formula.js";
import type { MomentPullback, Pullback, RunContext, Sampled } from "../graph/definition.js";
import type { Budget, Subgraph } from "../graph/document.js";
import type { Outcome } from "../graph/outcome.js";
import type { Registry } from "../graph/registry.js";
import { mapPlanes, type Entries } from "../tensor/dense/entries.js";
import { asMatrix, stackColumns } from "../tensor/dense/matrix.js";
import { ProblemError } from "../tensor/errors.js";
import type { Grid, GridTrain } from "../tensor/grid/grid.js";
import { Journal, type Stages } from "../tensor/journal.js";
import { greatest, tabulate } from "../tensor/scalar.js";
import { OutOfTime, type Progress, type Steps } from "../tensor/steps.js";
import { drive, isGenerator, isSteps, type Driver } from "./drive.js";

export interface NodeJob {
  readonly kind: "node";
  readonly type: string;
  readonly args: Record<string, unknown>;
  readonly budget: Budget;
  readonly provisional?: boolean;
  readonly seed: number;
  readonly warm?: RunContext["warm"];
  readonly resume?: unknown;
  /** What the same job had been through when its time ran out. */
  readonly journal?: Stages;
  readonly needs?: readonly string[];
  readonly files?: ReadonlyMap<string, Uint8Array>;
  /** By edge that has an error: its input, its slot and that error. */
  readonly inputErrors?: readonly (readonly [string, string | number | undefined, number])[];
  readonly pullback?: Pullback | MomentPullback;
  readonly sampled?: Sampled;
  readonly refined?: Grid;
  readonly formula?: Formula;
  /** Such a job never leaves this thread. */
  readonly givesEntries?: boolean;
}

/** A node's outcome, and what it cost. One that ran out of time before it had a value is `empty`. */
export interface Finished {
  readonly outcome: Outcome;
  readonly work: number;
  readonly empty?: boolean;
  /** Of one that ran out of time: its stages, and whether this run has added to them. */
  readonly journal?: Stages;
  readonly advanced?: boolean;
}

/** A part of a batch of an expensive function. */
export interface SampleJob {
  readonly kind: "sample";
  readonly source: Exclude<GridFunction["source"], (...values: never[]) => unknown>;
  readonly batched?: boolean;
  readonly names: readonly string[];
  readonly inputs: Entries[];
  readonly count: number;
}

export type Job = NodeJob | SampleJob;
export type JobResult<Given extends Job> = Given extends NodeJob ? Finished : Entries;

export interface Executor {
  /** How many jobs it runs at once. */
  readonly concurrency: number;
  run<Given extends Job>(
    job: Given,
    signal: AbortSignal,
    report?: (progress: Progress) => void,
    deadline?: AbortSignal,
  ): Promise<JobResult<Given>>;
  /** Rejects if it has nowhere to run jobs. */
  ready?(): Promise<void>;
  close(): Promise<void>;
}

function localApplier(
  source: GridFunction["source"],
  names: readonly string[],
  registry: Registry,
  batched?: boolean,
): (inputs: Entries[], count: number) => Values {
  if (typeof source !== "string") return applier(source, names, batched);
  const named = registry.function(source);
  if (!named) throw new ProblemError(`no plugin exports the function "${source}"`);
  return applier(named.fn, names, named.batched ?? batched);
}

/** A batch is spread over the executor once it is expected to take this long. */
const WORTH_SPREADING_MILLISECONDS = 4;

/** Times the function on its first points, and spreads later batches if they are slow enough. */
function spreadingApplier(
  sampled: GridFunction,
  registry: Registry,
  signal: () => AbortSignal,
  executor?: Executor,
): (inputs: Entries[], count: number) => Values {
  const { source, batched } = sampled;
  const names = argumentNames(sampled);
  const local = localApplier(source, names, registry, batched);
  const portable = isFormula(source) || (typeof source === "string" && registry.isPortable(source));
  if (!executor || !portable) return local;
  let [spent, points] = [0, 0];
  return (inputs, count) => {
    if (count < 2 || points < 16 || (count * spent) / points < WORTH_SPREADING_MILLISECONDS) {
      const started = performance.now();
      const values = local(inputs, count);
      [spent, points] = [spent + performance.now() - started, points + count];
      return values;
    }
    const pieces = Math.min(
      count,
      executor.concurrency,
      Math.ceil((2 * count * spent) / points / WORTH_SPREADING_MILLISECONDS),
    );
    const jobs = tabulate(pieces, (piece) => {
      const [start, end] = [piece, piece + 1].map((cut) => Math.floor((cut * count) / pieces));
      const sliced = inputs.map((input) => mapPlanes(input, (plane) => plane.slice(start, end)));
      return executor.run(
        { kind: "sample", source, batched, names, inputs: sliced, count: end - start },
        signal(),
      );
    });
    return Promise.all(jobs).then((all) => stackColumns(all.map((values) => asMatrix(values, 1))));
  };
}

/** What a job finds where it runs. */
export interface Host {
  readonly registry: Registry;
  readonly executor?: Executor;
  /** Made on first use, since most nodes finish without ever looking at it. */
  signal(): AbortSignal;
  report(progress: Progress): void;
  deadline?(): AbortSignal | undefined;
  readonly lingerMilliseconds?: number;
  guard?: Driver["guard"];
  evaluate?: RunContext["evaluateGraph"];
  outputNames?: RunContext["outputNames"];
  formulasReading?: RunContext["formulasReading"];
}

class JobContext implements RunContext {
  readonly budget: Budget;
  readonly seed: number;
  readonly warm: RunContext["warm"];
  readonly resume: unknown;

  constructor(
    private readonly job: NodeJob,
    private readonly host: Host,
  ) {
    ({ budget: this.budget, seed: this.seed, warm: this.warm, resume: this.resume } = job);
  }

  get formula(): Formula | undefined {
    return this.job.formula;
  }

  get provisional(): boolean {
    return this.job.provisional ?? false;
  }

  get signal(): AbortSignal {
    return this.host.signal();
  }

  get concurrency(): number {
    return this.host.executor?.concurrency ?? 1;
  }

  needs(field: string): boolean {
    return this.job.needs?.includes(field) ?? true;
  }

  inputError(input: string, slot?: string | number): number {
    const own = this.job.inputErrors?.filter(
      ([port, place]) => port === input && (slot ?? place) === place,
    );
    return greatest((own ?? []).map(([, , error]) => error));
  }

  readFile(path: string): Uint8Array {
    const bytes = this.job.files?.get(path);
    if (!bytes)
      throw new ProblemError(`a node must read "${path}" in "shape" before it reads it in "run"`);
    return bytes;
  }

  applier(sampled: GridFunction): ReturnType<RunContext["applier"]> {
    return spreadingApplier(sampled, this.host.registry, () => this.signal, this.host.executor);
  }

  outputNames(subgraph: Subgraph | string): string[] | undefined {
    return this.host.outputNames?.(subgraph);
  }

  formulasReading(...given: Parameters<RunContext["formulasReading"]>): Formula[] {
    return this.host.formulasReading?.(...given) ?? [];
  }

  evaluateGraph(...call: Parameters<RunContext["evaluateGraph"]>): Promise<Outcome> {
    if (!this.host.evaluate)
      throw new ProblemError('a node that evaluates subgraphs cannot have the placement "heavy"');
    return this.host.evaluate(...call);
  }
}

function* weighing(steps: Steps<Outcome | undefined> | undefined): Steps<Outcome> {
  const outcome = steps && (yield* steps);
  if (!outcome) throw new ProblemError("it cannot compute this sum by itself");
  return outcome;
}

function withoutValue(error: unknown): Finished {
  if (!(error instanceof OutOfTime)) throw error;
  return {
    outcome: { value: null, limit: { cause: "time" } },
    work: 0,
    empty: true,
  };
}

/** Runs a node on this thread. One that is done at once returns no promise. */
export function runNodeJob(job: NodeJob, host: Host): Finished | Promise<Finished> {
  const definition = host.registry.type(job.type);
  if (!definition) throw new ProblemError(`the node type "${job.type}" is not known here`);
  const { args, pullback, sampled } = job;
  const context = new JobContext(job, host);
  const run = (job.givesEntries && definition.runOnEntries) || definition.run;
  const guard: Driver["guard"] = (slice, mayLose) =>
    host.guard ? host.guard(slice, mayLose) : slice();
  if (job.refined && definition.refine)
    return { outcome: definition.refine(args.train as GridTrain, job.refined), work: 0 };
  try {
    const start = (): ReturnType<typeof run> => run.call(definition, args, context);
    const onFormula = sampled && definition.fromFormula?.(args, sampled.formula, sampled.axes);
    // A generator does no work until it is driven, and a guard costs a thread.
    const returned = pullback
      ? weighing(
          "order" in pullback
            ? definition.weighMoments?.(args, pullback, context)
            : definition.weigh?.(args, pullback, context),
        )
      : (onFormula?.(context) ?? (isGenerator(run) ? start() : guard(start, true)));
    if (returned instanceof Promise)
      return returned.then((outcome) => ({ outcome, work: 0 }), withoutValue);
    if (!isSteps(returned)) return { outcome: returned, work: 0 };
    const deadline = host.deadline?.();
    const journal = (deadline ?? job.journal) && new Journal(job.journal);
    const driver = {
      signal: host.signal(),
      deadline,
      journal,
      lingerMilliseconds: host.lingerMilliseconds,
      report: (progress: Progress) => host.report(progress),
      guard,
    };
    return drive(returned, driver)
      .then(({ value, work }): Finished => ({ outcome: value, work }), withoutValue)
      .then((finished) =>
        journal && (finished.empty || journal.isClosed)
          ? {
              ...finished,
              journal: journal.close(),
              advanced: journal.advances > 0 || journal.hasGained,
            }
          : finished,
      );
  } catch (error) {
    return withoutValue(error);
  }
}

/** What a worker does with a job. */
export async function runJob(job: Job, host: Host): Promise<Finished | Entries> {
  return job.kind === "node"
    ? runNodeJob(job, host)
    : localApplier(job.source, job.names, host.registry, job.batched)(job.inputs, job.count);
}
