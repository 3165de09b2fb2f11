// Real and complex numbers. Arithmetic on reals stays real.

export interface Complex {
  readonly re: number;
  readonly im: number;
}

export type Scalar = number | Complex;

/** The spacing of doubles near 1. */
export const EPSILON = Number.EPSILON;

/** A value is a zero if its error hides it, and is under this share of the terms that cancelled in it. */
export const ZERO_LEVEL = 1e-12;

export const realPart = (z: Scalar): number => (typeof z === "number" ? z : z.re);
export const imaginaryPart = (z: Scalar): number => (typeof z === "number" ? 0 : z.im);
export const scalar = (re: number, im: number): Scalar => (im === 0 ? re : { re, im });
export const conjugate = (z: Scalar): Scalar => scalar(realPart(z), -imaginaryPart(z));

export function isScalar(value: unknown): value is Scalar {
  if (typeof value === "number") return true;
  const candidate = value as Partial<Complex> | null | undefined;
  return typeof candidate?.re === "number" && typeof candidate.im === "number";
}

export function modulus(z: Scalar): number {
  return typeof z === "number" ? Math.abs(z) : Math.hypot(z.re, z.im);
}

export function plus(a: Scalar, b: Scalar): Scalar {
  return scalar(realPart(a) + realPart(b), imaginaryPart(a) + imaginaryPart(b));
}

export function minus(a: Scalar, b: Scalar): Scalar {
  return scalar(realPart(a) - realPart(b), imaginaryPart(a) - imaginaryPart(b));
}

export function times(a: Scalar, b: Scalar): Scalar {
  if (typeof a === "number") return typeof b === "number" ? a * b : scalar(a * b.re, a * b.im);
  if (typeof b === "number") return scalar(a.re * b, a.im * b);
  return scalar(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re);
}

export function over(a: Scalar, b: Scalar): Scalar {
  if (typeof b === "number") {
    return typeof a === "number" ? a / b : scalar(a.re / b, a.im / b);
  }
  const size = modulus(b);
  return over(times(a, scalar(b.re / size, -b.im / size)), size);
}

export function exponential(z: Scalar): Scalar {
  if (typeof z === "number") return Math.exp(z);
  const size = Math.exp(z.re);
  return size === 0 ? 0 : scalar(size * Math.cos(z.im), size * Math.sin(z.im));
}

/** exp(z) - 1, accurate near 0. */
export function exponentialMinusOne(z: Scalar): Scalar {
  if (typeof z === "number") return Math.expm1(z);
  const re = Math.expm1(z.re) * Math.cos(z.im) - 2 * Math.sin(z.im / 2) ** 2;
  return scalar(re, Math.exp(z.re) * Math.sin(z.im));
}

export function logarithm(z: Scalar): Scalar {
  return scalar(Math.log(modulus(z)), Math.atan2(imaginaryPart(z), realPart(z)));
}

/** log(1 + z), accurate near 0. */
export function logarithmOfOnePlus(z: Scalar): Scalar {
  if (modulus(z) > 0.5) return logarithm(plus(1, z));
  const [re, im] = [realPart(z), imaginaryPart(z)];
  return scalar(Math.log1p(re * (2 + re) + im * im) / 2, Math.atan2(im, 1 + re));
}

export function squareRoot(z: Scalar): Scalar {
  const [re, im] = [realPart(z), imaginaryPart(z)];
  if (im === 0) return re >= 0 ? Math.sqrt(re) : scalar(0, Math.sqrt(-re));
  const larger = Math.sqrt((modulus(z) + Math.abs(re)) / 2);
  const smaller = Math.abs(im) / (2 * larger);
  return re >= 0
    ? scalar(larger, Math.sign(im) * smaller)
    : scalar(smaller, Math.sign(im) * larger);
}

/** value x 2^exponent, without overflow on the way. */
export function timesPowerOfTwo(value: number, exponent: number): number {
  if (value === 0 || exponent === 0) return value;
  const half = Math.trunc(exponent / 2);
  return value * 2 ** half * 2 ** (exponent - half);
}

export const sum = (values: Iterable<number>): number => [...values].reduce((a, b) => a + b, 0);
export const product = (values: Iterable<number>): number => [...values].reduce((a, b) => a * b, 1);

/** The greatest of any number of values, and at least `least`. */
export function greatest(values: Iterable<number>, least = 0): number {
  let result = least;
  for (const value of values) result = Math.max(result, value);
  return result;
}

/** [make(0), ..., make(count - 1)] */
export function tabulate<Item>(count: number, make: (index: number) => Item): Item[] {
  const items: Item[] = [];
  for (let index = 0; index < count; index++) items.push(make(index));
  return items;
}

export function mapValues<Item, Mapped>(
  record: Readonly<Record<string, Item>>,
  change: (item: Item, key: string) => Mapped,
): Record<string, Mapped> {
  return Object.fromEntries(Object.entries(record).map(([key, item]) => [key, change(item, key)]));
}
