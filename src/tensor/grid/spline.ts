// Quadratic B-splines on even knots, as a set of points. Multiplication by x, projected on the
// splines, is diagonal in one basis of them. So a Galerkin method in splines (Ion et al., 2021) is
// collocation at its eigenvalues.
import { backend, multiply } from "../dense/backend.js";
import { asMatrix, matrixFrom, scaleColumns, scaleRows, type Matrix } from "../dense/matrix.js";
import { tabulate } from "../scalar.js";
import { gaussRule, type Rule } from "./rules.js";

const DEGREE = 2;
export const FEWEST_SPLINES = DEGREE + 1;

/** The values of all splines of [-1, 1] at x, by the recurrence of Cox and de Boor. */
function splineValues(count: number, x: number): number[] {
  const spans = count - DEGREE;
  const knot = (index: number): number => Math.min(spans, Math.max(0, index - DEGREE));
  const place = ((x + 1) / 2) * spans;
  const span = Math.min(spans - 1, Math.max(0, Math.floor(place)));
  let values = tabulate(count + DEGREE, (index) => Number(index === span + DEGREE));
  for (let degree = 1; degree <= DEGREE; degree++) {
    const rising = values.map(
      (value, index) =>
        value && (value * (place - knot(index))) / (knot(index + degree) - knot(index)),
    );
    values = tabulate(
      values.length - 1,
      (index) => rising[index] + values[index + 1] - rising[index + 1],
    );
  }
  return values;
}

export function splineRule(count: number): Rule {
  const [spans, gauss] = [count - DEGREE, gaussRule(DEGREE + 1)];
  const samples = tabulate(spans, (span) =>
    Array.from(gauss.nodes, (node, index) => ({
      x: (2 * span + 1 + node) / spans - 1,
      weight: gauss.weights[index] / spans,
    })),
  ).flat();
  const rows = samples.map(({ x }) => splineValues(count, x));
  const splines = matrixFrom(samples.length, count, (row, column) => rows[row][column]);
  const weights = samples.map(({ weight }) => weight);
  const products = (basis: Matrix, factors: number[]): Matrix =>
    multiply(basis, scaleRows(basis, factors), "transpose");

  const overlap = backend().hermitianEigen(products(splines, weights));
  const orthonormal = scaleColumns(
    overlap.vectors,
    overlap.values.map((value) => 1 / Math.sqrt(value)),
  );
  const position = backend().hermitianEigen(
    products(
      multiply(splines, orthonormal),
      samples.map(({ x, weight }) => x * weight),
    ),
  );
  const basis = multiply(orthonormal, position.vectors);
  const row = (values: number[]): Matrix =>
    asMatrix({ re: Float64Array.from(values), im: null }, 1);
  const integrals = multiply(multiply(row(weights), splines), basis).re;
  const cardinal = scaleColumns(basis, integrals);
  return {
    nodes: position.values,
    weights: integrals.map((value) => value * value),
    cardinal: (x) => multiply(row(splineValues(count, x)), cardinal).re,
  };
}
