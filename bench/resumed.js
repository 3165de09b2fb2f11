// Runs an example once, and then again and again under a fifth of that time, until it is finished.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { figure, row } from "./measure.js";

const pathOf = (name) => fileURLToPath(new URL(`../${name}`, import.meta.url));
const USUAL = ["cookies", "filter-almost-linear", "bulk-liquid", "kanban", "l-shaped-drum"];
const PARTS = 5;
/** The stopped runs may take this many times as long as the whole one. */
const MOST_RATIO = 2;
const MOST_RUNS = 15;

/** The seconds of each whole process, and the last one's report. They share a new cache. */
function runsOf(name, flags) {
  const cache = mkdtempSync(join(tmpdir(), "ttflow-resume-"));
  const words = [pathOf("dist/bin.js"), "run", pathOf(`examples/${name}.json`), "--json"];
  const times = [];
  try {
    for (;;) {
      const started = performance.now();
      const { stdout } = spawnSync(process.execPath, [...words, "--cache", cache, ...flags], {
        maxBuffer: Infinity,
      });
      times.push((performance.now() - started) / 1000);
      const { status, outputs = {} } = JSON.parse(stdout);
      const isStopped = Object.values(outputs).some(({ limitedBy }) => limitedBy?.cause === "time");
      if (!isStopped || times.length === MOST_RUNS) return { times, status, isStopped };
    }
  } finally {
    rmSync(cache, { recursive: true, force: true });
  }
}

function resume(...names) {
  for (const name of names.length ? names : USUAL) {
    const whole = runsOf(name, []);
    const [seconds] = whole.times;
    const { times, status, isStopped } = runsOf(name, ["--time-limit", String(seconds / PARTS)]);
    const ratio = times.reduce((total, time) => total + time) / seconds;
    const end = isStopped ? "unfinished" : status;
    const passes = end === whole.status && ratio <= MOST_RATIO;
    if (!passes) process.exitCode = 1;
    const notes = `${times.length} runs, ${figure(ratio)} times as long, ${end}`;
    row(name, seconds, passes ? notes : `${notes}: FAILS`);
  }
}

export const cases = { resume };
