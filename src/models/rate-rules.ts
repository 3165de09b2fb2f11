// Solves the differential equations of settings, as formulas of the time that hold to rounding.
import { fromTemplate } from "../formula/compose.js";
import { derivativeOf } from "../formula/derivative.js";
import { compileFormula } from "../formula/evaluate.js";
import {
  constantValue,
  FormulaBuilder,
  freeNames,
  nameFormula,
  type Formula,
} from "../formula/formula.js";
import { valueAtTime } from "../formula/pieces.js";
import { ProblemError } from "../tensor/errors.js";
import { greatest, sum, tabulate } from "../tensor/scalar.js";
import { SAME_TIME } from "../tensor/stepping/march.js";
import { TIME } from "./network.js";

/** v' = rate. The rate reads the time and the names of such rules. */
export interface RateRule {
  readonly name: string;
  readonly label: string;
  readonly rate: Formula;
  readonly value: number;
}

const LINEAR = new Set(["+", "-", "*", "/", "negate"]);
/** The error of one polynomial, relative to its size. */
const ACCURACY = 1e-13;
const MAX_SWEEPS = 60;

/** The solution of v' = a v + b from the time `from`, if the rule has that form. */
export function closedForm({ name, rate, value }: RateRule, from: number): Formula | undefined {
  if (freeNames(rate).some((read) => read.name !== name)) return undefined;
  if (rate.steps.some((step) => step.kind === "call" && !LINEAR.has(step.name))) return undefined;
  const slope = derivativeOf(rate, name);
  const a = slope && constantValue(slope);
  if (typeof a !== "number") return undefined;
  const b = valueAtTime(rate, name, 0);
  const rest = -b / a;
  const parts = { t: nameFormula(TIME), from, value, a, b, rest };
  if (!a) return fromTemplate(b ? "value + b * (t - from)" : "value", parts);
  // Each form keeps its digits near the smaller of the start and the value at rest.
  return Math.abs(rest) < Math.abs(value)
    ? fromTemplate("rest + (value - rest) * exp(a * (t - from))", parts)
    : fromTemplate("value + (value - rest) * expm1(a * (t - from))", parts);
}

const polynomialAt = (powers: readonly number[], s: number): number =>
  powers.reduceRight((higher, coefficient) => higher * s + coefficient, 0);

/** The coefficients, by power, of the polynomial through some points. */
function through(nodes: readonly number[], values: Float64Array): number[] {
  const found = nodes.map((_, node) => values[node]);
  const last = nodes.length - 1;
  for (let order = 1; order <= last; order++)
    for (let node = last; node >= order; node--)
      found[node] = (found[node] - found[node - 1]) / (nodes[node] - nodes[node - order]);
  for (let node = last - 1; node >= 0; node--)
    for (let power = node; power < last; power++) found[power] -= nodes[node] * found[power + 1];
  return found;
}

/** Collocation at Chebyshev points of s = (t - from) / length. Undefined if the step is too long. */
function collocate(
  rules: readonly RateRule[],
  from: number,
  length: number,
  degree: number,
): number[][] | undefined {
  const nodes = tabulate(degree, (node) => (1 - Math.cos((Math.PI * (node + 0.5)) / degree)) / 2);
  // The equations are checked at both ends too, just inside a jump that may lie there.
  const inset = Math.min(nodes[0], (SAME_TIME * (from + length)) / length);
  const points = [...nodes, inset, (nodes[2] + nodes[3]) / 2, 1 - inset];
  const names = [...rules.map(({ name }) => name), TIME];
  const rates = rules.map(({ rate }) => compileFormula(rate, names));
  let paths = rules.map(({ value }) => [value]);
  for (let sweep = 0; sweep < MAX_SWEEPS; sweep++) {
    const columns = [...paths, [from, length]].map((powers) => ({
      re: Float64Array.from(points, (s) => polynomialAt(powers, s)),
      im: null,
    }));
    const slopes = rates.map((rate) => rate(columns, points.length).re);
    const fits = slopes.map((values) => through(nodes, values));
    paths = fits.map((fit, rule) => [
      rules[rule].value,
      ...fit.map((coefficient, power) => (length * coefficient) / (power + 1)),
    ]);
    const isWithin = (share: number, error: (rule: number, point: number) => number): boolean =>
      rules.every((_, rule) => {
        const allowed = share * ACCURACY * greatest(columns[rule].re.map(Math.abs)) + 1e-300;
        return points.every((_, point) => Math.abs(error(rule, point)) <= allowed);
      });
    const change = (rule: number, point: number): number =>
      polynomialAt(paths[rule], points[point]) - columns[rule].re[point];
    const residual = (rule: number, point: number): number =>
      length * (polynomialAt(fits[rule], points[point]) - slopes[rule][point]);
    // The residual changes sign at each node, so its integral is far smaller.
    if (isWithin(0.1, change)) return isWithin(degree, residual) ? paths : undefined;
    if (!Number.isFinite(sum(paths.flat()))) return undefined;
  }
  return undefined;
}

function asFormula(powers: readonly number[], from: number, length: number): Formula {
  const builder = new FormulaBuilder("a rate rule");
  const since = builder.call("-", [builder.name(TIME, 1), builder.number(from)], 1);
  const s = builder.call("/", [since, builder.number(length)], 1);
  return builder.finish(
    powers
      .map((coefficient) => builder.number(coefficient))
      .reduceRight((higher, own) => builder.call("+", [own, builder.call("*", [s, higher], 1)], 1)),
  );
}

/** Polynomials that solve the rules from `from` on, at most up to `to`. */
export function polynomialStep(
  rules: readonly RateRule[],
  from: number,
  to: number,
  degree: number,
): { end: number; paths: Formula[] } {
  for (let end = to; ; end = from + 0.6 * (end - from)) {
    const paths = collocate(rules, from, end - from, degree);
    if (paths) return { end, paths: paths.map((powers) => asFormula(powers, from, end - from)) };
    if (end - from < SAME_TIME * from + 1e-100)
      throw new ProblemError(
        `the rate rule of ${rules.map(({ label }) => label).join(" and ")} cannot be followed beyond t = ${Number(from.toPrecision(6))}, where it is not smooth or not finite`,
      );
  }
}
