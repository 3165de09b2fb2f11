// ttflow worker
import { counted } from "../graph/figures.js";
import { Registry } from "../graph/registry.js";
import { addressOf } from "../runtime/node/redis/connection.js";
import { startWorker } from "../runtime/node/redis/worker.js";
import { VERSION } from "../runtime/version.js";
import { loadPlugins } from "./load.js";
import { STATUS } from "./options.js";
import { warn } from "./terminal.js";

export async function workerCommand({
  redis,
  threads = 1,
  plugin,
}: {
  redis: string;
  threads?: number;
  plugin?: string[];
}): Promise<number> {
  const { pluginUrls } = new Registry(Registry.builtIn, await loadPlugins(plugin));
  const withdraw = await startWorker(redis, { threads, plugins: pluginUrls, log: warn });
  warn(
    `A worker of ttflow ${VERSION} is ready at ${addressOf(redis)}, with ${counted(threads, "thread")}. Ctrl-C stops.`,
  );
  for (const signal of ["SIGINT", "SIGTERM"])
    process.once(signal, () => void withdraw().finally(() => process.exit(STATUS.met)));
  return STATUS.met;
}
