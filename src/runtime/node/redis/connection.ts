// A connection to Redis, and the keys that clients and workers share. No message here holds a password.
import type * as BullMq from "bullmq";
import type { Redis } from "ioredis";
import { isIP } from "node:net";
import { messageOf, ProblemError } from "../../../tensor/errors.js";
import { loadOptional } from "../../../tensor/node/optional.js";
import type { Progress } from "../../../tensor/steps.js";
import { VERSION } from "../../version.js";

export const PREFIX = "ttflow";
/** Each version has a queue of its own, so that a worker of another never takes its jobs. */
export const QUEUE = `jobs-${VERSION}`;
/** A sorted set of `Presence`, each scored by when it runs out. */
export const WORKERS = `${PREFIX}:workers`;
export const CANCELLATIONS = `${PREFIX}:cancel`;
export const valueKey = (hash: string): string => `${PREFIX}:value:${hash}`;
export const replyKey = (job: string): string => `${PREFIX}:reply:${job}`;
export const clientChannel = (client: string): string => `${PREFIX}:client:${client}`;

/** Values and replies that nobody has asked for in this long are dropped. */
export const KEPT_SECONDS = 3600;
/** The most that Redis holds under one key. */
export const MAX_VALUE_BYTES = 5e8;
const CONNECT_MILLISECONDS = 3000;

export interface Presence {
  readonly id: string;
  readonly version: string;
  readonly threads: number;
}

/** What the queue carries. All else lies in the store. */
export interface Ticket {
  readonly version: string;
  readonly backend: string;
  readonly client: string;
  /** The hash of the job without its arguments, and of each argument. */
  readonly job: string;
  readonly args: readonly (readonly [name: string, hash: string])[];
}

export type Reply =
  { value: unknown } | { failure: string; blamesInputs?: boolean } | { lost: true };

export interface Notice {
  readonly id: string;
  /** Without it, the reply is ready. */
  readonly progress?: Progress;
}

export const loadQueues = (): Promise<typeof BullMq> =>
  loadOptional("bullmq", "remote workers", () => import("bullmq"));

function parsed(given: string): URL {
  const url = URL.canParse(given) ? new URL(given) : undefined;
  if (
    url?.hostname &&
    /^rediss?:$/.test(url.protocol) &&
    /^(\/\d*)?$/.test(url.pathname) &&
    !url.hash &&
    !url.search.includes("@")
  )
    return url;
  throw new ProblemError(
    "the address of Redis must look like redis://host:6379 or redis://:password@host:6379/0, with any special sign of the password percent-encoded",
  );
}

export const addressOf = (url: string): string => parsed(url).host;

/** In its standard spelling, since ioredis knows "rediss" only in small letters. */
function withPassword(given: string): string {
  const url = parsed(given);
  if (!url.searchParams.has("password"))
    url.password ||= encodeURIComponent(process.env.TTFLOW_REDIS_PASSWORD ?? "");
  return url.href;
}

/** The message for a command that the server's access rules forbid, if that is what went wrong. */
export function refusalOf(error: unknown, address: string): string | undefined {
  const message = messageOf(error);
  if (!/NOPERM|The user executing the script can't|ACL failure/.test(message)) return undefined;
  return `Redis at ${address} refuses this user (${message.replace(/ script: .*/, "")}). Allow it all commands on the keys and channels "${PREFIX}:*"`;
}

/** Runs `open`, with a refusal as a problem of the user's. */
export async function permitted<Result>(url: string, open: () => Promise<Result>): Promise<Result> {
  try {
    return await open();
  } catch (error) {
    const refusal = refusalOf(error, addressOf(url));
    throw refusal ? new ProblemError(refusal) : error;
  }
}

/** Tries each kind of command that the queue needs, since it retries a forbidden one for ever. */
const tryCommands = (redis: Redis): Promise<unknown> =>
  Promise.all([
    redis.info("server"),
    redis.eval("return redis.call('del', KEYS[1])", 1, `${PREFIX}:probe`),
    redis.publish(`${PREFIX}:probe`, ""),
    redis.bzpopmin(`${PREFIX}:probe`, 0.001),
  ]);

/** Opens several connections, or none. */
export async function connectAll(url: string, count: number): Promise<Redis[]> {
  const opened: Redis[] = [];
  try {
    while (opened.length < count) opened.push(await connect(url));
    await tryCommands(opened[0]);
    return opened;
  } catch (error) {
    for (const redis of opened) redis.disconnect();
    throw error;
  }
}

/** Fails within seconds if there is no server. Once open, it comes back after any outage, and commands wait. */
async function connect(url: string): Promise<Redis> {
  const address = addressOf(url);
  const { Redis } = await loadOptional("ioredis", "remote workers", () => import("ioredis"));
  const [full, { hostname, protocol }] = [withPassword(url), parsed(url)];
  // Servers behind one address are told apart by the name. An IP address is no such name.
  const servername = isIP(hostname.replace(/^\[|\]$/g, "")) ? undefined : hostname;
  let redis: Redis | undefined;
  let cause: string | undefined;
  let timer: NodeJS.Timeout | undefined;
  try {
    redis = new Redis(full, {
      ...(protocol === "rediss:" && { tls: { servername } }),
      lazyConnect: true,
      disconnectTimeout: 0,
      maxRetriesPerRequest: null,
      connectTimeout: CONNECT_MILLISECONDS,
      retryStrategy: (tries) => Math.min(100 * tries, 1000),
    });
    redis.on(
      "error",
      (error: NodeJS.ErrnoException) =>
        (cause ??= /NOAUTH|WRONGPASS/.test(error.message)
          ? "the password is missing or wrong"
          : error.code),
    );
    const silence = new Promise(
      (_, reject) =>
        (timer = setTimeout(() => reject(new Error("it does not answer")), CONNECT_MILLISECONDS)),
    );
    await Promise.race([redis.connect(), silence]);
    return redis;
  } catch (error) {
    redis?.disconnect();
    throw new ProblemError(
      `Redis at ${address} cannot be reached: ${cause === "ECONNREFUSED" ? "nothing listens there" : (cause ?? (redis ? messageOf(error) : "its address is malformed"))}`,
    );
  } finally {
    clearTimeout(timer);
  }
}

/** By the server's clock, which all machines share. */
export const serverSeconds = async (redis: Redis): Promise<number> =>
  Number((await redis.time())[0]);

export async function liveWorkers(redis: Redis): Promise<Presence[]> {
  const members = await redis.zrangebyscore(WORKERS, await serverSeconds(redis), "+inf");
  return members.map((member) => JSON.parse(member) as Presence);
}
