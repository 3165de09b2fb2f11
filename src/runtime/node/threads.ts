// The executor on worker threads.
import type { Piscina } from "piscina";
import { backend } from "../../tensor/dense/backend.js";
import { messageOf, ProblemError } from "../../tensor/errors.js";
import type { BackendName } from "../../tensor/node/backends.js";
import type { Progress } from "../../tensor/steps.js";
import type { Executor, Job, JobResult } from "../executor.js";

export interface ThreadTask {
  readonly id: number;
  readonly job: Job;
  readonly plugins: readonly string[];
  readonly backend: BackendName;
}

export type ThreadReply = { value: unknown } | { failure: string };

export interface ThreadProgress {
  readonly id: number;
  readonly progress: Progress;
}

export class ThreadExecutor implements Executor {
  private pool?: Promise<Piscina<ThreadTask, ThreadReply>>;
  private readonly listeners = new Map<number, (progress: Progress) => void>();
  private nextId = 0;

  constructor(
    readonly concurrency: number,
    private readonly plugins: readonly string[],
  ) {}

  async run<Given extends Job>(
    job: Given,
    signal: AbortSignal,
    report?: (progress: Progress) => void,
    kernels = backend().name as BackendName,
  ): Promise<JobResult<Given>> {
    const pool = await (this.pool ??= this.start());
    const id = this.nextId++;
    if (report) this.listeners.set(id, report);
    let reply: ThreadReply;
    try {
      reply = await pool.run({ id, job, plugins: this.plugins, backend: kernels }, { signal });
    } catch (error) {
      signal.throwIfAborted();
      throw new ProblemError(`its worker thread died (${messageOf(error)})`);
    } finally {
      this.listeners.delete(id);
    }
    if ("failure" in reply) throw new ProblemError(reply.failure);
    return reply.value as JobResult<Given>;
  }

  async close(): Promise<void> {
    const { pool } = this;
    this.pool = undefined;
    await (await pool)?.destroy();
  }

  /** Idle workers are unreferenced, so the pool never keeps the process alive. */
  private async start(): Promise<Piscina<ThreadTask, ThreadReply>> {
    const { Piscina } = await import("piscina");
    const filename = new URL("./worker.js", import.meta.url).href;
    const pool = new Piscina<ThreadTask, ThreadReply>({
      filename,
      minThreads: this.concurrency,
      maxThreads: this.concurrency,
      recordTiming: false,
    });
    pool.on("message", ({ id, progress }: ThreadProgress) => this.listeners.get(id)?.(progress));
    // A worker that dies while idle is replaced, and no job is the worse for it.
    pool.on("error", () => undefined);
    return pool;
  }
}
