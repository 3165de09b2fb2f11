// What rounding has done to a dense Gramian. The worst case lets it couple any two states, which a chain
// of slow poles magnifies enormously. The residual shows what did happen.
import { multiply } from "../dense/backend.js";
import { combined, entrySize, euclideanNorm, innerProduct, moduli } from "../dense/entries.js";
import { adjoint, identityMatrix, matrixFrom, scaleRows, type Matrix } from "../dense/matrix.js";
import { isHermitianMatrix } from "../dense/schur.js";
import { EPSILON, greatest, realPart, tabulate } from "../scalar.js";

/** A W E* + E W A* = -Q, and a way to solve it for another Q. */
export interface DenseEquation {
  readonly a: Matrix;
  readonly e?: Matrix;
  readonly source: Matrix;
  solve(source: Matrix): Matrix;
}

/** s with |W_ij| <= s_i s_j: the roots of the diagonal, raised where W is not positive. */
function sizesOfStates(gramian: Matrix): Matrix {
  const order = gramian.rows;
  const faint = EPSILON * euclideanNorm(gramian);
  const roots = tabulate(order, (row) => Math.sqrt(entrySize(gramian, row * (order + 1)) + faint));
  return matrixFrom(order, 1, (row) =>
    greatest(
      roots.map((root, column) => entrySize(gramian, row * order + column) / root),
      roots[row],
    ),
  );
}

/** The relative error of W. Infinite unless Q is Hermitian. */
export function measuredRounding({ a, e, source, solve }: DenseEquation, gramian: Matrix): number {
  const order = a.rows;
  if (!isHermitianMatrix(source)) return Infinity;
  const product = multiply(a, gramian);
  const half = e ? multiply(product, e, "plain", "adjoint") : product;
  const residual = combined(combined(source, 1, half), 1, adjoint(half));

  // The residual is rounded too, each entry by a share of its terms. With |W_ij| <= s_i s_j, those errors
  // lie under a diagonal source, and a larger source has a larger Gramian.
  const sizes = sizesOfStates(gramian);
  const [rates, masses] = [multiply(moduli(a), sizes), e ? multiply(moduli(e), sizes) : sizes];
  const speed = realPart(innerProduct(rates, { re: masses.re.map((mass) => 1 / mass), im: null }));
  const shares = rates.re.map(
    (rate, row) => masses.re[row] * (order * rate + speed * masses.re[row]),
  );
  const hidden = EPSILON * euclideanNorm(solve(scaleRows(identityMatrix(order), shares)));
  return (2 * (euclideanNorm(solve(residual)) + hidden)) / euclideanNorm(gramian) || Infinity;
}
