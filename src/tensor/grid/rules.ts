// Quadrature rules on [-1, 1], with ascending nodes.
import { solveDense } from "../dense/backend.js";
import { matrixFrom } from "../dense/matrix.js";
import { sum, tabulate } from "../scalar.js";

export interface Rule {
  readonly nodes: Float64Array;
  readonly weights: Float64Array;
  /** The weights that give the value at x, where they are not those of the polynomial. */
  readonly cardinal?: (x: number) => Float64Array;
}

/** P_0(x) .. P_degree(x) */
export function legendreValues(degree: number, x: number): Float64Array {
  const values = new Float64Array(degree + 1);
  values[0] = 1;
  for (let k = 0; k < degree; k++) {
    values[k + 1] = ((2 * k + 1) * x * values[k] - (k ? k * values[k - 1] : 0)) / (k + 1);
  }
  return values;
}

/** The first `count` Legendre polynomials that are orthonormal on [0, 1], at x. */
export const unitLegendreValues = (count: number, x: number): Float64Array =>
  legendreValues(count - 1, 2 * x - 1).map((value, degree) => value * Math.sqrt(2 * degree + 1));

/** Gauss-Legendre, by Newton's method on P_count. */
export function gaussRule(count: number): Rule {
  const [nodes, weights] = tabulate(2, () => new Float64Array(count));
  for (let index = 0; index < count / 2; index++) {
    let x = 2 * index + 1 === count ? 0 : Math.cos((Math.PI * (index + 0.75)) / (count + 0.5));
    let slope = 1;
    for (let step = 0; step < 6; step++) {
      const values = legendreValues(count, x);
      slope = (count * (values[count - 1] - x * values[count])) / ((1 - x) * (1 + x));
      x -= values[count] / slope;
    }
    nodes[index] = -x;
    nodes[count - 1 - index] = x;
    weights[index] = weights[count - 1 - index] = 2 / ((1 - x) * (1 + x) * slope * slope);
  }
  return { nodes, weights };
}

/** The weights that integrate every polynomial of degree below the number of nodes. */
function interpolatoryWeights(nodes: Float64Array): Float64Array {
  const count = nodes.length;
  const values = Array.from(nodes, (x) => legendreValues(count - 1, x));
  const system = matrixFrom(count, count, (degree, node) => values[node][degree]);
  return solveDense(
    system,
    matrixFrom(count, 1, (degree) => (degree ? 0 : 2)),
  ).re;
}

/** The zero of a function that changes sign between `low` and `high`. */
function bisect(f: (x: number) => number, low: number, high: number): number {
  const lowSign = Math.sign(f(low));
  for (let step = 0; step < 60; step++) {
    const middle = (low + high) / 2;
    if (Math.sign(f(middle)) === lowSign) low = middle;
    else high = middle;
  }
  return (low + high) / 2;
}

/**
 * Gauss-Kronrod with count = 2 n + 1 nodes: those of Gauss and, between them, the zeros of the
 * Stieltjes polynomial, of degree n + 1 and orthogonal to lower degrees under the weight P_n.
 */
export function kronrodRule(count: number): Rule {
  const n = (count - 1) / 2;
  const fine = gaussRule(2 * n + 2);
  const values = Array.from(fine.nodes, (x) => legendreValues(n + 1, x));
  const triple = (j: number, k: number): number =>
    values.reduce((total, p, node) => total + fine.weights[node] * p[n] * p[j] * p[k], 0);
  const lower = solveDense(
    matrixFrom(n + 1, n + 1, triple),
    matrixFrom(n + 1, 1, (j) => -triple(j, n + 1)),
  );
  const coefficients = [...lower.re, 1];
  const stieltjes = (x: number): number =>
    legendreValues(n + 1, x).reduce((total, p, degree) => total + coefficients[degree] * p, 0);
  const fences = [-1, ...gaussRule(n).nodes, 1];
  const nodes = Float64Array.from({ length: count }, (_, index) => {
    const gap = Math.floor(index / 2);
    return index % 2 ? fences[gap + 1] : bisect(stieltjes, fences[gap], fences[gap + 1]);
  });
  nodes[n] = 0;
  return { nodes, weights: interpolatoryWeights(nodes) };
}

/** Clenshaw-Curtis on the Chebyshev-Lobatto points, ends included. */
export function chebyshevRule(count: number): Rule {
  const n = count - 1;
  const nodes = Float64Array.from({ length: count }, (_, k) =>
    Math.sin((Math.PI * (2 * k - n)) / (2 * n)),
  );
  const weights = nodes.map((_, k) => {
    let total = 1;
    for (let j = 1; 2 * j <= n; j++) {
      total -= ((2 * j === n ? 1 : 2) * Math.cos((2 * Math.PI * j * k) / n)) / (4 * j * j - 1);
    }
    return ((k === 0 || k === n ? 1 : 2) * total) / n;
  });
  return { nodes, weights };
}

/** Fejér's first rule, on the zeros of the Chebyshev polynomial. */
export function fejerRule(count: number): Rule {
  const angles = Float64Array.from({ length: count }, (_, k) => (Math.PI * (k + 0.5)) / count);
  const weights = angles.map((angle) => {
    let total = 1;
    for (let j = 1; 2 * j <= count; j++) total -= (2 * Math.cos(2 * j * angle)) / (4 * j * j - 1);
    return (2 * total) / count;
  });
  return { nodes: angles.map((angle) => Math.sin(angle - Math.PI / 2)), weights };
}

/** 1 / prod_{k != j} (x_j - x_k), up to a common factor. */
export function barycentricWeights(nodes: Float64Array): Float64Array {
  const logs = nodes.map((x, j) =>
    nodes.reduce((total, y, k) => (k === j ? total : total - Math.log(Math.abs(x - y))), 0),
  );
  const largest = logs.reduce((most, log) => Math.max(most, log));
  return logs.map((log, j) => (j % 2 ? -1 : 1) * Math.exp(log - largest));
}

/** The values at x of the Lagrange polynomials of the nodes. */
export function lagrangeValues(
  nodes: Float64Array,
  barycentric: Float64Array,
  x: number,
): Float64Array {
  const hit = nodes.indexOf(x);
  if (hit >= 0) return nodes.map((_, j) => (j === hit ? 1 : 0));
  const terms = new Float64Array(nodes.length);
  let total = 0;
  for (let j = 0; j < nodes.length; j++) total += terms[j] = barycentric[j] / (x - nodes[j]);
  for (let j = 0; j < nodes.length; j++) terms[j] /= total;
  return terms;
}

/** The zeros of P_count - P_(count - 1), of which the last is 1. Each other lies between two Gauss points. */
export function radauNodes(count: number): number[] {
  const isPositive = (x: number): boolean => {
    const values = legendreValues(count, x);
    return values[count] > values[count - 1];
  };
  const { nodes } = gaussRule(count);
  return Array.from(nodes, (low, index) => {
    let high = nodes[index + 1];
    if (index === count - 1) return 1;
    for (let middle = (low + high) / 2; middle > low && middle < high; middle = (low + high) / 2) {
      if (isPositive(middle) === isPositive(low)) low = middle;
      else high = middle;
    }
    return low;
  });
}

export function convolve(a: readonly number[], b: readonly number[]): number[] {
  return tabulate(a.length + b.length - 1, (place) =>
    sum(a.map((weight, index) => weight * (b[place - index] ?? 0))),
  );
}
