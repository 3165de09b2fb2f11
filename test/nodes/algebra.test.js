import { describe, expect, test } from "vitest";
import { gridValues, ranksOf } from "../../src/tensor/index.js";
import { relativeDistance } from "../support/dense.js";
import { expectNear, gridOf, line, run, sampled, valuesOf, within } from "../support/graphs.js";
import { dot, meshOf, momentsOf, range, stencilMatrix, times } from "../support/twins.js";

const axes = [
  { name: "x", min: -1, max: 2, bits: 5 },
  { name: "y", min: 0, max: 1, bits: 4, points: "interior" },
];
const f = (x, y) => Math.exp(-x * x * (1 + y)) + 0.1;
const FORMULA = "exp(-x^2*(1 + y)) + 0.1";
const exact = meshOf(axes).map((point) => f(...point));

describe.each(["serial", "interleaved", "fused"])("on a grid in %s order", (order) => {
  const base = { space: gridOf(axes, order), ...sampled("u", FORMULA) };

  test.each(["zero", "periodic"])(
    "an operator with %s boundaries acts as its matrix",
    async (boundary) => {
      const terms = [
        { coefficient: "1 + x*y", derivative: "laplacian" },
        { coefficient: -3, derivative: { y: 1 } },
        { coefficient: "x" },
      ];
      const matrix = stencilMatrix(
        axes,
        [[(x, y) => 1 + x * y, 0, 2], [(x, y) => 1 + x * y, 1, 2], [-3, 1, 1], [(x) => x]],
        boundary === "periodic",
      );
      const values = await valuesOf(
        {
          ...base,
          A: { type: "operator", grid: "@space", terms, boundary },
          Au: { type: "apply", operator: "@A", train: "@u" },
          entries: {
            type: "evaluate",
            train: "@A",
            indices: [
              [3, 0, 3, 15],
              [3, 4, 4, 4],
            ],
          },
          trace: { type: "trace", operator: "@A" },
        },
        within(1e-9),
      );
      expect(relativeDistance(gridValues(values.Au), times(matrix, exact))).toBeLessThan(1e-9);
      expect(relativeDistance(values.entries, [matrix[48][63], matrix[52][68]])).toBeLessThan(1e-9);
      expectNear(
        values.trace,
        matrix.reduce((total, row, index) => total + row[index], 0),
        1e-9,
      );
    },
  );

  test("sums, products, integrals and moments are those of the dense values", async () => {
    const values = await valuesOf(
      {
        ...base,
        ...sampled("v", "cos(3*x*y)"),
        sum: { type: "add", terms: ["@u", "@v"], weights: [2, "-im"] },
        product: { type: "multiply", factors: ["@u", "@v", "@u"] },
        marginal: { type: "integrate", train: "@u", axes: ["x"] },
        size: { type: "norm", train: "@u" },
        stats: { type: "moments", train: "@u", order: 3 },
        merged: { type: "qtt", train: "@u", to: "axes" },
      },
      within(1e-9),
    );
    const other = meshOf(axes).map(([x, y]) => Math.cos(3 * x * y));
    const twin = momentsOf(axes, exact);
    const pairs = [
      [gridValues(values.sum), exact.map((value, index) => ({ re: 2 * value, im: -other[index] }))],
      [gridValues(values.product), exact.map((value, index) => value * value * other[index])],
      [
        gridValues(values.marginal),
        range(16).map((y) =>
          range(32).reduce((total, x) => total + (3 / 32) * exact[16 * x + y], 0),
        ),
      ],
      [
        [values.size, values.stats.mass],
        [Math.sqrt(dot(exact, exact)), twin.mass],
      ],
      [
        [values.stats.mean, values.stats.covariance, values.stats.central3].flat(2),
        [twin.mean, twin.covariance, twin.third].flat(2),
      ],
      [gridValues(values.merged), exact],
    ];
    for (const [found, expected] of pairs)
      expect(relativeDistance(found, expected)).toBeLessThan(1e-9);
    expect(values.merged.cores.map((core) => core.size)).toEqual([32, 16]);
  });

  test("values are read by index, and linearly between points", async () => {
    const { at, between } = await valuesOf(
      {
        ...base,
        at: {
          type: "evaluate",
          train: "@u",
          indices: [
            [0, 0],
            ["31", 7],
          ],
        },
        between: { type: "evaluate", train: "@u", points: [[-1 + 2.25 * (3 / 32), 3 / 17]] },
      },
      within(1e-10),
    );
    expect(
      relativeDistance(
        [...at, ...between],
        [exact[0], exact[503], 0.75 * exact[34] + 0.25 * exact[50]],
      ),
    ).toBeLessThan(1e-10);
  });
});

