// Functions whose mass lies on a thin ridge, which uniform points never meet.
import { expect, test } from "vitest";
import { addTrains, trainNorm } from "../../src/tensor/index.js";
import { expectNear, gridOf, run, sampled, valuesOf, within } from "../support/graphs.js";
import { range } from "../support/twins.js";

const bell = (x, width) => Math.exp(-((x / width) ** 2) / 2);
const axesOf = (names, more) =>
  [...names].map((name) => ({ name, min: -1, max: 1, points: "midpoint", ...more }));
const area = { type: "integrate", train: "@f" };

/** Each further axis follows the first along a curve, so the sum over the grid factorises. */
function ridge(curves, width) {
  const xs = range(32).map((index) => (2 * index + 1) / 32 - 1);
  const sum = (f) => xs.reduce((total, x) => total + f(x), 0) / 16;
  const across = (a, factor) => curves.reduce((all, curve, k) => all * factor(curve(a), k), 1);
  return {
    f: (a, ...rest) => bell(a, 0.2) * across(a, (centre, k) => bell(rest[k] - centre, width)),
    area: sum((a) => bell(a, 0.2) * across(a, (centre) => sum((x) => bell(x - centre, width)))),
  };
}

const BANANA = [(a) => 1.2 * a * a - 0.2, (a) => -0.8 * a, (a) => 1.1 * a];

test.each([
  ["lu", { size: 32 }],
  ["lu", { bits: 5 }],
  ["maxvol", { size: 32 }],
])("tci by %s keeps the ends of a banana on axes of %j", async (method, axis) => {
  const { f, area: expected } = ridge(BANANA, 0.02);
  const space = gridOf(axesOf("abcd", axis));
  const values = await valuesOf(
    { space, ...sampled("f", f, "@space", { method }), area },
    within(1e-4),
  );
  expectNear(values.area, expected, 1e-4);
});

test("a ridge on a background is followed too", async () => {
  const { f, area: expected } = ridge(
    BANANA.with(0, (a) => 0.9 * a),
    0.02,
  );
  const nodes = sampled("f", (...point) => 1e-5 + f(...point));
  const values = await valuesOf({ space: gridOf(axesOf("abcd", { size: 32 })), ...nodes, area });
  expectNear(values.area, expected + 16e-5, 1e-6);
});

test("a sketch from points in the middle of a ridge has an error that covers its ends", async () => {
  const { f, area: expected } = ridge(BANANA, 0.02);
  const nodes = sampled("f", f, "@space", { method: "sketch", pivots: [[0, -0.2, 0, 0]] });
  const { outputs } = await run(
    { space: gridOf(axesOf("abcd", { size: 32 })), ...nodes, area },
    within(1e-3),
  );
  expectNear(outputs.area.value, expected, 1, outputs.area.error + 1e-15);
});

test("a narrow peak that is no ridge costs few calls", async () => {
  const peak = (...point) => point.reduce((all, x) => all * bell(x, 0.05), 1);
  const { nodes } = await run({
    space: gridOf(axesOf("abcdeg", { size: 32 })),
    ...sampled("f", peak),
  });
  expect(nodes.f.evaluations).toBeLessThan(3000);
});

const functionalOf = (names, fn) => ({
  space: gridOf(axesOf(names, { size: 2 })),
  given: { type: "sampler", grid: "@space", fn },
  f: { type: "functional", function: "@given" },
  area,
});

test("functional keeps the ends of a ridge", async () => {
  const fn = (a, b, c) => bell(a, 0.12) * bell(b - 0.9 * a, 0.06) * bell(c + 0.8 * a, 0.06);
  const values = await valuesOf(functionalOf("abc", fn), within(1e-2));
  expectNear(values.area, 0.12 * 0.06 ** 2 * (2 * Math.PI) ** 1.5, 1e-2);
});

test("functional does not take a function for zero because its samples are", async () => {
  const fn = (a, b, c, d) => bell(a, 0.2) * bell(Math.hypot(b - a, c - a, d + a), 1e-4);
  expect((await run(functionalOf("abcd", fn))).outputs.area.status).toBe("limited");
});

test("a train has no peak of its own between two parts of a ridge", async () => {
  const [size, width] = [20, 0.0342];
  const xs = range(size).map((index) => (2 * index + 1) / size - 1);
  const first = (a) => bell(a - 0.0431, 0.272);
  const curves = [0.871, 1.03, -0.806, -0.986, 1.11, -1.09].map((slope) => (a) => slope * a);
  const f = (a, ...rest) =>
    curves.reduce((all, curve, k) => all * bell(rest[k] - curve(a), width), first(a));
  const { outputs } = await run(
    { space: gridOf(axesOf("abcdegh", { size })), ...sampled("f", f) },
    within(7e-9),
  );
  // The exact train carries the first index along its bonds.
  const cores = range(7).map((site) => {
    const [left, right] = [site ? size : 1, site < 6 ? size : 1];
    const re = new Float64Array(left * size * right);
    for (const [a, i] of range(size).flatMap((a) => range(size).map((i) => [a, i]))) {
      if (!site) re[a * size + a] = first(xs[a]);
      else re[(a * size + i) * right + (a % right)] = bell(xs[i] - curves[site - 1](xs[a]), width);
    }
    return { left, size, right, re, im: null };
  });
  const exact = { cores, exponent: 0 };
  const { value, error } = outputs.f;
  expect(trainNorm(addTrains([value, exact], [1, -1]))).toBeLessThan(3 * error + 1e-13);
});
