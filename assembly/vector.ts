// Level-1 kernels. Pointers are byte addresses; lengths and strides count doubles.

/** Bytes from any real part to its imaginary part, or 0 while the data are real. */
export let imaginary: usize = 0;

export function setImaginary(offset: usize): void {
  imaginary = offset;
}

export function at(pointer: usize, index: i32): usize {
  return pointer + (usize(index) << 3);
}

export function get(pointer: usize, index: i32): f64 {
  return load<f64>(at(pointer, index));
}

export function put(pointer: usize, index: i32, value: f64): void {
  store<f64>(at(pointer, index), value);
}

/** a b + c, fused in the build that allows it. */
export function multiplyAdd(a: v128, b: v128, c: v128): v128 {
  if (ASC_FEATURE_RELAXED_SIMD) return f64x2.relaxed_madd(a, b, c);
  return f64x2.add(f64x2.mul(a, b), c);
}

export function sumLanes(pair: v128): f64 {
  return f64x2.extract_lane(pair, 0) + f64x2.extract_lane(pair, 1);
}

export function clear(length: i32, x: usize): void {
  memory.fill(x, 0, usize(length) << 3);
  if (imaginary) memory.fill(x + imaginary, 0, usize(length) << 3);
}

export function copy(length: i32, source: usize, target: usize): void {
  memory.copy(target, source, usize(length) << 3);
  if (imaginary) memory.copy(target + imaginary, source + imaginary, usize(length) << 3);
}

export function dot(length: i32, x: usize, y: usize): f64 {
  let low = f64x2.splat(0);
  let high = low;
  let index = 0;
  for (; index + 4 <= length; index += 4) {
    low = multiplyAdd(v128.load(at(x, index)), v128.load(at(y, index)), low);
    high = multiplyAdd(v128.load(at(x, index), 16), v128.load(at(y, index), 16), high);
  }
  let sum = sumLanes(f64x2.add(low, high));
  for (; index < length; index++) sum += get(x, index) * get(y, index);
  return sum;
}

/** The real part of conj(x) . y */
export function dotReal(length: i32, x: usize, y: usize): f64 {
  const sum = dot(length, x, y);
  return imaginary ? sum + dot(length, x + imaginary, y + imaginary) : sum;
}

/** The imaginary part of conj(x) . y */
export function dotImaginary(length: i32, x: usize, y: usize): f64 {
  return imaginary ? dot(length, x, y + imaginary) - dot(length, x + imaginary, y) : 0;
}

export function imaginaryPart(pointer: usize, index: i32): f64 {
  return imaginary ? get(pointer + imaginary, index) : 0;
}

export function putComplex(pointer: usize, index: i32, re: f64, im: f64): void {
  put(pointer, index, re);
  if (imaginary) put(pointer + imaginary, index, im);
}

function addRealMultiple(length: i32, factor: f64, x: usize, y: usize): void {
  if (factor == 0) return;
  const pair = f64x2.splat(factor);
  let index = 0;
  for (; index + 4 <= length; index += 4) {
    const source = at(x, index);
    const target = at(y, index);
    v128.store(target, multiplyAdd(pair, v128.load(source), v128.load(target)));
    v128.store(target, multiplyAdd(pair, v128.load(source, 16), v128.load(target, 16)), 16);
  }
  for (; index < length; index++) put(y, index, get(y, index) + factor * get(x, index));
}

/** y += (re + i im) x */
export function addMultiple(length: i32, re: f64, im: f64, x: usize, y: usize): void {
  addRealMultiple(length, re, x, y);
  if (!imaginary) return;
  addRealMultiple(length, -im, x + imaginary, y);
  addRealMultiple(length, re, x + imaginary, y + imaginary);
  addRealMultiple(length, im, x, y + imaginary);
}

/** x *= re + i im, for entries `stride` apart. */
export function scale(length: i32, re: f64, im: f64, x: usize, stride: i32): void {
  let index = 0;
  for (; !imaginary && stride == 1 && index + 2 <= length; index += 2)
    v128.store(at(x, index), f64x2.mul(f64x2.splat(re), v128.load(at(x, index))));
  for (; index < length * stride; index += stride) {
    const real = get(x, index);
    const other = imaginaryPart(x, index);
    putComplex(x, index, real * re - other * im, real * im + other * re);
  }
}

