// Boundary-value problems: the examples, how their time grows with the bits, and multigrid beside them.
import { readFileSync } from "node:fs";
import { Graph, Runtime } from "ttflow";
import { fastest, figure, row, small } from "./measure.js";
import { askPeer } from "./peer.js";

const example = (name) =>
  JSON.parse(readFileSync(new URL(`../examples/${name}.json`, import.meta.url)));
const timed = (graph, runs = 1) => fastest(runs, () => new Runtime(Graph.fromJSON(graph)).run());

const EXAMPLES = [
  "oscillating-rod",
  "layered-wall",
  "composite-plate",
  "l-shaped-drum",
  "boundary-layer",
  "heated-cube",
  "helmholtz",
  "cookies",
];

async function equations() {
  for (const name of EXAMPLES) {
    const { seconds, result } = await timed(example(name));
    const sizes = result.nodes.space.axes.flatMap(({ bits }) => bits ?? []);
    row(name, seconds, `${result.status} on ${sizes.join(" + ")} bits`);
  }
}

const gridOf = (names, bits) => ({
  type: "grid",
  axes: names.map((name) => ({ name, min: 0, max: 1, bits, points: "interior" })),
});

const STATEMENTS = {
  pde: (coefficient) => ({
    model: { type: "pde", grid: "@space", diffusion: coefficient, source: 1 },
    u: { type: "solve", system: "@model" },
  }),
  operator: (coefficient) => ({
    A: { type: "operator", grid: "@space", terms: [{ coefficient, derivative: "laplacian" }] },
    f: { type: "sampler", grid: "@space", formula: -1 },
    b: { type: "tci", function: "@f" },
    u: { type: "solve", operator: "@A", rhs: "@b" },
  }),
};

async function bits() {
  for (const [names, most, coefficient] of [
    [["x"], 40, "1 / (1 + x^2)"],
    [["x", "y"], 30, "1 / (1 + x^2 + y)"],
  ]) {
    for (const [way, nodesOf] of Object.entries(STATEMENTS)) {
      const at = (count) =>
        timed({ nodes: { space: gridOf(names, count), ...nodesOf(coefficient) } }, 2);
      const [half, whole] = [await at(most / 2), await at(most)];
      row(
        `${way}, ${names.length}-D, ${most} bits`,
        whole.seconds,
        `${whole.result.status}; ${figure(whole.seconds / half.seconds)} x half the bits`,
      );
    }
  }
}

/** The composite plate on a given grid, with 16 points in a period. */
async function multigrid() {
  const { nodes, budget } = example("composite-plate");
  for (const count of [9, 10, 11]) {
    const period = 16 / 2 ** count;
    const graph = {
      variables: { period },
      budget,
      nodes: { ...nodes, space: gridOf(["x", "y"], count) },
    };
    const { seconds, result } = await timed(graph, 2);
    const peer = askPeer("multigrid", { bits: count, period, tolerance: 1e-2 });
    const notes = peer
      ? `; ${figure(seconds / peer.seconds)} x PyAMG, which differs by ${small(peer.integral / result.outputs.total.value - 1)}`
      : "";
    row(`composite plate, ${2 ** count}²`, seconds, result.status + notes);
  }
}

export const cases = { equations, bits, multigrid };
