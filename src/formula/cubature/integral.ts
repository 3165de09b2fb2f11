// The integral of a formula over axes that the runtime may refine, taken from the formula itself.
import type { Axis } from "../../tensor/grid/axis.js";
import { modulus, plus, product, scalar, times, type Scalar } from "../../tensor/scalar.js";
import { worstStop, type Accuracy, type Steps } from "../../tensor/steps.js";
import { fromTemplate } from "../compose.js";
import { constantValue, subformula, type Formula } from "../formula.js";
import { magnitude, rangeOf, realOrSize, stepRanges, widthOf, type Ranges } from "../interval.js";
import { namesIn } from "../separate.js";
import { cubature, type Integral } from "./cubature.js";
import { surfacesOf } from "./surfaces.js";
import { cubatureByTerms } from "./terms.js";

export type ScalarIntegral = Omit<Integral, "value"> & { readonly value: Scalar };

/** The cost of a box grows with a power of the axes that are tied together. */
const MOST_TIED_AXES = 4;
/** A wave of more radians than this takes too many boxes. On bits it costs nothing. */
const MOST_RADIANS = 2e4;
const WAVES = ["sin", "cos", "tan", "sinc", "floor", "ceil", "round"];

export const boxOf = (formula: Formula, axes: readonly Axis[]): Ranges =>
  new Map(
    axes
      .filter(({ name }) => namesIn(formula).includes(name))
      .map(({ name, min, max }) => [name, { low: min, high: max }]),
  );

/** The formula as a product of factors that share no name. */
function independentFactors(formula: Formula): Formula[] {
  const factorsAt = (place: number, isDivisor: boolean): Formula[] => {
    const step = formula.steps[place];
    if (step.kind === "call" && ["*", "/"].includes(step.name))
      return step.operands.flatMap((operand, index) =>
        factorsAt(operand, isDivisor !== (step.name === "/" && index === 1)),
      );
    const a = subformula(formula, place);
    return [isDivisor ? fromTemplate("1/a", { a }) : a];
  };
  let groups: Formula[] = [];
  for (const factor of factorsAt(formula.steps.length - 1, false)) {
    const names = namesIn(factor);
    const tied = groups.filter((group) => namesIn(group).some((name) => names.includes(name)));
    const joined = tied.reduce((a, b) => fromTemplate("a*b", { a, b }), factor);
    groups = [...groups.filter((group) => !tied.includes(group)), joined];
  }
  return groups;
}

/** A sum or a product of parts, each with fewer names than the whole. */
interface Split {
  readonly isSum: boolean;
  readonly parts: readonly Formula[];
}

function splitOf(formula: Formula): Split | undefined {
  const count = namesIn(formula).length;
  const last = formula.steps[formula.steps.length - 1];
  if (count < 2 || last.kind !== "call") return undefined;
  if (["+", "-"].includes(last.name) && count > MOST_TIED_AXES) {
    const [a, b] = last.operands.map((operand) => subformula(formula, operand));
    return { isSum: true, parts: [a, last.name === "-" ? fromTemplate("-1*b", { b }) : b] };
  }
  const parts = independentFactors(formula);
  const isSimpler = count > MOST_TIED_AXES || parts.every((part) => namesIn(part).length < count);
  return parts.length > 1 && isSimpler ? { isSum: false, parts } : undefined;
}

/** Whether a formula has a jump, a crease or a pole on these axes. No grid converges fast then. */
export const isRough = (formula: Formula, axes: readonly Axis[]): boolean =>
  surfacesOf(formula, boxOf(formula, axes)).length > 0 ||
  widthOf(rangeOf(formula, boxOf(formula, axes))) === Infinity;

/** A divisor that falls by this factor has a pole so near that a grid's points lose half their digits. */
const NEAR_POLE = 1e8;

/** Whether a formula of one name all but has a pole on its axis. */
export function hasNearPole(formula: Formula, axes: readonly Axis[]): boolean {
  if (namesIn(formula).length !== 1) return false;
  const ranges = stepRanges(formula, boxOf(formula, axes));
  return formula.steps.some((step) => {
    if (step.kind !== "call" || step.name !== "/") return false;
    const { low, high } = magnitude(realOrSize(ranges[step.operands[1]]));
    return high > NEAR_POLE * low;
  });
}

/** Whether `integralOf` can be expected to finish. */
export function suitsCubature(formula: Formula, axes: readonly Axis[]): boolean {
  const split = splitOf(formula);
  if (split) return split.parts.every((part) => suitsCubature(part, axes));
  const ranges = stepRanges(formula, boxOf(formula, axes));
  const isFast = formula.steps.some((step) => {
    const radians = step.kind === "call" && WAVES.includes(step.name) && ranges[step.operands[0]];
    return radians && widthOf(radians) > MOST_RADIANS && widthOf(radians) < Infinity;
  });
  return namesIn(formula).length <= MOST_TIED_AXES && !isFast;
}

function joined(a: ScalarIntegral, b: ScalarIntegral, isSum: boolean): ScalarIntegral {
  const across = (size: Scalar, error: number): number => modulus(size) * error || 0;
  const pole = a.pole ?? b.pole;
  const error = isSum
    ? a.error + b.error
    : across(a.value, b.error) + across(b.value, a.error) + across(a.error, b.error);
  return {
    value: (isSum ? plus : times)(a.value, b.value),
    error: pole ? Infinity : error,
    mass: isSum ? a.mass + b.mass : a.mass * b.mass,
    stop: pole ? "stalled" : worstStop([a, b]),
    pole,
    evaluations: a.evaluations + b.evaluations,
    boxes: a.boxes + b.boxes,
  };
}

const exact = (value: Scalar): ScalarIntegral => ({
  value,
  error: 0,
  mass: modulus(value),
  stop: "converged",
  evaluations: 0,
  boxes: 0,
});

/** Over the formula's own axes. */
function* overItsAxes(
  formula: Formula,
  axes: readonly Axis[],
  accuracy: Accuracy,
): Steps<ScalarIntegral> {
  const constant = constantValue(formula);
  if (constant !== undefined) return exact(constant);
  const box = boxOf(formula, axes);
  const split = splitOf(formula);
  if (split) {
    const { isSum, parts } = split;
    const own = axes.filter(({ name }) => box.has(name));
    const share = { tolerance: accuracy.tolerance / (isSum ? 1 : parts.length) };
    let total = exact(isSum ? 0 : 1);
    for (const part of parts)
      total = joined(total, yield* (isSum ? integralOf : overItsAxes)(part, own, share), isSum);
    return total;
  }
  if (!rangeOf(formula, box).im) return yield* cubatureByTerms(formula, box, accuracy);
  const half = { ...accuracy, tolerance: accuracy.tolerance / 2 };
  const re = yield* cubature(fromTemplate("real(formula)", { formula }), box, half);
  const im = yield* cubature(fromTemplate("imag(formula)", { formula }), box, half);
  return { ...joined(re, im, true), value: scalar(re.value, im.value) };
}

export function* integralOf(
  formula: Formula,
  axes: readonly Axis[],
  { tolerance, absoluteTolerance = 0 }: Accuracy,
): Steps<ScalarIntegral> {
  const others = axes.filter(({ name }) => !namesIn(formula).includes(name));
  const volume = product(others.map(({ min, max }) => max - min));
  const accuracy = { tolerance, absoluteTolerance: absoluteTolerance / volume };
  return joined(yield* overItsAxes(formula, axes, accuracy), exact(volume), false);
}
