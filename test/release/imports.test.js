// The source has no import circles, between files or between folders.
import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { alg, Graph } from "@dagrejs/graphlib";
import { expect, test } from "vitest";

const imports = readdirSync("src", { recursive: true })
  .filter((name) => name.endsWith(".ts"))
  .map((name) => join("src", name))
  .flatMap((file) =>
    Array.from(readFileSync(file, "utf8").matchAll(/from "(\.[^"]*)\.js"/g), ([, path]) => [
      file,
      join(dirname(file), `${path}.ts`),
    ]),
  );

function circlesIn(edges) {
  const graph = new Graph();
  for (const [from, to] of edges) if (from !== to) graph.setEdge(from, to);
  return alg.findCycles(graph);
}

test("no file imports itself through others", () => {
  expect(imports.length).toBeGreaterThan(1000);
  expect(circlesIn(imports)).toEqual([]);
});

test("no folder does, apart from the index files that gather its exports", () => {
  const inner = imports.filter(([from]) => basename(from) !== "index.ts");
  expect(circlesIn(inner.map((edge) => edge.map(dirname)))).toEqual([]);
});
