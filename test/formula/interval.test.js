import fc from "fast-check";
import { expect, test } from "vitest";
import { rangeOf, realOrSize } from "../../src/formula/interval.js";
import { parseFormula } from "../../src/formula/parse.js";
import { valueAtPoint } from "../../src/formula/slopes.js";

const FORMULAS = [
  "x*x - 3*x",
  "1/(x^2 + 0.1)",
  "x^-2",
  "x^3 - abs(x)^1.5",
  "sin(3*x) + cos(x)",
  "tan(x/4)",
  "sinc(x)",
  "exp(-x^2)*erfc(x)",
  "cosh(x) - tanh(x)",
  "if(x < 1, x, 5)",
  "(x >= 0.5) + (x != 2)",
  "mod(x, 2) + floor(x)",
  "max(x, 1)/min(x - 9, 2)",
  "hypot(x, 1)",
  "gamma(abs(x) + 0.2) + lgamma(x^2 + 0.1)",
  "atan2(x, x^2 - 2)",
  "abs((x + im)^3 + conj(x - im)^-2)",
  "abs(1/(x - 1 + 0.1*im))",
  "abs(exp((im - 1)*x))",
];

test("the range of a formula over an interval holds every value in it", () => {
  const place = fc.integer({ min: -500, max: 500 }).map((hundredths) => hundredths / 100);
  const property = fc.property(
    fc.constantFrom(...FORMULAS),
    fc.tuple(place, place, place),
    (text, places) => {
      const [low, x, high] = places.toSorted((a, b) => a - b);
      const formula = parseFormula(text);
      const [range, value] = [
        realOrSize(rangeOf(formula, new Map([["x", { low, high }]]))),
        valueAtPoint(formula, { x }),
      ];
      const slack = 1e-13 * (1 + Math.abs(value));
      expect(range.low <= value + slack || value === Infinity).toBe(true);
      expect(range.high >= value - slack || value === Infinity).toBe(true);
    },
  );
  fc.assert(property, { seed: 7, numRuns: 3000 });
});
