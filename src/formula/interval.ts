// Interval arithmetic on formulas: the range of values over a box, without sampling it.
import { imaginaryPart, realPart } from "../tensor/scalar.js";
import type { Formula } from "./formula.js";
import { operationOf } from "./operations.js";
import { gamma, logGamma, sinc } from "./special.js";

export interface Interval {
  readonly low: number;
  readonly high: number;
  /** The range of the imaginary part, below a complex value. */
  readonly im?: Interval;
}

const ANYTHING: Interval = { low: -Infinity, high: Infinity };

export const point = (value: number): Interval => ({ low: value, high: value });

function spanning(a: number, b = a, c = a, d = a): Interval {
  const low = Math.min(a, b, c, d);
  return Number.isNaN(low) ? ANYTHING : { low, high: Math.max(a, b, c, d) };
}

const add = (a: Interval, b: Interval): Interval => spanning(a.low + b.low, a.high + b.high);
const negate = (a: Interval): Interval => ({ low: -a.high, high: -a.low });
/** Zero times infinity is zero: the infinity is only a lack of knowledge. */
const mul = (a: Interval, b: Interval): Interval =>
  spanning(a.low * b.low || 0, a.low * b.high || 0, a.high * b.low || 0, a.high * b.high || 0);
export const magnitude = (a: Interval): Interval => ({
  low: Math.max(0, a.low, -a.high),
  high: Math.max(-a.low, a.high),
});
const square = (a: Interval): Interval => spanning(magnitude(a).low ** 2, magnitude(a).high ** 2);
const hull = (a: Interval, b: Interval): Interval => spanning(a.low, a.high, b.low, b.high);

function reciprocal({ low, high }: Interval): Interval {
  if (low < 0 && high > 0) return ANYTHING;
  return { low: high === 0 ? -Infinity : 1 / high, high: low === 0 ? Infinity : 1 / low };
}

function power(base: Interval, exponent: Interval): Interval {
  const whole = exponent.low === exponent.high && Number.isInteger(exponent.low);
  if (whole && exponent.low < 0) return reciprocal(power(base, negate(exponent)));
  const { low, high } = !whole
    ? { low: Math.max(0, base.low), high: Math.max(0, base.high) }
    : exponent.low % 2
      ? base
      : magnitude(base);
  return spanning(
    low ** exponent.low,
    low ** exponent.high,
    high ** exponent.low,
    high ** exponent.high,
  );
}

/** The range of a sine or a cosine, which has a crest at `crest` half turns. */
function wave({ low, high }: Interval, valueAt: (x: number) => number, crest: number): Interval {
  const [from, to] = [low / Math.PI - crest, high / Math.PI - crest];
  const holds = (parity: number): boolean =>
    Math.floor((to - parity) / 2) >= Math.ceil((from - parity) / 2);
  const ends = spanning(valueAt(low), valueAt(high));
  return {
    low: holds(1) ? -1 : Math.max(-1, ends.low),
    high: holds(0) ? 1 : Math.min(1, ends.high),
  };
}

const cosine = (a: Interval): Interval => wave(a, Math.cos, 0);
const sine = (a: Interval): Interval => wave(a, Math.sin, 0.5);

/** Over the positive numbers, the gamma function falls to this place and rises from it. */
const GAMMA_TROUGH = 1.461632144968362;

const aroundTrough = ({ low, high }: Interval, valueAt: (x: number) => number): Interval =>
  spanning(valueAt(low), valueAt(high), valueAt(Math.min(high, Math.max(low, GAMMA_TROUGH))));

/** Below 0, gamma(a) = pi / (sin(pi a) gamma(1 - a)). */
function gammaRange(a: Interval): Interval {
  if (a.low >= 0) return aroundTrough(a, gamma);
  if (a.high > 0) return ANYTHING;
  const mirrored = aroundTrough(add(point(1), negate(a)), gamma);
  return mul(point(Math.PI), reciprocal(mul(sine(mul(point(Math.PI), a)), mirrored)));
}

/** The angles of a box's corners span its own, unless it touches the cut along the negative axis. */
const angle = (y: Interval, x: Interval): Interval =>
  x.low <= 0 && y.low <= 0 && y.high >= 0 && !(y.low === 0 && y.high === 0 && x.high < 0)
    ? { low: -Math.PI, high: Math.PI }
    : spanning(
        Math.atan2(y.low, x.low),
        Math.atan2(y.low, x.high),
        Math.atan2(y.high, x.low),
        Math.atan2(y.high, x.high),
      );

