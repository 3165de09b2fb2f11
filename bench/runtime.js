// The runtime's own costs: long chains, edits, threads and a cached run of the command.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Runtime as ObservableRuntime } from "@observablehq/runtime";
import { Graph, Runtime, calculate, defineNode, port } from "ttflow";
import { example } from "./graphs.js";
import { range } from "./inputs.js";
import { fastest, figure, row } from "./measure.js";

const increment = defineNode({
  type: "increment",
  version: 1,
  summary: "One more.",
  inputs: { x: port.one("number", "A number.") },
  gives: "a number",
  shape: "number",
  run: ({ x }) => ({ value: x + 1 }),
});

function addChain(graph, name, length) {
  let last = graph.add(name, calculate({ formula: name }));
  for (const index of range(length)) last = graph.add(`${name}${index}`, increment({ x: last }));
  return last;
}

const perNode = (seconds, count) => `${figure((1e6 * seconds) / count)} microseconds a node`;

async function chains() {
  let shorter;
  for (const length of [10_000, 100_000]) {
    const { seconds } = await fastest(shorter ? 1 : 2, () => {
      const graph = new Graph({ variables: { a: 0 } });
      return new Runtime(graph).get(addChain(graph, "a", length));
    });
    row(
      `chain of ${length}, built and run`,
      seconds,
      perNode(seconds, length) +
        (shorter ? `, ${figure(seconds / shorter / 10)} x the shorter one's` : ""),
    );
    shorter = seconds;
  }
}

/** A variable with 2,000 dependants, beside 20,000 nodes that it does not reach. */
async function edits() {
  const [length, bystanders] = [2000, 20_000];
  let value = 0;
  const module = new ObservableRuntime().module();
  module.define("a", value);
  for (const index of range(length))
    module.define(`a${index}`, [index ? `a${index - 1}` : "a"], (x) => x + 1);
  let arrived;
  module.variable({ fulfilled: (x) => arrived?.(x) }).define([`a${length - 1}`], (x) => x);
  const theirs = await fastest(
    40,
    () => new Promise((done) => ((arrived = done), module.redefine("a", ++value))),
  );

  const graph = new Graph({ variables: { a: 0, b: 0 } });
  const [last, runtime] = [addChain(graph, "a", length), new Runtime(graph)];
  await runtime.get(addChain(graph, "b", bystanders));
  const { seconds } = await fastest(40, () => (graph.set("a", ++value), runtime.get(last)));
  row(
    "an edit with 2000 dependants",
    seconds,
    `${perNode(seconds, length)}, ${figure(seconds / theirs.seconds)} x @observablehq/runtime`,
  );
}

async function mapOnThreads(name, nodes, output) {
  const sweep = {
    type: "map",
    graph: { nodes, output },
    each: "c",
    range: { from: "start", to: "start + 1", count: 8 },
  };
  // The first run starts the workers and compiles their code. Each later one has new items.
  const timed = async (count) => {
    const graph = Graph.fromJSON({ variables: { start: 1 }, nodes: { sweep } });
    const runtime = new Runtime(graph, { threads: count });
    let start = 1;
    const next = () => (graph.set("start", (start += 0.01)), runtime.get("sweep"));
    const first = await fastest(1, next);
    return { ...(await fastest(2, next)), cold: first.seconds };
  };
  const [one, two] = [await timed(1), await timed(2)];
  const same = one.result.value.every((value, index) => value === two.result.value[index]);
  row(
    `8 ${name} on 2 threads`,
    two.seconds,
    `${figure(one.seconds / two.seconds)} x as fast as on 1 (${figure(one.cold / two.cold)} x from cold), ${same ? "the same" : "DIFFERENT"} values`,
  );
}

async function threads() {
  const spectrum = {
    space: { type: "grid", axes: [{ name: "x", min: -8, max: 8, size: 640 }] },
    H: {
      type: "operator",
      grid: "@space",
      terms: [{ coefficient: -1, derivative: "laplacian" }, { coefficient: "c * x^2" }],
    },
    modes: { type: "eigen", operator: "@H" },
  };
  await mapOnThreads("dense spectra", spectrum, "modes.values.0");
  await mapOnThreads("Gramians", example("gramian").nodes, "energy");
}

async function cachedCommand() {
  const cache = mkdtempSync(join(tmpdir(), "ttflow-bench-"));
  const timeProcess = (...words) =>
    fastest(8, () => spawnSync(process.execPath, words, { cwd: new URL("..", import.meta.url) }));
  const [idle, cached] = [
    await timeProcess("-e", "0"),
    await timeProcess("dist/bin.js", "run", "examples/gramian.json", "--cache", cache),
  ];
  const tiny = await timeProcess("dist/bin.js", "run", "examples/small-algebra.json", "--no-cache");
  rmSync(cache, { recursive: true });
  row(
    "the command, all cached",
    cached.seconds,
    `${figure(cached.seconds / idle.seconds)} x an idle Node process`,
  );
  row(
    "the command on a tiny graph",
    tiny.seconds,
    `${figure(tiny.seconds / idle.seconds)} x an idle Node process`,
  );
}

export const cases = { chains, edits, threads, command: cachedCommand };
