// The errors that are shown for the nodes inside a loop.
import { expect, test } from "vitest";
import { Runtime } from "../../src/index.nodejs.js";
import { Explorer } from "../../src/inspector/explorer.js";
import { line, load, sampled, within } from "../support/graphs.js";
import { range } from "../support/twins.js";

const signal = new AbortController().signal;
const explorerOf = (nodes) =>
  new Explorer(new Runtime(load(nodes, within(1e-3))), { signal, interrupt: signal });

const xs = range(4096).map((index) => index / 4096);
const shape = (x) => 1 / (1.05 + Math.sin(40 * x * x));
const areaOf = (f) => xs.reduce((total, x) => total + f(x), 0) / 4096;
const base = { space: line(12), ...sampled("f", "1 / (1.05 + sin(40*x^2))") };

/** Each pass adds the area of a rough train to a sum, and doubles that sum in a node of its own. */
const summing = (start) => ({
  type: "scan",
  start: { total: start },
  inputs: { space: "@space" },
  each: "k",
  values: [1, 2, 3, 4, 5, 6],
  graph: {
    nodes: {
      ...sampled("g", "1 / (1.05 + sin(40*x^2))"),
      area: { type: "integrate", train: "@g" },
      twice: { type: "calculate", formula: "2 * total", numbers: { total: "@total" } },
      next: { type: "calculate", formula: "b / 2 + a", numbers: { a: "@area", b: "@twice" } },
    },
    output: "next",
  },
});

function expectCovered({ number, report }, truth) {
  expect(Math.abs(number / truth - 1)).toBeGreaterThan(1e-12);
  expect(report.relativeError).toBeGreaterThan(Math.abs(number / truth - 1));
  expect(report.relativeError).toBeLessThan(0.1);
}

test("a node in a scan has the error that earlier passes left in the state", async () => {
  const explorer = explorerOf({
    ...base,
    one: { type: "calculate", formula: 1 },
    loop: summing("@one"),
  });
  const { passes } = await explorer.inside({ node: "loop" });
  const truth = 2 * (1 + 5 * areaOf(shape));
  expectCovered(passes[5].nodes.twice, truth);
  const { rows } = await explorer.view({ node: "loop", within: [{ pass: 5, node: "twice" }] });
  expect(rows[0].error).toBeGreaterThan(Math.abs(passes[5].nodes.twice.number - truth));
});

test("a loop within a map has the error of the map's input", async () => {
  const outer = {
    type: "map",
    inputs: { space: "@space", first: "@area" },
    each: "j",
    values: [1],
    graph: { nodes: { loop: summing("@first") }, output: "loop" },
  };
  const explorer = explorerOf({ ...base, area: { type: "integrate", train: "@f" }, outer });
  const { passes } = await explorer.inside({ node: "outer", within: [{ pass: 0, node: "loop" }] });
  expectCovered(passes[0].nodes.twice, 2 * areaOf(shape));
});
