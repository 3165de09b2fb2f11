import { readFileSync, readdirSync } from "node:fs";
import { resolve } from "node:path";
import { expect, it } from "vitest";
import { folderWith } from "../support/command.js";
import * as ttflow from "../../src/index.js";
import { graphCode } from "../../src/graph/code.js";
import { pythonWith } from "../support/programs.js";

const python = pythonWith("numpy");

const portsOf = (type) => ttflow[type]?.definition && Object.keys(ttflow[type].definition.inputs);

const AWKWARD = {
  version: 1,
  nodes: {
    later: {
      type: "calculate",
      numbers: { a: "@calculate", b: "@two words", c: "@class" },
      formula: "a + b + c",
    },
    calculate: { type: "calculate", formula: 1, note: '@later "); throw 1; // \\ \n' },
    "two words": { type: "calculate", formula: 2 },
    class: { type: "calculate", formula: 3 },
  },
};

const graphs = [
  AWKWARD,
  ...readdirSync("examples")
    .filter((name) => name.endsWith(".json"))
    .map((name) => JSON.parse(readFileSync(`examples/${name}`, "utf8"))),
].map(({ $schema: _, ...graph }) => graph);

it("writes TypeScript that builds the same graph", () => {
  for (const graph of graphs) {
    const code = graphCode(graph, "TypeScript", portsOf)
      .replace(/^import (.*) from .*/, "const $1 = ttflow;")
      .replace(/const result[^]*/, "return graph;");
    expect(new Function("ttflow", code)(ttflow).toJSON()).toEqual(graph);
  }
});

it.skipIf(!python)("writes Python that builds the same graph", () => {
  const programs = graphs.map((graph) =>
    graphCode(graph, "Python", portsOf).replace(/\nresult = [^]*/, ""),
  );
  const folder = folderWith({ "programs.json": programs });
  const script = `
import json, sys
sys.dont_write_bytecode = True
sys.path.insert(0, ${JSON.stringify(resolve("python"))})
def built(code):
    names = {}
    exec(code, names)
    return names["graph"].to_json()
print(json.dumps([built(code) for code in json.load(open("programs.json"))]))`;
  expect(JSON.parse(python(folder, script))).toEqual(graphs);
});