const truth = (always: boolean, never: boolean): Interval => ({
  low: Number(always),
  high: Number(!never),
});
const less = (a: Interval, b: Interval): Interval => truth(a.high < b.low, a.low >= b.high);
const equal = (a: Interval, b: Interval): Interval =>
  truth(a.low === b.high && a.high === b.low, a.high < b.low || a.low > b.high);
const not = (a: Interval): Interval => ({ low: 1 - a.high, high: 1 - a.low });

/** Monotone functions, with their domains. */
const MONOTONE: Readonly<Record<string, readonly [number, number]>> = {
  ...Object.fromEntries(
    "exp expm1 cbrt atan sinh tanh asinh erf erfc sign floor ceil round real conj"
      .split(" ")
      .map((name) => [name, [-Infinity, Infinity]]),
  ),
  ...Object.fromEntries("log log2 log10 sqrt".split(" ").map((name) => [name, [0, Infinity]])),
  ...Object.fromEntries("asin acos atanh".split(" ").map((name) => [name, [-1, 1]])),
  log1p: [-1, Infinity],
  acosh: [1, Infinity],
};

const RULES: Readonly<Record<string, (a: Interval, b: Interval, c: Interval) => Interval>> = {
  "+": add,
  "-": (a, b) => add(a, negate(b)),
  "*": (a, b) => (a === b ? square(a) : mul(a, b)),
  "/": (a, b) => mul(a, reciprocal(b)),
  "^": power,
  negate,
  "<": less,
  ">": (a, b) => less(b, a),
  "<=": (a, b) => not(less(b, a)),
  ">=": (a, b) => not(less(a, b)),
  "==": equal,
  "!=": (a, b) => not(equal(a, b)),
  if: (condition, a, b) =>
    magnitude(condition).low > 0 ? a : magnitude(condition).high === 0 ? b : hull(a, b),
  abs: magnitude,
  sin: sine,
  cos: cosine,
  gamma: gammaRange,
  lgamma: (a) =>
    a.low >= 0 ? aroundTrough(a, logGamma) : realRange("log", [magnitude(gammaRange(a))]),
  cosh: (a) => spanning(Math.cosh(magnitude(a).low), Math.cosh(magnitude(a).high)),
  tan: (a) =>
    magnitude(cosine(a)).low > 0 ? spanning(Math.tan(a.low), Math.tan(a.high)) : ANYTHING,
  min: (a, b) => ({ low: Math.min(a.low, b.low), high: Math.min(a.high, b.high) }),
  max: (a, b) => ({ low: Math.max(a.low, b.low), high: Math.max(a.high, b.high) }),
  hypot: (a, b) => power(add(square(a), square(b)), point(0.5)),
  atan2: angle,
  mod: (a, b) =>
    b.low === b.high && Math.floor(a.low / b.low) === Math.floor(a.high / b.low)
      ? add(a, point(-b.low * Math.floor(a.low / b.low)))
      : hull(point(0), b),
  sinc(a) {
    const { low, high } = magnitude(a);
    const envelope = Math.min(1, 1 / (Math.PI * low));
    return high <= 1
      ? spanning(sinc(low), sinc(high))
      : { low: -Math.min(0.22, envelope), high: envelope };
  },
};

function realRange(name: string, [a, b = a, c = a]: readonly Interval[]): Interval {
  const { real } = operationOf(name);
  if (a.low === a.high && b.low === b.high && c.low === c.high)
    return spanning(real(a.low, b.low, c.low));
  if (!Object.hasOwn(MONOTONE, name)) return RULES[name]?.(a, b, c) ?? ANYTHING;
  const [least, most] = MONOTONE[name];
  return spanning(
    real(Math.min(most, Math.max(least, a.low)), 0, 0),
    real(Math.max(least, Math.min(most, a.high)), 0, 0),
  );
}

const complex = ({ low, high }: Interval, im: Interval): Interval => ({ low, high, im });
const I = complex(point(0), point(1));
const imaginary = (a: Interval): Interval => a.im ?? point(0);
const squaredSize = (a: Interval): Interval => add(square(a), square(imaginary(a)));

function complexProduct(a: Interval, b: Interval): Interval {
  if (!b.im) return complex(mul(a, b), mul(imaginary(a), b));
  if (!a.im) return complex(mul(a, b), mul(a, b.im));
  return complex(
    add(mul(a, b), negate(mul(imaginary(a), imaginary(b)))),
    add(mul(a, imaginary(b)), mul(imaginary(a), b)),
  );
}

