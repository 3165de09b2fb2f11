// Kinetic laws and MathML. The right values are closed forms.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Graph, Runtime } from "../../src/index.nodejs.js";
import { expectNear, valuesOf, within } from "../support/graphs.js";
import { filesOf, meanOf, refusalOf, source, TOLERANCE } from "../support/sbml.js";

const directory = "test/io/sbml-inputs";
const jsonOf = (name) => JSON.parse(readFileSync(`${directory}/${name}.json`, "utf8"));

test.each(Object.entries(jsonOf("expected")))("%s is met and right", async (name, expected) => {
  const { status, outputs } = await new Runtime(Graph.fromJSON(jsonOf(name), { directory })).run();
  expect(status).toBe("met");
  for (const [output, right] of Object.entries(expected)) {
    const found = [outputs[output].value].flat(2);
    [right].flat(2).forEach((own, place) => expectNear(found[place], own, 1e-5));
  }
});

/** The variance in detailed balance of a count n that rises at `up(n)` and falls at `down(n)`. */
function balancedVariance(up, down, last) {
  const weights = [1];
  for (let n = 0; n < last; n++) weights.push((weights[n] * up(n)) / down(n + 1));
  const moment = (power) => weights.reduce((total, weight, n) => total + weight * n ** power, 0);
  return moment(2) / moment(0) - (moment(1) / moment(0)) ** 2;
}

describe("a reversible reaction", () => {
  const flip = (law, more) => ({
    species: { X: 0, A: 12 },
    parameters: { f: 2, r: 3, p: 0.25, minus: -3, net: 0 },
    reactions: [["A <-> X", law]],
    ...more,
  });
  const binomial = [(n) => 2 * (12 - n), (n) => 3 * n];
  const saturation = (n) => 1 + (12 - n) / 2 + n / 5;

  test.each([
    ["a compartment", flip("(* cell (- (* f A) (* r X)))", { volume: 0.3 }), ...binomial],
    ["a negative constant", flip("(+ (* minus X) (* f A))"), ...binomial],
    ["a negated difference", flip("(- (- (* r X) (* f A)))"), ...binomial],
    ["a rule", flip("net", { rules: { net: "(- (* f A) (* r X))" } }), ...binomial],
    ["a distance from equilibrium", flip("(* f A (- 1 (/ X (* A (/ f r)))))"), ...binomial],
    ["two paths", flip("(+ (* 0.5 (- A X)) (* 1.5 (- A (* (/ 5 3) X))))"), ...binomial],
    ["a factor 1 - p", flip("(* (- 1 p) (- (* f A) (* r X)))"), ...binomial],
    [
      "a condition",
      flip("(piecewise (piece (- (* f A) (* r X)) (> A 3)) (otherwise (* -1 r X)))"),
      (n) => (12 - n > 3 ? 2 * (12 - n) : 0),
      (n) => 3 * n,
    ],
    [
      "a function with a denominator",
      flip("(@enzyme A X)", {
        functions: {
          enzyme: "(lambda (bvar s) (bvar q) (/ (- (* 2 s) (* 3 q)) (+ 1 (/ s 2) (/ q 5))))",
        },
      }),
      (n) => (2 * (12 - n)) / saturation(n),
      (n) => (3 * n) / saturation(n),
    ],
    [
      "pairs of molecules",
      flip("", { reactions: [["2 A <-> X", "(- (/ (* f A (- A 1)) 2) (* r X))"]] }),
      (n) => Math.max(0, (12 - 2 * n) * (11 - 2 * n)),
      (n) => 3 * n,
    ],
    [
      "a conserved total",
      flip("", { reactions: [["<-> X", "(- (* f (- 12 X)) (* r X))"]] }),
      ...binomial,
    ],
    [
      "a boundary species that a rule sets",
      flip("(- (* f A) (* r X))", { species: { X: 0 }, held: { A: 0 }, rules: { A: "(- 12 X)" } }),
      ...binomial,
    ],
  ])("is split through %s", async (_, model, up, down) => {
    const { stats } = await valuesOf(
      {
        model: source,
        p: { type: "stationary", system: "@model" },
        stats: { type: "moments", train: "@p" },
      },
      within(TOLERANCE),
      filesOf(model),
    );
    expectNear(stats.covariance[0][0], balancedVariance(up, down, 12), 1e-6);
  });

  test("is split when all that its law reads is held", async () => {
    const reactions = [["S <-> P + X", "(- (* 2 S) (* 3 P X))"]];
    expectNear(await meanOf({ held: { S: 6, P: 1 }, reactions }, 20, "(X - 4)^2"), 4, TOLERANCE);
  });

  test("is split when an event turns its way back on", async () => {
    const parameters = { f: 2, r: 0 };
    const events = [{ when: "(>= time 1)", set: { r: 3 } }];
    const share = 0.4 + (0.6 - Math.exp(-2)) * Math.exp(-2.5);
    const model = flip("(- (* f A) (* r X))", { parameters, events });
    const variance = await meanOf(model, 1.5, `(X - ${12 * share})^2`);
    expectNear(variance, 12 * share * (1 - share), TOLERANCE);
  });

  test.each([
    ["(* (- 1 p) A)", "A <-> X", 1, 12, 12 * (1 - Math.exp(-0.75))],
    ["(* A (- A 1))", "2 A <-> X", 1, 2, 1 - Math.exp(-2)],
    ["(- (* A A) A)", "2 A <-> X", 1, 2, 1 - Math.exp(-2)],
  ])("with the law %s has one direction", async (law, equation, time, A, mean) => {
    const model = flip("", { species: { X: 0, A }, reactions: [[equation, law]] });
    expectNear(await meanOf(model, time), mean, TOLERANCE);
  });

  test.each([
    ["(ln (/ (+ A 1) (+ X 1)))", "no difference of two rates"],
    ["(^ (- A X) 3)", "to a power"],
    ["(- (* f A) r)", 'use up "X" even where there is none'],
    ["(* A (- 1 (/ X 5)))", 'needs the reactant "A"'],
    ["(* (- A X) (- (* 2 A) X))", "more than one"],
    ["(- (* f (- A X)) X)", "inside another"],
    ["(* cell (- r f))", "none of its reactants and products"],
    ["(- r (/ X (+ 1 X)))", "one rate or two"],
  ])("with the law %s is refused", async (law, cause) => {
    const message = await refusalOf(flip(law));
    expect(message).toContain('reaction "r0" is reversible');
    expect(message).toContain(cause);
  });
});

