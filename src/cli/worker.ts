// ttflow worker
import { counted } from "../graph/figures.js";
import { Registry } from "../graph/registry.js";
import { addressOf, permitted } from "../runtime/node/redis/connection.js";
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
  const withdraw = await permitted(redis, () =>
    startWorker(redis, { threads, plugins: pluginUrls, log: warn }),
  ).catch((error: unknown) => {
    // Its connections may be open by now, and would keep the process alive.
    setTimeout(() => process.exit()).unref();
    throw error;
  });
  for (const signal of ["SIGINT", "SIGTERM"])
    process.once(signal, () => void withdraw().finally(() => process.exit(STATUS.met)));
  warn(
    `A worker of ttflow ${VERSION} is ready at ${addressOf(redis)}, with ${counted(threads, "thread")}. Ctrl-C stops.`,
  );
  return STATUS.met;
}
