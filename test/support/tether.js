// Loaded into a command that a test starts. Its input closes when the test's process ends.
import { isMainThread } from "node:worker_threads";

if (isMainThread) {
  process.stdin.on("end", () => process.exit(1)).resume();
  process.stdin.unref();
}
