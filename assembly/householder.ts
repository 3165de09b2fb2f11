// Householder reflectors H = I - tau v v* and QR, on column-major matrices.
// A factored matrix holds each v, with its leading 1, from the diagonal down, and R above it.
import { addProduct } from "./product";
import {
  addMultiple,
  at,
  clear,
  copy,
  divide,
  dotImaginary,
  dotReal,
  get,
  imaginary,
  imaginaryPart,
  multiplyAdd,
  put,
  putComplex,
  sumLanes,
  swap,
} from "./vector";

const PANEL = 24;
/** Below this many entries, reflectors applied one by one beat their blocked form. */
const BLOCKED_ENTRIES = 40000;
/** Callers scale matrices to order 1, so a column whose square is below this is zero. */
const NEGLIGIBLE_SQUARE = 1e-290;

/** Replaces x by the v for which H* x = beta e1, stores tau, and returns the real beta. */
export function makeReflector(length: i32, x: usize, tau: usize): f64 {
  const re = get(x, 0);
  const im = imaginaryPart(x, 0);
  const rest = dotReal(length - 1, at(x, 1), at(x, 1)) + im * im;
  putComplex(x, 0, 1, 0);
  if (rest < NEGLIGIBLE_SQUARE) {
    putComplex(tau, 0, 0, 0);
    return re;
  }
  const beta = -copysign(sqrt(re * re + rest), re);
  putComplex(tau, 0, (beta - re) / beta, -im / beta);
  divide(length - 1, re - beta, im, at(x, 1), 1);
  return beta;
}

/** Reflects four real columns at once, so that each load of v serves them all. */
function reflectFour(length: i32, v: usize, tau: f64, first: usize, stride: i32): void {
  const second = at(first, stride);
  const third = at(second, stride);
  const fourth = at(third, stride);
  const end = usize(length & ~1) << 3;
  let sum1 = f64x2.splat(0);
  let sum2 = sum1;
  let sum3 = sum1;
  let sum4 = sum1;
  for (let offset: usize = 0; offset < end; offset += 16) {
    const pair = v128.load(v + offset);
    sum1 = multiplyAdd(pair, v128.load(first + offset), sum1);
    sum2 = multiplyAdd(pair, v128.load(second + offset), sum2);
    sum3 = multiplyAdd(pair, v128.load(third + offset), sum3);
    sum4 = multiplyAdd(pair, v128.load(fourth + offset), sum4);
  }
  const last = length - 1;
  const odd = length & 1 ? get(v, last) : 0;
  const weight1 = -tau * (sumLanes(sum1) + odd * get(first, last));
  const weight2 = -tau * (sumLanes(sum2) + odd * get(second, last));
  const weight3 = -tau * (sumLanes(sum3) + odd * get(third, last));
  const weight4 = -tau * (sumLanes(sum4) + odd * get(fourth, last));
  sum1 = f64x2.splat(weight1);
  sum2 = f64x2.splat(weight2);
  sum3 = f64x2.splat(weight3);
  sum4 = f64x2.splat(weight4);
  for (let offset: usize = 0; offset < end; offset += 16) {
    const pair = v128.load(v + offset);
    v128.store(first + offset, multiplyAdd(pair, sum1, v128.load(first + offset)));
    v128.store(second + offset, multiplyAdd(pair, sum2, v128.load(second + offset)));
    v128.store(third + offset, multiplyAdd(pair, sum3, v128.load(third + offset)));
    v128.store(fourth + offset, multiplyAdd(pair, sum4, v128.load(fourth + offset)));
  }
  if (odd == 0) return;
  put(first, last, get(first, last) + odd * weight1);
  put(second, last, get(second, last) + odd * weight2);
  put(third, last, get(third, last) + odd * weight3);
  put(fourth, last, get(fourth, last) + odd * weight4);
}

/** Applies H, or H* with `adjoint`, to `count` columns that lie `stride` apart. */
// prettier-ignore
export function reflect(
  length: i32, v: usize, tau: usize, adjoint: bool, columns: usize, stride: i32, count: i32,
): void {
  const re = get(tau, 0);
  const im = adjoint ? -imaginaryPart(tau, 0) : imaginaryPart(tau, 0);
  if (re == 0 && im == 0) return;
  let index = 0;
  for (; !imaginary && index + 4 <= count; index += 4) {
    reflectFour(length, v, re, at(columns, index * stride), stride);
  }
  for (; index < count; index++) {
    const column = at(columns, index * stride);
    const real = dotReal(length, v, column);
    const other = dotImaginary(length, v, column);
    addMultiple(length, im * other - re * real, -re * other - im * real, v, column);
  }
}

/** Applies a panel of reflectors by two products. `work` holds PANEL (length + count + PANEL). */
// prettier-ignore
function reflectPanel(
  length: i32, width: i32, panel: usize, stride: i32, tau: usize, adjoint: bool,
  columns: usize, count: i32, work: usize,
): void {
  if (length * count < BLOCKED_ENTRIES || count < PANEL) {
    for (let step = 0; step < width; step++) {
      const index = adjoint ? step : width - 1 - step;
      const v = at(panel, index * stride + index);
      reflect(length - index, v, at(tau, index), adjoint, at(columns, index), stride, count);
    }
    return;
  }
  const vectors = work;
  const overlaps = at(vectors, width * length);
  const weights = at(overlaps, width * width);
  for (let index = 0; index < width; index++) {
    copy(length, at(panel, index * stride), at(vectors, index * length));
    clear(index, at(vectors, index * length));
  }
  clear(width * (width + count), overlaps);
  addProduct(width, width, length, 1, vectors, length, vectors, length, true, overlaps, width);
  addProduct(count, width, length, 1, columns, stride, vectors, length, true, weights, width);

  // Each reflector sees the column as the earlier ones left it: a triangular recurrence.
  for (let column = 0; column < count; column++) {
    const row = at(weights, column * width);
    for (let step = 0; step < width; step++) {
      const index = adjoint ? step : width - 1 - step;
      const tauRe = get(tau, index);
      const tauIm = adjoint ? -imaginaryPart(tau, index) : imaginaryPart(tau, index);
      const re = tauRe * get(row, index) - tauIm * imaginaryPart(row, index);
      const im = tauRe * imaginaryPart(row, index) + tauIm * get(row, index);
      putComplex(row, index, re, im);
      const from = adjoint ? index + 1 : 0;
      addMultiple(width - 1 - step, -re, -im, at(overlaps, index * width + from), at(row, from));
    }
  }
  addProduct(count, length, width, -1, weights, width, vectors, length, false, columns, stride);
}

