import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { compileFormula } from "../../src/formula/evaluate.js";
import { bind, constantValue } from "../../src/formula/formula.js";
import { parseFormula } from "../../src/formula/parse.js";
import { entriesOf, entry } from "../../src/tensor/dense/entries.js";
import { expectNear } from "../support/graphs.js";

/** Both ways of evaluating must agree: folding constants, and running on arrays. */
function valueAt(text, x) {
  const formula = parseFormula(text);
  const value = entry(compileFormula(formula, ["x"])([entriesOf([x])], 1), 0);
  expect(constantValue(bind(formula, () => x))).toEqual(value);
  return value;
}

describe("a formula", () => {
  test.each([
    ["-x^2", -9],
    ["1+x^2", 10],
    ["2^x^2", 512],
    ["-x**2", -9],
    ["2^-x", 0.125],
    ["x-1-1", 1],
    ["12/x/2", 2],
    ["x > 2", 1],
    ["1 < x <= 3", 1],
    ["4 < x < 5", 0],
    ["x == 3", 1],
    ["1E-1*x + .7", 1],
    ["\u2212x \u00d7 2", -6],
    ["if(x > 5, 0/0, 7)", 7],
    ["min(x, 5, 1) + max(x, 4)", 5],
    ["mod(-x, 2)", 1],
    ["sinc(x - 3)", 1],
    ["sinc(x/6)", 2 / Math.PI],
    ["erf(x/6)", 0.5204998778130465],
    ["erf(x)", 0.9999779095030014],
    ["erfc(x/2)", 0.033894853524689274],
    ["erfc(2*x)", 2.1519736712498913e-17],
    ["gamma(x + 2)", 24],
    ["lgamma(x/6)", Math.log(Math.PI) / 2],
    ["abs(x + 4*im)", 5],
    ["real(exp(im*pi*x))", -1],
  ])("%s at x = 3 is %f", (text, expected) => expectNear(valueAt(text, 3), expected, 2e-14));

  test("computes with complex numbers below `im`", () => {
    expectNear(valueAt("sqrt(-x + 0*im) * (1 + im)^2", 4), { re: -4, im: 0 }, 1e-15, 4);
    expectNear(
      valueAt("sin(x + im)", 1),
      { re: Math.sin(1) * Math.cosh(1), im: Math.cos(1) * Math.sinh(1) },
      1e-15,
      1,
    );
    expect(valueAt("sqrt(-x)", 4)).toBeNaN();
  });

  test.each([
    ["2x", "operator is missing", 2],
    ["1,5", "decimals with a point", 2],
    ["sin(x", 'before its ")"', 6],
    ["x +* 2", 'not "*"', 4],
    ["sine(x)", 'Did you mean "sin"', 1],
    ["atan2(x)", "takes 2 arguments", 1],
    ["constructor(x)", "not a function", 1],
    ["x.length", "not an operator", 2],
    ["", "empty", 1],
  ])("refuses %j, and points at the column", (text, reason, column) => {
    expect(() => parseFormula(text)).toThrow(reason);
    expect(() => parseFormula(text)).toThrow(`^ column ${column}`);
  });

  test("may be a very long sum, but not nest without end", () => {
    expect(valueAt(Array(50_000).fill("x").join("+"), 2)).toBe(100_000);
    expect(() => parseFormula("(".repeat(5000))).toThrow("limit of 200");
  });

  test("means what the tree that it was printed from means", () => {
    const operations = {
      "+": (a, b) => a + b,
      "-": (a, b) => a - b,
      "*": (a, b) => a * b,
      "/": (a, b) => a / b,
    };
    const level = (symbol) => ("+-".includes(symbol) ? 1 : 2);
    const wrap = (tree, least) => (tree.level < least ? `(${tree.text})` : tree.text);
    const { tree } = fc.letrec((tie) => ({
      tree: fc.oneof(
        { maxDepth: 5 },
        fc.constantFrom({ text: "x", value: 0.7, level: 3 }, { text: "3", value: 3, level: 3 }),
        fc
          .tuple(tie("tree"), fc.constantFrom(...Object.keys(operations)), tie("tree"))
          .map(([a, symbol, b]) => ({
            text: `${wrap(a, level(symbol))} ${symbol} ${wrap(b, level(symbol) + 1)}`,
            value: operations[symbol](a.value, b.value),
            level: level(symbol),
          })),
      ),
    }));
    fc.assert(
      fc.property(tree, ({ text, value }) => Object.is(valueAt(text, 0.7), value)),
      { seed: 5, numRuns: 300 },
    );
  });
});
