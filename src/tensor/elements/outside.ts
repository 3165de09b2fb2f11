// Where a solution is held at zero. A function is kept only if it vanishes at all those points.
import { multiply } from "../dense/backend.js";
import { addScaled, permuted, scaled, type Entries } from "../dense/entries.js";
import { asMatrix, stackRows, zeroMatrix, type Matrix } from "../dense/matrix.js";
import { product } from "../scalar.js";
import { toDense } from "../train/dense.js";
import { asCore, onesCore, type Core } from "../train/train.js";
import type { AxisSpace } from "./axis-space.js";
import type { Field } from "./fields.js";
import { applyAndTurn } from "./kronecker-map.js";

/** Shares of a region under this are the rounding of the train. */
const BLUR = 1e-7;

/** The regions of an axis are its vertices and the points between two: vertex k is 2k, and element k is 2k + 1. */
function regionMeans(space: AxisSpace, cores: readonly Core[] | undefined): Core {
  const fibres = space.family.fibresOf(cores);
  const { left, right, rule } = fibres;
  const at = (index: number): Matrix => asMatrix(fibres.at(index % space.family.points), 1);
  const rows = space.elements.flatMap(({ from, to }) => {
    if (to - from === 1) return [at(from), scaled(at(from), 0)];
    const ones = asMatrix(onesCore(rule.count), rule.count);
    const total = asMatrix(multiply(fibres.weights(from, to), ones), 1);
    addScaled(total, -1, at(from));
    return [at(from), scaled(total, 1 / (to - from - 1))];
  });
  rows.push(at(space.elements[space.elements.length - 1].to));
  return asCore(
    permuted(stackRows(rows), [rows.length, left, right], [1, 0, 2]),
    left,
    rows.length,
    right,
  );
}

/** The share of held points in each product of regions. */
function heldShares(
  { cores }: Field,
  spaces: readonly AxisSpace[],
): { shares: Float64Array; sizes: number[] } {
  const means = spaces.map((space, axis) => regionMeans(space, cores[axis]));
  return {
    shares: toDense({ cores: means, exponent: 0 }).re,
    sizes: means.map(({ size }) => size),
  };
}

/** For each axis, the elements that the edge of the domain runs through. */
export function cutElements(outside: Field, spaces: readonly AxisSpace[]): Set<number>[] {
  const { shares, sizes } = heldShares(outside, spaces);
  return sizes.map((size, axis) => {
    const [stride, cut] = [product(sizes.slice(axis + 1)), new Set<number>()];
    shares.forEach((share, place) => {
      const region = Math.floor(place / stride) % size;
      if (region % 2 && share > BLUR && share < 1 - BLUR) cut.add((region - 1) / 2);
    });
    return cut;
  });
}

/** A row for each function of an axis, with 1 for the regions on which it is not zero. */
function supports({ elements, size }: AxisSpace): Matrix {
  const result = zeroMatrix(size, 2 * elements.length + 1);
  elements.forEach(({ unknowns }, index) => {
    for (const unknown of unknowns) result.re[unknown * result.columns + 2 * index + 1] = 1;
    for (const end of [0, 1]) result.re[unknowns[end] * result.columns + 2 * (index + end)] = 1;
  });
  return result;
}

export function freeUnknowns(outside: Field, spaces: readonly AxisSpace[]): Int32Array {
  const held = heldShares(outside, spaces).shares.map((share) => Number(share > BLUR));
  const touched = spaces.reduce<Entries>((array, space) => applyAndTurn(supports(space), array), {
    re: held,
    im: null,
  });
  return Int32Array.from(touched.re.keys()).filter((unknown) => touched.re[unknown] === 0);
}
