// How long a stop takes is in `npm run bench -- timeLimit ctrlC`. Here, none of the runs could end in the time given.
import { spawn, spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { BIN, folderWith, start, ttflow } from "../support/command.js";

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

test("a run says that it will go on only if it has kept something", () => {
  const reasonOf = (folder, ...flags) =>
    Object.values(
      ttflow(folder, "run", "g.json", "--json", "--time-limit", "1", ...flags, ...PLUGIN).json
        .outputs,
    )[0].limitedBy.reason;
  const endless = folderWith({ "g.json": { nodes: { one: { type: "work", milliseconds: 1e9 } } } });
  expect(reasonOf(slowSum(10_000, 20))).toContain("Run it again");
  expect(reasonOf(slowSum(10_000, 20), "--no-cache")).toContain("nothing could be kept");
  expect(reasonOf(endless)).toContain("nothing could be kept");
});

describe.each([
  ["checking", { check: 1e9, run: 0 }],
  ["reading", { check: 0, run: 1e9 }],
])("endless %s of a file", (doing, times) => {
  const files = {
    "a.txt": "1",
    "g.json": { nodes: { size: { type: "read", file: "a.txt", ...times } } },
  };
  const stopped = {
    value: null,
    limitedBy: { cause: "time", reason: expect.stringContaining("nothing") },
  };

  test("ends at the time limit", () => {
    const { status, json } = ttflow(
      folderWith(files),
      "run",
      "g.json",
      "--json",
      "--time-limit",
      "0.3",
      ...PLUGIN,
    );
    expect([status, json.outputs.size]).toMatchObject([3, stopped]);
  });

  test("ends at Ctrl-C", async () => {
    const running = start(folderWith(files), "run", "g.json", "--json", ...PLUGIN);
    await vi.waitFor(() => expect(running.stderr).toContain(doing), 30_000);
    running.child.kill("SIGINT");
    expect((await running.ended).status).toBe(3);
    expect(JSON.parse(running.stdout).outputs.size).toMatchObject(stopped);
  });
});

test("the next --out removes the half-written file of a killed one, and no other", async () => {
  const folder = slowSum(1, 0);
  const writer = (action) => `
    import fs from "node:fs";
    import { syncBuiltinESMExports } from "node:module";
    fs.renameSync = () => { ${action} };
    syncBuiltinESMExports();`;
  const wordsOf = (action) => [
    ...["--import", `data:text/javascript,${encodeURIComponent(writer(action))}`, BIN],
    ...["run", "g.json", "--no-cache", "--out", "out", ...PLUGIN],
  ];
  const partials = () =>
    readdirSync(join(folder, "out")).filter((name) => name.endsWith(".partial"));
  const slow = spawn(
    process.execPath,
    wordsOf("Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60_000)"),
    { cwd: folder },
  );
  onTestFinished(() => slow.kill("SIGKILL"));
  await vi.waitFor(() => expect(partials()).toHaveLength(1), 30_000);
  const inUse = partials();
  spawnSync(process.execPath, wordsOf('process.kill(process.pid, "SIGKILL")'), { cwd: folder });
  expect(partials()).toHaveLength(2);
  ttflow(folder, "run", "g.json", "--out", "out", ...PLUGIN);
  expect(partials()).toEqual(inUse);
});

test("a server that a test starts ends with the tests' process", async () => {
  const server = start(slowSum(1, 0), "inspect", "g.json", ...PLUGIN);
  await vi.waitFor(() => expect(server.stdout).toContain("http://"), 30_000);
  server.child.stdin.destroy();
  expect((await server.ended).status).toBe(1);
});

test("tci refuses sites that would take gigabytes, before it runs", () => {
  const axes = ["x", "y"].map((name) => ({ name, min: 0, max: 1, size: 2 ** 24 }));
  const nodes = {
    square: { type: "grid", axes },
    f: { type: "sampler", grid: "@square", formula: "1 / (1 + x*y)" },
    train: { type: "tci", function: "@f" },
  };
  const { status, stderr } = ttflow(folderWith({ "g.json": { nodes } }), "check", "g.json");
  expect([status, stderr]).toEqual([2, expect.stringMatching(/"train".*gigabytes.*"bits"/)]);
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
