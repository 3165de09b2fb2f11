// A remote worker. Jobs run on threads, so this one stays free to renew their locks.
import type { Redis } from "ioredis";
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { decode, encode } from "../../../io/codec.js";
import { blamesInputs, messageOf } from "../../../tensor/errors.js";
import type { BackendName } from "../../../tensor/node/backends.js";
import type { Progress } from "../../../tensor/steps.js";
import type { Job } from "../../executor.js";
import { VERSION } from "../../version.js";
import { ThreadExecutor } from "../threads.js";
import {
  addressOf,
  CANCELLATIONS,
  clientChannel,
  connectAll,
  KEPT_SECONDS,
  loadQueues,
  MAX_VALUE_BYTES,
  PREFIX,
  QUEUE,
  refusalOf,
  replyKey,
  serverSeconds,
  valueKey,
  WORKERS,
  type Notice,
  type Presence,
  type Reply,
  type Ticket,
} from "./connection.js";

const HEARTBEAT_MILLISECONDS = 1000;
const PRESENT_SECONDS = 4;
/** A job whose lock is not renewed for this long goes to another worker. */
const LOCK_MILLISECONDS = 4000;
const FAREWELL_MILLISECONDS = 500;
const MAX_STALLS = 5;
const PROGRESS_MILLISECONDS = 250;

export interface WorkerOptions {
  readonly threads: number;
  /** The worker's own. A job can name what they define, and can bring no code. */
  readonly plugins: readonly string[];
  readonly log: (message: string) => void;
}

async function fetchJob(redis: Redis, { job, args }: Ticket): Promise<Job | undefined> {
  const [rest, ...values] = await redis.mgetBuffer(
    [job, ...args.map(([, hash]) => hash)].map(valueKey),
  );
  if (!rest || values.includes(null)) return undefined;
  const found = decode(rest) as Job;
  const large = args.map(([name], place) => [name, decode(values[place] as Buffer)] as const);
  return found.kind === "node"
    ? { ...found, args: { ...found.args, ...Object.fromEntries(large) } }
    : found;
}

function replyBytes(reply: Reply): Buffer {
  try {
    const bytes = encode(reply);
    if (bytes.length > MAX_VALUE_BYTES)
      throw new Error(`it is larger than the limit of ${MAX_VALUE_BYTES / 1e6} MB`);
    return Buffer.from(bytes.buffer);
  } catch (error) {
    return replyBytes({ failure: `its result cannot be sent back: ${messageOf(error)}` });
  }
}

/** Returns the call that withdraws it, before its process ends. The jobs in hand then go to other workers. */
export async function startWorker(
  url: string,
  { threads, plugins, log }: WorkerOptions,
): Promise<() => Promise<void>> {
  const { Worker } = await loadQueues();
  // Values have a connection of their own, so that heartbeats and locks never wait behind a large one.
  const [redis, listener, values] = await connectAll(url, 3);
  const executor = new ThreadExecutor(threads, plugins);
  const running = new Map<string, AbortController>();
  const notify = (ticket: Ticket, notice: Notice): Promise<unknown> =>
    redis.publish(clientChannel(ticket.client), JSON.stringify(notice));

  async function answer(id: string, ticket: Ticket, signal: AbortSignal): Promise<Reply> {
    if (ticket.version !== VERSION)
      return {
        failure: `a worker of version ${VERSION} refused its job, of version ${ticket.version}`,
      };
    const job = await fetchJob(values, ticket);
    if (!job) return { lost: true };
    let reported = performance.now();
    const report = (progress: Progress): void => {
      if (performance.now() - reported < PROGRESS_MILLISECONDS) return;
      reported = performance.now();
      notify(ticket, { id, progress }).catch(() => undefined);
    };
    return executor.run(job, signal, report, undefined, ticket.backend as BackendName).then(
      (value) => ({ value }),
      (error: unknown) => ({ failure: messageOf(error), blamesInputs: blamesInputs(error) }),
    );
  }

  async function handle({ id = "", data: ticket }: { id?: string; data: Ticket }): Promise<void> {
    const controller = new AbortController();
    running.set(id, controller);
    const reply = await answer(id, ticket, controller.signal).finally(() => running.delete(id));
    if (controller.signal.aborted) return;
    await values.set(replyKey(id), replyBytes(reply), "EX", KEPT_SECONDS);
    await notify(ticket, { id });
  }

  await listener.on("message", (_, id) => running.get(id)?.abort()).subscribe(CANCELLATIONS);
  // One job more than threads is fetched while the others run.
  const worker = new Worker<Ticket>(QUEUE, handle, {
    connection: redis,
    prefix: PREFIX,
    concurrency: threads + 1,
    lockDuration: LOCK_MILLISECONDS,
    stalledInterval: LOCK_MILLISECONDS / 2,
    maxStalledCount: MAX_STALLS,
    drainDelay: 1,
    runRetryDelay: 500,
  });
  const refusals = new Set<string | undefined>([undefined]);
  worker.on("error", (error) => {
    const refusal = refusalOf(error, addressOf(url));
    if (!refusals.has(refusal)) log(`${refusal}.`);
    refusals.add(refusal);
  });
  let isUp = true;
  const note = (up: boolean): void => {
    if (up !== isUp)
      log(up ? "Redis is back." : "Redis cannot be reached. The worker waits for it.");
    isUp = up;
  };
  redis.on("reconnecting", () => note(false)).on("ready", () => note(true));

  const presence = JSON.stringify({
    id: randomUUID(),
    version: VERSION,
    threads,
  } satisfies Presence);
  const announce = async (): Promise<void> => {
    const now = await serverSeconds(redis);
    await Promise.all([
      redis.zadd(WORKERS, now + PRESENT_SECONDS, presence),
      redis.zremrangebyscore(WORKERS, 0, now - 1),
    ]);
  };
  await announce();
  const heartbeat = setInterval(
    () => isUp && announce().catch(() => undefined),
    HEARTBEAT_MILLISECONDS,
  );
  return async () => {
    clearInterval(heartbeat);
    // Its presence runs out by itself, so a server that does not answer is not waited for.
    await Promise.race([redis.zrem(WORKERS, presence), sleep(FAREWELL_MILLISECONDS)]);
  };
}
