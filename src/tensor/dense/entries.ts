// Entry-by-entry operations, shared by vectors, matrices and cores.
import { imaginaryPart, realPart, scalar, type Scalar } from "../scalar.js";
import { Arena } from "./arena.js";
import { copyOf, zeros } from "./pool.js";

/** Real and imaginary parts in separate arrays. `im` is null for real data. */
export interface Entries {
  re: Float64Array;
  im: Float64Array | null;
}

export function zeroEntries(length: number, complex = false): Entries {
  return { re: zeros(length), im: complex ? zeros(length) : null };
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
  return { ...source, re: copyOf(source.re), im: source.im && copyOf(source.im) };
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

let permuting: Arena | undefined;
/** A larger array gets an arena that does not stay. */
const MOST_KEPT = 2 ** 20;

function gathered(plane: Float64Array, shape: readonly number[]): Float64Array {
  const arena = plane.length > MOST_KEPT ? Arena.borrow() : (permuting ??= Arena.borrow());
  const list = arena.reserve(4 * shape.length + 8 + 2 * plane.byteLength);
  const source = list / 8 + shape.length / 2;
  const target = source + plane.length;
  arena.integers(list, shape.length).set(shape);
  arena.heap.set(plane, source);
  arena.kernels.gather(shape.length / 2, list, 8 * source, 8 * target);
  arena.top = list;
  return copyOf(arena.heap, target, target + plane.length);
}

/** Reorders the indices of a row-major array: new index k is old index order[k]. */
export function permuted(
  entries: Entries,
  sizes: readonly number[],
  order: readonly number[],
): Entries {
  const strides = new Array<number>(sizes.length).fill(1);
  for (let index = sizes.length - 2; index >= 0; index--)
    strides[index] = strides[index + 1] * sizes[index + 1];
  const shape: number[] = [];
  let inOrder = true;
  for (const index of order) {
    if (sizes[index] === 1) continue;
    inOrder &&= !shape.length || strides[index] < shape[shape.length - 1];
    shape.push(sizes[index], strides[index]);
  }
  if (inOrder) return { re: entries.re, im: entries.im };
  return mapPlanes(entries, (plane) => gathered(plane, shape));
}
