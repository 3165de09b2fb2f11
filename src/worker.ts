// The entry point of a worker thread.
import { parentPort } from "node:worker_threads";
import { Registry } from "./graph/registry.js";
import { runJob } from "./runtime/executor.js";
import { loadPlugin } from "./runtime/node/plugins.js";
import type { ThreadProgress, ThreadReply, ThreadTask } from "./runtime/node/threads.js";
import { blamesInputs, messageOf } from "./tensor/errors.js";
import { useBackend } from "./tensor/node/backends.js";
import { OutOfTime, type Progress } from "./tensor/steps.js";
import "./index.nodejs.js";

let registry: Registry | undefined;

export default async function work({
  id,
  job,
  plugins,
  backend,
  alarm,
}: ThreadTask): Promise<ThreadReply> {
  // A job is cancelled by ending its thread, so this signal never fires.
  const { signal } = new AbortController();
  const report = (progress: Progress): void =>
    parentPort?.postMessage({ id, progress } satisfies ThreadProgress);
  const timeUp = new AbortController();
  alarm?.once("message", () => timeUp.abort(new OutOfTime()));
  try {
    await useBackend(backend);
    registry ??= new Registry(Registry.builtIn, await Promise.all(plugins.map(loadPlugin)));
    const host = { registry, signal: () => signal, deadline: () => timeUp.signal, report };
    return { value: await runJob(job, host) };
  } catch (error) {
    return { failure: messageOf(error), blamesInputs: blamesInputs(error) };
  }
}
