// The general nodes that the applications are built from, each against a closed form or plain loops.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { gridValues } from "../../src/tensor/index.js";
import {
  expectNear,
  faultsOf,
  gridOf,
  line,
  run,
  sampled,
  valuesOf,
  within,
} from "../support/graphs.js";
import { dot, range } from "../support/twins.js";

const bits = (count, ...names) => names.map((name) => ({ name, bits: count }));

const normOf = (values) => Math.sqrt(dot(values, values));

function expectValues(train, valueAt, tolerance = 1e-6) {
  const { re } = gridValues(train);
  const expected = range(re.length).map(valueAt);
  const size = normOf(expected);
  expect(normOf(expected.map((value, place) => value - re[place]))).toBeLessThanOrEqual(
    tolerance * size,
  );
}

test("matrixProduct multiplies each matrix of a batch, in any order of the sites", () =>
  fc.assert(
    fc.asyncProperty(
      fc.constantFrom("serial", "interleaved", "fused"),
      fc.integer({ min: 1, max: 9 }),
      async (order, k) => {
        const { product } = await valuesOf({
          space: gridOf(bits(2, "a", "b", "c"), order),
          ...sampled("A", `a + ${k}*b*c`),
          ...sampled("B", `1 / (1 + a + 2*b + ${k}*c)`),
          product: { type: "matrixProduct", left: "@A", right: "@B", rows: "a", columns: "b" },
        });
        expectValues(product, (place) => {
          const [a, b, c] = [place >> 4, (place >> 2) & 3, place & 3];
          return range(4).reduce(
            (total, j) => total + (a + k * j * c) / (1 + j + 2 * b + k * c),
            0,
          );
        });
      },
    ),
    { seed: 1, numRuns: 8 },
  ));

describe("broadcast", () => {
  const nodes = (rename, count = 2) => ({
    space: gridOf(bits(count, "x")),
    wide: gridOf(bits(2, "x", "y"), "interleaved"),
    ...sampled("u", "1 + x^2"),
    spread: { type: "broadcast", train: "@u", grid: "@wide", rename },
  });

  test("spreads a train, under its own name or another", async () => {
    expectValues((await valuesOf(nodes())).spread, (place) => 1 + (place >> 2) ** 2);
    expectValues((await valuesOf(nodes({ x: "y" }))).spread, (place) => 1 + (place & 3) ** 2);
  });

  test("refuses an axis of another size", () =>
    expect(faultsOf(nodes(undefined, 3))).toMatch(/axis "x" does not match/));
});

test("integralOperator integrates against its kernel, and adjoint turns it round", async () => {
  const axis = (name) => ({ name, min: 0, max: 1, size: 4, points: "gauss" });
  const { image, entry } = await valuesOf({
    plane: gridOf([axis("x"), axis("y")]),
    space: gridOf([axis("x")]),
    ...sampled("kernel", "x + y^2", "@plane"),
    ...sampled("u", "x"),
    K: { type: "integralOperator", kernel: "@kernel" },
    moved: { type: "apply", operator: "@K", train: "@u" },
    image: { type: "evaluate", train: "@moved", points: [[0.3]] },
    turned: { type: "adjoint", operator: "@K" },
    gap: { type: "add", terms: ["@K", "@turned"], weights: [1, -1] },
    entry: {
      type: "evaluate",
      train: "@gap",
      indices: [
        [0, 1],
        [1, 0],
      ],
    },
  });
  expectNear(image[0], 0.3 / 2 + 1 / 4, 1e-9);
  expectNear(entry[0], -entry[1], 1e-9);
});

test.each([{ bits: 6 }, { size: 20 }])(
  "sineTransform is the sum that it states, on %j",
  async (size) => {
    const count = size.size ?? 64;
    const { waves } = await valuesOf({
      space: gridOf([{ name: "x", ...size }]),
      ...sampled("u", "1 / (1 + x)"),
      waves: { type: "sineTransform", train: "@u" },
    });
    expectValues(waves, (k) =>
      range(count).reduce(
        (total, m) =>
          total +
          (Math.sqrt(2 / count) * Math.sin((Math.PI * (k + 0.5) * (m + 0.5)) / count)) / (1 + m),
        0,
      ),
    );
  },
);

test("hankelTransform takes a Gaussian to a Gaussian, and back", async () => {
  const { first, value } = await valuesOf({
    space: gridOf([{ name: "r", min: 0, max: 5, size: 48, points: "bessel" }]),
    ...sampled("u", "exp(-r^2)"),
    waves: { type: "hankelTransform", train: "@u" },
    first: { type: "evaluate", train: "@waves", indices: [[0]] },
    back: { type: "hankelTransform", train: "@waves", inverse: true },
    value: { type: "evaluate", train: "@back", points: [[0.7]] },
  });
  expectNear(first[0], Math.PI * Math.exp(-((2.404825557695773 / 5) ** 2) / 4), 1e-6);
  expectNear(value[0], Math.exp(-0.49), 1e-6);
});

