// The search for a minimum.
import { describe, expect, test } from "vitest";
import { expectNear, line, run, sampled, valuesOf, within } from "../support/graphs.js";
import { range } from "../support/twins.js";

describe("minimize", () => {
  const valley = (more) => ({
    best: {
      type: "minimize",
      start: { x: -1.2, y: 1 },
      graph: {
        nodes: { f: { type: "calculate", formula: "1 + (1 - x)^2 + 100*(y - x^2)^2" } },
        output: "f",
      },
      ...more,
    },
  });

  test("reaches the bottom of Rosenbrock's valley", async () => {
    const { best } = await valuesOf(valley());
    expectNear(best.value, 1, 1e-6);
    expectNear(best.point.y, 1, 1e-6);
  });

  test.each(["0.1*abs(x - 1) + 10*abs(y - x)", "0.01*(x - 3)^2 + 100*abs(y - x)"])(
    "follows the kink of %s down",
    async (height) => {
      const graph = { nodes: { f: { type: "calculate", formula: `1 + ${height}` } }, output: "f" };
      expectNear((await valuesOf(valley({ graph }), within(1e-2))).best.value, 1, 1e-2);
    },
  );

  const searchOf = (formula, start, more) => ({
    best: {
      type: "minimize",
      start,
      graph: { nodes: { f: { type: "calculate", formula } }, output: "f" },
      ...more,
    },
  });

  test.each([
    [1e-15, 1],
    [1e15, 1],
    [1e-15, 0],
    [1e15, 0],
  ])("finds the same point in units of %d, from %d", async (unit, from) => {
    const formula = `2 + (a/${unit} - 3)^2 + 20*(b - sqrt(1 + (a/${unit})^2))^2`;
    const { best } = await valuesOf(searchOf(formula, { a: from * unit, b: 1 }));
    expectNear(best.point.a, 3 * unit, 1e-6);
    expectNear(best.point.b, Math.sqrt(10), 1e-6);
  });

  test("finds a point on a bound, and one at zero", async () => {
    const bounds = { a: { max: 2 }, c: { min: 0 }, d: { min: 1, max: 1 } };
    const formula = "d + (a - 3)^2 + (b + c)^2 + exp(c)";
    const { best } = await valuesOf(searchOf(formula, { a: 1, b: 1, c: 1, d: 1 }, { bounds }), {
      budget: { absoluteTolerance: 1e-10 },
    });
    expectNear(best.point.a, 2, 1e-6);
    expectNear(Math.hypot(best.point.b, best.point.c), 0, 1e-10, 1);
  });

  test.each(["cosh(x)", "1 + abs(x)", "-exp(-x^2)"])("finds the zero of %s", async (formula) => {
    const { best } = await valuesOf(searchOf(formula, { x: 1 }));
    expectNear(best.point.x, 0, 1e-12, 1);
  });

  test.each([3e-9, -2e-11, 4e-7])("does not take a best value of %d for zero", async (lowest) => {
    const nodes = searchOf(`1 + (x - ${lowest})^2`, { x: 1 });
    const { outputs } = await run(nodes, { outputs: ["best.point.x"] });
    const { value, error, status } = outputs["best.point.x"];
    const miss = Math.abs(value - lowest);
    expect(miss).toBeLessThanOrEqual(status === "met" ? 1e-6 * Math.abs(lowest) : error);
  });

  test.each([
    [100.2, undefined, 100],
    [100.2, 0.05, 100],
    [0.2, 3, 3],
    [0.01, 3, 3],
  ])("from %d with a step of %s, reaches the well at %d", async (x, step, well) => {
    const formula = `2 - exp(-20*(x - ${Math.round(x)})^2) - 1.5*exp(-20*(x - 3)^2) - 1.5*exp(-(x - 110)^2)`;
    const { best } = await valuesOf(searchOf(formula, { x }, { step }));
    expectNear(best.point.x, well, 1e-6);
  });

  test("finds a least value of zero, and takes variables that cannot move", async () => {
    const { best } = await valuesOf(searchOf("x^2 + 3*(y - x)^2", { x: 0.3, y: 1 }));
    expectNear(best.value, 0, 1e-25, 1);
    const bounds = { x: { min: 3, max: 3 } };
    expect((await valuesOf(searchOf("x^2", { x: 3 }, { bounds }))).best.value).toBe(9);
  });

  test.each([
    ["1 + (x - 2)^6 + (y - 1)^2", 2],
    ["1 + (x - 2)^4 + (y - 1)^2", 2],
    ["1 + (x + y - 3)^2", 1e3],
    ["1 + exp(-x) + (y - 1)^2", 1e300],
  ])("gives the value of %s, and does not vouch for its point", async (formula, lowest) => {
    const outputs = ["best.value", "best.point.x"];
    const report = await run(searchOf(formula, { x: 0.3, y: 0.5 }), { outputs });
    const [value, x] = outputs.map((name) => report.outputs[name]);
    expect([value.status, x.status]).toEqual(["met", "limited"]);
    expectNear(value.value, 1, 1e-6);
    expect(x.error).toBeGreaterThan(Math.abs(x.value - lowest));
  });

  test("counts the error of an input in the point", async () => {
    const graph = {
      nodes: { f: { type: "calculate", formula: "1 + (x - a)^2", numbers: { a: "@a" } } },
      output: "f",
    };
    const { outputs } = await run(
      {
        space: line(12),
        ...sampled("g", "1 / (1.05 + sin(40*x^2))", "@space", { budget: { tolerance: 1e-2 } }),
        a: { type: "integrate", train: "@g" },
        best: { type: "minimize", start: { x: 1 }, inputs: { a: "@a" }, graph },
      },
      { outputs: ["best.point.x"] },
    );
    const heights = range(4096).map((index) => 1 / (1.05 + Math.sin(40 * (index / 4096) ** 2)));
    const { value, error } = outputs["best.point.x"];
    expectNear(value, heights.reduce((a, b) => a + b) / 4096, 1, error);
  });

  test("is limited when its evaluations run out", async () => {
    expect((await run(valley({ maxEvaluations: 30 }))).outputs.best.limitedBy.cause).toBe(
      "iterations",
    );
    const { status } = await run(valley({ maxEvaluations: 30 }), { outputs: ["best.point.x"] });
    expect(status).toBe("limited");
  });
});
