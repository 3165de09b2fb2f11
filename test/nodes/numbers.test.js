// Nodes whose result can be far more wrong than their inputs look.
import { describe, expect, test } from "vitest";
import { Runtime } from "../../src/index.nodejs.js";
import { expectNear, expectValues, line, load, run, sampled, valuesOf } from "../support/graphs.js";
import { measured } from "../support/nodes.js";

describe("calculate", () => {
  function answer(formula, value, error) {
    const nodes = {
      a: { type: "measured", value, error },
      f: { type: "calculate", formula, numbers: { a: "@a" } },
    };
    return new Runtime(load(nodes, {}, { plugins: [{ nodes: [measured] }] })).get("f");
  }

  test.each([
    ["exp(a)", 1e-12, 1e-3],
    ["a > 1", 1.0001, 1e-3],
    ["floor(a)", 2.9999, 1e-3],
    ["if(a < 0.5, 1, 2)", 0.4999, 1e-3],
    ["1 / a", 1e-17, 1e-16],
    ["sign(a)", 1e-17, 1e-16],
    ["1 + a^2", 0, 0.1],
  ])("is limited for %s at %d with the error %d", async (...given) =>
    expect((await answer(...given)).status).toBe("limited"),
  );

  test.each([
    ["a > 1", 1.1, 1e-3, 1],
    ["floor(a)", 2.5, 1e-3, 2],
    ["cos(a)", 0, 1e-4, 1],
    ["sqrt(a)", 0, 1e-16, 0],
  ])("is met for %s at %d with the error %d", async (formula, value, error, expected) =>
    expect(await answer(formula, value, error)).toMatchObject({ status: "met", value: expected }),
  );

  test("sees a cancellation among the graph's variables", async () => {
    const nodes = { f: { type: "calculate", formula: "1 + (1 - cos(x)) / x^2" } };
    expect((await run(nodes, { variables: { x: 1e-6 } })).status).toBe("limited");
    expectNear((await valuesOf(nodes, { variables: { x: 1e-3 } })).f, 1.5, 1e-6);
  });
});

test("expand does not pass over a peak between its nodes", async () => {
  const nodes = (width) => ({
    space: line(6, -1, 1),
    ...sampled("x", "x"),
    f: { type: "expand", of: "@x", formula: `1 + exp(-(x/${width})^2)` },
  });
  expect((await run(nodes(0.001))).status).toBe("limited");
  expectValues(
    (await valuesOf(nodes(0.1))).f,
    (place) => 1 + Math.exp(-100 * (place / 32 - 1) ** 2),
  );
});

test("iterate does not take a drift that rounding hides for a fixed point", async () => {
  const { outputs } = await run({
    space: line(8),
    ...sampled("start", "1"),
    ...sampled("goal", "1 + x"),
    u: {
      type: "iterate",
      start: { u: "@start" },
      inputs: { goal: "@goal" },
      maxIterations: 20,
      graph: {
        nodes: {
          shift: { type: "add", terms: ["@goal", "@u"], weights: [1e-8, -1e-8] },
          next: { type: "add", terms: ["@u", "@shift"] },
          cut: { type: "round", train: "@next" },
        },
        output: "cut",
      },
    },
  });
  expect(outputs.u.status).toBe("limited");
});

test("points drawn from a train that is held at a low rank are limited", async () => {
  const nodes = {
    space: line(10),
    ...sampled("density", "exp(-50*(x - 0.4)^2)"),
    points: { type: "draw", train: "@density", count: 5 },
  };
  expect((await run(nodes, { budget: { maxRank: 1 } })).status).toBe("limited");
  expect((await run(nodes)).status).toBe("met");
});

test("a comparison of a sum that has lost its digits is not met", async () => {
  const { outputs } = await run({
    lost: { type: "calculate", formula: "(1e16 + 1) - 1e16 > 0.5" },
    tie: { type: "calculate", formula: "floor((5 + 1) / 2) + (0.1 + 0.2 > 0.3)" },
  });
  expect([outputs.lost.status, outputs.tie.status]).toEqual(["limited", "met"]);
});

test("a value that falls for ever has no minimum, and one that creeps up no fixed point", async () => {
  const graphOf = (formula, numbers) => ({
    nodes: { next: { type: "calculate", formula, numbers } },
    output: "next",
  });
  const { outputs } = await run(
    {
      least: {
        type: "minimize",
        start: { a: 3 },
        bounds: { a: { min: 2 } },
        graph: graphOf("1 + 1/log(a)"),
      },
      five: { type: "calculate", formula: "5" },
      fixed: { type: "iterate", start: { u: "@five" }, graph: graphOf("u + 1/u^3", { u: "@u" }) },
    },
    { budget: { tolerance: 1e-3 }, outputs: ["least.value", "fixed"] },
  );
  expect([outputs["least.value"].error, outputs.fixed.error]).toEqual([Infinity, Infinity]);
});
