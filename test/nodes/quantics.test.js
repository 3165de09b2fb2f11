import { describe, expect, test } from "vitest";
import { Runtime } from "../../src/index.nodejs.js";
import { gridValues, ranksOf } from "../../src/tensor/index.js";
import { asGridTrain } from "../../src/tensor/operator/operator.js";
import { plainProduct, relativeDistance } from "../support/dense.js";
import {
  example,
  expectNear,
  faultsOf,
  gridOf,
  line,
  run,
  sampled,
  valuesOf,
  within,
} from "../support/graphs.js";
import { meshOf, range } from "../support/twins.js";

const axes = [
  { name: "x", min: 0, max: 2, bits: 4 },
  { name: "y", min: -1, max: 1, bits: 3 },
];
const f = (x, y) => Math.exp(Math.sin(x * (2 + y))) - y;
const exact = meshOf(axes).map((point) => f(...point));
const at = (i, j) => (i >= 0 && i < 16 && j >= 0 && j < 8 ? exact[8 * i + j] : 0);
const overGrid = (value) => range(128).map((index) => value(index >> 3, index & 7));
const total = (value) => overGrid(value).reduce((a, b) => a + b);
const wrap = (index, size) => ((index % size) + size) % size;
const expectValues = (train, expected, tolerance = 1e-10) =>
  expect(relativeDistance(gridValues(train), expected)).toBeLessThan(tolerance);

describe.each(["serial", "interleaved", "fused"])("in %s order", (order) => {
  const base = { space: gridOf(axes, order), ...sampled("u", "exp(sin(x*(2 + y))) - y") };
  const resultOf = async (nodes) =>
    (await valuesOf({ ...base, ...nodes }, within(1e-10, { outputs: ["out"] }))).out;
  const applied = (operator) =>
    resultOf({ A: operator, out: { type: "apply", operator: "@A", train: "@u" } });

  test("fourier is the unitary DFT, and its result mixes with plain trains", async () => {
    const dft = (part) => (k, l) =>
      total((i, j) => at(i, j) * part(-2 * Math.PI * ((k * i) / 16 + (l * j) / 8))) /
      Math.sqrt(128);
    const spectrum = { re: overGrid(dft(Math.cos)), im: overGrid(dft(Math.sin)) };
    const hat = { type: "fourier", train: "@u" };
    expectValues(await resultOf({ out: hat }), spectrum);
    expectValues(await resultOf({ hat, out: { type: "add", terms: ["@u", "@hat"] } }), {
      ...spectrum,
      re: spectrum.re.map((value, index) => value + exact[index]),
    });
    expectValues(
      await resultOf({
        hat,
        half: { type: "fourier", train: "@hat", inverse: true, axes: ["y"] },
        out: { type: "fourier", train: "@half", inverse: true, axes: ["x"] },
      }),
      exact,
    );
  });

  test("shifts, running sums and convolutions are exact", async () => {
    expectValues(
      await applied({
        type: "shift",
        grid: "@space",
        by: { x: -3, y: 10 },
        boundary: { y: "periodic" },
      }),
      overGrid((i, j) => at(i - 3, wrap(j + 10, 8))),
    );
    const mixed = {
      type: "shift",
      grid: "@space",
      by: { y: 7 },
      mix: { x: { x: 1, y: -2 }, y: { y: -1 } },
      boundary: { x: "periodic" },
    };
    expectValues(
      await applied(mixed),
      overGrid((i, j) => at(wrap(i - 2 * j, 16), 7 - j)),
    );
    expectValues(
      await applied({
        type: "runningSum",
        grid: "@space",
        axes: ["x"],
        inclusive: false,
        weighted: true,
      }),
      overGrid((i, j) => total((k, l) => (k < i && l === j ? at(k, l) / 8 : 0))),
    );
    const convolution = {
      type: "convolution",
      kernel: "@u",
      origin: { x: 5 },
      boundary: { y: "periodic" },
    };
    expectValues(
      await applied(convolution),
      overGrid((i, j) => total((k, l) => at(i - k + 5, wrap(j - l, 8)) * at(k, l))),
    );
  });

  test("slices and resampling read the right points", async () => {
    expectValues(
      await resultOf({ out: { type: "slice", train: "@u", index: { x: 11 } } }),
      range(8).map((j) => at(11, j)),
    );
    expectValues(
      await resultOf({ out: { type: "slice", train: "@u", at: { y: -0.375 } } }),
      range(16).map((i) => (at(i, 2) + at(i, 3)) / 2),
    );
    const between = (i, j) =>
      j % 4 === 0 || j < 28
        ? at(i, j >> 2) + ((j % 4) / 4) * (at(i, (j >> 2) + 1) - at(i, j >> 2))
        : at(i, 7) + ((j % 4) / 4) * (at(i, 7) - at(i, 6));
    expectValues(
      await resultOf({ out: { type: "resample", train: "@u", bits: { x: 2, y: 5 } } }),
      range(128).map((index) => between(4 * (index >> 5), index & 31)),
    );
  });

  test("extremum finds the largest and the smallest value", async () => {
    for (const [which, value] of [
      ["largest", Math.max(...exact)],
      ["smallest", Math.min(...exact)],
    ]) {
      const found = await resultOf({ out: { type: "extremum", train: "@u", which } });
      expectNear(found.value, value, 1e-10);
      expect(found.point).toEqual(meshOf(axes)[exact.indexOf(value)]);
    }
  });

  test.each(["chebyshev", "legendre"])(
    "a %s series gives a function of the values",
    async (family) => {
      expectValues(
        await resultOf({ out: { type: "expand", of: "@u", formula: "log(2 + x)", family } }),
        exact.map((value) => Math.log(2 + value)),
      );
    },
  );

  test("outer makes products and sums", async () => {
    const factors = {
      xs: gridOf([axes[0]]),
      ys: gridOf([axes[1]]),
      ...sampled("a", "sqrt(x)", "@xs"),
      ...sampled("b", "y^2", "@ys"),
    };
    expectValues(
      await resultOf({ ...factors, out: { type: "outer", factors: ["@a", "@b"], order } }),
      meshOf(axes).map(([x, y]) => Math.sqrt(x) * y * y),
    );
    expectValues(
      await resultOf({
        ...factors,
        out: { type: "outer", factors: ["@a", "@b"], order, combine: "sum" },
      }),
      meshOf(axes).map(([x, y]) => Math.sqrt(x) + y * y),
    );
  });
});

