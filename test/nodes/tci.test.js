import { describe, expect, test } from "vitest";
import { Runtime } from "../../src/index.nodejs.js";
import { gridValues, ranksOf } from "../../src/tensor/index.js";
import { relativeDistance } from "../support/dense.js";
import {
  example,
  expectNear,
  gridOf,
  line,
  run,
  sampled,
  valuesOf,
  within,
} from "../support/graphs.js";
import { meshOf, range } from "../support/twins.js";

const integral = { type: "integrate", train: "@u" };

describe("tci", () => {
  test("integrates the 5-dimensional and the 40-bit example to 1e-8", async () => {
    for (const [name, exact] of [
      ["five-dimensional-integral", 5.620255522574826],
      ["quantics-integral", -27.1013559144683],
    ]) {
      const { value, status } = await new Runtime(example(name)).get("integral");
      expect(status).toBe("met");
      expectNear(value, exact, 1e-8);
    }
  });

  test("integrates in 20 dimensions to 1e-8", async () => {
    const names = range(20).map((axis) => `x${axis}`);
    const space = gridOf(
      names.map((name) => ({ name, min: 0, max: 1, size: 15, points: "kronrod" })),
    );
    const values = await valuesOf(
      { space, ...sampled("u", `2^20 / (1 + 2*(${names.join("+")}))`), integral },
      within(1e-8),
    );
    expectNear(values.integral, 50723.28512956325, 1e-8);
  });

  test("searches past a first pivot that is a zero", async () => {
    const values = await valuesOf(
      { space: line(6), ...sampled("u", "sin(10*x)", "@space", { pivots: [[0]] }), integral },
      within(1e-10, { outputs: ["u", "integral"] }),
    );
    expect(Math.max(...ranksOf(values.u))).toBe(2);
    expectNear(values.integral, 0.187783005441357, 1e-13);
  });

  test("gives a zero train of rank 1 for zero, which can be rounded", async () => {
    const { rounded, size } = await valuesOf(
      {
        space: line(6),
        ...sampled("u", () => 0),
        rounded: { type: "round", train: "@u" },
        size: { type: "norm", train: "@rounded" },
      },
      { outputs: ["rounded", "size"] },
    );
    expect([ranksOf(rounded), size]).toEqual([[1, 1, 1, 1, 1], 0]);
  });

  test("does not call a large function zero because its samples were", async () => {
    const { outputs } = await run({
      space: line(40),
      ...sampled("u", (x) => Number(Math.abs(x - 0.3) < 1e-9)),
      integral,
    });
    expect(outputs.integral).toMatchObject({
      status: "limited",
      limitedBy: { node: "u", reason: expect.stringContaining("pivots") },
    });
  });

  test("exports a train that is exact everywhere for i + j", async () => {
    const space = gridOf([
      { name: "i", size: 16 },
      { name: "j", size: 16 },
    ]);
    const { u } = await valuesOf(
      { space, ...sampled("u", "i + j", "@space", { pivots: [[1, 1]] }) },
      within(1e-12),
    );
    expect(ranksOf(u)).toEqual([2]);
    expect(
      relativeDistance(
        gridValues(u),
        range(256).map((index) => (index >> 4) + (index & 15)),
      ),
    ).toBeLessThan(1e-14);
  });

  test("finds the same ranks at any scale", async () => {
    const ranks = [];
    for (const scale of [1e-20, 1, 1e20])
      ranks.push(
        ranksOf(
          (await valuesOf({ space: line(20), ...sampled("u", `${scale} / (1 + x)`) }, within(1e-9)))
            .u,
        ),
      );
    expect(ranks).toEqual([ranks[1], ranks[1], ranks[1]]);
    expect(Math.max(...ranks[1])).toBeGreaterThan(3);
  });

  test.each([
    ["sin(x)/x", "NaN at x = 0 (index 0)"],
    ["1/(x - 0.5)", "infinite at x = 0.5 (index 524288)"],
    ["exp(im*x*(0/0))", "NaN at x = "],
  ])("names the point where %s is not finite", async (formula, message) => {
    const { outputs, status } = await run({ space: line(20), ...sampled("u", formula) });
    expect(status).toBe("failed");
    expect(outputs.u.failure.message).toContain(message);
  });

  test.each(["serial", "interleaved", "fused"])(
    "estimates its error fairly on a complex peak in %s order",
    async (order) => {
      const axes = [
        { name: "x", min: -4, max: 4, bits: 7 },
        { name: "y", min: -4, max: 4, bits: 6 },
      ];
      const { u } = (
        await run(
          { space: gridOf(axes, order), ...sampled("u", "exp(im*x*y) / (0.02 + (x-1)^2 + y^2)") },
          within(1e-4),
        )
      ).outputs;
      const exact = meshOf(axes).map(([x, y]) => ({
        re: Math.cos(x * y) / (0.02 + (x - 1) ** 2 + y * y),
        im: Math.sin(x * y) / (0.02 + (x - 1) ** 2 + y * y),
      }));
      const distance = relativeDistance(gridValues(u.value), exact);
      expect(u.status).toBe("met");
      expect(distance).toBeLessThan(Math.min(1e-4, 3 * u.relativeError));
    },
  );

  test("takes plain, batched and async functions alike, and counts every call", async () => {
    let calls = 0;
    const f = (x) => (calls++, 1 / (1 + x));
    const sources = [
      { fn: f },
      { fn: async (x) => f(x) },
      { fn: (xs) => xs.map(f), batched: true },
      { fn: async (xs) => [...xs].map(f), batched: true },
    ];
    for (const source of sources) {
      calls = 0;
      const { outputs, nodes } = await run({
        space: line(30),
        f: { type: "sampler", grid: "@space", ...source },
        u: { type: "tci", function: "@f" },
        integral,
      });
      expectNear(outputs.integral.value, Math.LN2, 1e-6);
      expect(nodes.u.evaluations).toBe(calls);
    }
  });

  test("interpolates a function of trains", async () => {
    const nodes = {
      space: line(20),
      ...sampled("v", "1 + x"),
      f: { type: "sampler", grid: "@space", trains: { v: "@v" }, formula: "x / v" },
      u: { type: "tci", function: "@f" },
      integral,
    };
    expectNear((await valuesOf(nodes, within(1e-9))).integral, 1 - Math.LN2 - 0.25 / 2 ** 20, 1e-9);
  });
});
