import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Random } from "../../src/tensor/random.js";
import { folderWith, start, ttflow } from "../support/command.js";
import { expectNear, line, sampled } from "../support/graphs.js";
import { range } from "../support/twins.js";

const PLUGIN = ["--plugin", resolve("test/cli/plugin.js")];
const SWEEP = resolve("examples/parameter-sweep.json");
const entries = (folder) =>
  readdirSync(join(folder, "cache"))
    .filter((name) => name.endsWith(".ttcache"))
    .map((name) => join(folder, "cache", name));
const states = ({ nodes }) => new Set(Object.values(nodes).map(({ state }) => state));

function expectRight({ status, json }) {
  expect(status).toBe(0);
  expectNear(json.outputs.pi.value, Math.PI, 1e-8);
  json.outputs.areas.value.forEach((value, index) =>
    expectNear(value, Math.sqrt(Math.PI / (index + 1)), 1e-8),
  );
}

describe("the cache on disk", () => {
  test("serves a second run without computing, until it is cleared or switched off", () => {
    const folder = folderWith();
    const [first, second] = [
      ttflow(folder, "run", SWEEP, "--json"),
      ttflow(folder, "run", SWEEP, "--json"),
    ];
    expect(states(second.json)).toEqual(new Set(["cached", "skipped"]));
    expect(second.json.outputs).toEqual(first.json.outputs);
    expect(states(ttflow(folder, "run", SWEEP, "--json", "--no-cache").json)).toEqual(
      new Set(["computed"]),
    );
    expect(ttflow(folder, "cache").stdout).toMatch(/ tci +[\d.]+ kB/);
    writeFileSync(join(folder, "cache", "mine.txt"), "not the cache's");
    expect(ttflow(folder, "cache", "clear").status).toBe(0);
    expect(readdirSync(join(folder, "cache"))).toEqual(["mine.txt"]);
  });

  test("takes truncated and bit-flipped entries as misses", () => {
    const [folder, random] = [folderWith(), new Random(1)];
    ttflow(folder, "run", SWEEP);
    for (const round of range(2)) {
      entries(folder).forEach((path, index) => {
        const bytes = readFileSync(path);
        bytes[random.below(bytes.length)] ^= ((index + round) % 2) << random.below(8);
        writeFileSync(
          path,
          (index + round) % 2 ? bytes : bytes.subarray(0, random.below(bytes.length)),
        );
      });
      const again = ttflow(folder, "run", SWEEP, "--json");
      expectRight(again);
      expect(states(again.json)).toEqual(new Set(["computed"]));
    }
  });

  test("survives kill -9 at 50 moments, two processes at a time", { tags: ["slow"] }, async () => {
    const [folder, random] = [folderWith(), new Random(2)];
    const began = performance.now();
    ttflow(folder, "run", SWEEP, "--no-cache");
    const whole = performance.now() - began;
    for (const round of range(25)) {
      // Every fifth round starts from nothing, so that the kills meet writes.
      if (round % 5 === 0) ttflow(folder, "cache", "clear");
      const pair = range(2).map(() => start(folder, "run", SWEEP));
      for (const { child } of pair)
        setTimeout(() => child.kill("SIGKILL"), whole * (0.25 + 0.5 * random.uniform()));
      await Promise.all(pair.map(({ ended }) => ended));
      if (round % 5 === 4) expectRight(ttflow(folder, "run", SWEEP, "--json"));
    }
  });

  test("keeps what was finished before Ctrl-C", async () => {
    const nodes = {
      space: line(12),
      ...sampled("u", "exp(x)"),
      quick: { type: "norm", train: "@u" },
      endless: { type: "work", milliseconds: "1e6" },
    };
    const after = {
      type: "subgraph",
      inputs: { a: "@quick" },
      graph: { nodes: { endless: nodes.endless }, output: "endless" },
    };
    const folder = folderWith({ "g.json": { nodes: { ...nodes, after }, outputs: ["after"] } });
    const running = start(folder, "run", "g.json", ...PLUGIN);
    await vi.waitFor(() => expect(entries(folder)).toHaveLength(4), 20_000);
    onTestFinished(() => running.child.kill("SIGKILL"));
    // By then the endless node has begun.
    await new Promise((resolve) => setTimeout(resolve, 500));
    running.child.kill("SIGINT");
    expect((await running.ended).status).toBe(3);
    expect(
      ttflow(folder, "run", "g.json", "--json", "--output", "quick", ...PLUGIN).json.nodes.quick
        .state,
    ).toBe("cached");
  });

  test("stays within its limit, evicting the least recently used", () => {
    const folder = folderWith();
    expectRight(ttflow(folder, "run", SWEEP, "--json", "--cache-limit", "200kB"));
    expect(entries(folder).reduce((total, path) => total + statSync(path).size, 0)).toBeLessThan(
      200_000,
    );
    expect(ttflow(folder, "run", SWEEP, "--json").json.nodes.pi.state).toBe("cached");
  });

  test("warns once and goes on where it cannot write", () => {
    const result = ttflow(
      folderWith({ blocked: "a file" }),
      "run",
      SWEEP,
      "--json",
      "--cache",
      "blocked/cache",
    );
    expectRight(result);
    expect(result.stderr.trim().split("\n")).toEqual([
      expect.stringContaining("The run goes on without it."),
    ]);
  });

  test("keeps a plugin function's results only under a version", () => {
    const interpolated = (fn) => ({
      [`${fn}_f`]: { type: "sampler", grid: "@space", fn },
      [fn]: { type: "tci", function: `@${fn}_f` },
    });
    const folder = folderWith({
      "g.json": {
        nodes: { space: line(8), ...interpolated("square"), ...interpolated("unversioned") },
      },
    });
    const [, { json }] = range(2).map(() => ttflow(folder, "run", "g.json", "--json", ...PLUGIN));
    expect([json.nodes.square.state, json.nodes.unversioned.state]).toEqual(["cached", "computed"]);
    expect(ttflow(folder, "run", "g.json")).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("Name its module with --plugin"),
    });
  });
});
