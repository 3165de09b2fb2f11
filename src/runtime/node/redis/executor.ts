// The executor on remote workers. It holds a connection only while there is work.
import type { Progress } from "../../../tensor/steps.js";
import type { Executor, Job, JobResult } from "../../executor.js";
import { QueueClient } from "./client.js";
import { addressOf, permitted } from "./connection.js";

const IDLE_MILLISECONDS = 1000;
/** Twice the workers' threads hides the way there and back. Until they are counted, this many are assumed. */
const ASSUMED_THREADS = 8;

export class RedisExecutor implements Executor {
  private client?: Promise<QueueClient>;
  private opened?: QueueClient;
  private running = 0;
  private idle?: NodeJS.Timeout;

  constructor(
    private readonly url: string,
    private readonly warn: (message: string) => void,
  ) {
    addressOf(url);
  }

  get concurrency(): number {
    return 2 * (this.opened?.threads || ASSUMED_THREADS);
  }

  async ready(): Promise<void> {
    await this.using(() => Promise.resolve());
  }

  run<Given extends Job>(
    job: Given,
    signal: AbortSignal,
    report?: (progress: Progress) => void,
  ): Promise<JobResult<Given>> {
    return this.using((client) => client.run(job, signal, report) as Promise<JobResult<Given>>);
  }

  async close(): Promise<void> {
    const { client } = this;
    clearTimeout(this.idle);
    this.client = undefined;
    (await client?.catch(() => undefined))?.close();
  }

  private async using<Result>(use: (client: QueueClient) => Promise<Result>): Promise<Result> {
    clearTimeout(this.idle);
    this.running++;
    try {
      return await use(
        (this.opened = await (this.client ??= permitted(this.url, () =>
          QueueClient.open(this.url, this.warn),
        ))),
      );
    } finally {
      if (--this.running === 0 && this.client)
        this.idle = setTimeout(() => void this.close(), IDLE_MILLISECONDS).unref();
    }
  }
}
