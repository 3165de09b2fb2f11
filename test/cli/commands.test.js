import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { generatedFiles } from "../../scripts/generated-files.js";
import { folderWith, ttflow } from "../support/command.js";
import { expectNear, line, sampled } from "../support/graphs.js";

const GAUSSIAN = resolve("examples/gaussian.json");

describe("ttflow run", () => {
  test("prints a table, and nothing else where all is well", () => {
    const { status, stdout, stderr } = ttflow(folderWith(), "run", GAUSSIAN);
    expect([status, stderr]).toEqual([0, ""]);
    expect(stdout).toMatch(/stats\.covariance +met +\S+ estimate +\[\[0\.25\]\]/);
  });

  test("prints the report as JSON, with the flags' changes", () => {
    const { json } = ttflow(
      folderWith(),
      "run",
      GAUSSIAN,
      "--json",
      "--set",
      "s=1/4",
      "--output",
      "stats",
      "--output",
      "density",
      "--tolerance",
      "1e-5",
    );
    expectNear(json.outputs.stats.value.covariance[0][0], 1 / 16, 1e-5);
    expect(json.outputs.stats).toMatchObject({
      status: "met",
      tolerance: 1e-5,
      errorKind: "estimate",
      error: { mass: expect.any(Number) },
    });
    expect(json.outputs.density.value).toEqual({
      sizes: Array(30).fill(2),
      ranks: json.nodes.density.ranks,
    });
    expect(json.nodes.density).toMatchObject({
      state: "computed",
      evaluations: expect.any(Number),
      budget: { maxRank: 512 },
    });
    expect(json.nodes.values).toMatchObject({ state: "skipped", seconds: 0 });
  });

  test("ends with 1 when a node fails, and still gives the other outputs", () => {
    const folder = folderWith({
      "g.json": { nodes: { space: line(8), ...sampled("bad", "1/x"), ...sampled("good", "x") } },
    });
    const { status, json, stderr } = ttflow(folder, "run", "g.json", "--json");
    expect([status, json.outputs.bad.status, json.outputs.good.status]).toEqual([
      1,
      "failed",
      "met",
    ]);
    expect(stderr).toContain('node "bad": the function is infinite at x = 0');
  });

  test("ends with 3 when an output is limited, and says what to change", () => {
    const { status, stderr } = ttflow(
      folderWith(),
      "run",
      GAUSSIAN,
      "--max-rank",
      "2",
      "--output",
      "density",
    );
    expect(status).toBe(3);
    expect(stderr).toMatch(
      /"density" reached \S+, not the 1e-8 asked: node "density" is held at maxRank 2\. Raise it/,
    );
  });

  test.each([
    [["run", "missing.json"], "there is no such file"],
    [["run", "broken.json"], 'broken.json:1:12  a "}" is missing'],
    [["run", GAUSSIAN, "--set", "z=1"], 'no variable "z"'],
    [["run", GAUSSIAN, "--output", "stat"], 'Did you mean "stats"?'],
    [["run", GAUSSIAN, "--tolerance", "tight"], "must be a number"],
    [["run", GAUSSIAN, "--jsn"], "Did you mean --json?"],
    [["nodes", "tcj"], 'Did you mean "tci"?'],
  ])("ends with 2 for invalid input (%#)", (words, message) => {
    const { status, stdout, stderr } = ttflow(
      folderWith({ "broken.json": '{"nodes": {' }),
      ...words,
    );
    expect([status, stdout]).toEqual([2, ""]);
    expect(stderr).toContain(message);
  });
});

test("check, plan and nodes describe without computing", () => {
  const folder = folderWith();
  expect(ttflow(folder, "check", GAUSSIAN).stdout).toContain("is valid: 5 nodes, 2 outputs.");
  expect(ttflow(folder, "plan", GAUSSIAN).stdout).toMatch(
    /density -> stats\.train +\S+ +512 +512 +\S+ MB/,
  );
  expect(ttflow(folder, "nodes").stdout).toMatch(/^lyapunov +The Gramian/m);
  expect(ttflow(folder, "nodes", "eigen").stdout).toContain(
    'which: "smallest" | "largest" (default "smallest")',
  );
  expect(ttflow(folder, "cache").stdout).toContain("0 results");
});

test("the generated files are current (npm run docs)", () => {
  for (const [path, text] of Object.entries(generatedFiles()))
    expect(readFileSync(path, "utf8"), path).toBe(text);
});
