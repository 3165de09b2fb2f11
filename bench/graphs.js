// Whole graphs: cross interpolation (c, d), the Gramian (e) and Poisson (f).
import { readFileSync } from "node:fs";
import { Graph, Runtime } from "ttflow";
import { range } from "./inputs.js";
import { fastest, row, small } from "./measure.js";

export const example = (name) =>
  JSON.parse(readFileSync(new URL(`../examples/${name}.json`, import.meta.url), "utf8"));

/** Each run has a new runtime, and so an empty cache. */
export const timeGraph = (runs, json) =>
  fastest(runs, () => new Runtime(Graph.fromJSON(json)).run());

async function crossIntegral(name, axes, formula, tolerance, exact) {
  const nodes = {
    space: { type: "grid", axes },
    f: { type: "sampler", grid: "@space", formula },
    train: { type: "tci", function: "@f" },
    integral: { type: "integrate", train: "@train" },
  };
  const { seconds, result } = await timeGraph(5, { budget: { tolerance }, nodes });
  const { ranks, evaluations } = result.nodes.train;
  row(
    name,
    seconds,
    `${result.status}; rank ${Math.max(...ranks)}, ${evaluations} evaluations, error ${small(result.outputs.integral.value / exact - 1)}`,
  );
}

function cube(count, exact) {
  const names = range(count).map((axis) => `x${axis}`);
  const axes = names.map((name) => ({ name, min: 0, max: 1, size: 15, points: "gauss" }));
  return crossIntegral(
    `c: integral in ${count} dimensions`,
    axes,
    `2^${count} / (1 + 2*(${names.join("+")}))`,
    1e-10,
    exact,
  );
}

async function solved(name, file, output, exact, node) {
  const { seconds, result } = await timeGraph(3, example(file));
  const { method, ranks } = result.nodes[node];
  const memory = Math.round(process.resourceUsage().maxRSS / 1000);
  row(
    name,
    seconds,
    `${result.status}; ${method}, rank ${Math.max(...ranks)}, error ${small(result.outputs[output].value / exact - 1)}, peak ${memory} MB`,
  );
}

export const cases = {
  c5: () => cube(5, 5.620255522574826),
  c20: () => cube(20, 50723.28512956325),
  d: () =>
    crossIntegral(
      "d: two scales on 40 bits",
      [{ name: "x", min: 0, max: "log(20)", bits: 40 }],
      "cos(x*2^30) * cos(x*2^30/(4*sqrt(5))) * exp(-x^2) + 2*exp(-x)",
      1e-8,
      1.9,
    ),
  e: () => solved("e: Gramian, a million states", "gramian", "energy", 14451.587512, "W"),
  f: () => solved("f: Poisson on 1024^3", "poisson", "integral", 0.0201683849397, "u"),
};
