// What can lie between the points at which a formula is sampled. A step is tame on a box while its argument
// moves little there, beside the scale on which the step bends. A handful of samples then show all that it
// does. Any other step may hide its whole range, and that is carried on to the result.
import { tabulate } from "../tensor/scalar.js";
import type { Formula, Step } from "./formula.js";
import {
  magnitude,
  realOrSize,
  stepRanges,
  widthOf,
  type Interval,
  type Ranges,
} from "./interval.js";

/** How far the argument of an exponential or a wave may move. A peak then fills a third of the box. */
const SWING = 8;
/** An argument may move this many times its distance from a pole. */
const NEARNESS = 3;

const least = (a: Interval): number => magnitude(realOrSize(a)).low;
const most = (a: Interval): number => magnitude(realOrSize(a)).high;
const isClearOf = (a: Interval, distance: number): boolean => widthOf(a) <= NEARNESS * distance;
const isClearOfZero = (a: Interval): boolean => isClearOf(a, least(a));
const isClearOfOrigin = (a: Interval, b: Interval): boolean =>
  [a, b].every((side) => isClearOf(side, Math.hypot(least(a), least(b))));
const swingsLittle = (a: Interval, rate = 1): boolean => !(widthOf(a) * rate > SWING);
const isFixed = (a: Interval): boolean => widthOf(a) === 0;
const toGammaPole = ({ low, high }: Interval): number =>
  low >= 0 ? low : Math.min(low - Math.floor(low), Math.floor(low) + 1 - high);

export const isLowPower = ({ low, high, im }: Interval): boolean =>
  !im && low === high && Number.isInteger(low) && low >= 0 && low <= SWING;

function isTamePower(base: Interval, exponent: Interval): boolean {
  if (isLowPower(exponent)) return true;
  const [near, far] = [Math.log(least(base)), Math.log(most(base))];
  return (
    isClearOfZero(base) &&
    !(most(exponent) * (far - near) > SWING) &&
    swingsLittle(exponent, Math.max(-near, far))
  );
}

const BRANCHED = new Set("^ log log2 log10 sqrt arg".split(" "));

/** Whether a complex operand may meet the negative axis, across which the operation jumps. */
export function hasBranchCut(name: string, a: Interval, b: Interval): boolean {
  if (name === "log1p") return hasBranchCut("log", { ...a, low: a.low + 1 }, b);
  if (!a.im || !BRANCHED.has(name)) return false;
  const isWholePower = name === "^" && isFixed(b) && Number.isInteger(b.low);
  return !isWholePower && a.low <= 0 && a.im.low <= 0 && a.im.high >= 0;
}

type Test = (a: Interval, b: Interval, result: Interval) => boolean;

const forEachOf = (names: string, test: Test): Record<string, Test> =>
  Object.fromEntries(names.split(" ").map((name) => [name, test]));

/** The operations that are missing here are always tame. */
const IS_TAME: Readonly<Record<string, Test>> = {
  ...forEachOf("exp expm1 sinh cosh sin cos", (a) => swingsLittle(a)),
  ...forEachOf("erf erfc", (a) => swingsLittle(a, 2 * Math.max(1, most(a)))),
  ...forEachOf("tanh atan asinh", (a) => isClearOf(a, Math.max(1, least(a)))),
  ...forEachOf("log log2 log10 sqrt cbrt arg", isClearOfZero),
  ...forEachOf("asin acos atanh", (a) => isClearOf(a, 1 - most(a))),
  ...forEachOf(
    "gamma lgamma",
    (a) => isClearOf(a, toGammaPole(a)) && swingsLittle(a, Math.log(2 + most(a))),
  ),
  ...forEachOf("< <= > >= sign floor ceil round", (_, __, result) => isFixed(result)),
  ...forEachOf("min max", (a, b) => a.high <= b.low || b.high <= a.low),
  hypot: isClearOfOrigin,
  // An angle jumps across the negative axis.
  atan2: (y, x) => isClearOfOrigin(y, x) && !(x.low < 0 && y.low < 0 && y.high >= 0),
  "/": (_, b) => isClearOfZero(b),
  "^": isTamePower,
  sinc: (a) => swingsLittle(a, Math.PI),
  log1p: (a) => isClearOf(a, 1 + a.low),
  acosh: (a) => isClearOf(a, a.low - 1),
  tan: (a, _, result) => isClearOf(a, Math.atan(1 / most(result))),
  abs: (a) => (a.im ? isClearOfZero(a) : a.low >= 0 || a.high <= 0),
  mod: (a, b, result) => isFixed(b) && widthOf(result) < most(b) && widthOf(a) < most(b),
};

