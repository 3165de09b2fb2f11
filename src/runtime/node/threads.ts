// The executor on worker threads.
import { MessageChannel, type MessagePort } from "node:worker_threads";
import type { Piscina } from "piscina";
import { backend } from "../../tensor/dense/backend.js";
import { InputsTooRough, messageOf, ProblemError } from "../../tensor/errors.js";
import { prepareForThreads, type BackendName } from "../../tensor/node/backends.js";
import type { Progress } from "../../tensor/steps.js";
import { onAbort } from "../drive.js";
import type { Executor, Job, JobResult } from "../executor.js";

export interface ThreadTask {
  readonly id: number;
  readonly job: Job;
  readonly plugins: readonly string[];
  readonly backend: BackendName;
  /** A message here says that the job's time is up. */
  readonly alarm?: MessagePort;
}

export type ThreadReply = { value: unknown } | { failure: string; blamesInputs?: boolean };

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
    deadline?: AbortSignal,
    kernels = backend().name as BackendName,
  ): Promise<JobResult<Given>> {
    const pool = await (this.pool ??= this.start());
    const id = this.nextId++;
    if (report) this.listeners.set(id, report);
    const { port1: bell, port2: alarm } = deadline ? new MessageChannel() : {};
    const ring = (): void => bell?.postMessage(undefined);
    if (deadline?.aborted) ring();
    const release = deadline && onAbort(deadline, ring);
    let reply: ThreadReply;
    try {
      const task = { id, job, plugins: this.plugins, backend: kernels, alarm };
      reply = await pool.run(task, { signal, transferList: (alarm ? [alarm] : []) as never });
    } catch (error) {
      signal.throwIfAborted();
      throw new ProblemError(`its worker thread died (${messageOf(error)})`);
    } finally {
      this.listeners.delete(id);
      release?.();
      bell?.close();
    }
    if ("failure" in reply)
      throw new (reply.blamesInputs ? InputsTooRough : ProblemError)(reply.failure);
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
    prepareForThreads();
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