test("one-site trains add", async () => {
  const { sum } = await valuesOf({
    a: { type: "vector", values: [1, 1, 1] },
    b: { type: "vector", values: [2, 2, 2] },
    sum: { type: "add", terms: ["@a", "@b"] },
  });
  expect([...gridValues(sum).re]).toEqual([3, 3, 3]);
});

test("400 sites of ones have the norm 1e200, and twice them rank 1", async () => {
  const space = gridOf(range(400).map((axis) => ({ name: `x${axis}`, size: 10 })));
  const nodes = {
    space,
    ...sampled("u", "1"),
    size: { type: "norm", train: "@u" },
    twice: { type: "add", terms: ["@u", "@u"] },
  };
  const { size, twice } = await valuesOf(nodes);
  expectNear(size, 1e200, 1e-12);
  expect(new Set(ranksOf(twice))).toEqual(new Set([1]));
});

test("a point source has the integral 1 on uneven points", async () => {
  const space = gridOf([
    { name: "x", min: 0, max: 3, size: 9, points: "gauss" },
    { name: "y", min: 0, max: 1, bits: 60 },
  ]);
  const nodes = {
    space,
    source: { type: "delta", grid: "@space", at: [1.4, 0.25] },
    stats: { type: "moments", train: "@source" },
  };
  const { stats } = await valuesOf(nodes);
  expect(relativeDistance([stats.mass, ...stats.mean], [1, 1.5, 0.25])).toBeLessThan(1e-14);
});

test("a Chebyshev axis interpolates by its polynomial, and pins both ends", async () => {
  const nodes = {
    space: gridOf([{ name: "x", min: 0, max: 1, size: 24, points: "chebyshev" }]),
    ...sampled("load", "pi^2 * sin(pi*x) + 2"),
    A: { type: "operator", grid: "@space", terms: [{ coefficient: -1, derivative: { x: 2 } }] },
    u: { type: "solve", operator: "@A", rhs: "@load" },
    at: { type: "evaluate", train: "@u", points: [[0], [0.3], [1]] },
    modes: { type: "eigen", operator: "@A", count: 2 },
  };
  const values = await valuesOf(nodes, within(1e-9, { outputs: ["at", "modes.values"] }));
  expect(relativeDistance(values.at, [0, Math.sin(0.3 * Math.PI) + 0.21, 0])).toBeLessThan(1e-9);
  expect(relativeDistance(values["modes.values"], [Math.PI ** 2, 4 * Math.PI ** 2])).toBeLessThan(
    1e-9,
  );
});

test("a deliberate cut is the exact answer, and reports what it discarded", async () => {
  const diagonal = range(4).map((row) =>
    range(4).map((column) => (row === column ? [12, 5, 4, 3][row] : 0)),
  );
  const { outputs, nodes } = await run({
    v: { type: "vector", values: diagonal },
    cut: { type: "round", train: "@v", rank: 2 },
    size: { type: "norm", train: "@cut" },
  });
  expect(outputs.size.status).toBe("met");
  expectNear(outputs.size.value, 13, 1e-14);
  expectNear(nodes.cut.discarded, 5, 1e-14);
});

test("a derivative that rounding has destroyed is limited, and a true zero is met", async () => {
  const nodes = (bits, formula) => ({
    space: line(bits),
    ...sampled("u", formula),
    A: {
      type: "operator",
      grid: "@space",
      terms: [{ derivative: { x: 2 } }],
      boundary: "periodic",
    },
    Au: { type: "apply", operator: "@A", train: "@u" },
    at: { type: "evaluate", train: "@Au", points: [[0.25]] },
  });
  expect((await run(nodes(30, "sin(2*pi*x)"))).status).toBe("limited");
  expect((await run(nodes(6, "1"))).status).toBe("met");
});
