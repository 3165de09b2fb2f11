// A formula's value at one point, with how much it magnifies errors in its names and its own steps.
import {
  EPSILON,
  greatest,
  minus,
  modulus,
  plus,
  realPart,
  type Scalar,
} from "../tensor/scalar.js";
import { between, STEPPED } from "./between.js";
import { FormulaError, type Formula } from "./formula.js";
import { widthOf, type Interval } from "./interval.js";
import { operationOf } from "./operations.js";

export interface Sloped {
  readonly value: Scalar;
  /** By name, a bound on the size of the derivative. */
  readonly slopes: Record<string, number>;
  readonly rounding: number;
  /** The size of the largest term that cancels in the value. */
  readonly scale: number;
}

const STEP = 1e-6;
const LEAST_CHANGE = 100 * EPSILON;

function applyStep(
  formula: Formula,
  name: string,
  column: number,
  [a, b, c]: readonly Scalar[],
  complex: boolean,
): Scalar {
  const operation = operationOf(name);
  if (complex && operation.complex) return operation.complex(a, b, c);
  if ([a, b, c].some((value) => typeof value === "object"))
    throw new FormulaError(`"${name}" does not take complex numbers.`, formula.text, column);
  return operation.real(a as number, b as number, c as number);
}

function stepValues(
  formula: Formula,
  inputs: Readonly<Record<string, Scalar>>,
): { values: Scalar[]; complex: boolean[] } {
  const { steps } = formula;
  const [values, complex]: [Scalar[], boolean[]] = [[], []];
  for (const step of steps) {
    if (step.kind === "call") {
      const mixed = step.operands.some((place) => complex[place]);
      values.push(
        applyStep(
          formula,
          step.name,
          step.column,
          step.operands.map((place) => values[place]),
          mixed,
        ),
      );
      complex.push(mixed && !operationOf(step.name).alwaysReal);
    } else {
      values.push(step.kind === "number" ? step.value : inputs[step.name]);
      complex.push(
        typeof values[values.length - 1] === "object" ||
          (step.kind === "number" && step.complex === true),
      );
    }
  }

  return { values, complex };
}

/** The value at one point, where `inputs` has every name. */
export function valueAtPoint(formula: Formula, inputs: Readonly<Record<string, Scalar>>): Scalar {
  return stepValues(formula, inputs).values[formula.steps.length - 1];
}

export function valueWithSlopes(
  formula: Formula,
  inputs: Readonly<Record<string, Scalar>>,
): Sloped {
  const { steps } = formula;
  const { values, complex } = stepValues(formula, inputs);

  // Backwards, each step learns how much the result moves with it.
  const reach: number[] = steps.map((_, place) => Number(place === steps.length - 1));
  const slopes: Record<string, number> = {};
  let [rounding, scale] = [0, 0];
  for (let place = steps.length - 1; place >= 0; place--) {
    const step = steps[place];
    if (step.kind === "name") slopes[step.name] = reach[place];
    if (step.kind === "number" || reach[place] === 0) continue;
    // A difference that is magnified afterwards, as in a difference quotient, is lost and not zero.
    scale = Math.max(scale, Math.min(1, reach[place]) * modulus(values[place]) || 0);
    if (step.kind === "name") continue;
    const { exact } = operationOf(step.name);
    if (!exact) rounding += EPSILON * reach[place] * modulus(values[place]);
    const operands = step.operands.map((operand) => values[operand]);
    const mixed = step.operands.some((operand) => complex[operand]);
    step.operands.forEach((operand, index) => {
      if (steps[operand].kind === "number" || (step.name === "if" && index === 0)) return;
      const change = (by: number): number => {
        const moved = operands.with(index, plus(operands[index], by));
        return (
          modulus(minus(applyStep(formula, step.name, step.column, moved, mixed), values[place])) ||
          0
        );
      };
      const slope = (nudge: number): number => Math.max(change(nudge), change(-nudge)) / nudge;
      // Beside a tiny operand, a nudge of its own size can be lost in the rounding of the result.
      const own = STEP * (modulus(operands[index]) || STEP);
      const lost = !exact && own < STEP && own * slope(own) < LEAST_CHANGE * modulus(values[place]);
      const isSum = step.name === "+" || step.name === "-";
      reach[operand] += reach[place] * (isSum ? 1 : slope(lost ? STEP : own));
    });
  }
  return { value: values[steps.length - 1], slopes, rounding, scale };
}

