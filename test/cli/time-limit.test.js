// How long a stop takes is in `npm run bench -- timeLimit ctrlC`. Here, none of the runs could end in the time given.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test, vi } from "vitest";
import { folderWith, start, ttflow } from "../support/command.js";

const PLUGIN = ["--plugin", resolve("test/cli/plugin.js")];

/** The sum of 1 to `count`, with a pause in each pass. */
function slowSum(count, milliseconds) {
  const nodes = {
    pause: { type: "work", milliseconds: `${milliseconds} + k/1e6` },
    next: {
      type: "calculate",
      formula: "sum + k + pause",
      numbers: { sum: "@sum", pause: "@pause" },
    },
  };
  const total = {
    type: "scan",
    start: { sum: "@zero" },
    each: "k",
    range: { from: 1, to: count },
    graph: { nodes, output: "next" },
  };
  return folderWith({ "g.json": { nodes: { zero: { type: "calculate", formula: 0 }, total } } });
}

test("a node that never yields is cut off, and the other outputs stand", () => {
  const nodes = {
    quick: { type: "calculate", formula: "1 + 1" },
    endless: { type: "work", milliseconds: 1e9 },
  };
  const folder = folderWith({ "g.json": { nodes } });
  const { status, json } = ttflow(
    folder,
    "run",
    "g.json",
    "--json",
    "--time-limit",
    "0.3",
    ...PLUGIN,
  );
  expect(status).toBe(3);
  expect(json.outputs.quick).toMatchObject({ status: "met", value: 2 });
  expect(json.outputs.endless).toMatchObject({
    status: "limited",
    value: null,
    error: null,
    limitedBy: { node: "endless", cause: "time" },
  });
});

test("the same command goes on where the time ran out", () => {
  const folder = slowSum(40, 50);
  const attempt = (...flags) => ttflow(folder, "run", "g.json", "--json", ...flags, ...PLUGIN).json;
  expect(attempt("--time-limit", "1").outputs.total.limitedBy.cause).toBe("time");
  const { outputs, nodes } = attempt();
  expect(outputs.total).toMatchObject({ status: "met", value: 820 });
  expect(nodes.total.passes).toBeLessThan(40);
});

test("a log shows how far a long run is, and Ctrl-C ends it with a report", async () => {
  const running = start(slowSum(10_000, 20), "run", "g.json", "--json", ...PLUGIN);
  await vi.waitFor(() => expect(running.stderr).toMatch(/running total, \d+% .*error/), 30_000);
  running.child.kill("SIGINT");
  expect((await running.ended).status).toBe(3);
  expect(JSON.parse(running.stdout).outputs.total.limitedBy.cause).toBe("time");
});

test("a solver that is stopped gives its best value, with an error that covers the truth", () => {
  const graph = JSON.parse(readFileSync("examples/gramian.json", "utf8"));
  graph.nodes.W.method = "sweep";
  graph.budget = { tolerance: 1e-12, seconds: 2 };
  const { energy } = ttflow(folderWith({ "g.json": graph }), "run", "g.json", "--json").json
    .outputs;
  expect(energy.limitedBy).toMatchObject({ node: "W", cause: "time" });
  expect(energy.value).toBeGreaterThan(0);
  expect(Math.abs(energy.value - 14451.587512)).toBeLessThanOrEqual(energy.error ?? Infinity);
});

test.each(["0", "-1", "soon"])("--time-limit %s is refused", (limit) => {
  const { status, stderr } = ttflow(
    slowSum(1, 0),
    "run",
    "g.json",
    "--time-limit",
    limit,
    ...PLUGIN,
  );
  expect([status, stderr]).toEqual([2, expect.stringMatching(/time-limit|seconds/)]);
});
