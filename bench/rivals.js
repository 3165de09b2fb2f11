// The general path beside the tools that people use for the same problems.
import { readFileSync } from "node:fs";
import { Graph, Runtime } from "ttflow";
import { range } from "./inputs.js";
import { fastest, figure, row, small } from "./measure.js";
import { askPeer } from "./peer.js";

const input = (name) => JSON.parse(readFileSync(new URL(`inputs/${name}.json`, import.meta.url)));
const timed = (graph) => fastest(1, () => new Runtime(Graph.fromJSON(graph)).run());

const PATHS = 4e6;

async function gillespie() {
  const { model } = input("ring-of-ten-species").nodes;
  const names = model.species.map(({ name }) => name);
  const [size, end, tolerance] = [model.species[0].size, 4, 1e-4];
  const nodes = { model, p: { type: "evolve", system: "@model", times: [end] } };
  for (const name of names) {
    nodes[`of${name}`] = { type: "marginal", train: "@p.0", axes: [name] };
    nodes[name] = { type: "evaluate", train: `@of${name}`, indices: range(size).map((i) => [i]) };
  }
  const { seconds, result } = await timed({ budget: { absoluteTolerance: tolerance }, nodes });
  const peer = askPeer("gillespie", {
    initial: model.species.map(({ initial }) => initial),
    changes: model.reactions.map(({ change }) => names.map((name) => change[name] ?? 0)),
    rates: model.reactions.map(({ rate }) => parseFloat(rate)),
    sources: model.reactions.map(({ rate }) => names.indexOf(rate.split("*")[1])),
    size,
    end,
    paths: PATHS,
  });
  if (!peer) return row("marginals of 10 species", seconds, result.status);
  const errorOf = (marginals) =>
    Math.max(...marginals.flat().map((p, index) => Math.abs(p - peer.exact.flat()[index])));
  const error = errorOf(names.map((name) => result.outputs[name].value));
  // A simulation's error falls with the root of its time.
  const secondsFor = (wanted) => peer.seconds * (errorOf(peer.sampled) / wanted) ** 2;
  row(
    "marginals of 10 species",
    seconds,
    `${result.status}, error ${small(error)}; Gillespie needs ${figure(secondsFor(tolerance))} s for the tolerance, and ${figure(secondsFor(error))} s for our error`,
  );
}

async function dmrg() {
  const graph = input("heisenberg-100");
  const [energy] = input("expected")["heisenberg-100"]["ground.values"];
  const { seconds, result } = await timed(graph);
  const error = Math.abs(result.outputs["ground.values"].value[0] / energy - 1);
  const beside = (tolerance) => {
    const theirs = askPeer("dmrg", { sites: 100, energy, tolerance })?.seconds;
    return theirs ? `${figure(theirs)} s` : "more than it was given";
  };
  row(
    "Heisenberg chain of 100",
    seconds,
    `${result.status}, error ${small(error)}; quimb needs ${beside(graph.budget.tolerance)} for the tolerance, and ${beside(error)} for our error`,
  );
}

/** A = -(the sum over the axes of D* a D), with D a forward difference made of a shift. */
function divergenceGramian(bits) {
  const { B_f, B, W, energy, space } = input("variable-gramian").nodes;
  const axes = space.axes.map((axis) => ({ ...axis, bits }));
  const multiplier = (coefficient) => ({
    type: "operator",
    grid: "@space",
    terms: [{ coefficient }],
  });
  const nodes = { space: { ...space, axes }, B_f, B, W, energy };
  Object.assign(nodes, { I: multiplier(1), a: multiplier("1 + 0.6*sin(3*x + 2*y)") });
  for (const { name } of axes) {
    nodes[`S${name}`] = { type: "shift", grid: "@space", by: { [name]: 1 } };
    nodes[`D${name}`] = { type: "add", terms: [`@S${name}`, "@I"], weights: [1, -1] };
    nodes[`T${name}`] = { type: "adjoint", operator: `@D${name}` };
    nodes[`K${name}`] = { type: "compose", factors: [`@T${name}`, "@a", `@D${name}`] };
  }
  const weight = -((2 ** bits + 1) ** 2);
  nodes.A = { type: "add", terms: ["@Kx", "@Ky"], weights: [weight, weight] };
  return { budget: { tolerance: 1e-6 }, nodes };
}

/** The same with `pde`, which has no stencil whose rounding grows with the grid. */
function equationGramian(bits) {
  const { B_f, B, W, energy, space } = divergenceGramian(bits).nodes;
  const model = { type: "pde", grid: "@space", diffusion: "1 + 0.6*sin(3*x + 2*y)" };
  return { nodes: { space, B_f, B, model, W: { ...W, a: "@model.generator" }, energy } };
}

async function adi() {
  for (const bits of [9, 10, 12]) {
    const { seconds, result } = await timed((bits > 9 ? equationGramian : divergenceGramian)(bits));
    const peer = bits === 9 && askPeer("adi", { bits, tolerance: 1e-6 });
    const notes = peer
      ? `; ADI on SciPy takes ${figure(peer.seconds)} s, and differs by ${small(result.outputs.energy.value / peer.trace - 1)}`
      : "";
    row(`Gramian of div(a grad), ${2 ** bits}²`, seconds, result.status + notes);
  }
}

export const cases = { gillespie, dmrg, adi };
