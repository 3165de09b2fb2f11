// Eigenpairs of a Hermitian column-major matrix: tridiagonalisation, then implicit-shift QR.
import { makeReflector } from "./householder";
import {
  addMultiple,
  at,
  clear,
  copy,
  dotImaginary,
  dotReal,
  get,
  imaginaryPart,
  length2,
  negligibleAfter,
  put,
  rotate,
  scale,
} from "./vector";

const SWEEPS_PER_VALUE = 60;

/** A = Q T Q* with T real tridiagonal. Q goes to `reflectors`, whose first is the identity. */
// prettier-ignore
export function tridiagonalize(
  order: i32, a: usize, reflectors: usize, tau: usize, diagonal: usize, beside: usize, w: usize,
): void {
  clear(order, reflectors);
  clear(1, tau);
  for (let index = 0; index < order; index++) {
    const corner = at(a, index * (order + 1));
    const rest = order - index - 1;
    put(diagonal, index, get(corner, 0));
    if (rest == 0) break;
    const v = at(reflectors, (index + 1) * (order + 1));
    copy(rest, at(corner, 1), v);
    put(beside, index, makeReflector(rest, v, at(tau, index + 1)));
    const re = get(tau, index + 1);
    const im = imaginaryPart(tau, index + 1);

    // H* A H = A - v w* - w v*, with p = tau A v and w = p - (tau / 2) (p* v) v.
    const block = at(corner, order + 1);
    clear(rest, w);
    for (let column = 0; column < rest; column++) {
      addMultiple(rest, get(v, column), imaginaryPart(v, column), at(block, column * order), w);
    }
    scale(rest, re, im, w, 1);
    addMultiple(rest, (im * dotImaginary(rest, w, v) - re * dotReal(rest, w, v)) / 2, 0, v, w);
    for (let column = 0; column < rest; column++) {
      const target = at(block, column * order);
      addMultiple(rest, -get(w, column), imaginaryPart(w, column), v, target);
      addMultiple(rest, -get(v, column), imaginaryPart(v, column), w, target);
    }
  }
}

function chaseBulge(order: i32, d: usize, e: usize, q: usize, first: i32, last: i32): void {
  const half = (get(d, last - 1) - get(d, last)) / 2;
  const coupling = get(e, last - 1);
  const pull = coupling / (half + copysign(length2(half, coupling), half));
  let lead = get(d, first) - get(d, last) + coupling * pull;
  let bulge = get(e, first);
  for (let index = first; index < last; index++) {
    const radius = length2(lead, bulge);
    const cosine = radius == 0 ? 1 : lead / radius;
    const sine = radius == 0 ? 0 : bulge / radius;
    if (index > first) put(e, index - 1, radius);
    const turned = (get(d, index + 1) - get(d, index)) * sine + 2 * cosine * get(e, index);
    put(d, index, get(d, index) + sine * turned);
    put(d, index + 1, get(d, index + 1) - sine * turned);
    lead = cosine * turned - get(e, index);
    put(e, index, lead);
    rotate(order, q, index, index + 1, cosine, sine);
    if (index + 1 < last) {
      bulge = sine * get(e, index + 1);
      put(e, index + 1, cosine * get(e, index + 1));
    }
  }
}

/** Diagonalises the tridiagonal (d, e), rotating the columns of q. Returns whether it converged. */
export function diagonalizeTridiagonal(order: i32, d: usize, e: usize, q: usize): bool {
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
    chaseBulge(order, d, e, q, first, last);
  }
  return false;
}
