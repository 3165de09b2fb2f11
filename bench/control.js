// Model reduction beside SciPy, and the control nodes on a large grid.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Graph, Runtime } from "ttflow";
import { fastest, figure, row, small } from "./measure.js";
import { askPeer } from "./peer.js";

const timed = (runs, graph, options) =>
  fastest(runs, () => new Runtime(Graph.fromJSON(graph, options)).run());

async function reduction() {
  const directory = mkdtempSync(join(tmpdir(), "ttflow-"));
  const read = (name, as) => ({ type: "load", file: "system.mat", name, as });
  for (const [kind, count] of [
    ["beam", 120],
    ["beam", 348],
    ["beam", 700],
    ["plate", 20164],
  ]) {
    const peer = askPeer("reduction", {
      kind,
      count,
      tolerance: 1e-6,
      file: join(directory, "system.mat"),
    });
    if (!peer) break;
    const nodes = {
      a: read("A"),
      b: read("B", "columns"),
      c: read("C", "rows"),
      ...(kind === "plate" && { e: read("E") }),
    };
    const inputs = Object.fromEntries(Object.keys(nodes).map((name) => [name, `@${name}`]));
    nodes.reduced = { type: "balancedTruncation", ...inputs, order: 6 };
    const { seconds, result } = await timed(3, { nodes }, { directory });
    const apart = small(result.outputs.reduced.value.values[0] / peer.largest - 1);
    row(
      `Reduction of a ${kind}, ${count} states`,
      seconds,
      `${result.status}, ${result.nodes.reduced.method}; ${figure(seconds / peer.seconds)} times SciPy's time, and differs by ${apart}`,
    );
  }
  rmSync(directory, { recursive: true });
}

async function control() {
  const bump = (x, y) => ({
    type: "sampler",
    grid: "@space",
    formula: `exp(-40 * ((x - ${x})^2 + (y - ${y})^2)) / 300`,
  });
  const model = {
    space: {
      type: "grid",
      axes: ["x", "y"].map((name) => ({ name, min: 0, max: 1, bits: 10, points: "interior" })),
    },
    model: {
      type: "pde",
      grid: "@space",
      diffusion: "1 + 0.6 * sin(3 * x + 2 * y)",
      velocity: [2, 1],
    },
    heater: bump(0.3, 0.6),
    sensor: bump(0.7, 0.4),
    b: { type: "tci", function: "@heater" },
    c: { type: "tci", function: "@sensor" },
  };
  for (const node of [
    { type: "frequencyResponse", frequencies: { from: 1, to: 1000, count: 30 } },
    { type: "riccati" },
    { type: "hInfinityNorm" },
  ]) {
    const nodes = { ...model, answer: { ...node, a: "@model.generator", b: ["@b"], c: ["@c"] } };
    const { seconds, result } = await timed(1, { nodes, budget: { seconds: 70 } });
    row(
      `${node.type} of a plate, 1024²`,
      seconds,
      `${result.status}, ${result.nodes.answer.method}`,
    );
  }
}

export const cases = { reduction, control };