function around(value: Scalar, radius: number): Interval {
  const side = (middle: number): Interval => ({ low: middle - radius, high: middle + radius });
  return typeof value === "number" ? side(value) : { ...side(value.re), im: side(value.im) };
}

/** The height of any jump or peak that lies within these errors of the inputs, where no slope shows it. */
export function hiddenWithin(
  formula: Formula,
  inputs: Readonly<Record<string, Scalar>>,
  errors: Readonly<Record<string, number | undefined>>,
): number {
  const box = Object.entries(inputs).map(
    ([name, value]) => [name, around(value, errors[name] ?? 0)] as const,
  );
  return between(formula, new Map(box)).hidden || 0;
}

/** A change that grows by less than this when the error doubles comes from a jump or a pole. */
const LEAST_GROWTH = 1.2;

/** The change of the value over the whole error of one name, per unit of that error. */
export function secantSlope(
  formula: Formula,
  inputs: Readonly<Record<string, Scalar>>,
  name: string,
  error: number,
  { value, slopes, rounding }: Sloped,
): number {
  const change = (by: number): number =>
    greatest(
      [by, -by].map((step) => {
        const moved = valueAtPoint(formula, { ...inputs, [name]: plus(inputs[name], step) });
        return modulus(minus(moved, value)) || 0;
      }),
    );
  const [slope, radius] = [slopes[name] ?? 0, Math.max(error, EPSILON * modulus(inputs[name]))];
  const near = change(radius) - 4 * rounding;
  const hidden = hiddenWithin(formula, inputs, { [name]: radius }) / radius || 0;
  if (!(near > 0)) return Math.max(slope, hidden);
  const level =
    Math.abs(near / (slope * radius) - 1) > 0.5 && change(2 * radius) < LEAST_GROWTH * near;
  return level ? Infinity : Math.max(slope, near / radius, hidden);
}

/** An operand that is known to this share of its size decides a comparison as it stands, even at a tie. */
const DECISIVE = 1e-9;

/** How far the value may jump, where a sum has lost the digits that a comparison needs. */
export function jumpFromRounding(
  formula: Formula,
  inputs: Readonly<Record<string, Scalar>>,
): number {
  const { steps } = formula;
  if (!steps.some((step) => step.kind === "call" && STEPPED.has(step.name))) return 0;
  const { values } = stepValues(formula, inputs);
  const box = Object.entries(inputs).map(([name, at]) => [name, around(at, 0)] as const);
  const ranges: Interval[] = [];
  const blurred = (range: Interval, place: number): Interval => {
    const step = steps[place];
    if (step.kind !== "call") return range;
    const isDecided = step.operands.every(
      (operand) => widthOf(ranges[operand]) <= DECISIVE * modulus(values[operand]),
    );
    if (STEPPED.has(step.name) && isDecided) return around(values[place], 0);
    if (!["+", "-"].includes(step.name)) return range;
    const [a, b] = step.operands.map((operand) => realPart(values[operand]));
    const [total, term] = [realPart(values[place]), step.name === "+" ? b : -b];
    const lost = total - a === term && total - term === a ? 0 : EPSILON * Math.abs(total);
    return { ...range, low: range.low - lost, high: range.high + lost };
  };
  const narrow = (range: Interval, place: number): Interval =>
    (ranges[place] = blurred(range, place));
  return between(formula, new Map(box), undefined, narrow).hidden || 0;
}
