// Runs the built command as a user would.
import { spawn, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

export const BIN = resolve("dist/bin.js");

/** Ends a command with the tests' process, even if that is killed. */
const TETHER = new URL("tether.js", import.meta.url).href;

const started = new Set();
export async function stopCommands() {
  for (const { child } of started) child.kill("SIGKILL");
  await Promise.all([...started].map(({ ended }) => ended));
}

const folders = [];
export function removeFolders() {
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}

/** A new folder with these files in it; objects are written as JSON. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "ttflow-test-"));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(
      join(folder, name),
      typeof content === "string" || ArrayBuffer.isView(content)
        ? content
        : JSON.stringify(content, undefined, 2),
    );
  }
  return folder;
}

const settingsFor = (folder) => ({
  cwd: folder,
  env: { ...process.env, TTFLOW_CACHE: join(folder, "cache") },
});

export function ttflow(folder, ...words) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [BIN, ...words], {
    ...settingsFor(folder),
    encoding: "utf8",
    maxBuffer: 1e9,
  });
  return {
    status,
    stdout,
    stderr,
    json: words.includes("--json") && stdout ? JSON.parse(stdout) : undefined,
  };
}

/** Starts the command, and gathers its output as it comes. It ends with its test file at the latest. */
export function start(folder, ...words) {
  const child = spawn(process.execPath, ["--import", TETHER, BIN, ...words], settingsFor(folder));
  const running = {
    child,
    stdout: "",
    stderr: "",
    ended: new Promise((done) => child.on("close", (status, signal) => done({ status, signal }))),
  };
  child.stdout.on("data", (text) => (running.stdout += text));
  child.stderr.on("data", (text) => (running.stderr += text));
  started.add(running);
  child.on("exit", () => started.delete(running));
  return running;
}
