import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { folderWith, start, ttflow } from "../support/command.js";
import { line, sampled } from "../support/graphs.js";

const ON_THREADS = [
  "--json",
  "--no-cache",
  "--threads",
  "2",
  "--plugin",
  resolve("test/cli/plugin.js"),
];
const runOnThreads = (nodes, more) =>
  ttflow(folderWith({ "g.json": { nodes, ...more } }), "run", "g.json", ...ON_THREADS);

describe("threads", () => {
  test("give the values of one thread", () => {
    const sweep = resolve("examples/parameter-sweep.json");
    const [one, two] = [
      ["--json", "--no-cache", "--output", "areas"],
      [...ON_THREADS, "--output", "areas"],
    ].map((flags) => ttflow(folderWith(), "run", sweep, ...flags));
    expect(two.json.outputs).toEqual(one.json.outputs);
  });

  test("give the same bits when large products are shared", { tags: ["slow"] }, () => {
    const nodes = {
      space: {
        type: "grid",
        axes: ["x", "y", "z"].map((name) => ({
          name,
          min: 0,
          max: 1,
          bits: 5,
          points: "interior",
        })),
      },
      A: {
        type: "operator",
        grid: "@space",
        terms: [
          { coefficient: -1, derivative: "laplacian" },
          { coefficient: "300/(1 + 20*(x - y + z)^2)" },
        ],
      },
      ...sampled("f", "1"),
      u: { type: "solve", operator: "@A", rhs: "@f" },
      size: { type: "norm", train: "@u" },
    };
    const folder = folderWith({ "g.json": { nodes } });
    const [one, all] = [["--threads", "1"], []].map((flags) =>
      ttflow(folder, "run", "g.json", "--json", "--no-cache", ...flags),
    );
    expect(all.json.outputs.size).toEqual({ ...one.json.outputs.size, status: "met" });
  });

  test("share the items of a map", () => {
    const graph = { nodes: { work: { type: "work", milliseconds: "300 + k" } }, output: "work" };
    const { json } = runOnThreads({
      threads: { type: "map", graph, each: "k", range: { from: 1, to: 6 } },
    });
    expect(new Set(json.outputs.threads.value).size).toBe(2);
    expect(json.outputs.threads.value).not.toContain(0);
  });

  test("share the batches of an expensive sampler", () => {
    const nodes = {
      space: line(12),
      f: { type: "sampler", grid: "@space", fn: "slow" },
      u: { type: "tci", function: "@f", maxSweeps: 2 },
      total: { type: "integrate", train: "@u" },
    };
    const { relativeError, stop } = runOnThreads(nodes).json.nodes.u;
    expect(stop).toBe("iterations");
    expect(relativeError ?? Infinity).toBeGreaterThan(0.1);
  });

  test("lose only the node whose worker dies", () => {
    const { status, json } = runOnThreads({
      doomed: { type: "work", milliseconds: 0, dies: true },
      ...Object.fromEntries(
        [1, 2, 3].map((k) => [`fine${k}`, { type: "work", milliseconds: 100 * k }]),
      ),
    });
    expect([status, json.outputs.doomed.message]).toEqual([
      1,
      expect.stringContaining("worker thread died"),
    ]);
    expect([1, 2, 3].map((k) => json.outputs[`fine${k}`].status)).toEqual(["met", "met", "met"]);
  });
});

test("--watch follows the file through a fault, and runs only what changed", async () => {
  const graph = (k) =>
    JSON.stringify({
      variables: { k },
      nodes: {
        fixed: { type: "calculate", formula: "7" },
        out: { type: "calculate", numbers: { a: "@fixed" }, formula: "k * a" },
      },
    });
  const folder = folderWith({ "g.json": graph(1) });
  const running = start(folder, "run", "g.json", "--watch", "--json");
  const reports = () =>
    running.stdout
      .split("\n")
      .slice(0, -1)
      .map((text) => JSON.parse(text));
  try {
    await vi.waitFor(() => expect(reports()).toHaveLength(1), 20_000);
    writeFileSync(join(folder, "g.json"), "{ broken");
    await vi.waitFor(() => expect(running.stderr).toContain("g.json:1:3"), 20_000);
    writeFileSync(join(folder, "g.json"), graph(2));
    await vi.waitFor(() => expect(reports()).toHaveLength(2), 20_000);
    expect(reports()[1]).toMatchObject({
      outputs: { out: { value: 14 } },
      nodes: { fixed: { state: "cached" } },
    });
  } finally {
    running.child.kill();
  }
});