/** x /= re + i im, for entries `stride` apart. */
export function divide(length: i32, re: f64, im: f64, x: usize, stride: i32): void {
  const size = im == 0 ? abs(re) : Math.hypot(re, im);
  scale(length, re / size / size, -im / size / size, x, stride);
}

function rotatePlane(length: i32, x: usize, y: usize, cosine: f64, sine: f64): void {
  const cosines = f64x2.splat(cosine);
  const sines = f64x2.splat(sine);
  const negated = f64x2.splat(-sine);
  let index = 0;
  for (; index + 2 <= length; index += 2) {
    const first = v128.load(at(x, index));
    const second = v128.load(at(y, index));
    v128.store(at(x, index), multiplyAdd(cosines, first, f64x2.mul(sines, second)));
    v128.store(at(y, index), multiplyAdd(cosines, second, f64x2.mul(negated, first)));
  }
  if (index < length) {
    const first = get(x, index);
    put(x, index, cosine * first + sine * get(y, index));
    put(y, index, cosine * get(y, index) - sine * first);
  }
}

/** Rotates two columns of a square matrix: (x, y) = (c x + s y, c y - s x). 0 is no matrix. */
export function rotate(order: i32, matrix: usize, x: i32, y: i32, cosine: f64, sine: f64): void {
  if (!matrix) return;
  const first = at(matrix, x * order);
  const second = at(matrix, y * order);
  rotatePlane(order, first, second, cosine, sine);
  if (imaginary) rotatePlane(order, first + imaginary, second + imaginary, cosine, sine);
}

function swapPlane(length: i32, x: usize, y: usize): void {
  for (let index = 0; index < length; index++) {
    const held = get(x, index);
    put(x, index, get(y, index));
    put(y, index, held);
  }
}

export function swap(length: i32, x: usize, y: usize): void {
  swapPlane(length, x, y);
  if (imaginary) swapPlane(length, x + imaginary, y + imaginary);
}

/** Divides by the power of two that brings the largest entry near 1, and returns that power. */
export function normalize(length: i32, x: usize): f64 {
  const square = dotReal(length, x, x);
  if (square > 1e-50 && square < 1e50) return 1;
  let largest: f64 = 0;
  for (let index = 0; index < length; index++) {
    const size = abs(get(x, index)) + abs(imaginaryPart(x, index));
    if (size > largest) largest = size;
  }
  if (largest == 0 || (largest > 1e-30 && largest < 1e30)) return 1;
  const power = max(reinterpret<f64>(reinterpret<u64>(largest) & (u64(0x7ff) << 52)), 2.0 ** -1022);
  scale(length, 1 / power, 0, x, 1);
  return power;
}

function transposePlane(rows: i32, columns: i32, source: usize, target: usize): void {
  // Strips of eight rows fill whole cache lines of the target.
  for (let strip = 0; strip < rows; strip += 8) {
    const end = min(strip + 8, rows);
    for (let column = 0; column < columns; column++) {
      for (let row = strip; row < end; row++) {
        put(target, column * rows + row, get(source, row * columns + column));
      }
    }
  }
}

export function transpose(rows: i32, columns: i32, source: usize, target: usize): void {
  transposePlane(rows, columns, source, target);
  if (imaginary) transposePlane(rows, columns, source + imaginary, target + imaginary);
}

/** The length of (a, b). The square root suffices away from underflow, and is much faster. */
export function length2(a: f64, b: f64): f64 {
  const square = a * a + b * b;
  return square > 1e-280 ? sqrt(square) : Math.hypot(a, b);
}

/** A value takes about three sweeps. */
const USUAL_SWEEPS = 8;

/**
 * The entry beside the diagonal that counts as zero, after so many sweeps on one value. Between
 * values that agree to rounding, no shift can lower it, so it has to grow.
 */
export function negligibleAfter(sweeps: i32, norm: f64): f64 {
  return (norm * f64.EPSILON * <f64>max(1, sweeps - USUAL_SWEEPS)) / 4;
}
