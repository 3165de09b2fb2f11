import { describe, expect, test } from "vitest";
import { Graph, readValue, Runtime } from "../../src/index.nodejs.js";
import { folderWith, ttflow } from "../support/command.js";
import { faultOf, parsers } from "../support/fuzz.js";
import { faultsOf, line } from "../support/graphs.js";
import { range } from "../support/twins.js";

test.each(
  Object.entries(await parsers(["gaussian.json", "gramian.json", "bratu.json", "kanban.json"])),
)("damaged input for %s gives only clear errors", async (_, parse) => {
  const faults = [];
  for (const seed of range(200)) faults.push(await faultOf(parse, seed));
  expect(faults.filter(Boolean)).toEqual([]);
});

describe("a graph file", () => {
  const TEXT =
    '{ // a comment with a "quote and a [\n "variables": {"größe": -2,}, "budget": {"tolerance": "1E-6"},\n "nodes": {"é": {"type": "calculate", "formula": "3 − größe"},},}';
  test.each([
    ["UTF-8 with a mark and CRLF", Buffer.from(`\ufeff${TEXT.replaceAll("\n", "\r\n")}`)],
    ["UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
    ["a legacy code page", Buffer.from(TEXT.replace("−", "-"), "latin1")],
    [
      "decomposed accents and a pasted minus",
      Buffer.from(TEXT.replace("-2", "−2").normalize("NFD")),
    ],
  ])("in %s reads as a clean one", (_, bytes) => {
    expect(
      ttflow(folderWith({ "g.json": bytes }), "run", "g.json", "--json").json.outputs.é.value,
    ).toBe(5);
  });

  test.each([
    ['{"nodes": {},\n "nodes": {}}', /g:2:2 .*stands twice/],
    [
      '{"variables": {"x": 1,\n"y": "2x"}, "nodes": {}}',
      /g:2:6 .*an operator is missing before "x"/,
    ],
    ['{"variables": {"y": "1,5"}, "nodes": {}}', /g:1:21 .*Write decimals with a point/],
  ])("that is ambiguous gets a place and a cause (%#)", (text, message) => {
    expect(() => Graph.fromJSON(text, { name: "g" })).toThrow(message);
  });

  test("may use the names that objects have", async () => {
    const graph = Graph.fromJSON(
      '{"variables": {"constructor": 2}, "nodes": {"__proto__": {"type": "calculate", "formula": "constructor"}, "toString": {"type": "calculate", "numbers": {"valueOf": "@__proto__"}, "formula": "valueOf + 1"}}}',
    );
    expect((await new Runtime(graph).get("toString")).value).toBe(3);
    expect({}.type).toBeUndefined();
  });
});

describe("past a limit, the refusal names it", () => {
  const calculate = (formula) => ({ n: { type: "calculate", formula } });
  const loop = { nodes: { again: { type: "subgraph", graph: "loop" } }, output: "again" };
  test.each([
    ["nesting", () => Graph.fromJSON("[".repeat(1e6))],
    ["values", () => Graph.fromJSON(`[${"1,".repeat(3e6)}]`)],
    ["formula length", () => Graph.fromJSON({ nodes: calculate("1+".repeat(1e6)) })],
    ["formula depth", () => Graph.fromJSON({ nodes: calculate("(".repeat(1e4)) })],
    [
      "sites",
      () =>
        Graph.fromJSON({
          nodes: {
            g: { type: "grid", axes: range(101).map((axis) => ({ name: `x${axis}`, bits: 1000 })) },
          },
        }),
    ],
    [
      "dense size",
      () =>
        readValue(
          Buffer.from(
            "\x93NUMPY\x01\0\x44\0{'descr': '<f8', 'fortran_order': False, 'shape': (99999, 99999), }\n",
            "latin1",
          ),
        ),
    ],
    [
      "matrix entries",
      () => readValue(Buffer.from("%%MatrixMarket matrix array real general\n99999 99999\n")),
    ],
    ["cells", () => readValue(Buffer.from("1,2\n".repeat(3e6)))],
  ])("%s", async (_, attempt) => {
    await expect(async () => attempt()).rejects.toThrow(/limit of \d/);
  });

  test("recursion and bits", () => {
    expect(faultsOf({ top: loop.nodes.again }, { subgraphs: { loop } })).toMatch(/itself|limit of/);
    expect(faultsOf({ space: line(1e9) })).toMatch(/at most 1000/);
  });
});
