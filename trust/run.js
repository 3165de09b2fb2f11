// npm run trust [-- COUNT [FIRST [KIND or FAMILY]]]: runs the census on every core, and prints its table.
// With no arguments it goes on to the tests that are too slow for npm test.
import { spawnSync } from "node:child_process";
import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import { range } from "../test/support/twins.js";
import { holds, KINDS, summarize } from "./census.js";

const [count = 2000, first = 0] = process.argv.slice(2, 4).map(Number);
const only = process.argv[4];
const numbers = range(count)
  .map((index) => first + index)
  .filter((number) => {
    const { family, make } = KINDS[number % KINDS.length];
    return !only || [family, make.name].includes(only);
  });
const pool = new Piscina({
  filename: new URL("census.js", import.meta.url).href,
  name: "runCase",
  maxThreads: availableParallelism(),
});

/** Shows what is wrong, limited or slow, as it comes. */
async function run(number) {
  const found = await pool.run(number);
  for (const { kind, output, fault, status, seconds, note = "" } of found) {
    if (fault || status !== "met" || seconds > 10)
      console.error(
        `${fault ? "FAULT " : ""}case ${number} (${kind}, ${seconds.toFixed(1)} s), "${output}": ${fault ?? status}; ${note}`,
      );
  }
  return found;
}

const findings = (await Promise.all(numbers.map(run))).flat();
const figure = (value) => (value === undefined ? "" : String(Number(value.toPrecision(2))));
function row(name, some) {
  const { graphs, outputs, met, faults, limitedWithin, medianRatio, leastRatio } = summarize(some);
  console.log(
    `| ${[name, graphs, outputs, met, faults, limitedWithin, figure(medianRatio), figure(leastRatio)].join(" | ")} |`,
  );
}
console.log(
  "| Family | Graphs | Outputs | Met | Wrong | Limited, yet within tolerance | Reported over true error: median | Least |",
);
console.log(`|${"---|".repeat(8)}`);
for (const name of new Set(findings.map(({ family }) => family)))
  row(
    name,
    findings.filter(({ family }) => family === name),
  );
row("all", findings);
const slow = process.argv[2]
  ? undefined
  : spawnSync("npm run test:slow", { shell: true, stdio: "inherit" });
process.exitCode = holds(summarize(findings)) && (!slow || slow.status === 0) ? 0 : 1;
