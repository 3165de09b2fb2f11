// The zeros of J_0 as the points of a radius, and the quasi-discrete Hankel transform on them
// (Yu et al., 1998).
import { matrixFrom, type Matrix } from "../dense/matrix.js";
import { tabulate } from "../scalar.js";
import type { Rule } from "./rules.js";

/** J_order(x), by the trapezoidal rule on Bessel's integral, which converges once it resolves the phase. */
function bessel(order: number, x: number): number {
  const count = Math.ceil(x / 2 + 6 * Math.cbrt(x) + 10);
  let total = 0;
  for (let index = 0; index < count; index++) {
    const angle = (Math.PI * (index + 0.5)) / count;
    total += Math.cos(order * angle - x * Math.sin(angle));
  }
  return total / count;
}

function besselZeros(count: number): number[] {
  return tabulate(count, (index) => {
    let zero = (index + 0.75) * Math.PI;
    for (let step = 0; step < 6; step++) zero += bessel(0, zero) / bessel(1, zero);
    return zero;
  });
}

/** The radius runs from -1 to 1, where a function must have fallen to zero. */
export function besselRule(count: number): Rule {
  const zeros = besselZeros(count + 1);
  const [edge, inner] = [zeros[count], Float64Array.from(zeros.slice(0, count))];
  const slopes = inner.map((zero) => bessel(1, zero));
  return {
    nodes: inner.map((zero) => (2 * zero) / edge - 1),
    weights: inner.map((zero, index) => 4 / (edge * zero * slopes[index] ** 2)),
    cardinal(x) {
      const place = (edge * (x + 1)) / 2;
      const value = bessel(0, place);
      return inner.map((zero, index) =>
        Math.abs(zero - place) < 1e-8
          ? 1
          : (2 * zero * value) / ((zero * zero - place * place) * slopes[index]),
      );
    },
  };
}

/** Row m is 2 pi times the integral of r f(r) J_0(k r) at k = zero m / radius. Or the way back. */
export function hankelMatrix(count: number, radius: number, inverse: boolean): Matrix {
  const zeros = besselZeros(count + 1);
  const edge = zeros[count];
  const factor = inverse ? 1 / (Math.PI * radius ** 2) : (4 * Math.PI * radius ** 2) / edge ** 2;
  const weights = zeros.map((zero) => factor / bessel(1, zero) ** 2);
  return matrixFrom(
    count,
    count,
    (row, column) => weights[column] * bessel(0, (zeros[row] * zeros[column]) / edge),
  );
}
