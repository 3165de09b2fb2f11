import { describe, expect, test } from "vitest";
import { gridValues, ranksOf } from "../../src/tensor/index.js";
import { Random } from "../../src/tensor/random.js";
import { relativeDistance } from "../support/dense.js";
import {
  expectNear,
  expectValues,
  gridOf,
  line,
  run,
  sampled,
  valuesOf,
  within,
} from "../support/graphs.js";
import { meshOf, range } from "../support/twins.js";

const integral = { type: "integrate", train: "@u" };
const cube = (count, axis) => gridOf(range(count).map((index) => ({ name: `x${index}`, ...axis })));
const summed = (count, term = (name) => name) =>
  range(count)
    .map((index) => term(`x${index}`, index))
    .join(" + ");

describe("a formula, with no pivots given,", () => {
  test("shows its peak where every sample underflows", async () => {
    const nodes = {
      space: cube(10, { min: 0, max: 1, size: 101, points: "closed" }),
      ...sampled("u", `exp(-1e4*(${summed(10, (x) => `(${x} - 0.7)^2`)}))`),
      top: { type: "extremum", train: "@u" },
    };
    const { u, top } = await valuesOf(nodes, { outputs: ["u", "top"] });
    expect([new Set(ranksOf(u)), top.index]).toEqual([new Set([1]), Array(10).fill("70")]);
    expectNear(top.value, 1, 1e-12);
  });

  test("has its largest value on a needle beside a broad hill", async () => {
    const { top } = await valuesOf({
      space: line(24),
      ...sampled("u", "exp(-20*(x - 0.2)^2) + 2*exp(-((x - 0.7)/1e-5)^2)"),
      top: { type: "extremum", train: "@u" },
    });
    expectNear(top.value, 2 + Math.exp(-5), 1e-4);
  });

  test("shows a second, narrow peak", async () => {
    expectNear(
      (
        await valuesOf({
          space: line(24),
          ...sampled("u", "1 + 1e5*exp(-((x - 0.7)/1e-5)^2)"),
          integral,
        })
      ).integral,
      1 + Math.sqrt(Math.PI),
      1e-6,
    );
  });

  test("shows two single points far apart", async () => {
    const { u } = await valuesOf(
      {
        space: gridOf([{ name: "x", bits: 14 }]),
        ...sampled("u", "1e-6 + (x == 0) + (x == 16383)"),
      },
      within(1e-10),
    );
    expect(Math.max(...ranksOf(u))).toBe(3);
    gridValues(u).re.forEach((value, index) =>
      expectNear(value, 1e-6 + Number(index % 16383 === 0), 1e-9),
    );
  });

  test("shows a narrow complex resonance", async () => {
    const { integral: total } = await valuesOf({
      space: line(36),
      ...sampled("u", "1 + 1e-16/(x - 0.3 + 1e-8*im)/(x - 0.3 - 1e-8*im)*1e8"),
      integral,
    });
    expectNear(total, 1 + Math.PI, 1e-6);
  });

  test.each(range(12))("shows its narrow peaks or boxes, in seeded family %i", async (seed) => {
    const [random, count] = [new Random(seed), 1 + (seed % 3)];
    const bits = [30, 22, 16][count - 1];
    let [formula, exact] = ["1", 1];
    for (let left = 1 + random.below(3); left > 0; left--) {
      const width = 10 ** (-[4, 3, 2.3][count - 1] - random.uniform() * [3, 2, 1.2][count - 1]);
      // Some lie across the middle, where neighbouring points share no bit.
      const centre = range(count).map(() =>
        random.below(4) ? 0.1 + 0.8 * random.uniform() : 0.5 + 4 * width * (random.uniform() - 0.5),
      );
      const mass = 10 ** (-4 * random.uniform());
      if (seed < 6) {
        formula += ` + ${mass / (width * Math.sqrt(Math.PI)) ** count} * exp(-(${summed(count, (x, axis) => `(${x} - ${centre[axis]})^2`)})/${width}^2)`;
        exact += mass;
      } else {
        formula += ` + if(${summed(count, (x, axis) => `(abs(${x} - ${centre[axis]}) < ${width})`)} == ${count}, ${mass / (2 * width) ** count}, 0)`;
        exact += centre.reduce(
          (share, c) =>
            (share *
              (Math.ceil((c + width) * 2 ** bits) - Math.floor((c - width) * 2 ** bits) - 1)) /
            2 ** bits /
            (2 * width),
          mass,
        );
      }
    }
    expectNear(
      (
        await valuesOf({
          space: cube(count, { min: 0, max: 1, bits }),
          ...sampled("u", formula),
          integral,
        })
      ).integral,
      exact,
      1e-6,
    );
  });

  test.each([
    ["if(x + 0.7*y < 0.41, sqrt(1 + x), 0)", (x, y) => (x + 0.7 * y < 0.41 ? Math.sqrt(1 + x) : 0)],
    [
      "(x - 0.3)^2 + (y - 0.8)^2 < 0.002",
      (x, y) => Number((x - 0.3) ** 2 + (y - 0.8) ** 2 < 0.002),
    ],
    ["floor(7*x) / (1 + y)", (x, y) => Math.floor(7 * x) / (1 + y)],
  ])("shows the jumps of %s at every point", async (formula, f) => {
    const axes = ["x", "y"].map((name) => ({ name, min: 0, max: 1, bits: 8 }));
    const { u } = await valuesOf(
      { space: gridOf(axes, "interleaved"), ...sampled("u", formula) },
      within(1e-8),
    );
    expect(
      relativeDistance(
        gridValues(u),
        meshOf(axes).map((point) => f(...point)),
      ),
    ).toBeLessThan(1e-8);
  });

  test("is encoded exactly if it is made of polynomials, exponentials, sines and steps", async () => {
    const axes = [
      { name: "x", min: -1, max: 2, bits: 9 },
      { name: "y", min: 0, max: 1, bits: 4 },
    ];
    const { outputs, nodes } = await run(
      {
        space: gridOf(axes, "fused"),
        ...sampled("u", "(x^3 - 2*x*y)*exp(-x) + sin(40*x + y)^2*(x > 0.3)/2"),
      },
      within(1e-3),
    );
    const exact = meshOf(axes).map(
      ([x, y]) => (x ** 3 - 2 * x * y) * Math.exp(-x) + (Math.sin(40 * x + y) ** 2 * (x > 0.3)) / 2,
    );
    expect(relativeDistance(gridValues(outputs.u.value), exact)).toBeLessThan(
      outputs.u.relativeError,
    );
    expect(outputs.u.relativeError).toBeLessThan(1e-12);
    expect(nodes.u.evaluations).toBeLessThan(50);
  });

  test("is known to be zero where its range is", async () => {
    expect(
      (await valuesOf({ space: line(40), ...sampled("u", "max(0, x - 2)"), integral })).integral,
    ).toBe(0);
  });
});

