// A Redis server of one's own on loopback, and workers for it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { fileURLToPath } from "node:url";

const BIN = fileURLToPath(new URL("../../dist/bin.js", import.meta.url));

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((done) => server.close(done));
  return port;
}

/** Resolves once the process has printed `sign`. */
function started(command, words, sign) {
  const child = spawn(command, words);
  const running = { output: "", kill: () => child.kill("SIGKILL") && once(child, "close") };
  return new Promise((resolve, reject) => {
    const take = (text) => (running.output += text).includes(sign) && resolve(running);
    child.stdout.on("data", take);
    child.stderr.on("data", take);
    child.on("close", () => reject(new Error(running.output)));
  });
}

export const startRedis = (port, folder, ...more) =>
  started(
    "redis-server",
    ["--bind", "127.0.0.1", "--port", port, "--dir", folder, "--save", "", ...more],
    "Ready to accept",
  );

export const startWorker = (url, ...more) =>
  started(process.execPath, [BIN, "worker", "--redis", url, ...more], "is ready");
