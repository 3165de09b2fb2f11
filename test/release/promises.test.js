// What was released keeps working: files of each version of each format open whole.
import Ajv from "ajv/dist/2020.js";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DiskCache } from "../../src/runtime/node/disk-cache.js";
import { gridValues } from "../../src/tensor/index.js";
import { folderWith, ttflow } from "../support/command.js";
import { expectNear } from "../support/graphs.js";

/** The files of version 1, with those of a later version in their place. */
function withVersion(version) {
  const folder = folderWith();
  const filter = (path) => version === 1 || !path.endsWith("cache");
  cpSync("test/release/fixtures/version-1", folder, { recursive: true, filter });
  cpSync(`test/release/fixtures/version-${version}`, folder, { recursive: true });
  return folder;
}

test.each([1, 2])("every file of a cache of version %i opens whole", (version) => {
  const directory = join(withVersion(version), "cache");
  const cache = new DiskCache({ directory }, expect.unreachable);
  const values = readdirSync(directory).map((name) => cache.get(name.split(".")[0]).value);
  expect(values).toHaveLength(4);
  expectNear(values.find((value) => value.covariance).covariance[0][0], 0.25, 1e-6);
  expectNear(gridValues(values.find(({ kind }) => kind === "train")).re[32], 1, 1e-6);
});

test.each([1, 2])("a cache of version %i serves no result of a corrected node type", (version) => {
  const { json } = ttflow(withVersion(version), "run", "graph.json", "--json");
  const states = ["space", "density", "stats"].map((id) => json.nodes[id].state);
  expect(states).toEqual(["cached", "computed", "computed"]);
  expectNear(json.outputs.stats.value.covariance[0][0], 0.25, 1e-6);
});

test("a train of version 1 opens with its grid", () => {
  const { json } = ttflow(withVersion(1), "run", "reader.json", "--json", "--no-cache");
  expectNear(json.outputs.stats.value.mass, Math.sqrt(Math.PI / 2), 1e-6);
  expect(json.outputs.stats.value.axes).toEqual(["x"]);
});

test("the schema takes every example, and refuses a misspelt parameter", () => {
  const validate = new Ajv({ strict: false }).compile(
    JSON.parse(readFileSync("schema.json", "utf8")),
  );
  const names = readdirSync("examples").filter((name) => name.endsWith(".json"));
  expect(
    names.filter((name) => !validate(JSON.parse(readFileSync(`examples/${name}`, "utf8")))),
  ).toEqual([]);
  expect(validate({ nodes: { space: { type: "grid", axis: [] } } })).toBe(false);
});
