// Entry-by-entry operations, shared by vectors, matrices and cores.
import { imaginaryPart, realPart, scalar, type Scalar } from "../scalar.js";
import { Arena } from "./arena.js";

/** Real and imaginary parts in separate arrays. `im` is null for real data. */
export interface Entries {
  re: Float64Array;
  im: Float64Array | null;
}

export function zeroEntries(length: number, complex = false): Entries {
  return { re: new Float64Array(length), im: complex ? new Float64Array(length) : null };
}

export function entriesOf(values: ArrayLike<Scalar>): Entries {
  const entries = zeroEntries(values.length);
  for (let index = 0; index < values.length; index++) setEntry(entries, index, values[index]);
  return entries;
}

export function entry({ re, im }: Entries, index: number): Scalar {
  return im ? scalar(re[index], im[index]) : re[index];
}

export function entrySize({ re, im }: Entries, index: number): number {
  return im ? Math.hypot(re[index], im[index]) : Math.abs(re[index]);
}

export function listEntries(entries: Entries): Scalar[] {
  return Array.from(entries.re, (_, index) => entry(entries, index));
}

function imaginaryPlane(entries: Entries): Float64Array {
  return (entries.im ??= new Float64Array(entries.re.length));
}

/** Writes one entry; real data become complex when they must. */
export function setEntry(entries: Entries, index: number, value: Scalar): void {
  entries.re[index] = realPart(value);
  if (entries.im || typeof value !== "number")
    imaginaryPlane(entries)[index] = imaginaryPart(value);
}

export function addToEntry(entries: Entries, index: number, value: Scalar): void {
  entries.re[index] += realPart(value);
  if (typeof value !== "number") imaginaryPlane(entries)[index] += value.im;
}

/** Applies one real-linear map to both parts. */
export function mapPlanes(entries: Entries, map: (plane: Float64Array) => Float64Array): Entries {
  return { re: map(entries.re), im: entries.im && map(entries.im) };
}

/** Calls `visit` with the matching parts of a target and a source. */
export function forPlanes(
  target: Entries,
  source: Entries,
  visit: (to: Float64Array, from: Float64Array) => void,
): void {
  visit(target.re, source.re);
  if (source.im) visit(imaginaryPlane(target), source.im);
}

/** Extends a real bilinear map, given as `to += sign f(a, b)`, to complex arguments. */
export function forPlanePairs(
  target: Entries,
  a: Entries,
  b: Entries,
  add: (to: Float64Array, a: Float64Array, b: Float64Array, sign: number) => void,
): void {
  add(target.re, a.re, b.re, 1);
  if (a.im) add(imaginaryPlane(target), a.im, b.re, 1);
  if (b.im) add(imaginaryPlane(target), a.re, b.im, 1);
  if (a.im && b.im) add(target.re, a.im, b.im, -1);
}

function addPlane(to: Float64Array, factor: number, from: Float64Array): void {
  if (factor === 0) return;
  for (let index = 0; index < to.length; index++) to[index] += factor * from[index];
}

/** target += factor source */
export function addScaled(target: Entries, factor: Scalar, source: Entries): void {
  addPlane(target.re, realPart(factor), source.re);
  if (source.im) addPlane(imaginaryPlane(target), realPart(factor), source.im);
  if (typeof factor === "number") return;
  addPlane(imaginaryPlane(target), factor.im, source.re);
  if (source.im) addPlane(target.re, -factor.im, source.im);
}

export function scaled<Shape extends Entries>(source: Shape, factor: Scalar): Shape {
  const result = { ...source, ...zeroEntries(source.re.length) };
  addScaled(result, factor, source);
  return result;
}

export function copied<Shape extends Entries>(source: Shape): Shape {
  return { ...source, re: source.re.slice(), im: source.im && source.im.slice() };
}

/** a + factor b */
export function combined<Shape extends Entries>(a: Shape, factor: Scalar, b: Entries): Shape {
  const result = copied(a);
  addScaled(result, factor, b);
  return result;
}

export function conjugated<Shape extends Entries>(source: Shape): Shape {
  return source.im ? { ...source, im: source.im.map((value) => -value) } : source;
}

export function moduli<Shape extends Entries>(source: Shape): Shape {
  return { ...source, re: source.re.map((_, index) => entrySize(source, index)), im: null };
}

function dotPlanes(a: Float64Array | null, b: Float64Array | null): number {
  if (!a || !b) return 0;
  let total = 0;
  for (let index = 0; index < a.length; index++) total += a[index] * b[index];
  return total;
}

/** conj(a) . b */
export function innerProduct(a: Entries, b: Entries): Scalar {
  const re = dotPlanes(a.re, b.re) + dotPlanes(a.im, b.im);
  return scalar(re, dotPlanes(a.re, b.im) - dotPlanes(a.im, b.re));
}

/** The largest real or imaginary part, in size. NaN if there is one. */
export function largestPart({ re, im }: Entries): number {
  let largest = 0;
  for (let index = 0; index < re.length; index++) largest = Math.max(largest, Math.abs(re[index]));
  return im ? Math.max(largest, largestPart({ re: im, im: null })) : largest;
}

/** The 2-norm, safe from underflow and overflow. */
export function euclideanNorm(entries: Entries): number {
  const square = dotPlanes(entries.re, entries.re) + dotPlanes(entries.im, entries.im);
  if (square > 1e-280 && square < 1e280) return Math.sqrt(square);
  const largest = largestPart(entries);
  if (largest === 0 || !Number.isFinite(largest)) return largest;
  return largest * euclideanNorm(mapPlanes(entries, (plane) => plane.map((x) => x / largest)));
}

/** Reorders the indices of a row-major array: new index k is old index order[k]. */
export function permuted(
  entries: Entries,
  sizes: readonly number[],
  order: readonly number[],
): Entries {
  const strides = sizes.map(() => 1);
  for (let index = sizes.length - 2; index >= 0; index--) {
    strides[index] = strides[index + 1] * sizes[index + 1];
  }
  const moving = order.filter((index) => sizes[index] > 1);
  if (moving.every((index, place) => place === 0 || index > moving[place - 1])) {
    return { re: entries.re, im: entries.im };
  }
  const shape = moving.flatMap((index) => [sizes[index], strides[index]]);
  return mapPlanes(entries, (plane) => {
    const arena = Arena.borrow();
    const [list, source, target] = [4 * shape.length, plane.byteLength, plane.byteLength].map(
      (bytes) => arena.reserve(bytes),
    );
    arena.integers(list, shape.length).set(shape);
    arena.doubles(source, plane.length).set(plane);
    arena.kernels.gather(moving.length, list, source, target);
    const moved = arena.doubles(target, plane.length).slice();
    arena.release();
    return moved;
  });
}
