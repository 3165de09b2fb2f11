// The (7, 8) Padé approximant of the exponential, as partial fractions. It is L-stable, so one
// step may span any number of fast time scales.
import { matrixFrom } from "../dense/matrix.js";
import { diagonalOf, schur } from "../dense/schur.js";
import {
  conjugate,
  imaginaryPart,
  minus,
  over,
  plus,
  realPart,
  sum,
  tabulate,
  times,
  type Scalar,
} from "../scalar.js";

/** weight (pole - A)^-1 */
export interface Fraction {
  readonly pole: Scalar;
  readonly weight: Scalar;
}

const DEGREE = 8;

/** The relative rounding error of one step: the fractions cancel three digits. */
export const STEP_ROUNDING = 3e-13;

/** The coefficients, lowest first, of the numerator (sign 1) or the denominator (sign -1). */
function padeCoefficients(degree: number, sign: number): number[] {
  const coefficients = [1];
  for (let k = 0; k < degree; k++) {
    coefficients.push((sign * coefficients[k] * (degree - k)) / ((2 * DEGREE - 1 - k) * (k + 1)));
  }
  return coefficients;
}

function polynomial(coefficients: readonly number[], z: Scalar): Scalar {
  return coefficients.reduceRight<Scalar>(
    (value, coefficient) => plus(times(value, z), coefficient),
    0,
  );
}

function upperFractions(): Fraction[] {
  const [top, bottom] = [padeCoefficients(DEGREE - 1, 1), padeCoefficients(DEGREE, -1)];
  const slope = bottom.slice(1).map((coefficient, k) => coefficient * (k + 1));
  // The roots lie near 12 in size, so the companion matrix is taken in z / 12.
  const companion = matrixFrom(DEGREE, DEGREE, (row, column) =>
    column < DEGREE - 1
      ? Number(row === column + 1)
      : -bottom[row] / bottom[DEGREE] / 12 ** (DEGREE - row),
  );
  const polish = (z: Scalar): Scalar => minus(z, over(polynomial(bottom, z), polynomial(slope, z)));
  const upper = diagonalOf(schur(companion).t)
    .filter((root) => imaginaryPart(root) > 0)
    .map((root) => polish(times(12, root)));
  const poles = [...upper, ...upper.map(conjugate)];
  const fractions = upper.map((pole) => {
    const derivative = poles.reduce<Scalar>(
      (total, other) => (other === pole ? total : times(total, minus(pole, other))),
      -bottom[DEGREE],
    );
    return { pole, weight: over(polynomial(top, pole), derivative) };
  });
  const atZero = 2 * sum(fractions.map(({ pole, weight }) => realPart(over(weight, pole))));
  return fractions.map(({ pole, weight }) => ({ pole, weight: over(weight, atZero) }));
}

let upper: Fraction[] | undefined;

/** exp(time A) as a sum of fractions. For real data the real part of half of them does. */
export function exponentialFractions(time: Scalar, real: boolean): Fraction[] {
  upper ??= upperFractions();
  const [above, count] = [upper, real ? DEGREE / 2 : DEGREE];
  return tabulate(count, (index) => {
    const { pole, weight } = above[index % above.length];
    const mirror = index < above.length ? (z: Scalar): Scalar => z : conjugate;
    return {
      pole: over(mirror(pole), time),
      weight: over(times(real ? 2 : 1, mirror(weight)), time),
    };
  });
}
