// Matrix products, on a packed 4 x 4 micro-kernel.
import { at, clear, get, imaginary, imaginaryPart, multiplyAdd, put } from "./vector";

// Block sizes that keep a strip of B in the first cache and a block of A in the second.
const DEPTH = 256;
const HEIGHT = 96;
const WIDTH = 512;
const packedA = memory.data(HEIGHT * DEPTH * 8, 16);
const packedB = memory.data(WIDTH * DEPTH * 8, 16);
const edge = memory.data(16 * 8, 16);

/** Below this many multiplications, a call to the host costs more than it saves. */
const LEAST_FOR_HOST: f64 = 12000;

/** `addRealProduct` by a faster library. The host may decline. */
// prettier-ignore
declare function addHostProduct(
  rows: i32, columns: i32, depth: i32, sign: f64,
  a: usize, aRow: i32, aColumn: i32,
  b: usize, bRow: i32, bColumn: i32,
  c: usize, stride: i32,
): bool;

function packStrip(depth: i32, source: usize, across: i32, along: i32, target: usize): void {
  const end = at(target, 4 * depth);
  const gap = usize(across) << 3;
  for (; across == 1 && target < end; target += 32, source = at(source, along)) {
    v128.store(target, v128.load(source));
    v128.store(target, v128.load(source, 16), 16);
  }
  for (; target < end; target += 32, source = at(source, along)) {
    store<f64>(target, load<f64>(source));
    store<f64>(target, load<f64>(source + gap), 8);
    store<f64>(target, load<f64>(source + 2 * gap), 16);
    store<f64>(target, load<f64>(source + 3 * gap), 24);
  }
}

/** Copies `count` lines of `depth` entries into strips of four lines, padded with zeros. */
function pack(count: i32, depth: i32, source: usize, across: i32, along: i32, target: usize): void {
  for (let line = 0; line < count; line += 4) {
    const lines = min(4, count - line);
    let entry = at(source, line * across);
    if (lines == 4) {
      packStrip(depth, entry, across, along, target);
      target = at(target, 4 * depth);
      continue;
    }
    for (let step = 0; step < depth; step++) {
      store<f64>(target, get(entry, 0));
      store<f64>(target, lines > 1 ? get(entry, across) : 0, 8);
      store<f64>(target, lines > 2 ? get(entry, 2 * across) : 0, 16);
      store<f64>(target, 0, 24);
      target += 32;
      entry = at(entry, along);
    }
  }
}

function addRow(target: usize, factor: v128, low: v128, high: v128): void {
  v128.store(target, multiplyAdd(factor, low, v128.load(target)));
  v128.store(target, multiplyAdd(factor, high, v128.load(target, 16)), 16);
}

function addTile(depth: i32, sign: f64, a: usize, b: usize, c: usize, stride: i32): void {
  let low0 = f64x2.splat(0);
  let low1 = low0;
  let low2 = low0;
  let low3 = low0;
  let high0 = low0;
  let high1 = low0;
  let high2 = low0;
  let high3 = low0;
  const end = at(a, 4 * depth);
  do {
    const low = v128.load(b);
    const high = v128.load(b, 16);
    let entry = v128.load64_splat(a);
    low0 = multiplyAdd(entry, low, low0);
    high0 = multiplyAdd(entry, high, high0);
    entry = v128.load64_splat(a, 8);
    low1 = multiplyAdd(entry, low, low1);
    high1 = multiplyAdd(entry, high, high1);
    entry = v128.load64_splat(a, 16);
    low2 = multiplyAdd(entry, low, low2);
    high2 = multiplyAdd(entry, high, high2);
    entry = v128.load64_splat(a, 24);
    low3 = multiplyAdd(entry, low, low3);
    high3 = multiplyAdd(entry, high, high3);
    a += 32;
    b += 32;
  } while (a < end);
  const factor = f64x2.splat(sign);
  inline.always(addRow(c, factor, low0, high0));
  inline.always(addRow(at(c, stride), factor, low1, high1));
  inline.always(addRow(at(c, 2 * stride), factor, low2, high2));
  inline.always(addRow(at(c, 3 * stride), factor, low3, high3));
}

function addPacked(rows: i32, columns: i32, depth: i32, sign: f64, c: usize, stride: i32): void {
  for (let column = 0; column < columns; column += 4) {
    const b = at(packedB, column * depth);
    for (let row = 0; row < rows; row += 4) {
      const a = at(packedA, row * depth);
      const corner = at(c, row * stride + column);
      if (row + 4 <= rows && column + 4 <= columns) {
        addTile(depth, sign, a, b, corner, stride);
        continue;
      }
      memory.fill(edge, 0, 128);
      addTile(depth, sign, a, b, edge, 4);
      for (let down = 0; down < min(4, rows - row); down++) {
        for (let over = 0; over < min(4, columns - column); over++) {
          const index = down * stride + over;
          put(corner, index, get(corner, index) + get(edge, 4 * down + over));
        }
      }
    }
  }
}

/** C += sign A B on real data. A[i, k] is at i aRow + k aColumn, B likewise; C is row-major. */
// prettier-ignore
export function addRealProduct(
  rows: i32, columns: i32, depth: i32, sign: f64,
  a: usize, aRow: i32, aColumn: i32,
  b: usize, bRow: i32, bColumn: i32,
  c: usize, stride: i32,
): void {
  const isLarge = f64(rows) * f64(columns) * f64(depth) >= LEAST_FOR_HOST;
  if (isLarge && addHostProduct(rows, columns, depth, sign, a, aRow, aColumn, b, bRow, bColumn, c, stride)) return;
  for (let column = 0; column < columns; column += WIDTH) {
    const width = min(WIDTH, columns - column);
    for (let step = 0; step < depth; step += DEPTH) {
      const steps = min(DEPTH, depth - step);
      pack(width, steps, at(b, step * bRow + column * bColumn), bColumn, bRow, packedB);
      for (let row = 0; row < rows; row += HEIGHT) {
        const height = min(HEIGHT, rows - row);
        pack(height, steps, at(a, row * aRow + step * aColumn), aRow, aColumn, packedA);
        addPacked(height, width, steps, sign, at(c, row * stride + column), stride);
      }
    }
  }
}