/** The range of a real value, or of a complex value's size. */
export const realOrSize = (a: Interval): Interval => (a.im ? power(squaredSize(a), point(0.5)) : a);

/** A whole power of a complex range is taken as a product, of at most this many factors. */
const MOST_FACTORS = 16;

function complexRange(name: string, [a, b = a, c = a]: readonly Interval[]): Interval {
  const { low, high } = a;
  switch (name) {
    case "+":
    case "-":
    case "negate":
      return complex(RULES[name](a, b, c), RULES[name](imaginary(a), imaginary(b), c));
    case "if":
      return complex(RULES.if(a, b, c), RULES.if(a, imaginary(b), imaginary(c)));
    case "*":
      return complexProduct(a, b);
    case "/": {
      const size = power(squaredSize(b), point(-0.5));
      const within = (part: Interval): Interval => ({
        low: Math.max(part.low, -size.high),
        high: Math.min(part.high, size.high),
      });
      return complexProduct(
        a,
        complex(within(mul(b, square(size))), within(mul(negate(imaginary(b)), square(size)))),
      );
    }
    case "exp":
      return complexProduct(
        realRange("exp", [{ low, high }]),
        complex(cosine(imaginary(a)), sine(imaginary(a))),
      );
    case "^":
      if (b.im || b.low !== b.high || !Number.isInteger(b.low) || Math.abs(b.low) > MOST_FACTORS)
        return complexRange("exp", [complexProduct(b, complexRange("log", [a]))]);
      if (b.low < 0) return complexRange("/", [point(1), complexRange("^", [a, negate(b)])]);
      return Array<Interval>(b.low).fill(a).reduce(complexProduct, point(1));
    case "sinh":
    case "cosh": {
      const [even, odd] = ["cosh", "sinh"].map((own) => realRange(own, [{ low, high }]));
      const [re, im] = name === "cosh" ? [even, odd] : [odd, even];
      return complex(mul(re, cosine(imaginary(a))), mul(im, sine(imaginary(a))));
    }
    case "cos":
      return complexRange("cosh", [complexProduct(I, a)]);
    case "sin":
      return complexRange("/", [complexRange("sinh", [complexProduct(I, a)]), I]);
    case "tan":
      return complexRange("/", [complexRange("sin", [a]), complexRange("cos", [a])]);
    case "tanh":
      return complexRange("/", [complexRange("sinh", [a]), complexRange("cosh", [a])]);
    case "sqrt":
      return complexRange("^", [a, point(0.5)]);
    case "log":
      return complex(realRange("log", [magnitude(realOrSize(a))]), angle(imaginary(a), a));
    case "log1p":
      return complexRange("log", [complexRange("+", [point(1), a])]);
    case "log2":
    case "log10":
      return complexProduct(complexRange("log", [a]), realRange(name, [point(Math.E)]));
    case "expm1":
      return complexRange("-", [complexRange("exp", [a]), point(1)]);
    case "arg":
      return angle(imaginary(a), a);
    case "conj":
      return complex(a, negate(imaginary(a)));
    case "abs":
      return realOrSize(a);
    case "real":
      return { low, high };
    case "imag":
      return imaginary(a);
    default:
      return complex(ANYTHING, ANYTHING);
  }
}

/** By name. A name that it lacks can be anything. */
export type Ranges = ReadonlyMap<string, Interval>;

/** The range of each step. `narrow` can cut one down before the later steps read it. */
export function stepRanges(
  { steps }: Formula,
  ranges: Ranges,
  narrow?: (range: Interval, place: number) => Interval,
): Interval[] {
  const found: Interval[] = [];
  for (const step of steps) {
    let range: Interval;
    if (step.kind === "number") {
      const re = point(realPart(step.value));
      range = step.complex ? complex(re, point(imaginaryPart(step.value))) : re;
    } else if (step.kind === "name") {
      range = ranges.get(step.name) ?? ANYTHING;
    } else {
      const operands = step.operands.map((place) => found[place]);
      const isComplex = operands.some((operand) => operand.im);
      range = (isComplex ? complexRange : realRange)(step.name, operands);
    }
    found.push(narrow ? narrow(range, found.length) : range);
  }
  return found;
}

export const rangeOf = (formula: Formula, ranges: Ranges): Interval =>
  stepRanges(formula, ranges)[formula.steps.length - 1];

/** The length of a range, or the longer side of a complex one. */
export const widthOf = ({ low, high, im }: Interval): number =>
  Math.max(high === low ? 0 : high - low, im ? widthOf(im) : 0);
