import fc from "fast-check";
import { expect, test } from "vitest";
import { between } from "../../src/formula/between.js";
import { integralOf } from "../../src/formula/cubature/integral.js";
import { derivativeOf } from "../../src/formula/derivative.js";
import { parseFormula } from "../../src/formula/parse.js";
import { smoothPieces } from "../../src/formula/pieces.js";
import { valueAtPoint } from "../../src/formula/slopes.js";
import { drain } from "../../src/tensor/steps.js";
import { expectNear, run, sampled, within } from "../support/graphs.js";

const { PI, log, sqrt } = Math;
const [UNIT, SIGNED] = [
  [0, 1],
  [-1, 1],
];

function integral(formula, box, tolerance = 1e-7) {
  const axes = box.map(([min, max], axis) => ({ name: "xyzuvw"[axis], min, max }));
  return drain(integralOf(parseFormula(formula), axes, { tolerance }));
}

test.each([
  ["(1 - x)^(-0.95)", [UNIT], 20],
  ["log(sin(x))", [[0, PI]], -PI * log(2)],
  ["x^3 / (exp(x) - 1)", [[0, 60]], PI ** 4 / 15],
  ["sin(log(x)) / sqrt(x)", [UNIT], -0.8],
  ["1 / sqrt(x + 1e-12)", [UNIT], 2 * (sqrt(1 + 1e-12) - 1e-6)],
  ["exp(-100 * (log(x) + 12)^2) / x", [UNIT], sqrt(PI) / 10],
  ["x^(-0.5) + 1e7 * exp(-((x - 0.3) / 1e-7)^2)", [UNIT], 2 + sqrt(PI)],
  ["floor(10 * x)", [UNIT], 4.5],
  ["log(abs(x - y))", [UNIT, UNIT], -1.5],
  ["1 / (1 - x*y)", [UNIT, UNIT], PI ** 2 / 6],
  ["sqrt(max(0, 1 - x^2 - y^2))", [SIGNED, SIGNED], (2 * PI) / 3],
  ["(x^2 + y^2 < 1) * ((x - 1)^2 + y^2 < 1)", [SIGNED, SIGNED], (2 * PI) / 3 - sqrt(3) / 2],
  ["1 / if(x^2 + y^2 < 0.5, 1, 10)", [SIGNED, SIGNED], 0.4 + 0.45 * PI],
  ["(x < y) * (y < z)", [UNIT, UNIT, UNIT], 1 / 6],
  ["abs(4*x - 2) * log(y) / sqrt(z * u) * v * w", Array(6).fill(UNIT), -1],
])("the integral of %s is within its error", (formula, box, right) => {
  const { value, error, stop } = integral(formula, box);
  expect(stop).toBe("converged");
  expect(Math.abs(value - right)).toBeLessThanOrEqual(error + 1e-14);
});

test("a complex integrand has both its parts", () => {
  // Twice the Fresnel integrals of cos(s^2) and sin(s^2) up to 1.
  const right = { re: 2 * 0.904524237900272, im: 2 * 0.310268301723381 };
  expectNear(integral("exp(im * x) / sqrt(x)", [UNIT]).value, right, 1e-7, 2);
});

test.each([
  ["1 + 1e-7 / (1 - x)", [UNIT], { x: 1 }],
  ["1 / (x * abs(log(x)))", [[0, 0.5]], { x: 0 }],
  ["tan(x)", [[0, 2]], { x: PI / 2 }],
  ["1 + 1e-7 / (x^2 + y^2)", [SIGNED, SIGNED], { x: 0, y: 0 }],
  ["1 / (x + y)^2", [UNIT, UNIT], { x: 0, y: 0 }],
])("%s has no integral, and the place is found", (formula, box, place) => {
  const { error, pole } = integral(formula, box);
  expect(error).toBe(Infinity);
  for (const [name, x] of Object.entries(place)) expect(pole.get(name)).toBeCloseTo(x, 9);
});

test("a pole that the grids have to sum over is named too", async () => {
  const { outputs } = await run({
    space: { type: "grid", axes: [{ name: "x", min: -1, max: 1, bits: "auto" }] },
    ...sampled("f", "exp(x) / x"),
    two: { type: "calculate", formula: "2" },
    twice: { type: "scale", train: "@f", by: "@two" },
    total: { type: "integrate", train: "@twice" },
  });
  expect(outputs.total.limitedBy.reason).toMatch(/diverges at x = 0\./);
});

