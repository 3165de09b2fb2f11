import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { backend, multiply, solveDense } from "../../src/tensor/dense/backend.js";
import { combined, euclideanNorm, scaled } from "../../src/tensor/dense/entries.js";
import {
  adjoint,
  identityMatrix,
  matrixFrom,
  rowRange,
  scaleColumns,
  stackRows,
  transposed,
} from "../../src/tensor/dense/matrix.js";
import { useBackend } from "../../src/tensor/node/backends.js";
import { need } from "../support/programs.js";
import { Random } from "../../src/tensor/random.js";
import { tabulate } from "../../src/tensor/scalar.js";
import { noise, plainProduct, relativeDistance } from "../support/dense.js";

const ACCURACY = 3e-14;

/** Orthonormal cosine or Fourier columns: a basis that owes nothing to the kernels. */
function waves(rows, columns, complex) {
  return matrixFrom(rows, columns, (row, column) => {
    const angle = (2 * Math.PI * ((row * column) % rows)) / rows;
    if (complex) return { re: Math.cos(angle) / rows ** 0.5, im: Math.sin(angle) / rows ** 0.5 };
    const phase = (Math.PI * (((2 * row + 1) * column) % (4 * rows))) / (2 * rows);
    return Math.cos(phase) * Math.sqrt((column ? 2 : 1) / rows);
  });
}

function hardCases(complex) {
  const withSpectrum = (values) => ({
    values,
    matrix: plainProduct(
      scaleColumns(waves(128, 64, complex), values),
      adjoint(waves(64, 64, complex)),
    ),
  });
  const graded = tabulate(64, (index) => 10 ** ((-15 * index) / 63));
  const half = noise(32, 128, new Random(1), complex);
  return {
    graded: withSpectrum(graded),
    "rank 5": withSpectrum(tabulate(64, (index) => Math.max(0, 5 - index))),
    "duplicate columns": { matrix: transposed(stackRows([half, half])) },
    "all ones": {
      matrix: matrixFrom(128, 64, () => (complex ? { re: 0.6, im: 0.8 } : 1)),
      values: tabulate(64, (index) => (index ? 0 : Math.sqrt(128 * 64))),
    },
    zero: withSpectrum(tabulate(64, () => 0)),
    tiny: withSpectrum(graded.map((value) => value * 1e-20)),
    huge: withSpectrum(graded.map((value) => value * 1e200)),
  };
}

function expectOrthonormal(columns) {
  const overlaps = plainProduct(adjoint(columns), columns);
  expect(relativeDistance(overlaps, identityMatrix(columns.columns))).toBeLessThan(ACCURACY);
}

function expectFactorizations(matrix) {
  for (const tolerance of [undefined, 1e-15]) {
    const { q, r } = backend().qr(matrix, tolerance);
    expectOrthonormal(q);
    expect(relativeDistance(plainProduct(q, r), matrix)).toBeLessThan(ACCURACY);
    const { l, q: rows } = backend().lq(matrix, tolerance);
    expectOrthonormal(adjoint(rows));
    expect(relativeDistance(plainProduct(l, rows), matrix)).toBeLessThan(ACCURACY);
  }
  const { left, values, right } = backend().svd(matrix);
  expectOrthonormal(left);
  expectOrthonormal(adjoint(right));
  const rebuilt = plainProduct(scaleColumns(left, values), right);
  expect(relativeDistance(rebuilt, matrix)).toBeLessThan(ACCURACY);
  return values;
}

afterAll(() => useBackend("auto"));

const hasOpenBlas = need(
  "OpenBLAS",
  await useBackend("openblas").then(
    () => true,
    () => false,
  ),
);
const variants = ["wasm", ...(hasOpenBlas ? ["openblas"] : [])].flatMap((name) => [
  [name, false],
  [name, true],
]);

describe.each(variants)("dense kernels of %s (complex: %s)", (name, complex) => {
  beforeAll(() => useBackend(name));

  test.each(Object.entries(hardCases(complex)))(
    "QR and SVD hold on: %s",
    (_, { matrix, values }) => {
      const found = expectFactorizations(matrix);
      values?.forEach((value, index) => {
        expect(Math.abs(found[index] - value)).toBeLessThanOrEqual(ACCURACY * values[0]);
      });
    },
  );

  test("blocked factorisations hold on a large matrix", { tags: ["slow"] }, () => {
    expect(expectFactorizations(noise(660, 90, new Random(2), complex))).toHaveLength(90);
  });

  test("values that agree to rounding do not keep the SVD from ending", () => {
    const random = new Random(3);
    for (let trial = 0; trial < 4000; trial++) {
      const columns = 3 + (trial % 5);
      const basis = backend().qr(noise(columns + 3, columns, random, complex)).q;
      // Without one of its rows, all values of an orthonormal basis but one are still 1.
      const { values } = backend().svd(rowRange(basis, 0, columns + 2));
      expect(Math.abs(values[columns - 2] - 1)).toBeLessThan(ACCURACY);
    }
  });

  test("pivoted QR stops at the rank", () => {
    expect(backend().qr(hardCases(complex)["rank 5"].matrix, 1e-13).q.columns).toBe(5);
  });

  test("every operation holds on any small shape", () => {
    const size = fc.integer({ min: 1, max: 30 });
    const property = fc.property(size, size, size, fc.nat(), (rows, depth, columns, seed) => {
      const random = new Random(seed);
      const [a, b] = [noise(rows, depth, random, complex), noise(depth, columns, random, seed % 2)];
      const product = plainProduct(a, b);
      const products = [
        multiply(a, b),
        multiply(adjoint(a), transposed(b), "adjoint", "transpose"),
        multiply(transposed(a), adjoint(b), "transpose", "adjoint"),
        rowRange(backend().multiplyEach(a, stackRows([scaled(b, 2), b])), rows, 2 * rows),
      ];
      for (const found of products) expect(relativeDistance(found, product)).toBeLessThan(1e-12);

      const values = expectFactorizations(a);
      const kept = 1 + (seed % values.length);
      const { basis } = backend().dominantBasis(a, () => kept);
      const remainder = combined(a, -1, plainProduct(basis, plainProduct(adjoint(basis), a)));
      expect(euclideanNorm(remainder)).toBeCloseTo(Math.hypot(...values.slice(kept)), 11);

      const square = noise(depth, depth, random, complex);
      expect(relativeDistance(plainProduct(square, solveDense(square, b)), b)).toBeLessThan(1e-10);
      const hermitian = combined(square, 1, adjoint(square));
      const eigen = backend().hermitianEigen(hermitian);
      expectOrthonormal(eigen.vectors);
      const stretched = scaleColumns(eigen.vectors, eigen.values);
      expect(relativeDistance(plainProduct(hermitian, eigen.vectors), stretched)).toBeLessThan(
        ACCURACY,
      );
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });
});
