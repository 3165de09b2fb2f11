// The SVD of a square column-major matrix: bidiagonalisation, then implicit-shift QR.
import { makeReflector, reflect } from "./householder";
import {
  addMultiple,
  at,
  clear,
  get,
  imaginaryPart,
  length2,
  negligibleAfter,
  put,
  putComplex,
  rotate,
} from "./vector";

const SWEEPS_PER_VALUE = 60;

/**
 * A = Q B P* with B real and upper bidiagonal. Q's reflectors stay in A; P's go to `right`,
 * laid out as a factored matrix whose first reflector is the identity.
 */
// prettier-ignore
export function bidiagonalize(
  order: i32, a: usize, leftTau: usize, right: usize, rightTau: usize,
  diagonal: usize, upper: usize, work: usize,
): void {
  clear(order, right);
  clear(1, rightTau);
  for (let index = 0; index < order; index++) {
    const corner = at(a, index * order + index);
    const rest = order - index - 1;
    put(diagonal, index, makeReflector(rest + 1, corner, at(leftTau, index)));
    if (rest == 0) break;
    reflect(rest + 1, corner, at(leftTau, index), true, at(corner, order), order, rest);

    const v = at(right, (index + 1) * (order + 1));
    for (let column = 0; column < rest; column++) {
      const entry = (column + 1) * order;
      putComplex(v, column, get(corner, entry), -imaginaryPart(corner, entry));
    }
    put(upper, index, makeReflector(rest, v, at(rightTau, index + 1)));
    const block = at(corner, order + 1);
    clear(rest, work);
    for (let column = 0; column < rest; column++) {
      addMultiple(rest, get(v, column), imaginaryPart(v, column), at(block, column * order), work);
    }
    const tauRe = get(rightTau, index + 1);
    const tauIm = imaginaryPart(rightTau, index + 1);
    for (let column = 0; column < rest; column++) {
      const re = tauRe * get(v, column) + tauIm * imaginaryPart(v, column);
      const im = tauIm * get(v, column) - tauRe * imaginaryPart(v, column);
      addMultiple(rest, -re, -im, work, at(block, column * order));
    }
  }
}

/** Rotates away the entry beside a zero on the diagonal, which splits the matrix there. */
function splitAtZero(order: i32, d: usize, e: usize, u: usize, zero: i32, last: i32): void {
  let bulge = get(e, zero);
  put(e, zero, 0);
  for (let index = zero + 1; index <= last && bulge != 0; index++) {
    const radius = length2(get(d, index), bulge);
    const cosine = get(d, index) / radius;
    const sine = bulge / radius;
    put(d, index, radius);
    rotate(order, u, index, zero, cosine, sine);
    if (index == last) break;
    bulge = -sine * get(e, index);
    put(e, index, cosine * get(e, index));
  }
}

/** The eigenvalue of the trailing 2 x 2 block of B^T B that is nearer its last entry. */
function wilkinsonShift(d: usize, e: usize, first: i32, last: i32): f64 {
  const above = last - 1 > first ? get(e, last - 2) : 0;
  const top = get(d, last - 1) * get(d, last - 1) + above * above;
  const bottom = get(d, last) * get(d, last) + get(e, last - 1) * get(e, last - 1);
  const coupling = get(d, last - 1) * get(e, last - 1);
  const half = (top - bottom) / 2;
  return bottom - coupling * (coupling / (half + copysign(length2(half, coupling), half)));
}

function chaseBulge(
  order: i32,
  d: usize,
  e: usize,
  u: usize,
  v: usize,
  first: i32,
  last: i32,
): void {
  let lead = get(d, first) * get(d, first) - wilkinsonShift(d, e, first, last);
  let bulge = get(d, first) * get(e, first);
  for (let index = first; index < last; index++) {
    let radius = length2(lead, bulge);
    let cosine = radius == 0 ? 1 : lead / radius;
    let sine = radius == 0 ? 0 : bulge / radius;
    if (index > first) put(e, index - 1, radius);
    lead = cosine * get(d, index) + sine * get(e, index);
    const beside = cosine * get(e, index) - sine * get(d, index);
    bulge = sine * get(d, index + 1);
    const next = cosine * get(d, index + 1);
    rotate(order, v, index, index + 1, cosine, sine);

    radius = length2(lead, bulge);
    cosine = radius == 0 ? 1 : lead / radius;
    sine = radius == 0 ? 0 : bulge / radius;
    put(d, index, radius);
    lead = cosine * beside + sine * next;
    put(d, index + 1, cosine * next - sine * beside);
    rotate(order, u, index, index + 1, cosine, sine);
    if (index + 1 < last) {
      bulge = sine * get(e, index + 1);
      put(e, index + 1, cosine * get(e, index + 1));
    }
  }
  put(e, last - 1, lead);
}

/**
 * Diagonalises the bidiagonal (d, e), rotating the columns of u and v where they are not 0.
 * The values come signed and unsorted. Returns whether it converged.
 */
export function diagonalizeBidiagonal(order: i32, d: usize, e: usize, u: usize, v: usize): bool {
  let norm: f64 = 0;
  for (let index = 0; index < order; index++) {
    norm = max(norm, abs(get(d, index)) + (index + 1 < order ? abs(get(e, index)) : 0));
  }
  let last = order - 1;
  for (let sweep = 0, spent = 0; sweep < SWEEPS_PER_VALUE * order; sweep++, spent++) {
    const negligible = negligibleAfter(spent, norm);
    for (; last > 0 && abs(get(e, last - 1)) <= negligible; spent = 0) last--;
    if (last == 0) return isFinite(norm);
    let first = last - 1;
    while (first > 0 && abs(get(e, first - 1)) > negligible) first--;
    let zero = last - 1;
    while (zero >= first && abs(get(d, zero)) > negligible) zero--;
    if (zero >= first) {
      put(d, zero, 0);
      splitAtZero(order, d, e, u, zero, last);
    } else {
      chaseBulge(order, d, e, u, v, first, last);
    }
  }
  return false;
}
