import { describe, expect, test } from "vitest";
import {
  Graph,
  Runtime,
  defineNode,
  grid,
  moments,
  parameter,
  port,
  sampler,
  tci,
} from "../../src/index.nodejs.js";
import { example, faultsOf, line, sampled } from "../support/graphs.js";

describe("a graph", () => {
  test("built in code is its JSON, key for key", () => {
    const graph = new Graph({ variables: { s: 0.5 }, budget: { tolerance: 1e-8 } });
    const space = graph.add("space", grid({ axes: [{ name: "x", min: -5, max: 5, bits: 30 }] }));
    const f = graph.add("f", sampler({ grid: space, formula: "exp(-x^2 / (2*s^2))" }));
    const density = graph.add("density", tci({ function: f }));
    graph.add("stats", moments({ train: density }));
    const {
      note: _,
      nodes: { values: __, ...nodes },
      ...settings
    } = example("gaussian").toJSON();
    expect(graph.toJSON()).toEqual({ ...settings, nodes });
    expect(Graph.fromJSON(JSON.stringify(graph)).toJSON()).toEqual(graph.toJSON());
  });

  test("takes nodes in any order, and those that nothing reads are its outputs", async () => {
    const nodes = {
      size: { type: "norm", train: "@v" },
      v: { type: "vector", values: [3, "2^2"] },
    };
    const { outputs } = await new Runtime(Graph.fromJSON({ version: 1, nodes })).run();
    expect(outputs).toMatchObject({ size: { value: 5 } });
    expect(Object.keys(outputs)).toEqual(["size"]);
  });

  test("treats __proto__ and constructor as plain ids", async () => {
    const text =
      '{"nodes": {"__proto__": {"type": "vector", "values": [3, 4]}, "constructor": {"type": "norm", "train": "@__proto__"}}}';
    const graph = Graph.fromJSON(text);
    expect((await new Runtime(graph).get("constructor")).value).toBe(5);
    expect(Object.keys(graph.toJSON().nodes)).toEqual(["__proto__", "constructor"]);
  });

  test("takes a user's node type as an equal", async () => {
    const scaled = defineNode({
      type: "scaled",
      summary: "A multiple.",
      inputs: { of: port.one("number", "A number.") },
      parameters: { by: parameter.number() },
      gives: "a number",
      shape: "number",
      run: ({ of, by }) => ({ value: of * by, sensitivity: { of: Math.abs(by) } }),
    });
    const nodes = {
      v: { type: "vector", values: [3, 4] },
      size: { type: "norm", train: "@v" },
      out: { type: "scaled", of: "@size", by: "2*k" },
    };
    const graph = Graph.fromJSON(
      { variables: { k: 3 }, nodes },
      { plugins: [{ nodes: [scaled] }] },
    );
    expect(await new Runtime(graph).get("out")).toMatchObject({
      value: 30,
      status: "met",
      errorKind: "bound",
    });
    expect(
      faultsOf({ out: { type: "scaled", bye: 1 } }, {}, { plugins: [{ nodes: [scaled] }] }),
    ).toContain('Did you mean "by"?');
  });
});