describe("noise", () => {
  test("in a formula's rounding stops the train, and not its integral", async () => {
    const formula = "cos(x*2^30) * cos(x*2^30/(4*sqrt(5))) * exp(-x^2) + 2*exp(-x)";
    const { outputs, nodes } = await run(
      { space: line(40, 0, "log(20)"), ...sampled("u", formula), integral },
      within(1e-8),
    );
    expect([outputs.integral.status, nodes.u.stop]).toEqual(["met", "noise"]);
    expectNear(outputs.integral.value, 1.9, 1e-8);
    expect(nodes.u.evaluations).toBeLessThanOrEqual(20_000);
  });

  test("in a JavaScript function is found, and not fitted", async () => {
    const random = new Random(3);
    const { outputs, nodes } = await run(
      {
        space: line(30),
        ...sampled("u", (x) => Math.exp(-x * x) + 1e-7 * (random.uniform() - 0.5)),
      },
      within(1e-10),
    );
    expect(outputs.u.limitedBy.cause).toBe("noise");
    expect([
      Math.max(...nodes.u.ranks) < 12,
      outputs.u.relativeError < 1e-6,
      Math.round(Math.log10(nodes.u.noise)),
    ]).toEqual([true, true, -7]);
  });
});

test("a sparse random tensor with all its non-zeros as pivots ends limited at the cap", async () => {
  const random = new Random(4);
  const filled = new Map(
    range(4 ** 8).flatMap((index) => (random.uniform() < 0.03 ? [[index, random.normal()]] : [])),
  );
  const pivots = [...filled.keys()].map((index) =>
    range(8).map((site) => (index >> (14 - 2 * site)) & 3),
  );
  const f = (...digits) => filled.get(digits.reduce((index, digit) => 4 * index + digit)) ?? 0;
  const { outputs, nodes } = await run(
    { space: cube(8, { size: 4 }), ...sampled("u", f, "@space", { pivots }) },
    { budget: { maxRank: 24 } },
  );
  expect([outputs.u.limitedBy.cause, nodes.u.ranks[0], Math.max(...nodes.u.ranks)]).toEqual([
    "maxRank",
    4,
    24,
  ]);
  expect(nodes.u.checked).toBeGreaterThan(pivots.length);
});

