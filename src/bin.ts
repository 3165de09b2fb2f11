// Starts the command from V8's cache of its compiled code, which saves a third of a short run.
// The build writes that cache. V8 ignores one from another version of Node.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";

type Command = (
  require: NodeJS.Require,
  url: string,
  load: (name: string) => Promise<unknown>,
) => void;

const filename = fileURLToPath(new URL("command.js", import.meta.url));
const cache = `${filename}.cache`;
const script = new Script(readFileSync(filename, "latin1"), {
  filename,
  cachedData: existsSync(cache) ? readFileSync(cache) : undefined,
});
if (process.env.TTFLOW_WRITE_CODE_CACHE)
  process.on("exit", () => writeFileSync(cache, script.createCachedData()));
(script.runInThisContext() as Command)(
  createRequire(import.meta.url),
  import.meta.url,
  (name) => import(name),
);