test("the transform of exp(x) on 20 bits is its geometric sum", async () => {
  const { values } = await valuesOf(
    {
      space: line(20),
      ...sampled("u", "exp(x)"),
      hat: { type: "fourier", train: "@u" },
      values: { type: "evaluate", train: "@hat", indices: [[0], [1], [5]] },
    },
    within(1e-11),
  );
  expect(
    relativeDistance(values, [
      1759.51975334,
      { re: 43.46727799, im: 273.11823406 },
      { re: 1.78012359, im: 55.95059014 },
    ]),
  ).toBeLessThan(1e-11);
});

test("spectral refinement of periodic data is exact", async () => {
  const { fine } = await valuesOf(
    {
      space: line(5),
      ...sampled("u", "exp(cos(2*pi*x))"),
      fine: { type: "resample", train: "@u", bits: { x: 9 }, method: "fourier" },
    },
    within(1e-11),
  );
  expectValues(
    fine,
    range(512).map((index) => Math.exp(Math.cos((2 * Math.PI * index) / 512))),
  );
});

test.each([
  [{ name: "central", order: 8 }, 2, 1e-6, 1e-8],
  [{ name: "smooth" }, 1, 0.07, 0.05],
  [{ name: "fourier" }, 1, 1e-12, 0],
  [{ name: "fourier" }, 2, 1e-12, 0],
  [{ name: "hdaf", width: 1.476 }, 2, 2e-5, 1.8e-5],
  [{ name: "hdaf" }, 2, 2.5e-10, 2.3e-10],
  [{ name: "hdaf" }, 1, 2.5e-10, 0],
])(
  "the scheme %j has its known error in derivative %i at 16 points a period",
  async (scheme, order, most, least) => {
    const A = {
      type: "operator",
      grid: "@space",
      terms: [{ derivative: { x: order }, scheme }],
      boundary: "periodic",
    };
    const { out } = await valuesOf(
      {
        space: line(7, 0, "16*pi"),
        ...sampled("u", "cos(x)"),
        A,
        out: { type: "apply", operator: "@A", train: "@u" },
      },
      within(1e-11),
    );
    const distance = relativeDistance(
      gridValues(out),
      range(128).map((index) => Math.cos((Math.PI * index) / 8 + (order * Math.PI) / 2)),
    );
    expect([distance < most, distance >= least], String(distance)).toEqual([true, true]);
  },
);

test.each([
  ["trapezoid", 1],
  ["simpson", 3],
  ["fifth", 5],
])("the rule %s is exact to degree %i, and no further", async (rule, degree) => {
  const integralOf = async (power) =>
    (
      await valuesOf(
        {
          space: line(4, 0, 1, "closed"),
          ...sampled("u", `${power + 1}*x^${power}`),
          out: { type: "integrate", train: "@u", rule },
        },
        within(1e-12),
      )
    ).out;
  expectNear(await integralOf(degree), 1, 1e-13);
  expect(Math.abs((await integralOf(degree + 1)) - 1)).toBeGreaterThan(1e-7);
  expect(
    faultsOf({
      space: line(5),
      ...sampled("u", "x"),
      out: { type: "integrate", train: "@u", rule: "simpson" },
    }),
  ).toContain("a multiple of 3 steps");
});