test("canonical finds the three products in a sum of more", async () => {
  const { outputs, nodes } = await run(
    {
      space: gridOf(["x", "y", "z"].map((name) => ({ name, size: 6 }))),
      ...sampled("u", "cos(x)*cos(2*y)*cos(3*z) + sin(x)*sin(2*y)*sin(3*z)"),
      ...sampled("v", "x*y*z / 20"),
      terms: { type: "canonical", terms: ["@u", "@v", "@u"] },
      sum: { type: "add", terms: "@terms" },
    },
    within(1e-5),
  );
  expect([outputs.sum.status, nodes.terms.terms]).toEqual(["met", 3]);
  expectValues(
    outputs.sum.value,
    (place) => {
      const [x, y, z] = [Math.floor(place / 36), Math.floor(place / 6) % 6, place % 6];
      return (
        2 *
          (Math.cos(x) * Math.cos(2 * y) * Math.cos(3 * z) +
            Math.sin(x) * Math.sin(2 * y) * Math.sin(3 * z)) +
        (x * y * z) / 20
      );
    },
    1e-5,
  );
});

test("anova gives the Sobol indices of Ishigami's function, and its terms of first order", async () => {
  const { shares, value } = await valuesOf(
    {
      space: gridOf(
        ["x", "y", "z"].map((name) => ({ name, min: "-pi", max: "pi", size: 24, points: "gauss" })),
      ),
      ...sampled("u", "sin(x) + 7*sin(y)^2 + 0.1*z^4*sin(x)"),
      shares: { type: "anova", train: "@u" },
      value: { type: "evaluate", train: "@shares.truncated", points: [[1, 2, 3]] },
    },
    { outputs: ["shares", "value"] },
  );
  const slope = 1 + (0.1 * Math.PI ** 4) / 5;
  const [first, second, joint] = [slope ** 2 / 2, 49 / 8, (0.08 * Math.PI ** 8) / 225];
  const variance = first + second + joint;
  [first, second, 0].forEach((part, axis) =>
    expectNear(shares.main[axis], part / variance, 1e-6, 1),
  );
  [first + joint, second, joint].forEach((part, axis) =>
    expectNear(shares.total[axis], part / variance, 1e-6, 1),
  );
  expectNear(value[0], slope * Math.sin(1) + 7 * Math.sin(2) ** 2, 1e-6);
});

test("transferOperator counts given transitions, and the pseudoinverse inverts", async () => {
  const files = { "moves.csv": "from,to\n0.2,0.7\n0.3,0.1\n0.8,0.9\n0.4,0.6\n" };
  const { shares, inverse } = await valuesOf(
    {
      cells: gridOf([{ name: "x", min: 0, max: 1, size: 2, points: "midpoint" }]),
      moves: { type: "load", file: "moves.csv", as: "lists" },
      P: { type: "transferOperator", grid: "@cells", transitions: "@moves" },
      shares: {
        type: "evaluate",
        train: "@P",
        indices: [
          [0, 0],
          [1, 0],
          [0, 1],
          [1, 1],
        ],
      },
      table: {
        type: "vector",
        values: [
          [1, 2],
          [3, 4],
        ],
      },
      inverse: { type: "pseudoinverse", train: "@table" },
    },
    {},
    { files },
  );
  [1 / 3, 2 / 3, 0, 1].forEach((share, place) => expectNear(shares[place], share, 1e-9, 1));
  expectValues(inverse, (place) => [-2, 1.5, 1, -0.5][place]);
});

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
    expectNear(best.point.y, 1, 1e-2);
  });

  test("is limited when its evaluations run out", async () => {
    expect((await run(valley({ maxEvaluations: 30 }))).outputs.best.limitedBy.cause).toBe(
      "iterations",
    );
  });
});

test("multiscale is limited by a kink that its polynomials cannot follow", async () => {
  const nodes = (formula) => ({
    space: line(16),
    f: { type: "sampler", grid: "@space", formula },
    u: { type: "multiscale", function: "@f", nodes: 32 },
  });
  expect((await run(nodes("abs(x - 0.3)"))).status).toBe("limited");
  expectValues((await valuesOf(nodes("1 / (1 + x)"))).u, (place) => 1 / (1 + place / 2 ** 16));
});

test("a sampler names parts of its formula, each from those before", async () => {
  const nodes = (where) => ({
    space: gridOf(bits(2, "x")),
    f: { type: "sampler", grid: "@space", formula: "q + s", where },
    u: { type: "tci", function: "@f" },
  });
  expectValues((await valuesOf(nodes({ s: "x + 1", q: "s^2" }))).u, (x) => (x + 1) * (x + 2));
  expect(faultsOf(nodes({ q: "s^2", s: "x + 1" }))).toMatch(/"s"/);
});
