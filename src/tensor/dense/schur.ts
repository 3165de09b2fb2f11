// The complex Schur form, and what follows from it: eigenpairs of any matrix, and Lyapunov solves.
import { ProblemError } from "../errors.js";
import {
  conjugate,
  EPSILON,
  imaginaryPart,
  minus,
  modulus,
  over,
  plus,
  realPart,
  squareRoot,
  tabulate,
  times,
  type Scalar,
} from "../scalar.js";
import { backend, multiply } from "./backend.js";
import {
  addScaled,
  combined,
  entry,
  entrySize,
  euclideanNorm,
  scaled,
  setEntry,
  type Entries,
} from "./entries.js";
import {
  adjoint,
  asMatrix,
  element,
  identityMatrix,
  matrixFrom,
  rowRange,
  stackRows,
  transposed,
  zeroMatrix,
  type Matrix,
} from "./matrix.js";

/** A = Q T Q*, with Q unitary and T upper triangular. */
export interface Schur {
  q: Matrix;
  t: Matrix;
}

type ComplexMatrix = Matrix & { im: Float64Array };

function complexCopy(matrix: Matrix): ComplexMatrix {
  return {
    ...matrix,
    re: matrix.re.slice(),
    im: matrix.im?.slice() ?? new Float64Array(matrix.re.length),
  };
}

/** (x, y) = (c x + s y, c y - conj(s) x) for `count` pairs that lie `stride` apart. */
function rotate(
  { re, im }: ComplexMatrix,
  x: number,
  y: number,
  stride: number,
  count: number,
  cosine: number,
  sine: Scalar,
): void {
  const [sr, si] = [realPart(sine), imaginaryPart(sine)];
  for (let step = 0; step < count; step++, x += stride, y += stride) {
    const xr = re[x];
    const xi = im[x];
    const yr = re[y];
    const yi = im[y];
    re[x] = cosine * xr + sr * yr - si * yi;
    im[x] = cosine * xi + sr * yi + si * yr;
    re[y] = cosine * yr - sr * xr - si * xi;
    im[y] = cosine * yi - sr * xi + si * xr;
  }
}

/** Applies to rows and columns k and k + 1 the rotation that takes (a, b) to (r, 0). */
function turn(
  t: ComplexMatrix,
  qAdjoint: ComplexMatrix,
  k: number,
  a: Scalar,
  b: Scalar,
  fromColumn: number,
  toRow: number,
): void {
  if (b === 0) return;
  const order = t.rows;
  const radius = Math.hypot(modulus(a), modulus(b));
  const cosine = modulus(a) / radius;
  const sine = times(a === 0 ? 1 : over(a, modulus(a)), over(conjugate(b), radius));
  rotate(
    t,
    k * order + fromColumn,
    (k + 1) * order + fromColumn,
    1,
    order - fromColumn,
    cosine,
    sine,
  );
  rotate(t, k, k + 1, order, toRow + 1, cosine, conjugate(sine));
  rotate(qAdjoint, k * order, (k + 1) * order, 1, order, cosine, sine);
}

/** The eigenvalue of the 2 x 2 block that ends at `last` which is nearer its last entry. */
function wilkinsonShift(t: Matrix, last: number): Scalar {
  const corner = element(t, last, last);
  const half = over(minus(element(t, last - 1, last - 1), corner), 2);
  const coupling = times(element(t, last - 1, last), element(t, last, last - 1));
  const root = squareRoot(plus(times(half, half), coupling));
  const [first, second] = [plus(half, root), minus(half, root)];
  const larger = modulus(first) >= modulus(second) ? first : second;
  return larger === 0 ? corner : minus(corner, over(coupling, larger));
}

export function isHermitianMatrix(matrix: Matrix): boolean {
  return (
    euclideanNorm(combined(matrix, -1, adjoint(matrix))) <= 16 * EPSILON * euclideanNorm(matrix)
  );
}

export function hermitianPart(matrix: Matrix): Matrix {
  return scaled(combined(matrix, 1, adjoint(matrix)), 0.5);
}

export function schur(matrix: Matrix): Schur {
  const order = matrix.rows;
  if (isHermitianMatrix(matrix)) {
    const { values, vectors } = backend().hermitianEigen(hermitianPart(matrix));
    return {
      q: vectors,
      t: matrixFrom(order, order, (row, column) => (row === column ? values[row] : 0)),
    };
  }
  const norm = euclideanNorm(matrix);
  const start = backend().nearlyTriangular?.(matrix) ?? { q: identityMatrix(order), t: matrix };
  const [t, qAdjoint] = [complexCopy(scaled(start.t, 1 / norm)), complexCopy(adjoint(start.q))];
  for (let column = 0; column < order - 2; column++) {
    for (let row = order - 2; row > column; row--) {
      turn(
        t,
        qAdjoint,
        row,
        element(t, row, column),
        element(t, row + 1, column),
        column,
        order - 1,
      );
      setEntry(t, (row + 1) * order + column, 0);
    }
  }
  const below = (row: number): number => entrySize(t, row * (order + 1) - 1);
  for (let last = order - 1, sweeps = 0; last > 0;) {
    let first = last;
    while (first > 0 && below(first) > EPSILON / order) first--;
    if (first > 0) setEntry(t, first * (order + 1) - 1, 0);
    if (first === last) {
      [last, sweeps] = [last - 1, 0];
      continue;
    }
    if (++sweeps > 300)
      throw new ProblemError("the eigenvalues of a dense matrix did not converge");
    // An odd shift now and then breaks the cycles that symmetric spectra can cause.
    const shift =
      sweeps % 10
        ? wilkinsonShift(t, last)
        : plus(element(t, last, last), { re: 0.7 * below(last), im: 0.4 * below(last) });
    turn(
      t,
      qAdjoint,
      first,
      minus(element(t, first, first), shift),
      element(t, first + 1, first),
      first,
      Math.min(first + 2, last),
    );
    for (let k = first + 1; k < last; k++) {
      turn(
        t,
        qAdjoint,
        k,
        element(t, k, k - 1),
        element(t, k + 1, k - 1),
        k - 1,
        Math.min(k + 2, last),
      );
      setEntry(t, (k + 1) * order + k - 1, 0);
    }
  }
  return { q: adjoint(qAdjoint), t: scaled(t, norm) };
}

