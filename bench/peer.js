// Runs a script of bench/peers in the Python that TTFLOW_BENCH_PYTHON names, or else in python3.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

/** The script's answer, or undefined where Python lacks what it needs. */
export function askPeer(name, question, environment = {}) {
  const script = fileURLToPath(new URL(`peers/${name}.py`, import.meta.url));
  const { status, stdout, stderr, error } = spawnSync(
    process.env.TTFLOW_BENCH_PYTHON ?? "python3",
    ["-B", script],
    { input: JSON.stringify(question), env: { ...process.env, ...environment }, encoding: "utf8" },
  );
  if (status === 0) return JSON.parse(stdout);
  console.log(
    `The peer "${name}" did not run: ${error?.message ?? stderr.trim().split("\n").at(-1)}`,
  );
  return undefined;
}
