// LU with partial pivoting on row-major matrices, halved recursively so that products do the work.
import { addProduct } from "./product";
import {
  addMultiple,
  at,
  divide,
  dot,
  get,
  imaginary,
  imaginaryPart,
  put,
  putComplex,
  swap,
} from "./vector";

const LEAF = 8;

/** B = L^-1 B for a unit lower triangle L, or U^-1 B for an upper one. */
// prettier-ignore
function solveTriangle(
  upper: bool, order: i32, a: usize, stride: i32, b: usize, bStride: i32, count: i32,
): void {
  if (order <= LEAF) {
    for (let step = 0; step < order; step++) {
      const row = upper ? order - 1 - step : step;
      const entries = at(a, row * stride);
      const target = at(b, row * bStride);
      const end = upper ? order : row;
      for (let other = upper ? row + 1 : 0; other < end; other++) {
        const source = at(b, other * bStride);
        addMultiple(count, -get(entries, other), -imaginaryPart(entries, other), source, target);
      }
      if (upper) divide(count, get(entries, row), imaginaryPart(entries, row), target, 1);
    }
    return;
  }
  const top = order / 2;
  const bottom = order - top;
  const corner = at(a, top * stride + top);
  const below = at(b, top * bStride);
  if (upper) {
    solveTriangle(true, bottom, corner, stride, below, bStride, count);
    addProduct(top, count, bottom, -1, at(a, top), stride, below, bStride, false, b, bStride);
    solveTriangle(true, top, a, stride, b, bStride, count);
  } else {
    solveTriangle(false, top, a, stride, b, bStride, count);
    addProduct(bottom, count, top, -1, at(a, top * stride), stride, b, bStride, false, below, bStride);
    solveTriangle(false, bottom, corner, stride, below, bStride, count);
  }
}

function eliminate(order: i32, a: usize, pivots: usize, column: i32, end: i32): void {
  let best = column;
  let largest: f64 = 0;
  for (let row = column; row < order; row++) {
    const size = abs(get(a, row * order + column)) + abs(imaginaryPart(a, row * order + column));
    if (size > largest) {
      largest = size;
      best = row;
    }
  }
  put(pivots, column, best);
  if (largest == 0) return;
  if (best != column) swap(order, at(a, column * order), at(a, best * order));
  const pivot = at(a, column * order + column);
  divide(order - column - 1, get(pivot, 0), imaginaryPart(pivot, 0), at(pivot, order), order);
  for (let row = column + 1; row < order; row++) {
    const entry = at(a, row * order + column);
    addMultiple(
      end - column - 1,
      -get(entry, 0),
      -imaginaryPart(entry, 0),
      at(pivot, 1),
      at(entry, 1),
    );
  }
}

/** Factors columns `start` to `end` of P A = L U in place. Row k swaps with row pivots[k]. */
export function factorLu(order: i32, a: usize, pivots: usize, start: i32, end: i32): void {
  if (end - start <= LEAF) {
    for (let column = start; column < end; column++) eliminate(order, a, pivots, column, end);
    return;
  }
  const middle = (start + end) / 2;
  const width = middle - start;
  const upper = at(a, start * order + middle);
  const lower = at(a, middle * order + start);
  factorLu(order, a, pivots, start, middle);
  solveTriangle(false, width, at(a, start * order + start), order, upper, order, end - middle);
  addProduct(
    order - middle,
    end - middle,
    width,
    -1,
    lower,
    order,
    upper,
    order,
    false,
    at(lower, width),
    order,
  );
  factorLu(order, a, pivots, middle, end);
}

/** x[row] -= entries . x over `length` places from `start`. */
function substitute(entries: usize, x: usize, row: i32, start: i32, length: i32): void {
  const a = at(entries, start);
  const b = at(x, start);
  let re = get(x, row) - dot(length, a, b);
  let im: f64 = 0;
  if (imaginary) {
    re += dot(length, a + imaginary, b + imaginary);
    im = imaginaryPart(x, row) - dot(length, a, b + imaginary) - dot(length, a + imaginary, b);
  }
  putComplex(x, row, re, im);
}

/** B = A^-1 B, for a stack of factored matrices and as many right sides. */
// prettier-ignore
export function solveLu(blocks: i32, order: i32, a: usize, pivots: usize, b: usize, count: i32): void {
  for (let row = 0; row < blocks * order; row += order)
    solveBlock(order, at(a, row * order), at(pivots, row), at(b, row * count), count);
}

function solveBlock(order: i32, a: usize, pivots: usize, b: usize, count: i32): void {
  for (let row = 0; row < order; row++) {
    const other = i32(get(pivots, row));
    if (other != row) swap(count, at(b, row * count), at(b, other * count));
  }
  if (count > 1) {
    solveTriangle(false, order, a, order, b, count, count);
    solveTriangle(true, order, a, order, b, count, count);
    return;
  }
  for (let row = 0; row < order; row++) substitute(at(a, row * order), b, row, 0, row);
  for (let row = order - 1; row >= 0; row--) {
    const entries = at(a, row * order);
    substitute(entries, b, row, row + 1, order - row - 1);
    if (imaginary) divide(1, get(entries, row), imaginaryPart(entries, row), at(b, row), 1);
    else put(b, row, get(b, row) / get(entries, row));
  }
}
