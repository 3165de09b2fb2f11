// Whole graphs: cross interpolation (c, d), the Gramian (e) and Poisson (f).
import { readFileSync } from "node:fs";
import { Graph, Runtime } from "ttflow";
import { range } from "./inputs.js";
import { fastest, figure, row, small } from "./measure.js";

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
  const { seconds, result } = await timeGraph(15, { budget: { tolerance }, nodes });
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

async function solved(name, json, output, exact, node, runs = 3) {
  const { seconds, result } = await timeGraph(runs, json);
  const { method, ranks } = result.nodes[node];
  const memory = Math.round(process.resourceUsage().maxRSS / 1000);
  row(
    name,
    seconds,
    `${result.status}; ${method}, rank ${Math.max(...ranks)}, error ${small(result.outputs[output].value / exact - 1)}, peak ${memory} MB`,
  );
}

function gramianWith(changes) {
  const json = example("gramian");
  for (const [id, change] of Object.entries(changes)) Object.assign(json.nodes[id], change);
  return json;
}

/** The time should grow no faster than the sites times the cube of the rank. */
async function finerGrids() {
  let first;
  for (const bits of [10, 15, 20]) {
    const axes = example("gramian").nodes.space.axes.map((axis) => ({ ...axis, bits }));
    const { seconds, result } = await timeGraph(
      2,
      gramianWith({ space: { axes }, B: { index: [2 ** bits / 2, 2 ** bits / 2] } }),
    );
    const rank = Math.max(...result.nodes.W.ranks);
    const cost = seconds / (bits * rank ** 3);
    row(
      `Gramian, ${bits} bits a side`,
      seconds,
      `${result.status}; rank ${rank}, ${figure(cost / (first ??= cost))} x the first's time per site and rank^3`,
    );
  }
}

async function withoutStructure() {
  for (const [name, spin, reaction] of [
    ["rotating flow", 1, 0],
    ["varying reaction", 0, 1],
  ]) {
    const json = example("rotating-flow");
    const { seconds, result } = await timeGraph(1, {
      ...json,
      variables: { ...json.variables, bits: 7, spin, reaction },
    });
    row(
      `Gramian, ${name}, 128^2`,
      seconds,
      `${result.status}; ${result.nodes.W.method}, rank ${Math.max(...result.nodes.W.ranks)}`,
    );
  }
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
  e: () => solved("e: Gramian, a million states", example("gramian"), "energy", 14451.587512, "W"),
  sweep: () =>
    solved(
      "e by sweeps alone",
      gramianWith({ W: { method: "sweep" } }),
      "energy",
      14451.587512,
      "W",
      1,
    ),
  bits: finerGrids,
  adi: withoutStructure,
  f: () => solved("f: Poisson on 1024^3", example("poisson"), "integral", 0.0201683849397, "u"),
};
