// npm run fuzz [-- SECONDS [FIRST_SEED]]: damaged files against every parser, ten minutes by default.
import { readdirSync } from "node:fs";
import { faultOf, parsers } from "../test/support/fuzz.js";

const SLOW_MILLISECONDS = 5000;
const [seconds = 600, first = 0] = process.argv.slice(2).map(Number);
const all = Object.entries(
  await parsers(readdirSync("examples").filter((name) => name.endsWith(".json"))),
);
let [seed, faults] = [first, 0];
for (; performance.now() < 1000 * seconds; seed++) {
  for (const [name, parse] of all) {
    const started = performance.now();
    const fault =
      (await faultOf(parse, seed)) ??
      (performance.now() - started > SLOW_MILLISECONDS && `seed ${seed} was slow`);
    if (fault) console.log(`${name}, ${fault}`, ++faults);
  }
}
console.log(`${(seed - first) * all.length} inputs, ${faults} faults.`);
process.exitCode = faults ? 1 : 0;