/** Factors A = Q R in place. R's diagonal goes to `diagonal`. */
// prettier-ignore
export function factorQr(
  rows: i32, columns: i32, a: usize, tau: usize, diagonal: usize, work: usize,
): void {
  const order = min(rows, columns);
  for (let start = 0; start < order; start += PANEL) {
    const end = min(start + PANEL, order);
    for (let index = start; index < end; index++) {
      const v = at(a, index * rows + index);
      put(diagonal, index, makeReflector(rows - index, v, at(tau, index)));
      reflect(rows - index, v, at(tau, index), true, at(v, rows), rows, end - index - 1);
    }
    const panel = at(a, start * rows + start);
    const rest = at(a, end * rows + start);
    reflectPanel(rows - start, end - start, panel, rows, at(tau, start), true, rest, columns - end, work);
  }
}

/**
 * Factors A P = Q R in place, largest column first, until what remains is at most `tolerance`
 * times the norm of A. Returns the rank; `order` (as doubles) lists the columns in pivot order.
 */
// prettier-ignore
export function factorPivotedQr(
  rows: i32, columns: i32, a: usize, tau: usize, diagonal: usize, order: usize,
  tolerance: f64, work: usize,
): i32 {
  const squares = work;
  const measured = at(work, columns);
  let total: f64 = 0;
  for (let column = 0; column < columns; column++) {
    const square = dotReal(rows, at(a, column * rows), at(a, column * rows));
    put(squares, column, square);
    put(measured, column, square);
    put(order, column, column);
    total += square;
  }
  for (let index = 0; index < min(rows, columns); index++) {
    let best = index;
    let remaining: f64 = 0;
    for (let column = index; column < columns; column++) {
      remaining += get(squares, column);
      if (get(squares, column) > get(squares, best)) best = column;
    }
    if (index > 0 && remaining <= tolerance * tolerance * total) return index;
    swap(rows, at(a, index * rows), at(a, best * rows));
    swap(1, at(order, index), at(order, best));
    put(squares, best, get(squares, index));
    put(measured, best, get(measured, index));

    const v = at(a, index * rows + index);
    put(diagonal, index, makeReflector(rows - index, v, at(tau, index)));
    reflect(rows - index, v, at(tau, index), true, at(v, rows), rows, columns - index - 1);
    for (let column = index + 1; column < columns; column++) {
      const entry = at(a, column * rows + index);
      let square = get(squares, column) - dotReal(1, entry, entry);
      // A downdated norm that has lost half its digits is measured again.
      if (square < 1e-8 * get(measured, column)) {
        square = dotReal(rows - index - 1, at(entry, 1), at(entry, 1));
        put(measured, column, square);
      }
      put(squares, column, square);
    }
  }
  return min(rows, columns);
}

/** C = Q C for `count` columns. With `fromIdentity`, C starts as the identity and zeros are skipped. */
// prettier-ignore
export function applyQ(
  rows: i32, reflectors: i32, a: usize, tau: usize, c: usize, count: i32,
  fromIdentity: bool, work: usize,
): void {
  if (fromIdentity) {
    clear(rows * count, c);
    for (let index = 0; index < count; index++) put(c, index * rows + index, 1);
  }
  for (let start = ((reflectors - 1) / PANEL) * PANEL; start >= 0; start -= PANEL) {
    const skipped = fromIdentity ? start : 0;
    const panel = at(a, start * rows + start);
    const width = min(PANEL, reflectors - start);
    const columns = at(c, skipped * rows + start);
    reflectPanel(rows - start, width, panel, rows, at(tau, start), false, columns, count - skipped, work);
  }
}

/** Copies the first `order` rows of R out of a factored matrix, column-major. */
// prettier-ignore
export function extractR(
  rows: i32, columns: i32, order: i32, a: usize, diagonal: usize, r: usize,
): void {
  clear(order * columns, r);
  for (let column = 0; column < columns; column++) {
    copy(min(column, order), at(a, column * rows), at(r, column * order));
    if (column < order) put(r, column * order + column, get(diagonal, column));
  }
}

/** The square of the Frobenius norm of R^-1, or infinity once that passes `limit`. R is column-major. */
export function inverseSquare(order: i32, r: usize, limit: f64, work: usize): f64 {
  for (let index = 0; index < order; index++) {
    if (!(get(r, index * (order + 1)) ** 2 * limit > 1)) return Infinity;
  }
  let total: f64 = 0;
  for (let column = order - 1; column >= 0 && total <= limit; column--) {
    clear(column, work);
    putComplex(work, column, 1, 0);
    for (let row = column; row >= 0; row--) {
      const re = get(work, row) / get(r, row * (order + 1));
      const im = imaginaryPart(work, row) / get(r, row * (order + 1));
      total += re * re + im * im;
      addMultiple(row, -re, -im, at(r, row * order), work);
    }
  }
  return total <= limit ? total : Infinity;
}
