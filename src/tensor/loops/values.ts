// Numbers, nested lists and trains as one vector space, for methods that iterate on any of them.
import { ProblemError } from "../errors.js";
import type { Operator } from "../operator/operator.js";
import {
  conjugate,
  greatest,
  isScalar,
  modulus,
  plus,
  realPart,
  sum,
  times,
  type Scalar,
} from "../scalar.js";
import { drain, type Accuracy } from "../steps.js";
import { dot } from "../train/algebra.js";
import { sumTrains } from "../train/compress.js";
import { trainNorm } from "../train/orthogonalize.js";
import { largestRank, parameterCount, sizesOf, type Train } from "../train/train.js";

export type Value = Scalar | Train | readonly Value[];

export function requireValue(value: unknown, name: string): Value {
  if (Array.isArray(value)) return value.map((item) => requireValue(item, name));
  if (isScalar(value) || Array.isArray((value as Partial<Train> | undefined)?.cores))
    return value as Value;
  throw new ProblemError(`"${name}" must be a number, a train, an operator or a list of them`);
}

const isList = (value: Value): value is readonly Value[] => Array.isArray(value);

function shapeText(value: Value): string {
  return isScalar(value)
    ? "a number"
    : isList(value)
      ? `a list of ${value.length}`
      : `a train of sizes ${sizesOf(value).join()}`;
}

/** The weighted sum. Trains are rounded, and keep the grid of the first. */
export function combineValues(
  values: readonly Value[],
  weights: readonly number[],
  accuracy: Accuracy,
): Value {
  const [first] = values;
  const odd = values.find((value) => shapeText(value) !== shapeText(first));
  if (odd !== undefined)
    throw new ProblemError(`a value changed from ${shapeText(odd)} to ${shapeText(first)}`);
  if (isScalar(first))
    return values.reduce<Scalar>(
      (total, value, index) => plus(total, times(weights[index], value as Scalar)),
      0,
    );
  if (isList(first))
    return first.map((_, item) =>
      combineValues(
        values.map((value) => (value as Value[])[item]),
        weights,
        accuracy,
      ),
    );
  const { kind, grid, layout } = first as Partial<Operator>;
  return {
    kind,
    grid,
    layout,
    ...drain(sumTrains(values as Train[], weights, accuracy)).value,
  } as Train;
}

/** The real part of the inner product. */
export function valueOverlap(a: Value, b: Value): number {
  if (isScalar(a)) return realPart(times(conjugate(a), b as Scalar));
  return isList(a)
    ? sum(a.map((item, index) => valueOverlap(item, (b as Value[])[index])))
    : realPart(dot(a, b as Train));
}

export function valueNorm(value: Value): number {
  if (isScalar(value)) return modulus(value);
  return isList(value)
    ? value.reduce<number>((norm, item) => Math.hypot(norm, valueNorm(item)), 0)
    : trainNorm(value);
}

/** a - b, to a few digits of its own however small it is. */
export function valueDifference(a: Value, b: Value): Value {
  return combineValues([a, b], [1, -1], { tolerance: 1e-4 });
}

export const valueRank = (value: Value): number =>
  isScalar(value) ? 0 : isList(value) ? greatest(value.map(valueRank)) : largestRank(value);

/** How many numbers a value stores. */
export const valueCount = (value: Value): number =>
  isScalar(value) ? 1 : isList(value) ? sum(value.map(valueCount)) : parameterCount(value);

/** Undefined where the path leads nowhere, which its reader then reports. */
export const pickAt = (value: unknown, path: readonly string[]): unknown =>
  path.reduce((within, key) => (within as Record<string, unknown> | undefined)?.[key], value);

const isTrain = (value: unknown): value is Train =>
  Array.isArray((value as Partial<Train> | null)?.cores);

/** A list, or a record that is not a grid, a function or a model. */
const isContainer = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" &&
  value !== null &&
  typeof (value as { kind?: unknown }).kind !== "string";

/** A value's numbers and trains, without the names and grids beside them. */
export function numeric(value: unknown): Value {
  if (isScalar(value) || isTrain(value)) return value;
  return isContainer(value) ? Object.values(value).map(numeric) : 0;
}

/** A copy of `value` in which `change` has replaced each number and train, given its counterpart in `other`. */
export function mapNumeric(
  value: unknown,
  other: unknown,
  change: (own: Scalar | Train, other: Scalar | Train) => Value,
): unknown {
  if (isScalar(value) || isTrain(value)) return change(value, other as Scalar | Train);
  if (!isContainer(value)) return value;
  const entries = Object.entries(value).map(
    ([key, item]) => [key, mapNumeric(item, pickAt(other, [key]), change)] as const,
  );
  return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}

/** A product in which zero wins over infinity. */
export const carry = (gain: number, error: number): number =>
  gain === 0 || error === 0 ? 0 : gain * error;