/** These pass on what their operands hide, and no more. */
const PASSING = new Set("+ - negate abs min max hypot real imag conj mod".split(" "));
/** The ranges of these are proven, so nothing hides in a constant one. */
export const STEPPED = new Set("< <= > >= == != sign floor ceil round".split(" "));

export interface Between {
  readonly range: Interval;
  /** A bound on the height of what samples can miss. */
  readonly hidden: number;
  /** The steps in which it hides. */
  readonly sources: readonly number[];
}

const times = (a: number, b: number): number => (a && b ? a * b : 0);

/** The power to which each step raises what it is made from. A high one has a layer far from its zeros. */
function degreesOf({ steps }: Formula, ranges: readonly Interval[]): number[] {
  const degrees: number[] = [];
  for (const step of steps) {
    if (step.kind !== "call") {
      degrees.push(Number(step.kind === "name"));
      continue;
    }
    const [a, b = 0, c = 0] = step.operands.map((place) => degrees[place]);
    if (step.name === "^") degrees.push(Math.max(b, times(a, ranges[step.operands[1]].high)));
    else degrees.push(step.name === "*" ? a + b : Math.max(a, b, c));
  }
  return degrees;
}

const growsLittle = (a: Interval): boolean => !(Math.log(most(a) / least(a)) > SWING);

/** What a tame step makes of all that its operands hide. */
function carried(
  { name, operands }: Extract<Step, { kind: "call" }>,
  result: Interval,
  ranges: readonly Interval[],
  hidden: readonly number[],
): number {
  const [a, b, c] = operands;
  if (STEPPED.has(name)) return 0;
  if (PASSING.has(name)) return hidden[a] + (hidden[b] ?? 0);
  if (name === "*") return times(hidden[a], most(ranges[b])) + times(hidden[b], most(ranges[a]));
  if (name === "/") return times(hidden[a] + times(hidden[b], most(result)), 1 / least(ranges[b]));
  if (name === "if") {
    const first = most(ranges[a]) > 0 ? hidden[b] : 0;
    return hidden[a] ? Infinity : Math.max(first, least(ranges[a]) > 0 ? 0 : hidden[c]);
  }
  const shares = operands.map(
    (place) => hidden[place] && (hidden[place] / widthOf(ranges[place]) || 1),
  );
  return times(widthOf(result), shares[0] + (shares[1] ?? 0));
}

/**
 * Of a formula on a box. The steps in `followed` count as tame: the caller cuts the box where they jump,
 * or grades its points towards their poles.
 */
export function between(
  formula: Formula,
  box: Ranges,
  followed?: ReadonlySet<number>,
  narrow?: (range: Interval, place: number) => Interval,
): Between {
  const ranges = stepRanges(formula, box, narrow);
  const hidden = tabulate(ranges.length, () => 0);
  const sources: number[] = [];
  const degrees = degreesOf(formula, ranges);
  formula.steps.forEach((step, place) => {
    if (step.kind !== "call") return;
    const [a, b = a] = step.operands.map((operand) => ranges[operand]);
    const result = ranges[place];
    const isCut = hasBranchCut(step.name, a, b) && !isFixed(a.im ?? a);
    const isSteep = step.name === "^" && degrees[place] > SWING ** 2 && !growsLittle(result);
    const isTame =
      !isSteep &&
      (followed?.has(place) || (!isCut && (IS_TAME[step.name]?.(a, b, result) ?? true)));
    const inherited = isTame ? carried(step, result, ranges, hidden) : Infinity;
    hidden[place] = Math.min(widthOf(result), inherited);
    if (!isTame && hidden[place]) sources.push(place);
  });
  const last = ranges.length - 1;
  return { range: ranges[last], hidden: hidden[last], sources };
}
