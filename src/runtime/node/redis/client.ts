// One client's jobs on the queue. Notices only hurry things: a patrol finds whatever an outage has lost.
import type { Queue } from "bullmq";
import type { Redis } from "ioredis";
import { hash, randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { decode, encode } from "../../../io/codec.js";
import { backend } from "../../../tensor/dense/backend.js";
import { InputsTooRough, messageOf, ProblemError } from "../../../tensor/errors.js";
import { sum } from "../../../tensor/scalar.js";
import type { Progress } from "../../../tensor/steps.js";
import { bytesOf } from "../../cache.js";
import { onAbort } from "../../drive.js";
import type { Job } from "../../executor.js";
import { VERSION } from "../../version.js";
import {
  addressOf,
  CANCELLATIONS,
  clientChannel,
  connectAll,
  KEPT_SECONDS,
  liveWorkers,
  loadQueues,
  MAX_VALUE_BYTES,
  PREFIX,
  QUEUE,
  refusalOf,
  replyKey,
  valueKey,
  type Notice,
  type Reply,
  type Ticket,
} from "./connection.js";

const PATROL_MILLISECONDS = 1000;
const FIRST_WORKER_MILLISECONDS = 3000;
/** An outage is reported after the first time, and ends the run after the second. */
const OUTAGE_SECONDS = { noticed: 3, fatal: 45 };
/** Smaller values are sent without asking whether the store has them. */
const WORTH_ASKING_BYTES = 16_384;
const MAX_RESENDS = 5;

interface Pending {
  readonly job: Job;
  readonly report?: (progress: Progress) => void;
  settle(reply: Exclude<Reply, { lost: true }>): void;
  sent: boolean;
  resends: number;
}

export class QueueClient {
  /** The threads of all live workers of this version. */
  threads = 0;
  private readonly name = randomUUID();
  private readonly pending = new Map<string, Pending>();
  private readonly queue: Queue<Ticket>;
  private readonly timer = setInterval(() => this.patrol(), PATROL_MILLISECONDS);
  private count = 0;
  private troubledSeconds = 0;
  private patrolling = false;
  private absence = "";

  private constructor(
    private readonly redis: Redis,
    private readonly listener: Redis,
    /** Values have a connection of their own, so that the patrol never waits behind a large one. */
    private readonly values: Redis,
    queues: Awaited<ReturnType<typeof loadQueues>>,
    private readonly address: string,
    private readonly warn: (message: string) => void,
  ) {
    this.queue = new queues.Queue<Ticket>(QUEUE, {
      connection: redis,
      prefix: PREFIX,
      streams: { events: { maxLen: 100 } },
    });
    this.queue.on("error", () => undefined);
    listener.on("message", (_, text) => {
      const { id, progress } = JSON.parse(text) as Notice;
      if (progress) this.pending.get(id)?.report?.(progress);
      else this.collect(id).catch(() => undefined);
    });
  }

  /** Fails if there is no Redis, or no worker. */
  static async open(url: string, warn: (message: string) => void): Promise<QueueClient> {
    const queues = await loadQueues();
    const [redis, listener, values] = await connectAll(url, 3);
    const client = new QueueClient(redis, listener, values, queues, addressOf(url), warn);
    try {
      await client.listener.subscribe(clientChannel(client.name));
      for (
        const end = Date.now() + FIRST_WORKER_MILLISECONDS;
        !(await client.countWorkers());
        await sleep(100)
      ) {
        if (Date.now() > end) throw new ProblemError(client.absence);
      }
      return client;
    } catch (error) {
      client.close();
      throw error;
    }
  }

  run(job: Job, signal: AbortSignal, report?: (progress: Progress) => void): Promise<unknown> {
    const id = `${this.name}-${this.count++}`;
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const cancel = (): void => {
        settle({ failure: "it was cancelled" });
        Promise.all([this.queue.remove(id), this.redis.publish(CANCELLATIONS, id)]).catch(
          () => undefined,
        );
      };
      const settle: Pending["settle"] = (reply) => {
        this.pending.delete(id);
        stopListening();
        if ("failure" in reply)
          reject(
            signal.aborted
              ? signal.reason
              : new (reply.blamesInputs ? InputsTooRough : ProblemError)(reply.failure),
          );
        else resolve(reply.value);
      };
      const stopListening = onAbort(signal, cancel);
      const entry = { job, report, settle, sent: false, resends: 0 };
      this.pending.set(id, entry);
      void this.send(id, entry);
    });
  }

  close(): void {
    clearInterval(this.timer);
    this.failAll("the runtime was closed");
    this.listener.disconnect();
    this.values.disconnect();
    this.redis.disconnect();
  }

  private failAll(failure: string): void {
    for (const { settle } of this.pending.values()) settle({ failure });
  }

  private async countWorkers(): Promise<number> {
    const workers = await liveWorkers(this.redis);
    const others = [...new Set(workers.map(({ version }) => version))].join(", ");
    this.absence = others
      ? `the workers at ${this.address} have version ${others}, and refuse the jobs of version ${VERSION}`
      : `no worker listens at ${this.address}. Start one with "ttflow worker --redis URL"`;
    return (this.threads = sum(
      workers.map(({ version, threads }) => (version === VERSION ? threads : 0)),
    ));
  }

  /** Values go under their hash, so what many jobs share is sent once. */
  private async store(value: unknown): Promise<string> {
    const bytes = encode(value);
    if (bytes.length > MAX_VALUE_BYTES)
      throw new ProblemError(
        `an input is larger than the limit of ${MAX_VALUE_BYTES / 1e6} MB for a remote job`,
      );
    const key = hash("sha256", bytes);
    const known =
      bytes.length > WORTH_ASKING_BYTES && (await this.values.expire(valueKey(key), KEPT_SECONDS));
    if (!known) await this.values.set(valueKey(key), Buffer.from(bytes.buffer), "EX", KEPT_SECONDS);
    return key;
  }

  private async send(id: string, entry: Pending): Promise<void> {
    entry.sent = false;
    try {
      const given = entry.job.kind === "node" ? Object.entries(entry.job.args) : [];
      const large = given.filter(([, value]) => bytesOf(value) > WORTH_ASKING_BYTES);
      const rest = {
        ...entry.job,
        args: Object.fromEntries(given.filter((pair) => !large.includes(pair))),
      };
      const [job, ...hashes] = await Promise.all(
        [rest, ...large.map(([, value]) => value)].map((value) => this.store(value)),
      );
      const ticket = {
        version: VERSION,
        backend: backend().name,
        client: this.name,
        job,
        args: large.map(([name], place) => [name, hashes[place]] as const),
      };
      if (this.pending.has(id))
        await this.queue.add("job", ticket, {
          jobId: id,
          attempts: 3,
          removeOnComplete: true,
          removeOnFail: { age: KEPT_SECONDS },
        });
    } catch (error) {
      // A server that is still loading its data will take it at the next patrol.
      if (!/LOADING/.test(messageOf(error)))
        entry.settle({ failure: `it could not be sent to a worker: ${messageOf(error)}` });
    }
    entry.sent = true;
  }

  /** Returns whether the job has ended. */
  private async collect(id: string): Promise<boolean> {
    const bytes = await this.values.getBuffer(replyKey(id));
    const reply = bytes ? (decode(bytes) as Reply) : undefined;
    if (reply) await this.redis.del(replyKey(id));
    if (reply && !("lost" in reply)) this.pending.get(id)?.settle(reply);
    return !this.pending.has(id);
  }

  private async lookAfter(id: string, entry: Pending): Promise<void> {
    const state = await this.queue.getJobState(id);
    if (await this.collect(id)) return;
    if (state === "failed")
      entry.settle({
        failure: `its workers kept failing: ${(await this.queue.getJob(id))?.failedReason}`,
      });
    if (state !== "unknown" || !this.pending.has(id)) return;
    if (++entry.resends > MAX_RESENDS)
      entry.settle({
        failure: `Redis at ${this.address} keeps losing its job. It may be short of memory`,
      });
    else await this.send(id, entry);
  }

  private patrol(): void {
    const connected = this.redis.status === "ready";
    const trouble = !this.pending.size
      ? ""
      : !connected
        ? `Redis at ${this.address} cannot be reached`
        : this.threads
          ? ""
          : this.absence;
    this.troubledSeconds = trouble ? this.troubledSeconds + PATROL_MILLISECONDS / 1000 : 0;
    if (this.troubledSeconds === OUTAGE_SECONDS.noticed)
      this.warn(`${trouble}. The run waits up to ${OUTAGE_SECONDS.fatal} s.`);
    if (this.troubledSeconds >= OUTAGE_SECONDS.fatal) this.failAll(trouble);
    if (connected) this.countWorkers().catch(() => undefined);
    if (this.patrolling || !connected) return;
    this.patrolling = true;
    const sent = [...this.pending].filter(([, entry]) => entry.sent);
    void Promise.allSettled(sent.map(([id, entry]) => this.lookAfter(id, entry))).then(
      (results) => {
        this.patrolling = false;
        for (const result of results) {
          const refusal = result.status === "rejected" && refusalOf(result.reason, this.address);
          if (refusal) this.failAll(refusal);
        }
      },
    );
  }
}
