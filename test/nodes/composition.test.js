import { Subject } from "rxjs";
import { describe, expect, test } from "vitest";
import { Graph, Runtime, calculate, map } from "../../src/index.nodejs.js";
import {
  example,
  expectNear,
  expectValues,
  faultsOf,
  line,
  load,
  run,
  sampled,
  valuesOf,
  within,
} from "../support/graphs.js";
import { startedNodes } from "../support/runtime.js";
import { range } from "../support/twins.js";

const number = (formula, numbers) => ({ type: "calculate", formula, numbers });
const step = (formula) => ({ nodes: { next: number(formula, { x: "@x" }) }, output: "next" });

describe("subgraph and map", () => {
  test("give each use its own variables, and reuse what is cached", async () => {
    const graph = example("parameter-sweep");
    const runtime = new Runtime(graph);
    const { outputs, status } = await runtime.run();
    expect(status).toBe("met");
    expectNear(outputs.pi.value, Math.PI, 1e-8);
    outputs.areas.value.forEach((value, index) =>
      expectNear(value, Math.sqrt(Math.PI / (index + 1)), 1e-8),
    );

    const started = startedNodes(runtime);
    graph.update("areas", { range: { from: 1, to: 9 } });
    await runtime.get("areas");
    expect(started.take()).toEqual(["areas", "areas/f", "areas/integral", "areas/train"]);
  });

  test("are built in code, and follow the variables around them", async () => {
    const body = new Graph();
    const product = body.add("product", calculate({ formula: "a * x" }));
    const graph = new Graph({ variables: { a: 2 } });
    const list = graph.add(
      "list",
      map({ graph: body.toSubgraph(product), each: "x", values: [0, 1, "a"] }),
    );
    const runtime = new Runtime(graph);
    expect((await runtime.get(list)).value).toEqual([0, 2, 4]);
    graph.set("a", 3);
    expect((await runtime.get(list)).value).toEqual([0, 3, 9]);
  });

  test("let a cancellation inside refine the nodes outside", async () => {
    const nodes = {
      difference: { type: "add", terms: ["@g", "@item"], weights: [1, -1] },
      total: { type: "integrate", train: "@difference" },
    };
    const { inside } = await valuesOf(
      {
        space: line(20),
        ...sampled("g", "1/(1 + 9*x^2)"),
        near: {
          type: "map",
          each: "k",
          values: [1, 2],
          inputs: { space: "@space" },
          graph: { nodes: sampled("u", "1/(1 + 9*x^2) - 1e-6*k"), output: "u" },
        },
        inside: {
          type: "map",
          each: "item",
          items: "@near",
          inputs: { g: "@g" },
          graph: { nodes, output: "total" },
        },
      },
      within(1e-4),
    );
    inside.forEach((value, index) => expectNear(value, 1e-6 * (index + 1), 1e-4, 2e-6));
  });

  test("report a cap inside as the limit, and a failure by its item", async () => {
    const inner = (formula, budget) => ({
      type: "map",
      each: "k",
      values: [1, 0],
      graph: {
        nodes: { space: line(16), ...sampled("u", formula, "@space", { budget }) },
        output: "u",
      },
    });
    const { outputs } = await run({
      capped: inner("1/(k + 1 + x)", { maxRank: 1 }),
      broken: inner("1/(k + x)"),
    });
    expect(outputs.capped.limitedBy.reason).toContain(
      'holds the node "u", which is held at maxRank 1',
    );
    expect(outputs.broken.failure.message).toContain(
      'in item 1, k = 0: node "broken/u": the function is infinite',
    );
  });

  test("are checked before anything runs", () => {
    expect(faultsOf({ use: { type: "subgraph", graph: step("y") } })).toContain(
      'node "use", node "next", input "numbers.x": "@x" is not a node',
    );
    const subgraphs = {
      again: { nodes: { inner: { type: "subgraph", graph: "again" } }, output: "inner" },
    };
    expect(faultsOf({ use: { type: "subgraph", graph: "again" } }, { subgraphs })).toContain(
      "limit of 32",
    );
    expect(faultsOf({ use: { type: "subgraph", graph: "agian" } }, { subgraphs })).toContain(
      'Did you mean "again"?',
    );
  });
});

