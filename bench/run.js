// npm run bench [-- CASE ...], or `resume` and then the names of examples.
// Each case runs in a process of its own, so its peak memory is its own.
import { spawnSync } from "node:child_process";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";
import { cases as algebra } from "./algebra.js";
import { cases as control } from "./control.js";
import { cases as equations } from "./equations.js";
import { cases as general } from "./general.js";
import { cases as graphs } from "./graphs.js";
import { cases as growth } from "./growth.js";
import { cases as inspector } from "./inspector.js";
import { cases as loops } from "./loops.js";
import { cases as papers } from "./papers.js";
import { cases as python } from "./python.js";
import { cases as remote } from "./remote.js";
import { cases as rivals } from "./rivals.js";
import { cases as runtime } from "./runtime.js";
import { cases as resumed } from "./resumed.js";
import { cases as stops } from "./stops.js";

const cases = {
  ...algebra,
  ...graphs,
  ...general,
  ...rivals,
  ...equations,
  ...control,
  ...growth,
  ...loops,
  ...papers,
  ...runtime,
  ...stops,
  ...resumed,
  ...remote,
  ...python,
  ...inspector,
};
const words = process.argv.slice(2);
const asked = words[0] === "resume" ? ["resume"] : words;

if (asked[0] === "--alone") {
  await cases[asked[1]](...asked.slice(2));
} else if (asked.some((name) => !Object.hasOwn(cases, name))) {
  console.error(`The cases are ${Object.keys(cases).join(", ")}.`);
  process.exitCode = 2;
} else {
  console.log(`${cpus()[0].model}, Node ${process.version}; the least of several runs.\n`);
  for (const name of asked.length ? asked : Object.keys(cases)) {
    const { status } = spawnSync(
      process.execPath,
      [fileURLToPath(import.meta.url), "--alone", name, ...words.slice(asked.length)],
      { stdio: "inherit" },
    );
    if (status !== 0) process.exitCode = 1;
  }
}