/** C += sign A B, or sign A conj(B)^T with `adjoint`; all row-major, real or complex. */
// prettier-ignore
export function addProduct(
  rows: i32, columns: i32, depth: i32, sign: f64,
  a: usize, aStride: i32,
  b: usize, bStride: i32, adjoint: bool,
  c: usize, stride: i32,
): void {
  const planes = imaginary ? 2 : 1;
  for (let first = 0; first < planes; first++) {
    for (let second = 0; second < planes; second++) {
      const negated = (first + second == 2) != (adjoint && second == 1);
      addRealProduct(
        rows, columns, depth, negated ? -sign : sign,
        a + first * imaginary, aStride, 1,
        b + second * imaginary, adjoint ? 1 : bStride, adjoint ? bStride : 1,
        c + (first ^ second) * imaginary, stride,
      );
    }
  }
}

/** Lists the places of the non-zeros of A, as a row and a column each, and returns how many there are. */
export function listFilled(rows: i32, depth: i32, a: usize, places: usize): i32 {
  let filled = 0;
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < depth; column++) {
      const index = row * depth + column;
      if (get(a, index) == 0 && imaginaryPart(a, index) == 0) continue;
      store<i32>(at(places, filled), row);
      store<i32>(at(places, filled++), column, 4);
    }
  }
  return filled;
}

/** Adds factor x the line at `source` to that at `target`, in each batch. */
// prettier-ignore
function addLines(
  batches: i32, length: i32, factor: f64, source: usize, sourceStep: i32, target: usize, targetStep: i32,
): void {
  if (factor == 0) return;
  const pair = f64x2.splat(factor);
  const even = usize(length & ~1) << 3;
  for (let batch = 0; batch < batches; batch++) {
    for (let offset: usize = 0; offset < even; offset += 16)
      v128.store(target + offset, multiplyAdd(pair, v128.load(source + offset), v128.load(target + offset)));
    if (length & 1) store<f64>(target + even, load<f64>(target + even) + factor * load<f64>(source + even));
    source = at(source, sourceStep);
    target = at(target, targetStep);
  }
}

/** Batches are taken in groups of about this many entries, which stay in the first cache. */
const GROUP_ENTRIES = 3000;

/** C[t] = A B[t] for each of `batches` matrices B[t]. A sparse A costs only its `filled` non-zeros. */
// prettier-ignore
export function multiplyBatch(
  batches: i32, rows: i32, columns: i32, depth: i32, a: usize, places: usize, filled: i32, b: usize, c: usize,
): void {
  clear(batches * rows * columns, c);
  const from = depth * columns, to = rows * columns;
  if (3 * filled > rows * depth && rows * depth > 16 && columns > 2) {
    for (let batch = 0; batch < batches; batch++)
      addProduct(rows, columns, depth, 1, a, depth, at(b, batch * from), columns, false, at(c, batch * to), columns);
    return;
  }
  const group = max(1, GROUP_ENTRIES / (from + to));
  for (let first = 0; first < batches; first += group) {
    const count = min(group, batches - first);
    for (let index = 0; index < filled; index++) {
      const row = load<i32>(at(places, index)), column = load<i32>(at(places, index), 4);
      const re = get(a, row * depth + column), im = imaginaryPart(a, row * depth + column);
      const source = at(b, first * from + column * columns), target = at(c, first * to + row * columns);
      inline.always(addLines(count, columns, re, source, from, target, to));
      if (!imaginary) continue;
      addLines(count, columns, -im, source + imaginary, from, target, to);
      addLines(count, columns, re, source + imaginary, from, target + imaginary, to);
      addLines(count, columns, im, source, from, target + imaginary, to);
    }
  }
}

/** C[p] += sign A[p] B[:, digits[p], :] for each row p of A, where B has the shape (depth, size, columns). */
// prettier-ignore
export function addChosenProducts(
  rows: i32, depth: i32, size: i32, columns: i32, sign: f64, a: usize, b: usize, digits: usize, c: usize,
): void {
  const step = usize(size * columns) << 3;
  for (let row = 0; row < rows; row++) {
    const slice = at(b, load<i32>(digits + (usize(row) << 2)) * columns);
    const first = at(a, row * depth), last = at(first, depth), target = at(c, row * columns);
    let column = 0;
    for (; column + 4 <= columns; column += 4) {
      let low = f64x2.splat(0), high = low;
      for (let entry = first, line = at(slice, column); entry < last; entry += 8, line += step) {
        low = multiplyAdd(v128.load64_splat(entry), v128.load(line), low);
        high = multiplyAdd(v128.load64_splat(entry), v128.load(line, 16), high);
      }
      inline.always(addRow(at(target, column), f64x2.splat(sign), low, high));
    }
    for (; column < columns; column++) {
      let total: f64 = 0;
      for (let entry = first, line = at(slice, column); entry < last; entry += 8, line += step)
        total += load<f64>(entry) * load<f64>(line);
      put(target, column, get(target, column) + sign * total);
    }
  }
}
