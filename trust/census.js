// Seeded graphs beside their dense twins. Case n is the same on every run.
import { Graph, Runtime } from "ttflow";
import { gridValues, toDense } from "ttflow/tensor";
import { range } from "../test/support/twins.js";
import { families as algebra } from "./algebra.js";
import { families as between } from "./between.js";
import { families as boxes } from "./boxes.js";
import { families as conditioning } from "./conditioning.js";
import { families as continuous } from "./continuous.js";
import { families as control } from "./control.js";
import { families as dynamics } from "./dynamics.js";
import { families as loops } from "./loops.js";
import { pipeline } from "./pipelines.js";
import { families as questions } from "./questions.js";
import { families as rarities } from "./rarities.js";
import { families as readings } from "./readings.js";
import { families as ridges } from "./ridges.js";
import { families as searches } from "./searches.js";
import { families as solvers } from "./solvers.js";
import { norm, randomFrom } from "./support.js";

/** The cases take these in turn. */
export const KINDS = [
  { pipelines: range(8).map(() => pipeline) },
  algebra,
  solvers,
  dynamics,
  loops,
  continuous,
  control,
  questions,
  between,
  boxes,
  ridges,
  searches,
  conditioning,
  rarities,
  readings,
]
  .flatMap(Object.entries)
  .flatMap(([family, makers]) => makers.map((make) => ({ family, make })));

const TOLERANCES = [1e-2, 1e-4, 1e-6, 1e-8];
/** A method that is forced on a problem that does not suit it can take very long to give up. */
const SECONDS = 20;
/** The twins round too, so nothing is claimed below this. */
const ROUNDING = 1e-11;

export function caseOf(number) {
  const { family, make } = KINDS[number % KINDS.length];
  const random = randomFrom(number);
  const { nodes, twins, files = {}, maxRank = 512, tolerances = TOLERANCES } = make(random);
  const budget = { tolerance: random.pick(tolerances), maxRank, seconds: SECONDS };
  return {
    family,
    kind: make.name,
    twins,
    files,
    json: { version: 1, seed: number, budget, nodes, outputs: Object.keys(twins) },
  };
}

/** The rows of an operator on binary sites, one after the other. */
function entriesOfOperator(operator) {
  const [{ re }, bits] = [toDense(operator), operator.grid.sites.length];
  const placeOf = (row, column) =>
    range(bits).reduce((place, bit) => {
      const [down, across] = [(row >> bit) & 1, (column >> bit) & 1];
      return operator.layout === "paired"
        ? place + (2 * down + across) * 4 ** bit
        : place + down * 2 ** (bits + bit) + across * 2 ** (bits - 1 - bit);
    }, 0);
  return range(4 ** bits).map((entry) => re[placeOf(entry >> bits, entry % 2 ** bits)]);
}

/** The true error and size: 2-norms for a train or an operator, and the largest entry for an array. */
function compare(value, twin) {
  const expected = twin.re ? [...twin.re, ...twin.im] : [...twin];
  const planes = value.kind === "train" && gridValues(value);
  const entries = value.kind === "operator" ? entriesOfOperator(value) : [value].flat(3);
  const { re, im } = planes || {
    re: entries.map((entry) => entry.re ?? entry),
    im: entries.map((entry) => entry.im ?? 0),
  };
  const found = [...re, ...(twin.re ? im : [])];
  const sizeOf = (list) => (value.kind ? norm(list) : Math.max(...list.map(Math.abs)));
  const error =
    found.length === expected.length
      ? sizeOf(found.map((entry, index) => entry - expected[index]))
      : NaN;
  return { error, size: sizeOf(expected) };
}

function judge(answer, twin, tolerance) {
  if (answer.status === "failed") return { status: "failed", fault: answer.failure.message };
  if (answer.value === null) return { status: answer.status, note: answer.limitedBy.reason };
  const { error, size } = compare(answer.value, twin);
  const [{ status }, counts] = [answer, !(error <= ROUNDING * size)];
  const within = error <= tolerance * size;
  const faults = [
    status === "met" && counts && !within && "met, and wrong",
    status === "limited" &&
      counts &&
      !(answer.error >= error) &&
      "limited, with an error that excludes the truth",
    answer.errorKind === "bound" && counts && !(answer.error >= error) && "the bound does not hold",
  ];
  return {
    status,
    within,
    ratio: counts && status === "met" ? answer.error / error : undefined,
    fault: faults.find(Boolean),
    note: `tolerance ${tolerance}, reported ${(answer.error / size).toExponential(1)}, true ${(error / size).toExponential(1)}. ${answer.limitedBy?.reason ?? ""}`,
  };
}

/** One finding for each output. */
export async function runCase(number) {
  const { family, kind, twins, json, files } = caseOf(number);
  const bytes = Object.entries(files).map(([name, text]) => [name, new TextEncoder().encode(text)]);
  const started = performance.now();
  const { outputs } = await new Runtime(
    Graph.fromJSON(json, { files: Object.fromEntries(bytes) }),
  ).run();
  const seconds = (performance.now() - started) / 1000;
  return Object.entries(outputs).map(([output, answer]) => ({
    number,
    family,
    kind,
    output,
    seconds,
    ...judge(answer, twins[output], json.budget.tolerance),
  }));
}

export function summarize(findings) {
  const count = (test) => findings.filter(test).length;
  const ratios = findings.flatMap(({ ratio }) => ratio ?? []).sort((a, b) => a - b);
  return {
    graphs: new Set(findings.map(({ number }) => number)).size,
    outputs: findings.length,
    met: count(({ status }) => status === "met"),
    faults: count(({ fault }) => fault),
    limitedWithin: count(({ status, within }) => status === "limited" && within),
    medianRatio: ratios[ratios.length >> 1],
    leastRatio: ratios[0],
  };
}

/** What the census promises. */
export const holds = ({ outputs, faults, limitedWithin, medianRatio }) =>
  faults === 0 && limitedWithin <= 0.02 * outputs && medianRatio < 30;
