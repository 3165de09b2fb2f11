// The methods of tci that search for no pivots, and named parts of a formula.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import {
  bits,
  expectNear,
  expectValues,
  faultsOf,
  gridOf,
  line,
  run,
  sampled,
  valuesOf,
  within,
} from "../support/graphs.js";
import { dot, range } from "../support/twins.js";

test("a sampler names parts of its formula, each from those before", async () => {
  const nodes = (where) => ({
    space: gridOf(bits(2, "x")),
    f: { type: "sampler", grid: "@space", formula: "q + s", where },
    u: { type: "tci", function: "@f" },
  });
  expectValues((await valuesOf(nodes({ s: "x + 1", q: "s^2" }))).u, (x) => (x + 1) * (x + 2));
  expect(faultsOf(nodes({ q: "s^2", s: "x + 1" }))).toMatch(/"s"/);
});

const loaded = (space, formula, options) => ({
  space,
  ...sampled("u", formula, "@space", options),
});
const sized = (count, size, more) =>
  gridOf(range(count).map((i) => ({ name: `x${i}`, size, ...more })));
const joined = (places, term, sign = " + ") => `(${places.map(term).join(sign)})`;

describe("multiscale", () => {
  const nodes = (formula, degree) => loaded(line(16), formula, { method: "multiscale", degree });

  test("follows a smooth function, and is limited by a kink", async () => {
    expect((await run(nodes("abs(x - 0.3)", 31))).status).toBe("limited");
    expectValues((await valuesOf(nodes("1 / (1 + x)"))).u, (place) => 1 / (1 + place / 2 ** 16));
  });

  test("refuses a grid of several axes", () =>
    expect(faultsOf(loaded(sized(2, 4), "x0", { method: "multiscale" }))).toMatch(
      /one uniform axis/,
    ));
});

describe("tree", () => {
  const tree = { method: "tree" };

  test("counts the ways to pass a threshold among 2^60 points, however rare", async () => {
    const count = async (least) =>
      (
        await valuesOf({
          ...loaded(sized(60, 2), `${joined(range(60), (i) => `x${i}`)} >= ${least}`, tree),
          ways: { type: "integrate", train: "@u" },
        })
      ).ways;
    expectNear(await count(58), 1 + 60 + 1770, 1e-6);
    // Half of all ways, and half of the C(60, 30) that tie.
    expectNear(await count(30), 2 ** 59 + 118264581564861424 / 2, 1e-6);
  });

  test("joins two branches whose pairs are too many for a chain", async () => {
    const weighed = (places) => joined(places, (i) => `${(i % 3) + 1}*x${i}`);
    const { ways } = await valuesOf({
      ...loaded(
        sized(24, 4),
        `${weighed(range(12))}^2 == ${weighed(range(12).map((i) => i + 12))}^2`,
        tree,
      ),
      ways: { type: "integrate", train: "@u" },
    });
    let counts = [1];
    for (const step of range(12).map((i) => (i % 3) + 1)) {
      const before = counts;
      counts = range(73).map((total) =>
        dot(
          [1, 1, 1, 1],
          range(4).map((x) => before[total - step * x] ?? 0),
        ),
      );
    }
    expectNear(ways, dot(counts, counts), 1e-6);
  });

  const FORMULAS = [
    ["abs(a - 2*b + c/2)", (a, b, c) => Math.abs(a - 2 * b + c / 2)],
    ["max(a, -b, c - 2) * min(c, a)", (a, b, c) => Math.max(a, -b, c - 2) * Math.min(c, a)],
    ["if(a*b*a > c + 2.5, b, -c)", (a, b, c) => (a * b * a > c + 2.5 ? b : -c)],
    ["mod(a + c, 3) / (1 + b) / (2 + a)", (a, b, c) => ((a + c) % 3) / (1 + b) / (2 + a)],
    ["(a - b) * (a + b) + a - a", (a, b) => a * a - b * b],
    ["exp(im*(a + c)) * b", (a, b, c) => ({ re: b * Math.cos(a + c), im: b * Math.sin(a + c) })],
    ["-3 - c", (a, b, c) => -3 - c],
  ];

  test("gives every entry of a formula, in any order of the sites", () =>
    fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...FORMULAS),
        fc.constantFrom("serial", "interleaved", "fused"),
        async ([formula, twin], order) => {
          const { u } = await valuesOf(
            loaded(gridOf(bits(3, "a", "b", "c"), order), formula, tree),
            within(1e-10),
          );
          expectValues(u, (place) => twin(place >> 6, (place >> 3) & 7, place & 7), 1e-10);
        },
      ),
      { seed: 1, numRuns: 60 },
    ));

  test("takes a grid of one site, and a formula that is zero", async () => {
    expectValues((await valuesOf(loaded(sized(1, 5), "-x0", tree))).u, (x) => -x);
    expectValues((await valuesOf(loaded(sized(3, 5), "x0 + x2 > 9", tree))).u, () => 0);
  });

  test("says when the partial results are too many, or the function is no formula", async () => {
    const failure = async (...given) =>
      (await run(loaded(...given, tree))).outputs.u.failure.message;
    expect(await failure(line(40), "sin(x)")).toMatch(/more than 2048 values at site 11/);
    expect(await failure(line(4), (x) => x)).toMatch(/needs a formula/);
  });
});

describe("sketch", () => {
  const chain = (...spins) =>
    Math.exp(dot(spins.slice(1), spins.slice(0, -1)) - 0.4 * dot(spins, spins));
  const drawn = (count) => ({
    ...sampled("flat", "1"),
    points: { type: "draw", train: "@flat", count },
  });
  const sketch = { method: "sketch", samples: "@points" };

  test("finds the partition function of a chain of 30 sites from drawn points", async () => {
    const { total } = await valuesOf({
      ...drawn(64),
      ...loaded(sized(30, 2), chain, sketch),
      total: { type: "integrate", train: "@u" },
    });
    let [empty, full] = [1, Math.exp(-0.4)];
    for (let site = 1; site < 30; site++)
      [empty, full] = [empty + full, Math.exp(-0.4) * (empty + Math.E * full)];
    expectNear(total, empty + full, 1e-6);
  });

  test("adds points where too few were given, also for complex values", async () => {
    const { u } = await valuesOf(
      loaded(sized(5, 8), "1 / (3 + im + x0 + x1 + x2*x4 + x3)", {
        method: "sketch",
        pivots: [[0, 0, 0, 0, 0]],
      }),
      within(1e-4),
    );
    expectValues(
      u,
      (place) => {
        const [a, b, c, d, e] = [12, 9, 6, 3, 0].map((shift) => (place >> shift) & 7);
        const real = 3 + a + b + c * e + d;
        return { re: real / (real ** 2 + 1), im: -1 / (real ** 2 + 1) };
      },
      1e-4,
    );
  });

  test("is limited by a rank cap, and by a function that is zero on all its fibres", async () => {
    const capped = await run(
      { ...drawn(32), ...loaded(sized(30, 2), chain, sketch) },
      { budget: { maxRank: 1 } },
    );
    expect(capped.outputs.u.limitedBy.cause).toBe("maxRank");
    const hidden = (...spins) => Number(spins.every((spin, site) => spin === site % 2));
    expect((await run({ ...drawn(8), ...loaded(sized(30, 2), hidden, sketch) })).status).toBe(
      "limited",
    );
  });

  test("needs points", () =>
    expect(faultsOf(loaded(line(4), "x", { method: "sketch" }))).toMatch(/"samples" or "pivots"/));
});
