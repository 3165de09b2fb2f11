// The derivative of a formula, as a formula. It holds between the places where the formula jumps.
import { FormulaBuilder, type Formula } from "./formula.js";
import { stepRanges } from "./interval.js";
import { parseFormula } from "./parse.js";

/** By operation, its derivative by each operand. The operands are `a` and `b`, and the result is `r`. */
const SLOPES: Readonly<Record<string, readonly string[]>> = {
  "+": ["1", "1"],
  "-": ["1", "-1"],
  "*": ["b", "a"],
  "/": ["1/b", "-r/b"],
  "^": ["b * a^(b - 1)", "r * log(a)"],
  negate: ["-1"],
  if: ["0", "a != 0", "a == 0"],
  exp: ["r"],
  expm1: ["exp(a)"],
  log: ["1/a"],
  log1p: ["1/(1 + a)"],
  log2: ["1/(a*log(2))"],
  log10: ["1/(a*log(10))"],
  sqrt: ["0.5/r"],
  cbrt: ["1/(3*r^2)"],
  abs: ["sign(a)"],
  sin: ["cos(a)"],
  cos: ["-sin(a)"],
  tan: ["1 + r^2"],
  asin: ["1/sqrt(1 - a^2)"],
  acos: ["-1/sqrt(1 - a^2)"],
  atan: ["1/(1 + a^2)"],
  atan2: ["b/(a^2 + b^2)", "-a/(a^2 + b^2)"],
  sinh: ["cosh(a)"],
  cosh: ["sinh(a)"],
  tanh: ["1/cosh(a)^2"],
  asinh: ["1/sqrt(a^2 + 1)"],
  acosh: ["1/sqrt(a^2 - 1)"],
  atanh: ["1/(1 - a^2)"],
  erf: ["2/sqrt(pi) * exp(-a^2)"],
  erfc: ["-2/sqrt(pi) * exp(-a^2)"],
  sinc: ["if(a == 0, 0, (cos(pi*a) - r)/a)"],
  mod: ["1", "-floor(a/b)"],
  min: ["a <= b", "a > b"],
  max: ["a >= b", "a < b"],
  hypot: ["a/r", "b/r"],
  ...Object.fromEntries(
    "< <= > >= == != sign floor ceil round".split(" ").map((name) => [name, ["0", "0"]]),
  ),
};

/** These have no complex derivative. Their slope is a formula in that of the operand, `d`. */
const OF_COMPLEX: Readonly<Record<string, string>> = {
  real: "real(d)",
  imag: "imag(d)",
  conj: "conj(d)",
  abs: "real(conj(a) * d) / r",
  arg: "imag(d / a)",
};

const parsed = new Map<string, Formula>();

function ruleOf(text: string): Formula {
  if (!parsed.has(text)) parsed.set(text, parseFormula(text));
  return parsed.get(text) as Formula;
}

/** By a real name. Undefined where it holds a function whose derivative a formula cannot state. */
export function derivativeOf(formula: Formula, name: string): Formula | undefined {
  const builder = new FormulaBuilder(formula.text);
  const [zero, one] = [builder.number(0), builder.number(1)];
  const [values, slopes]: number[][] = [[], []];
  const ranges = stepRanges(formula, new Map());
  for (const step of formula.steps) {
    if (step.kind !== "call") {
      const isName = step.kind === "name";
      values.push(isName ? builder.name(step.name, step.column) : builder.number(step.value));
      slopes.push(isName && step.name === name ? one : zero);
      continue;
    }
    const operands = step.operands.map((place) => values[place]);
    const r = builder.call(step.name, operands, step.column);
    const places: Record<string, number> = { a: operands[0], b: operands[1], r };
    let total = zero;
    for (const [index, operand] of step.operands.entries()) {
      if (slopes[operand] === zero) continue;
      if (Object.hasOwn(OF_COMPLEX, step.name) && (ranges[operand].im || step.name !== "abs")) {
        places.d = slopes[operand];
        total = builder.include(ruleOf(OF_COMPLEX[step.name]), (own) => places[own]);
        continue;
      }
      if (!Object.hasOwn(SLOPES, step.name)) return undefined;
      const factor = builder.include(ruleOf(SLOPES[step.name][index]), (own) => places[own]);
      if (factor === zero) continue;
      const term = builder.call("*", [factor, slopes[operand]], step.column);
      total = total === zero ? term : builder.call("+", [total, term], step.column);
    }
    values.push(r);
    slopes.push(total);
  }
  return builder.finish(slopes[slopes.length - 1]);
}