describe("every strategy reaches the tolerance", () => {
  const space = cube(5, { min: 0, max: 1, size: 15, points: "gauss" });
  const fraction = (slope) => `32 / (1 + ${slope}*(${summed(5)}))`;
  test.each([
    { method: "maxvol" },
    { mode: "reset" },
    { mode: "accumulative" },
    { search: "full" },
    { search: "blockRook" },
    { weighting: "environment" },
    { weighting: "bare" },
    { start: "@nearby" },
  ])("%j", async (strategy) => {
    const nodes = {
      space,
      ...sampled("nearby", fraction(2.1)),
      ...sampled("u", fraction(2), "@space", strategy),
      integral,
    };
    expectNear(
      (await valuesOf(nodes, within(1e-10, { outputs: ["integral"] }))).integral,
      5.620255522574826,
      1e-10,
    );
  });
});

test("a vector-valued function gains an axis for its components", async () => {
  const f = { type: "sampler", grid: "@space", formulas: ["x", "1/(1 + x)", "2"] };
  const values = await valuesOf({
    space: line(30),
    f,
    u: { type: "tci", function: "@f" },
    integral: { ...integral, axes: ["x"] },
  });
  expect(relativeDistance(gridValues(values.integral), [0.5, Math.LN2, 2])).toBeLessThan(1e-6);
});

describe("follows a whole edge", () => {
  const fermi = (x, y) => 1 / (1 + Math.exp((x * x + y * y - 0.5) / 0.004));
  const slanted = (x, y) => Number(x + 0.7 * y < 0.9);

  test.each([
    ["of a disc", "x0^2 + x1^2 < 1", (x, y) => x * x + y * y < 1, 8, "interleaved"],
    ["that is slanted, in JavaScript", slanted, slanted, 9, "interleaved"],
    ["that is smooth", "1 / (1 + exp((x0^2 + x1^2 - 0.5) / 0.004))", fermi, 8, "fused"],
    [
      "that is a crease",
      "abs(x0 - 0.73*x1 - 0.1)",
      (x, y) => Math.abs(x - 0.73 * y - 0.1),
      9,
      "interleaved",
    ],
    [
      "of a small step",
      "sin(3*x0) + 0.01*(x1 > x0^2)",
      (x, y) => Math.sin(3 * x) + 0.01 * (y > x * x),
      9,
      "fused",
    ],
    [
      "that is faint and smooth",
      "x0 + x1 + 0.01*tanh(2000*(x1 - x0^2))",
      (x, y) => x + y + 0.01 * Math.tanh(2000 * (y - x * x)),
      9,
      "interleaved",
    ],
  ])("%s", async (_, source, twin, bits, order) => {
    const space = { ...cube(2, { min: 0, max: 1, bits, points: "midpoint" }), order };
    const { u } = await valuesOf({ space, ...sampled("u", source) });
    const at = (index) => (index + 0.5) / 2 ** bits;
    expectValues(u, (place) => twin(at(place >> bits), at(place % 2 ** bits)));
  });
});
