// What was released keeps working: the public surface, and files of each version of each format.
import Ajv from "ajv/dist/2020.js";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { surface, SURFACE_FILE } from "../../scripts/surface.js";
import { folderWith, ttflow } from "../support/command.js";
import { expectNear } from "../support/graphs.js";

const recorded = readFileSync(SURFACE_FILE, "utf8").trim().split(/\r?\n/);

const present = new Set(await surface());

test("nothing has left the public surface", () => {
  expect(recorded.filter((line) => !present.has(line))).toEqual([]);
});

test("all that is public has been recorded by npm run surface", () => {
  expect([...present].filter((line) => !recorded.includes(line))).toEqual([]);
});

/** The files of version 1, with those of a later version in their place. */
function withVersion(version) {
  const folder = folderWith();
  const filter = (path) => version === 1 || !path.endsWith("cache");
  cpSync("test/release/fixtures/version-1", folder, { recursive: true, filter });
  cpSync(`test/release/fixtures/version-${version}`, folder, { recursive: true });
  return folder;
}

test.each([1, 2])("a cache of version %i gives its results without computing", (version) => {
  const { json } = ttflow(withVersion(version), "run", "graph.json", "--json");
  expect([json.nodes.density.state, json.nodes.stats.state]).toEqual(["cached", "cached"]);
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
