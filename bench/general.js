// Problems that no shortcut solves, through the built command: on every core, and on one.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { fastest, figure, row, small } from "./measure.js";

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));
const expected = JSON.parse(readFileSync(pathOf("inputs/expected.json"), "utf8"));

const pairsOf = (found, right) =>
  typeof right === "number"
    ? [[found.re ?? found, right]]
    : Object.keys(right).flatMap((key) => pairsOf(found[key], right[key]));

function trueError(outputs, right) {
  const pairs = Object.keys(right).flatMap((name) => pairsOf(outputs[name].value, right[name]));
  const largest = (measure) => Math.max(...pairs.map(measure));
  return largest(([a, b]) => Math.abs(a - b)) / largest(([, b]) => Math.abs(b));
}

function timed(name, ...flags) {
  const words = [
    pathOf("../dist/bin.js"),
    "run",
    pathOf(`inputs/${name}.json`),
    "--json",
    "--no-cache",
    ...flags,
  ];
  return fastest(1, () =>
    JSON.parse(spawnSync(process.execPath, words, { encoding: "utf8" }).stdout),
  );
}

async function onCores(name) {
  const [all, one] = [await timed(name), await timed(name, "--threads", "1")];
  const { status, outputs } = all.result;
  const error = expected[name] ? `, error ${small(trueError(outputs, expected[name]))}` : "";
  const bits = JSON.stringify(outputs) === JSON.stringify(one.result.outputs) ? "same" : "OTHER";
  row(
    name,
    all.seconds,
    `${status}${error}; one thread takes ${figure(one.seconds / all.seconds)} x, for the ${bits} bits`,
  );
}

export const cases = {
  ring: () => onCores("ring-of-ten-species"),
  coupled: () => onCores("coupled-diffusion-5d"),
  heisenberg: () => onCores("heisenberg-100"),
  quench: () => onCores("neel-quench"),
  phosphorylation: () => onCores("dual-phosphorylation"),
  variableGramian: () => onCores("variable-gramian"),
  screened: () => onCores("screened-poisson-3d"),
};