describe("iterate", () => {
  const solve = (formula, more, settings) =>
    run(
      {
        first: number("0.5"),
        x: { type: "iterate", start: { x: "@first" }, graph: step(formula), ...more },
      },
      settings,
    );

  test("finds a fixed point by either mixing, Anderson's in fewer steps", async () => {
    const [linear, anderson] = [
      await solve("cos(x)", { method: "linear" }, within(1e-10)),
      await solve("cos(x)", {}, within(1e-10)),
    ];
    for (const { outputs } of [linear, anderson])
      expectNear(outputs.x.value, 0.7390851332151607, 1e-10);
    expect([linear.status, anderson.status]).toEqual(["met", "met"]);
    expect(anderson.nodes.x.history.length).toBeLessThan(linear.nodes.x.history.length / 3);
  });

  test("starts again with shorter steps where whole ones run away", async () => {
    const { outputs } = await solve("x - 9*tanh(4*(x - 1))", {}, within(1e-9));
    expect(outputs.x.status).toBe("met");
    expectNear(outputs.x.value, 1, 1e-9);
    expect((await solve("x + 1 + x^2")).status).not.toBe("met");
  });

  test("does not take slow progress for convergence", async () => {
    const slow = await solve(
      "0.9999999*x + 1e-7",
      { method: "linear", maxIterations: 50 },
      within(1e-4),
    );
    expect(slow.outputs.x).toMatchObject({ status: "limited", limitedBy: { node: "x" } });
    expect(slow.outputs.x.error).toBeGreaterThan(0.4);
    expect((await solve("3*x + 1", { method: "linear" })).status).not.toBe("met");
    expect((await solve("x + 1e-9")).status).not.toBe("met");
  });

  test("sees a slow mode under a fast one", async () => {
    const nodes = {
      next: { type: "multiply", factors: ["@rate", "@x"] },
      sum: { type: "add", terms: ["@next", "@feed"] },
    };
    const { x } = await valuesOf(
      {
        space: line(8),
        ...sampled("rate", "if(x < 0.5, 0.3, 0.9999)"),
        ...sampled("feed", "if(x < 0.5, 0.7, 1e-4)"),
        ...sampled("first", "0.5"),
        x: {
          type: "iterate",
          start: { x: "@first" },
          inputs: { rate: "@rate", feed: "@feed" },
          graph: { nodes, output: "sum" },
        },
      },
      within(1e-2),
    );
    expectValues(x, () => 1, 1e-2);
  });

  test("takes several values, and other outputs at the fixed point", async () => {
    const both = { x: "@x", y: "@y" };
    const graph = {
      nodes: {
        a: number("0.5*y + 1", both),
        b: number("0.25*x + 1", both),
        c: number("x*y", both),
      },
      output: { x: "a", y: "b", product: "c" },
    };
    const { found } = await valuesOf({
      one: number("1"),
      found: {
        type: "iterate",
        start: { x: "@one", y: "@one" },
        graph,
        method: "linear",
        mixing: 0.7,
      },
    });
    [
      [found.x, 12 / 7],
      [found.y, 10 / 7],
      [found.product, 120 / 49],
    ].forEach(([value, exact]) => expectNear(value, exact, 1e-6));
  });

  test("solves a nonlinear equation on trains", async () => {
    const { value, status } = await new Runtime(example("bratu")).get("middle");
    expect(status).toBe("met");
    expectNear(value[0], 0.1405392144, 1e-6);
  });
});

describe("scan", () => {
  test("carries a belief along a list and then a stream, doing each pass once", async () => {
    const graph = example("bayes-updates");
    const runtime = new Runtime(graph);
    const first = await runtime.run();
    expect(first.status).toBe("met");
    [0.6, 0.5, 0.8, 0.8].forEach((mean, index) =>
      expectNear(first.outputs["updates.means"].value[index], mean, 1e-6),
    );

    const stream = new Subject();
    graph.append("updates", stream);
    const passes = [];
    for (const index of range(20)) {
      stream.next(2);
      const { outputs, nodes, status } = await runtime.run();
      expect(status).toBe("met");
      expectNear(outputs["updates.means"].value[4 + index], (6 + 2 * index) / (6 + index), 1e-6);
      passes.push(nodes.updates.passes);
    }
    // It may start over once, when its error has grown past the budget.
    expect(passes.filter((count) => count > 2).length).toBeLessThanOrEqual(1);
  });

  test("knows when its passes have magnified rounding beyond the tolerance", async () => {
    const logistic = (rate, to) =>
      run({
        first: number("0.3"),
        x: {
          type: "scan",
          start: { x: "@first" },
          each: "k",
          range: { from: 1, to },
          graph: step(`${rate}*x*(1 - x)`),
        },
      });
    expect((await logistic(4, 100)).status).toBe("limited");
    const steady = await logistic(2.5, 300);
    expect(steady.status).toBe("met");
    expectNear(steady.outputs.x.value, 0.6, 1e-12);
  });

  test("keeps a chaotic map on trains within its tolerance", async () => {
    const nodes = {
      square: { type: "multiply", factors: ["@u", "@u"] },
      next: { type: "add", terms: ["@u", "@square"], weights: [3.8, -3.8] },
    };
    const { u } = await valuesOf(
      {
        space: line(8),
        ...sampled("first", "0.2 + 0.1*x"),
        u: {
          type: "scan",
          start: { u: "@first" },
          each: "k",
          range: { from: 1, to: 18 },
          graph: { nodes, output: "next" },
        },
      },
      within(1e-2),
    );
    const orbit = (start) => range(18).reduce((x) => 3.8 * x * (1 - x), start);
    expectValues(u, (index) => orbit(0.2 + (0.1 * index) / 256), 1e-2);
  });

  test("computes once what its passes share, and keeps nothing of the passes", async () => {
    const nodes = {
      space: line(10),
      ...sampled("u", "x"),
      shared: { type: "norm", train: "@u" },
      next: number("x + k + 0*s", { x: "@x", s: "@shared" }),
    };
    const graph = load({
      first: number("0"),
      sum: {
        type: "scan",
        start: { x: "@first" },
        each: "k",
        values: range(40),
        graph: { nodes, output: "next" },
      },
    });
    const runtime = new Runtime(graph);
    const started = startedNodes(runtime);
    expect((await runtime.get("sum")).value).toBe(780);
    expect(started.take().filter((id) => id === "sum/u")).toHaveLength(1);
    graph.update("sum", { values: range(39) });
    await runtime.get("sum");
    expect(started.take().filter((id) => id !== "sum")).toEqual(Array(39).fill("sum/next"));
  });
});