test("the ranks and sums of three test functions on 16 bits are the reference ones", async () => {
  for (const [formula, rank, sum] of [
    ["exp(-50*x^2)", 9, 0.2506628274631],
    ["1/(1 + 25*x^2)", 10, 0.5493603067665],
    ["abs(x)", 2, 1],
  ]) {
    const nodes = {
      space: line(16, -1, 1),
      ...sampled("u", formula),
      cut: { type: "round", train: "@u", cutoff: 1e-10 },
      sum: { type: "integrate", train: "@u" },
    };
    const { outputs } = await run(nodes, within(1e-13));
    expect(Math.max(...ranksOf(outputs.cut.value))).toBe(rank);
    expectNear(outputs.sum.value, sum, 1e-12);
  }
});

test("drawn points follow the density", async () => {
  const space = gridOf([
    { name: "x", min: 0, max: 1, bits: 20 },
    { name: "y", min: 0, max: 1, size: 12, points: "gauss" },
  ]);
  const { points } = await valuesOf({
    space,
    ...sampled("u", "x + y"),
    points: { type: "draw", train: "@u", count: 8000 },
  });
  const mean = (value) => points.reduce((sum, point) => sum + value(...point), 0) / points.length;
  // Four standard errors.
  expectNear(
    mean((x) => x),
    7 / 12,
    0.0124,
    1,
  );
  expectNear(
    mean((x, y) => x * y),
    1 / 3,
    0.0105,
    1,
  );
});

describe("operators", () => {
  const dense = (operator) => ({
    ...gridValues(asGridTrain(operator)),
    rows: 2 ** operator.cores.length,
    columns: 2 ** operator.cores.length,
  });
  const hop = (coefficient, first, second) => ({
    coefficient,
    factors: [
      [first, "i"],
      [second, "j"],
    ],
    over: { i: [0, 5], j: [0, 5] },
  });

  test.each(["auto", "exact", "zipUp", "fit"])("compose by the method %s", async (method) => {
    const values = await valuesOf(
      {
        space: line(6),
        A: { type: "productSum", grid: "@space", terms: [hop("sin(i + 3*j^2)", "X", "Y")] },
        B: {
          type: "operator",
          grid: "@space",
          terms: [{ coefficient: "1/(1 + x)", derivative: { x: 1 } }],
        },
        product: { type: "compose", factors: ["@A", "@B", "@A"], method },
      },
      within(1e-9, { outputs: ["A", "B", "product"] }),
    );
    expect(
      relativeDistance(
        dense(values.product),
        plainProduct(plainProduct(dense(values.A), dense(values.B)), dense(values.A)),
      ),
    ).toBeLessThan(1e-9);
  });

  test("of fermions anticommute", async () => {
    const terms = [
      hop("1 + i + 7*j", "c", "c+"),
      {
        ...hop("1 + i + 7*j", "c+", "c"),
        factors: [
          ["c+", "j"],
          ["c", "i"],
        ],
      },
    ];
    const { A } = await valuesOf({
      space: line(6),
      A: { type: "productSum", grid: "@space", terms },
    });
    expect(
      relativeDistance(
        dense(A),
        range(64 * 64).map((index) => (index % 65 ? 0 : 6 + 8 * 15)),
      ),
    ).toBeLessThan(1e-14);
  });

  test("have functions: the trace of exp(-H) for free spins", async () => {
    const H = {
      type: "productSum",
      grid: "@space",
      terms: [{ coefficient: "0.1*(i + 1)", factors: [["X", "i"]], over: { i: [0, 7] } }],
    };
    const { sum } = await valuesOf({
      space: line(8),
      H,
      weights: { type: "expand", of: "@H", formula: "exp(-x)" },
      sum: { type: "trace", operator: "@weights" },
    });
    expectNear(
      sum,
      range(8).reduce((all, site) => all * 2 * Math.cosh(0.1 * (site + 1)), 1),
      1e-6,
    );
  });
});

test("the example of quantics operations gives the Gaussian's closed forms", async () => {
  const { outputs, status } = await new Runtime(example("quantics-toolbox")).run();
  expect([status, outputs.peak.value.point]).toEqual(["met", [2]]);
  expectNear(outputs.peak.value.value, 1 / Math.sqrt(0.36 * Math.PI), 1e-6);
  expectNear(outputs.half.value[0], 0.5 + 2 ** -14 / Math.sqrt(0.18 * Math.PI), 1e-6);
  expectNear(outputs.mass.value, 1.5, 1e-6);
});

test("a series keeps to the values on which its formula is defined", async () => {
  const { root } = await valuesOf(
    {
      space: line(8),
      ...sampled("u", "x"),
      root: { type: "expand", of: "@u", formula: "sqrt(x)" },
    },
    within(1e-2),
  );
  const roots = range(256).map((index) => Math.sqrt(index / 256));
  expect(relativeDistance(gridValues(root), roots)).toBeLessThan(1e-2);
});