export const diagonalOf = (t: Matrix): Scalar[] =>
  tabulate(t.rows, (index) => element(t, index, index));

/** (T + shift I)^-1 b for the leading block of an upper triangle. Tiny pivots become `floor`. */
export function solveShiftedTriangle(
  t: Matrix,
  shift: Scalar,
  b: Entries,
  order = t.rows,
  floor = 0,
): Entries {
  const x = complexCopy(asMatrix(b, 1));
  const { re: real, im: imaginary, columns } = t;
  const { re: xr, im: xi } = x;
  const [shiftRe, shiftIm] = [realPart(shift), imaginaryPart(shift)];
  for (let row = order - 1; row >= 0; row--) {
    const first = row * columns;
    let re = xr[row];
    let im = xi[row];
    for (let column = row + 1; column < order; column++) {
      const part = imaginary ? imaginary[first + column] : 0;
      re -= real[first + column] * xr[column] - part * xi[column];
      im -= real[first + column] * xi[column] + part * xr[column];
    }
    const pivotRe = real[first + row] + shiftRe;
    const pivotIm = (imaginary ? imaginary[first + row] : 0) + shiftIm;
    const size = Math.abs(pivotRe) + Math.abs(pivotIm);
    const cosine = size > floor ? pivotRe / size : 1;
    const sine = size > floor ? pivotIm / size : 0;
    const divisor = Math.max(size, floor) * (cosine * cosine + sine * sine);
    xr[row] = (re * cosine + im * sine) / divisor;
    xi[row] = (im * cosine - re * sine) / divisor;
  }
  return x;
}

export interface Eigenpair {
  value: Scalar;
  /** A unit column. It is real where the matrix and the value are. */
  vector: Matrix;
}

/** Turns a vector so that its largest entry is real, and drops the imaginary part. */
function realVector(vector: Matrix): Matrix {
  const sizes = vector.re.map((_, index) => entrySize(vector, index));
  const turned = scaled(
    vector,
    conjugate(entry(vector, sizes.indexOf(sizes.reduce((a, b) => Math.max(a, b))))),
  );
  return { ...turned, im: null };
}

/** The `count` eigenpairs of least real part; of a conjugate pair, the upper one comes first. */
export function lowestEigenpairs(matrix: Matrix, count: number): Eigenpair[] {
  const { q, t } = schur(matrix);
  const order = matrix.rows;
  const blur = 1e-11 * euclideanNorm(matrix);
  const values = diagonalOf(t).map((value) =>
    !matrix.im && Math.abs(imaginaryPart(value)) <= blur ? realPart(value) : value,
  );
  const sorted = tabulate(order, (index) => index).sort((i, j) => {
    const gap = realPart(values[i]) - realPart(values[j]);
    return Math.abs(gap) > blur / 100
      ? gap
      : imaginaryPart(values[j]) - imaginaryPart(values[i]) || gap;
  });
  const chosen = sorted.slice(0, count);
  const triangular = chosen.map((index) => {
    const column = matrixFrom(1, order, (_, row) =>
      row < index ? times(-1, element(t, row, index)) : Number(row === index),
    );
    const shift = times(-1, element(t, index, index));
    return t.im ? asMatrix(solveShiftedTriangle(t, shift, column, index, blur * 1e-5), 1) : column;
  });
  const vectors = multiply(stackRows(triangular), q, "plain", "transpose");
  return chosen.map((index, place) => {
    let vector = asMatrix(rowRange(vectors, place, place + 1), order);
    if (!matrix.im && vector.im && typeof values[index] === "number") vector = realVector(vector);
    return { value: values[index], vector: scaled(vector, 1 / euclideanNorm(vector)) };
  });
}

/** W with A W + W A* = -Q, from the Schur form of A (Bartels and Stewart, 1972). */
export function solveDenseLyapunov({ q: basis, t }: Schur, source: Matrix): Matrix {
  const order = t.rows;
  const turned = transposed(multiply(basis, multiply(source, basis), "adjoint"));
  if (!t.im) {
    const solved = matrixFrom(order, order, (i, j) =>
      over(element(turned, j, i), -t.re[i * (order + 1)] - t.re[j * (order + 1)]),
    );
    return multiply(multiply(basis, solved), basis, "plain", "adjoint");
  }
  const columns = tabulate(order, () => zeroMatrix(1, order));
  for (let column = order - 1; column >= 0; column--) {
    const known = scaled(rowRange(turned, column, column + 1), -1);
    for (let later = column + 1; later < order; later++) {
      addScaled(known, times(-1, conjugate(element(t, column, later))), columns[later]);
    }
    columns[column] = asMatrix(
      solveShiftedTriangle(t, conjugate(element(t, column, column)), known),
      1,
    );
  }
  return multiply(
    multiply(basis, stackRows(columns), "plain", "transpose"),
    basis,
    "plain",
    "adjoint",
  );
}
