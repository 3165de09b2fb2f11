// ttflow cache
import { counted } from "../graph/figures.js";
import { DiskCache } from "../runtime/node/disk-cache.js";
import { causeOf } from "../runtime/node/files.js";
import { formatBytes } from "../runtime/preview.js";
import { ProblemError } from "../tensor/errors.js";
import { sum } from "../tensor/scalar.js";
import { STATUS } from "./options.js";
import { print, table, warn } from "./terminal.js";

const MAX_LISTED = 40;

export function cacheCommand(
  action: string,
  flags: { cache?: string; json?: boolean; clear?: boolean },
): number {
  const cache = new DiskCache({ directory: flags.cache }, warn);
  const clearing = action === "clear" || flags.clear;
  try {
    const entries = cache.entries().map((entry) => ({
      key: entry.name.split(".")[0],
      type: cache.typeOf(entry),
      bytes: entry.bytes,
      used: entry.used,
    }));
    const bytes = sum(entries.map((entry) => entry.bytes));
    const summary = `${counted(entries.length, "result")}, ${formatBytes(bytes)}, in ${cache.directory}.`;
    if (clearing) cache.clear();
    if (flags.json) {
      print(
        JSON.stringify(
          { directory: cache.directory, bytes, [clearing ? "removed" : "entries"]: entries },
          undefined,
          2,
        ),
      );
    } else if (clearing || !entries.length) {
      print(clearing ? `Removed ${summary}` : summary);
    } else {
      const rows = entries
        .slice(0, MAX_LISTED)
        .map((entry) => [
          entry.key.slice(0, 12),
          entry.type,
          formatBytes(entry.bytes),
          entry.used.toISOString().slice(0, 19),
        ]);
      print(
        `${table([["key", "node type", "size", "last used (UTC)"], ...rows])}${entries.length > MAX_LISTED ? "\n..." : ""}\n\n${summary}`,
      );
    }
  } catch (error) {
    throw new ProblemError(
      `the cache in "${cache.directory}" cannot be ${clearing ? "cleared" : "read"}: ${causeOf(error)}`,
    );
  }
  return STATUS.met;
}
