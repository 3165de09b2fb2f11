// Installs and builds whatever is missing or stale, so that a fresh clone needs no other step.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";

const changed = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** Its output goes to standard error, which keeps the real command's output clean. */
function run(command) {
  const { status } = spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

if (
  !existsSync("node_modules/esbuild") ||
  changed("node_modules/.package-lock.json") < changed("package-lock.json") - 5000
) {
  run("npm ci --include=dev --ignore-scripts --no-audit --no-fund");
}
const sources = ["src", "assembly", "scripts", "examples"].flatMap((folder) =>
  readdirSync(folder, { recursive: true }).map((name) => join(folder, name)),
);
if (sources.some((path) => changed(path) > changed("dist/.built"))) run("node scripts/build.js");
