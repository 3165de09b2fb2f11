// An eigenvector is turned towards its neighbours by the errors of their levels over the gap between them.
import { greatest, minus, modulus, type Scalar } from "../scalar.js";

/** Iterations leave equal values apart by up to this share of their size, until they are refined further. */
export const TIE = 1e-10;
/** Values are one level only if they agree to this many times their rounding. */
export const ROUNDINGS_IN_LEVEL = 32;

/** A gap this many times the errors of the values is no near tie. */
export const CLEAR_GAP = 8;

const apart = (first: Scalar, second: Scalar): number => modulus(minus(first, second));

/** The distance from one value to the nearest that is more than `blur` away. */
export const spacingAt = (values: readonly Scalar[], index: number, blur: number): number =>
  Math.min(...values.map((other) => apart(values[index], other)).filter((gap) => gap > blur));

/**
 * The places of the values that are one level with a given one, so that any mixture of their vectors is
 * as right as another. Symmetries tie the later levels. The first level is single unless the states fall
 * into groups that are joined faintly or not at all. Rounding cannot tell which, so then no tie is trusted.
 */
export function peersOf(values: readonly Scalar[], index: number, blur: number): number[] {
  const within = (place: number): number[] =>
    [...values.keys()].filter((other) => apart(values[place], values[other]) <= blur);
  return within(0).length > 1 ? [index] : within(index);
}

const rivalsOf = (values: readonly Scalar[], index: number, blur: number): number[] => {
  const peers = peersOf(values, index, blur);
  return [...values.keys()].filter((other) => other !== index && !peers.includes(other));
};

/** For each of the first values, the distance to the nearest of another level. */
export const gapsBetween = (values: readonly Scalar[], count: number, blur: number): number[] =>
  values
    .slice(0, count)
    .map((value, index) =>
      Math.min(...rivalsOf(values, index, blur).map((other) => apart(value, values[other]))),
    );

/** Two unit vectors, the one turned by any phase, are at most this far apart. */
export const UNKNOWN_VECTOR = Math.SQRT2;

/** How far a vector may be turned, if each value has these errors. A rival that is not settled may come nearer yet. */
export function mixingOf(
  values: readonly Scalar[],
  errors: readonly number[],
  index: number,
  blur: number,
): number {
  const turns = rivalsOf(values, index, blur).map((other) => {
    const gap = apart(values[index], values[other]);
    return gap > CLEAR_GAP * (errors[index] + errors[other]) ? errors[index] / gap : UNKNOWN_VECTOR;
  });
  return greatest(turns);
}

/** How far each value has moved. One that is new is taken to stand still. */
export const movesOf = (values: readonly Scalar[], before: readonly Scalar[]): number[] =>
  values.map((value, index) => apart(value, before[index] ?? value));
