// Functions of an operator on one axis, as sums of its resolvents.
import { backend, multiply } from "../dense/backend.js";
import { addScaled, conjugated, entry } from "../dense/entries.js";
import {
  adjoint,
  matrixFrom,
  rowRange,
  stackRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import {
  diagonalOf,
  hermitianPart,
  isHermitianMatrix,
  schur,
  solveShiftedTriangle,
} from "../dense/schur.js";
import { isUniform, type Axis } from "../grid/axis.js";
import type { AxisTerm } from "../operator/operator.js";
import { derivativeMatrix } from "../operator/stencil.js";
import {
  conjugate,
  EPSILON,
  greatest,
  isScalar,
  modulus,
  realPart,
  tabulate,
  times,
} from "../scalar.js";
import { constantResolvent } from "./constant-resolvent.js";
import type { Fraction } from "./pade.js";
import { mapFibres, type AxisResolvent } from "./resolvent.js";
import { tridiagonalResolvent } from "./tridiagonal-resolvent.js";

const DENSE_POINTS = 256;
/** Up to here the axis's points are listed, which is faster than working on its bits. */
const LISTED_POINTS = 4096;

export function axisMatrix(axis: Axis, terms: readonly AxisTerm[]): Matrix {
  const total = zeroMatrix(axis.size, axis.size);
  for (const { order, coefficient, periodic, adjoint: flipped } of terms) {
    const derivative = derivativeMatrix(axis, order, periodic);
    const plain = matrixFrom(axis.size, axis.size, (row, column) => {
      const factor = isScalar(coefficient) ? coefficient : entry(coefficient, row);
      return times(flipped ? conjugate(factor) : factor, derivative.re[row * axis.size + column]);
    });
    addScaled(total, 1, flipped ? adjoint(plain) : plain);
  }
  return total;
}

function denseResolvent(matrix: Matrix): AxisResolvent {
  const { q, t } = schur(matrix);
  const values = diagonalOf(t);
  const apply = (fractions: readonly Fraction[], fibres: Matrix): Matrix => {
    const turned = multiply(fibres, conjugated(q));
    const rows = tabulate(fibres.rows, (index) => {
      const [fibre, total] = [rowRange(turned, index, index + 1), zeroMatrix(1, matrix.rows)];
      for (const { pole, weight } of fractions)
        addScaled(total, times(-1, weight), solveShiftedTriangle(t, times(-1, pole), fibre));
      return total;
    });
    return multiply(stackRows(rows), q, "plain", "transpose");
  };
  return {
    abscissa: greatest(values.map(realPart), -Infinity),
    blur: 16 * EPSILON * greatest(values.map(modulus)),
    growth: backend().hermitianEigen(hermitianPart(matrix)).values[matrix.rows - 1],
    hermitian: isHermitianMatrix(matrix),
    binary: false,
    apply: (fractions, [core]) => [mapFibres(core, (fibres) => apply(fractions, fibres))],
  };
}

/** The resolvent of the sum of `terms`, where one is known that suits the axis's length. */
export function axisResolvent(
  axis: Axis,
  terms: readonly AxisTerm[],
  binary: boolean,
): AxisResolvent | undefined {
  const threePoint = isUniform(axis) && axis.size > 2 && terms.every(({ order }) => order <= 2);
  const listed =
    threePoint && axis.size <= LISTED_POINTS ? tridiagonalResolvent(axis, terms) : undefined;
  const closed =
    listed ??
    (threePoint && binary && axis.size > DENSE_POINTS ? constantResolvent(axis, terms) : undefined);
  return (
    closed ?? (axis.size <= DENSE_POINTS ? denseResolvent(axisMatrix(axis, terms)) : undefined)
  );
}
