// Gives the rest of ttflow what Node has: files, a fast hash, the disk cache, threads and remote workers.
import { hash } from "node:crypto";
import { platform } from "./graph/platform.js";
import { optionalFormats } from "./io/contents.js";
import { hdf5Files } from "./io/node/hdf5.js";
import { DiskCache } from "./runtime/node/disk-cache.js";
import { filesIn } from "./runtime/node/files.js";
import { guard } from "./runtime/node/guard.js";
import { RedisExecutor } from "./runtime/node/redis/executor.js";
import { ThreadExecutor } from "./runtime/node/threads.js";
import { services } from "./runtime/services.js";
import { chooseBackend } from "./tensor/node/backends.js";

export function installNode(): void {
  chooseBackend("auto");
  platform.files = filesIn;
  optionalFormats.hdf5 = hdf5Files;
  platform.sha256 = (data) => hash("sha256", data);
  services.guard = guard;
  services.store = (options, warn) => new DiskCache(options, warn);
  services.remote = (url, warn) => new RedisExecutor(url, warn);
  services.threads = (count, plugins) => new ThreadExecutor(count, plugins);
}
