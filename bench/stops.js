// How soon the command ends after its time limit, and after Ctrl-C, on every example.
import { spawn } from "node:child_process";
import { readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { row } from "./measure.js";

const pathOf = (name) => fileURLToPath(new URL(`../${name}`, import.meta.url));
const LIMIT = 1.5;
/** Tight enough that few examples finish. */
const FLAGS = ["--no-cache", "--tolerance", "1e-11"];

/** The seconds from the limit to the end of the process, and its exit status. */
function overrun(name, byCtrlC) {
  const words = [pathOf("dist/bin.js"), "run", pathOf(`examples/${name}`), ...FLAGS];
  if (!byCtrlC) words.push("--time-limit", String(LIMIT));
  const started = performance.now();
  const child = spawn(process.execPath, words, {
    stdio: "ignore",
    timeout: 30_000,
    killSignal: "SIGKILL",
  });
  const timer = setTimeout(() => byCtrlC && child.kill("SIGINT"), 1000 * LIMIT);
  return new Promise((resolve) =>
    child.on("close", (status) => {
      clearTimeout(timer);
      resolve({ name, status, seconds: (performance.now() - started) / 1000 - LIMIT });
    }),
  );
}

async function stops(label, byCtrlC) {
  const found = [];
  for (const name of readdirSync(pathOf("examples")).filter((file) => file.endsWith(".json")))
    found.push(await overrun(name, byCtrlC));
  const late = found.filter(({ seconds }) => seconds > 0).sort((a, b) => b.seconds - a.seconds);
  row(`${label}: median overrun`, late[late.length >> 1].seconds, `of ${late.length} examples`);
  for (const { name, seconds, status } of late.filter(
    (one, rank) => rank < 5 || ![0, 3].includes(one.status),
  ))
    row(`  ${name}`, seconds, `exit status ${status}`);
}

export const cases = {
  timeLimit: () => stops("time limit", false),
  ctrlC: () => stops("Ctrl-C", true),
};
