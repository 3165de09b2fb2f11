// Resolvents of a real three-point stencil whose coefficients may vary, on listed points.
import { zeroMatrix, type Matrix } from "../dense/matrix.js";
import { spacing, type Axis } from "../grid/axis.js";
import type { AxisTerm } from "../operator/operator.js";
import { centralStencil } from "../operator/stencil.js";
import { EPSILON, greatest, imaginaryPart, isScalar, realPart, tabulate } from "../scalar.js";
import type { Fraction } from "./pade.js";
import { mapFibres, type AxisResolvent } from "./resolvent.js";

/** Row i is below[i], excess[i] - below[i] - above[i], above[i]: the excess never has to cancel. */
interface Bands {
  below: Float64Array;
  above: Float64Array;
  excess: Float64Array;
}

function bandsOf(axis: Axis, terms: readonly AxisTerm[]): Bands | undefined {
  const [below, above, excess] = tabulate(3, () => new Float64Array(axis.size));
  for (const { order, coefficient, periodic, adjoint } of terms) {
    if (periodic && order > 0) return undefined;
    if (isScalar(coefficient) ? imaginaryPart(coefficient) !== 0 : coefficient.im) return undefined;
    const at = (index: number): number =>
      isScalar(coefficient)
        ? realPart(coefficient)
        : coefficient.re[Math.max(0, Math.min(axis.size - 1, index))];
    const stencil = centralStencil(order, spacing(axis));
    const [back, ahead] = (adjoint ? [1, -1] : [-1, 1]).map((offset) =>
      realPart(stencil.get(offset) ?? 0),
    );
    for (let row = 0; row < axis.size; row++) {
      const [before, after] = adjoint ? [at(row - 1), at(row + 1)] : [at(row), at(row)];
      below[row] += back * before;
      above[row] += ahead * after;
      excess[row] += order === 0 ? at(row) : back * (before - at(row)) + ahead * (after - at(row));
    }
  }
  return { below, above, excess };
}

/** The largest eigenvalue of a symmetric tridiagonal matrix, by bisection on its pivots' signs. */
function largestEigenvalue(diagonal: Float64Array, besideSquared: Float64Array): number {
  let low = greatest(diagonal, -Infinity);
  let high = low + 2 * Math.sqrt(greatest(besideSquared));
  for (let step = 0; step < 60; step++) {
    const middle = (low + high) / 2;
    let pivot = middle - diagonal[0];
    for (let row = 1; row < diagonal.length && pivot > 0; row++)
      pivot = middle - diagonal[row] - besideSquared[row - 1] / pivot;
    if (pivot > 0) high = middle;
    else low = middle;
  }
  return high;
}

/** The reciprocal pivots of pole - A. Each row's surplus over its upper entry is carried apart. */
function reciprocalPivots(
  { below, above, excess }: Bands,
  poleRe: number,
  poleIm: number,
): [Float64Array, Float64Array] {
  const [re, im] = tabulate(2, () => new Float64Array(below.length));
  let [shareRe, shareIm] = [1, 0];
  for (let row = 0; row < below.length; row++) {
    const surplusRe = poleRe - excess[row] + below[row] * shareRe;
    const surplusIm = poleIm + below[row] * shareIm;
    const square = (surplusRe + above[row]) ** 2 + surplusIm ** 2;
    re[row] = (surplusRe + above[row]) / square;
    im[row] = -surplusIm / square;
    shareRe = surplusRe * re[row] - surplusIm * im[row];
    shareIm = surplusRe * im[row] + surplusIm * re[row];
  }
  return [re, im];
}

function applyFractions(bands: Bands, fractions: readonly Fraction[], fibres: Matrix): Matrix {
  const { below, above } = bands;
  const size = fibres.columns;
  const total = { ...zeroMatrix(fibres.rows, size), im: new Float64Array(fibres.re.length) };
  const [forwardRe, forwardIm] = tabulate(2, () => new Float64Array(size));
  for (const { pole, weight } of fractions) {
    const [pivotRe, pivotIm] = reciprocalPivots(bands, realPart(pole), imaginaryPart(pole));
    const [weightRe, weightIm] = [realPart(weight), imaginaryPart(weight)];
    for (let start = 0; start < fibres.re.length; start += size) {
      let [re, im] = [0, 0];
      for (let row = 0; row < size; row++) {
        const sideRe = fibres.re[start + row] + below[row] * re;
        const sideIm = (fibres.im ? fibres.im[start + row] : 0) + below[row] * im;
        re = forwardRe[row] = sideRe * pivotRe[row] - sideIm * pivotIm[row];
        im = forwardIm[row] = sideRe * pivotIm[row] + sideIm * pivotRe[row];
      }
      [re, im] = [0, 0];
      for (let row = size - 1; row >= 0; row--) {
        const nextRe = forwardRe[row] + above[row] * (re * pivotRe[row] - im * pivotIm[row]);
        im = forwardIm[row] + above[row] * (re * pivotIm[row] + im * pivotRe[row]);
        re = nextRe;
        total.re[start + row] += weightRe * re - weightIm * im;
        total.im[start + row] += weightRe * im + weightIm * re;
      }
    }
  }
  return total;
}

/** Undefined unless the stencil is real, open at its ends, and similar to a symmetric one. */
export function tridiagonalResolvent(
  axis: Axis,
  terms: readonly AxisTerm[],
): AxisResolvent | undefined {
  const bands = bandsOf(axis, terms);
  if (!bands) return undefined;
  const { below, above, excess } = bands;
  const diagonal = excess.map((value, row) => value - below[row] - above[row]);
  const pairs = (combine: (a: number, b: number) => number): Float64Array =>
    above.slice(0, -1).map((value, row) => combine(value, below[row + 1]));
  const couplings = pairs((a, b) => a * b);
  if (couplings.some((coupling) => coupling < 0)) return undefined;
  return {
    abscissa: largestEigenvalue(diagonal, couplings),
    blur: 8 * EPSILON * greatest(diagonal.map(Math.abs)),
    growth: largestEigenvalue(
      diagonal,
      pairs((a, b) => ((a + b) / 2) ** 2),
    ),
    hermitian: pairs((a, b) => a - b).every((difference) => difference === 0),
    binary: false,
    apply: (fractions, [core]) => [
      mapFibres(core, (fibres) => applyFractions(bands, fractions, fibres)),
    ],
  };
}