describe("a faulty graph", () => {
  const space = line(4);
  test.each([
    [
      { a: { type: "lyapunow" } },
      'node "a", "type": "lyapunow" is not a node type. Did you mean "lyapunov"?',
    ],
    [{ a: { ...space, ordre: "fused" } }, 'Did you mean "order"?'],
    [
      { a: { type: "grid", axes: [{ name: "x", bitz: 3 }] } },
      '"axes[0].bitz": there is no such key. Did you mean "bits"?',
    ],
    [{ a: { ...space, order: "fuse" } }, 'Did you mean "fused"?'],
    [{ a: line("level") }, '"level" is not a variable. Did you mean "levels"?'],
    [{ a: line(2.5) }, "must be a whole number, and is 2.5"],
    [{ a: { type: "tci" } }, 'input "function": it is missing'],
    [
      { space, ...sampled("u", "x"), n: { type: "norm", train: "@u_f" } },
      '"@u_f" is a function. Put a "tci" node between them.',
    ],
    [{ space, ...sampled("u", "x"), n: { type: "norm", train: "u" } }, 'Did you mean "@u"?'],
    [
      { a: { type: "round", train: "@b" }, b: { type: "round", train: "@a" } },
      "a cycle, each reading the next: a -> b -> a",
    ],
    [
      { space, ...sampled("u", "1 + sin(y)") },
      /"y" is not an axis or a variable.*\n {4}1 \+ sin\(y\)\n {12}\^ column 9/,
    ],
    [
      {
        space,
        other: line(5),
        ...sampled("u", "x"),
        ...sampled("v", "x", "@other"),
        sum: { type: "add", terms: ["@u", "@v"] },
      },
      /do not match: one has "x" with 16 .* the other "x" with 32/,
    ],
    [{ space, d: { type: "delta", grid: "@space", index: [16] } }, "runs from 0 to 15"],
    [
      {
        space,
        ...sampled("u", "x"),
        m: { type: "moments", train: "@u" },
        n: { type: "norm", train: "@m.meen" },
      },
      'Did you mean "mean"?',
    ],
    [
      { space, A: { type: "operator", grid: "@space", terms: [{ derivative: "laplace" }] } },
      'Did you mean "laplacian"?',
    ],
  ])("is refused with the place and the cause (%#)", (nodes, message) => {
    expect(faultsOf(nodes, { variables: { levels: 3 } })).toMatch(message);
  });

  test("has all its faults reported together, by line and column", () => {
    const text = `{
  "budget": { "tolerence": 1e-3 },
  "nodes": {
    "source": { "type": "vector", "values": [1, 2] },
    "W": { "type": "lyapunov", "b": "@souce" }
  },
  "outputs": ["V"]
}`;
    expect(() => Graph.fromJSON(text, { name: "g.json" })).toThrow(
      [
        'g.json:2:28  "budget.tolerence": there is no such key. Did you mean "tolerance"?',
        'g.json:5:5  node "W", input "a": it is missing. Give an edge, such as "@id", to an operator or list.',
        'g.json:5:37  node "W", input "b": "@souce" is not a node. Did you mean "@source"?',
        'g.json:7:15  "outputs[0]": "V" is not a node. The choices are "source", "W".',
      ].join("\n"),
    );
  });

  test.each([
    ['{"nodes": {} "x": 1}', 'graph:1:14  a "," is missing'],
    ['{"nodes": {"a": {}, "a": {}}}', 'graph:1:21  node "a": this key stands twice'],
    ['{"version": 2, "nodes": {}}', "Upgrade"],
    ["[".repeat(100_000), "limit of 100"],
  ])("in text %# is refused", (text, message) =>
    expect(() => Graph.fromJSON(text)).toThrow(message),
  );
});

test.each([
  [() => new Graph({ tolerance: 1e-12 }), /goes inside "budget"/],
  [() => new Runtime(new Graph(), { thread: 2 }), /Did you mean "threads"/],
  [() => Graph.fromJSON({ nodes: {} }, { folder: "." }), /no such key/],
  [() => Graph.fromJSON("graph.json"), /text, not its path/],
  [() => new Graph().add(grid({ axes: [] })), /An id comes first/],
])("a mistake in code is refused with the way out: %#", (mistake, message) =>
  expect(mistake).toThrow(message),
);

test("a node inside another, and a function as a formula, are told where they go", () => {
  expect(faultsOf({ f: { type: "sampler", grid: line(3), formula: "x" } })).toMatch(/do not nest/);
  const f = { type: "sampler", grid: "@space", formula: (x) => x };
  expect(faultsOf({ space: line(3), f })).toMatch(/"fn"/);
});
