// The entry point of a worker thread.
import { parentPort } from "node:worker_threads";
import { Registry } from "./graph/registry.js";
import { runJob } from "./runtime/executor.js";
import { loadPlugin } from "./runtime/node/plugins.js";
import type { ThreadProgress, ThreadReply, ThreadTask } from "./runtime/node/threads.js";
import { messageOf } from "./tensor/errors.js";
import { useBackend } from "./tensor/node/backends.js";
import type { Progress } from "./tensor/steps.js";
import "./index.nodejs.js";

let registry: Registry | undefined;

export default async function work({
  id,
  job,
  plugins,
  backend,
}: ThreadTask): Promise<ThreadReply> {
  // A job is cancelled by ending its thread, so this signal never fires.
  const { signal } = new AbortController();
  const report = (progress: Progress): void =>
    parentPort?.postMessage({ id, progress } satisfies ThreadProgress);
  try {
    await useBackend(backend);
    registry ??= new Registry(Registry.builtIn, await Promise.all(plugins.map(loadPlugin)));
    return { value: await runJob(job, { registry, signal: () => signal, report }) };
  } catch (error) {
    return { failure: messageOf(error) };
  }
}