test.each([
  ["(floor (log (logbase 3) 243))", 5],
  ["(ceiling (log (logbase 5) 125))", 3],
  ["(floor (/ (ln 1000) (ln 10)))", 3],
  ["(floor (root (degree 3) 1000))", 10],
  ["(floor (^ 1000 (/ 1 3)))", 10],
  ["(floor 2.999999999)", 2],
  ["(- (root (degree 3) -8))", 2],
  ["(quotient 0.3 0.1)", 3],
  ["(+ 1 (* 1e17 (rem 0.3 0.1)))", 1],
  ["(- (rem -7 4))", 3],
  ["(piecewise (piece 2 (== (log (logbase 10) 1000) 3)) (otherwise 1))", 2],
  ["(piecewise (otherwise 1) (piece 2 (< 1 2 3)))", 2],
  ["(+ (arcsec 2) (arccsc 2) (arccot 1))", 0.75 * Math.PI],
  ["(+ (arcsech 0.6) (arccsch 0.75) (arccoth 1.25))", 3 * Math.log(3)],
])("%s is %f", async (law, value) => {
  expectNear(await meanOf({ reactions: [["-> X", law]] }, 1), value, TOLERANCE);
});

test("a concentration is compared without its rounding", async () => {
  const law = "(piecewise (piece 0 (>= X 10)) (otherwise 5))";
  // 7 / 0.7 is 10, and 33 / 3.3 is too.
  for (const volume of [0.1 * 7, 1.1 * 3])
    expectNear(await meanOf({ volume, reactions: [["-> X", law]] }, 40), 10 * volume, TOLERANCE);
});

test("a conversion factor scales the steps", async () => {
  const model = { parameters: { c: 4 }, attributes: 'conversionFactor="c"' };
  expectNear(await meanOf({ ...model, reactions: [["-> 0.5 X", 3]] }, 1, "X^2"), 48, TOLERANCE);
  expect(await refusalOf({ ...model, reactions: [["-> 0.3 X", 3]] })).toContain("whole number");
});
