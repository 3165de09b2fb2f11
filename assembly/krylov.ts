// Gram-Schmidt against a basis that stays in memory from call to call.
import { addMultiple, at, dotImaginary, dotReal, get, imaginaryPart, putComplex } from "./vector";

/** Takes from `vector` its parts along `count` rows, adds their sizes to `overlaps`, and returns its norm. */
export function orthogonalize(
  length: i32,
  count: i32,
  basis: usize,
  vector: usize,
  overlaps: usize,
): f64 {
  for (let row = 0; row < count; row++) {
    const known = basis + usize(row) * (usize(length) << 3);
    const re = dotReal(length, known, vector);
    const im = dotImaginary(length, known, vector);
    addMultiple(length, -re, -im, known, vector);
    putComplex(overlaps, row, get(overlaps, row) + re, imaginaryPart(overlaps, row) + im);
  }
  return sqrt(dotReal(length, vector, vector));
}

/** The inner product of each of `count` rows with `vector`. */
export function findOverlaps(
  length: i32,
  count: i32,
  basis: usize,
  vector: usize,
  overlaps: usize,
): void {
  for (let row = 0; row < count; row++) {
    const known = basis + usize(row) * (usize(length) << 3);
    putComplex(overlaps, row, dotReal(length, known, vector), dotImaginary(length, known, vector));
  }
}

/** target += the rows, each times its weight. */
export function addRows(
  length: i32,
  count: i32,
  basis: usize,
  weights: usize,
  target: usize,
): void {
  for (let row = 0; row < count; row++) {
    addMultiple(
      length,
      get(weights, row),
      imaginaryPart(weights, row),
      at(basis, row * length),
      target,
    );
  }
}
