// What error control costs in a loop, beside the same loop tuned by hand with hindsight.
import { fileURLToPath } from "node:url";
import { defineNode, Graph, Runtime, scan } from "ttflow";
import { bayes, cauchyDraws } from "../trust/loops.js";
import { randomFrom } from "../trust/support.js";
import { example } from "./graphs.js";
import { fastest, figure, row } from "./measure.js";

/** A scan that takes each item once, and keeps no account of errors. */
const plainScan = defineNode({
  ...scan.definition,
  type: "plainScan",
  parameters: scan.definition.schema.shape,
  coarser: undefined,
  async run({ graph, start, inputs, items, values, each, reverse }, context) {
    const rows = items ?? values;
    const found = { ...start };
    for (const index of reverse ? [...rows.keys()].reverse() : rows.keys()) {
      const numbers = [rows[index]].flat();
      const variables = Object.fromEntries([each].flat().map((name, at) => [name, numbers[at]]));
      const state = Object.fromEntries(Object.keys(start).map((name) => [name, found[name]]));
      const call = { inputs: { ...inputs, ...state }, variables, transient: true };
      const { value } = await context.evaluateGraph(graph, call, ANY_ERROR);
      for (const [name, output] of Object.entries(value)) {
        if (name in start) found[name] = output;
        else (found[name] ??= [])[index] = output;
      }
    }
    return { value: found, sensitivity: { start: 0, inputs: 0, items: 0 } };
  },
});

/** No output falls short of this, so nothing is measured or run again. */
const ANY_ERROR = { tolerance: 0.5, absoluteTolerance: 1e300 };
const OPTIONS = {
  directory: fileURLToPath(new URL("../examples", import.meta.url)),
  plugins: [{ nodes: [plainScan] }],
};
const timed = (runs, json) => fastest(runs, () => new Runtime(Graph.fromJSON(json, OPTIONS)).run());

/** The graph with one tolerance at every step. */
function uniform(json, tolerance) {
  const tune = ({ nodes, ...rest }) => {
    const tuned = Object.entries(nodes).map(([id, node]) => [
      id,
      {
        ...node,
        ...(node.type === "scan" && { type: "plainScan" }),
        ...(node.graph?.nodes && { graph: tune(node.graph) }),
        budget: { tolerance },
      },
    ]);
    return { ...rest, nodes: Object.fromEntries(tuned) };
  };
  return { ...tune(json), budget: ANY_ERROR };
}

/** Whether every number among the outputs is within the tolerance of the reference. */
function agrees({ outputs }, reference, tolerance) {
  const numbersOf = (value) => [value].flat(3).filter((entry) => typeof entry === "number");
  return Object.entries(reference.outputs).every(([name, { value }]) => {
    const [expected, found] = [value, outputs[name].value].map(numbersOf);
    const size = Math.max(...expected.map(Math.abs));
    return expected.every((entry, index) => Math.abs(found[index] - entry) <= tolerance * size);
  });
}

async function besideUniform(name, runs) {
  const json = example(name);
  const { tolerance = 1e-6 } = json.budget ?? {};
  const { result: reference } = await timed(1, uniform(json, tolerance / 300));
  const automatic = await timed(runs, json);
  let step = 10 * tolerance;
  let tuned = await timed(1, uniform(json, step));
  while (!agrees(tuned.result, reference, tolerance))
    tuned = await timed(1, uniform(json, (step /= Math.sqrt(10))));
  if (runs > 1) tuned = await timed(runs, uniform(json, step));
  const verdict = agrees(automatic.result, reference, tolerance) ? "right" : "WRONG";
  row(
    name,
    automatic.seconds,
    `${automatic.result.status}, ${verdict}; ${figure(automatic.seconds / tuned.seconds)} x one pass at ${step.toExponential(0)}`,
  );
}

async function longScans() {
  let before;
  for (const count of [32, 128, 512]) {
    const observations = cauchyDraws(randomFrom(1), count);
    const last = { pick: (choices) => choices.at(-1) };
    const { nodes } = bayes(last, observations, "1/(1 + (x - y)^2)", 12);
    const { seconds, result } = await timed(2, { budget: { tolerance: 1e-4 }, nodes });
    const growth = before ? `, ${figure(seconds / before)} x the time of a quarter as many` : "";
    row(
      `scan of ${count} Bayes updates`,
      seconds,
      `${result.status}; ${figure(result.nodes.filter.passes / count)} passes an item${growth}`,
    );
    before = seconds;
  }
}

export const cases = {
  scans: longScans,
  async loops() {
    for (const name of ["bayes-updates", "bratu", "rate-inference", "filter-cubic-sensor"])
      await besideUniform(name, 3);
    for (const name of ["filter-almost-linear", "smoothing", "bulk-liquid"])
      await besideUniform(name, 1);
    for (const name of ["hubbard-atom", "anderson-impurity"]) await besideUniform(name, 1);
  },
};
