// Starts the `ttflow` command.
import { spawn } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import module from "node:module";
import { NO_GUARD_FLAG } from "./tensor/dense/address-space.js";

const LIMITS = "/proc/self/limits";

const hasAddressLimit = (): boolean =>
  existsSync(LIMITS) && /^Max address space\s+\d/m.test(readFileSync(LIMITS, "utf8"));

/** Node takes the flag only at its start. In a session of its own, the child hears each signal once. */
function startAgain(): void {
  const child = spawn(
    process.execPath,
    [NO_GUARD_FLAG, ...process.execArgv, ...process.argv.slice(1)],
    { stdio: ["inherit", "inherit", "inherit", "ipc"], detached: true },
  );
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const)
    process.on(signal, () => child.kill(signal));
  child.on("exit", (status, signal) => {
    if (signal) process.removeAllListeners(signal).kill(process.pid, signal);
    else process.exit(status);
  });
}

if (!process.execArgv.includes(NO_GUARD_FLAG) && hasAddressLimit()) {
  startAgain();
} else {
  // A command that was started again does not outlive the one that started it.
  if (process.execArgv.includes(NO_GUARD_FLAG) && process.channel) {
    process.on("disconnect", () => process.kill(process.pid, "SIGKILL"));
    process.channel.unref();
  }
  // From version 22 on, Node keeps compiled code itself, apart for each of its releases.
  (module as { enableCompileCache?: () => void }).enableCompileCache?.();
  await import(new URL("command.js", import.meta.url).href);
}