test.each([
  ["integrate", "abs(x - 0.3)^(-0.5) + 1e-10 / abs(x - 0.3)", /diverges at x = 0.3\./],
  ["extremum", "1 + x - 1e-4 * log(x)", /no bound at x = 0\./],
  ["extremum", "5 + 1e-3 * log(1 - log(x))", /no bound at x = 0\./],
  ["anova", "x + 1e-3 * x^(-0.6)", /diverges at x = 0\./],
])("%s of %s does not exist, and the place is named", async (type, formula, reason) => {
  const space = { type: "grid", axes: [{ name: "x", min: 0, max: 1, bits: "auto" }] };
  const nodes = { space, ...sampled("f", formula), read: { type, train: "@f" } };
  const { outputs } = await run(nodes, within(1e-2));
  expect(outputs.read.limitedBy.reason).toMatch(reason);
});

test("a pole at one point of a plane is found on the grids too", async () => {
  const axes = ["x", "y"].map((name) => ({ name, min: 0, max: 1, bits: "auto" }));
  const space = { type: "grid", axes: [...axes, { name: "z", size: 2 }] };
  const total = { type: "integrate", train: "@f" };
  const nodes = { space, ...sampled("f", "1 + 1e-7 / (x^2 + y^2)^1.1"), total };
  const { outputs } = await run(nodes, within(1e-3));
  expect(outputs.total.limitedBy.reason).toMatch(/diverges at x = 0, y = 0\./);
});

test("the moments of a density with two poles are those of the arcsine law", async () => {
  const { outputs } = await run(
    {
      space: { type: "grid", axes: [{ name: "x", min: 0, max: 1, size: "auto", points: "gauss" }] },
      ...sampled("f", "1 / sqrt(x * (1 - x))"),
      stats: { type: "moments", train: "@f", order: 4 },
    },
    within(1e-6),
  );
  const { status, value } = outputs.stats;
  expect(status).toBe("met");
  const found = [value.mass, value.mean, value.covariance, value.central4].flat(2);
  [PI, 1 / 2, 1 / 8, 3 / 128].forEach((right, place) => expectNear(found[place], right, 1e-6));
});

const share = fc.integer({ min: 1, max: 999 }).map((thousandths) => thousandths / 1000);

test("a pulse counts as hidden until the span is about as short as it is", () => {
  const property = fc.property(share, fc.integer({ min: 2, max: 8 }), (centre, digits) => {
    const width = 10 ** -digits;
    const formula = parseFormula(`sin(t) + 1e-3 / (1 + ((t - ${centre}) / ${width})^2)`);
    const hiddenIn = (low, high) => between(formula, new Map([["t", { low, high }]])).hidden;
    expect(hiddenIn(0, 1)).toBeGreaterThan(0.9e-3);
    expect(hiddenIn(centre - width, centre + width)).toBe(0);
    const ends = [0, ...smoothPieces([formula], "t", 1, []).map(({ end }) => end)];
    const after = ends.findIndex((end) => end >= centre);
    expect(ends[after] - ends[after - 1]).toBeLessThan(5 * width);
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});

test("a derivative agrees with a difference", () => {
  const formulas = [
    "x^x * sin(x) / (1 + tan(x))",
    "log1p(x) - sqrt(x) * cbrt(x) + log2(x) * log10(x)",
    "asin(x / 2) * acos(x / 2) + atanh(x / 2) + acosh(2 + x) + asinh(x)",
    "erf(x) * erfc(2 * x) + sinc(x) + expm1(-x) * tanh(x) + cosh(x) * sinh(x)",
    "atan2(x, 1 - x) + hypot(x, 2 * x + 1) + atan(x) * cos(x)",
    "if(x > 2, x, abs(x - 3)) + min(x, 5) * max(x, -1) + mod(x, 7)",
  ];
  const property = fc.property(fc.constantFrom(...formulas), share, (text, x) => {
    const [formula, step] = [parseFormula(text), 1e-5 * x];
    const [ahead, behind] = [step, -step].map((by) => valueAtPoint(formula, { x: x + by }));
    const slope = valueAtPoint(derivativeOf(formula, "x"), { x });
    expectNear(slope, (ahead - behind) / (2 * step), 1e-6, 1 + Math.abs(slope));
  });
  fc.assert(property, { seed: 2 });
});
