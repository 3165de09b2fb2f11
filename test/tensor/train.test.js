import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { combined, entry, listEntries } from "../../src/tensor/dense/entries.js";
import { asMatrix } from "../../src/tensor/dense/matrix.js";
import { indexGrid } from "../../src/tensor/grid/grid.js";
import { actionOnEntries } from "../../src/tensor/operator/on-entries.js";
import {
  operatorMatrix,
  pairedOperator,
  splitOperator,
  toPaired,
} from "../../src/tensor/operator/operator.js";
import { Random } from "../../src/tensor/random.js";
import { times } from "../../src/tensor/scalar.js";
import { drain } from "../../src/tensor/steps.js";
import { addTrains, dot, joinColumns } from "../../src/tensor/train/algebra.js";
import { compress, sumTrains } from "../../src/tensor/train/compress.js";
import { fromDense, toDense } from "../../src/tensor/train/dense.js";
import { largestEntrySize } from "../../src/tensor/train/draw.js";
import {
  appliedCore,
  composedCore,
  formed,
  lazyProduct,
  mirroredLazy,
  pointwiseCore,
} from "../../src/tensor/train/lazy.js";
import {
  logNorm,
  orthogonalizeRight,
  orthonormalStart,
  trainNorm,
} from "../../src/tensor/train/orthogonalize.js";
import {
  constantTrain,
  largestRank,
  mirrored,
  ranksOf,
  realPartOf,
  scaleTrain,
} from "../../src/tensor/train/train.js";
import { truncate } from "../../src/tensor/train/truncate.js";
import { denseOf, noiseTrain, plainProduct, relativeDistance } from "../support/dense.js";

const cases = fc.record({
  sizes: fc.array(fc.integer({ min: 1, max: 3 }), { minLength: 1, maxLength: 5 }),
  rank: fc.integer({ min: 1, max: 4 }),
  complex: fc.boolean(),
  seed: fc.nat(),
});

function forRandomTrains(check) {
  const property = fc.property(cases, ({ sizes, rank, complex, seed }) => {
    const random = new Random(seed);
    const make = (shape = sizes) => noiseTrain(shape, rank, random, complex);
    check({
      sizes,
      make,
      makeOperator: () => pairedOperator(indexGrid(sizes), make(sizes.map((size) => size * size))),
    });
  });
  fc.assert(property, { seed: 2, numRuns: 60 });
}

const expectEqualTo = (train, expected) =>
  expect(relativeDistance(denseOf(train), expected)).toBeLessThan(1e-12);

describe("train algebra agrees with dense arrays", () => {
  test("in sums, real parts and inner products", () =>
    forRandomTrains(({ make }) => {
      const [a, b, weight] = [make(), scaleTrain(make(), 1e3), { re: 0.5, im: -2 }];
      const [x, y] = [denseOf(a), denseOf(b)];
      expect(relativeDistance(toDense(b), y)).toBeLessThan(1e-13);
      expectEqualTo(addTrains([a, b], [1, weight]), combined(x, weight, y));
      expectEqualTo(realPartOf(a), { re: x.re, im: null });
      const conjugate = { ...asMatrix(x, 1), im: x.im?.map((value) => -value) };
      expect(
        relativeDistance([dot(a, b)], plainProduct(conjugate, asMatrix(y, y.re.length))),
      ).toBeLessThan(1e-10);
    }));

  test("in products, from either end", () =>
    forRandomTrains(({ make, makeOperator }) => {
      const [a, b, first, second] = [make(), make(), makeOperator(), makeOperator()];
      const [x, y, matrix] = [denseOf(a), denseOf(b), operatorMatrix(first)];
      for (const form of [formed, (lazy) => mirrored(formed(mirroredLazy(lazy)))]) {
        expectEqualTo(
          form(lazyProduct(a, b, pointwiseCore)),
          listEntries(x).map((value, index) => times(value, entry(y, index))),
        );
        expectEqualTo(
          form(lazyProduct(first, a, appliedCore)),
          plainProduct(matrix, asMatrix(x, matrix.rows)),
        );
        const composed = pairedOperator(first.grid, form(lazyProduct(first, second, composedCore)));
        expect(
          relativeDistance(operatorMatrix(composed), plainProduct(matrix, operatorMatrix(second))),
        ).toBeLessThan(1e-12);
      }
    }));

  test.each([
    ["full", () => true],
    ["banded", (row, column) => column === row || column === row + 1],
    ["diagonal", (row, column) => column === row],
  ])("in the action of a %s operator on all entries", (_, isKept) =>
    forRandomTrains(({ sizes, make, makeOperator }) => {
      const operator = makeOperator();
      operator.cores.forEach(({ re, im, size, right }, site) => {
        for (const place of re.keys()) {
          const pair = Math.floor(place / right) % size;
          if (isKept(Math.floor(pair / sizes[site]), pair % sizes[site])) continue;
          for (const plane of im ? [re, im] : [re]) plane[place] = 0;
        }
      });
      const matrix = operatorMatrix(operator);
      const vector = asMatrix(denseOf(make()), matrix.rows);
      expect(
        relativeDistance(actionOnEntries(operator).apply(vector), plainProduct(matrix, vector)),
      ).toBeLessThan(1e-12);
    }),
  );

  test("in both layouts of an operator", () =>
    forRandomTrains(({ sizes, make }) => {
      const [row, column] = [make(), make()];
      const split = splitOperator(
        indexGrid(sizes),
        joinColumns([row, row]),
        joinColumns([column, column]),
      );
      const outer = plainProduct(
        asMatrix(denseOf(scaleTrain(row, 2)), denseOf(row).re.length),
        asMatrix(denseOf(column), 1),
      );
      expect(relativeDistance(operatorMatrix(split), outer)).toBeLessThan(1e-12);
      expect(relativeDistance(operatorMatrix(toPaired(split)), outer)).toBeLessThan(1e-12);
    }));
});

describe("rounding", () => {
  test("stays within its tolerance, and its bound holds", () =>
    forRandomTrains(({ sizes, make }) => {
      const train = addTrains([make(), make(), make()], [1, 1e-2, 1e-5]);
      for (const tolerance of [0.3, 1e-3, 1e-9]) {
        for (const { value, error } of [
          truncate(train, { tolerance }),
          fromDense(denseOf(train), sizes, { tolerance }),
        ]) {
          expect(error).toBeLessThanOrEqual(tolerance);
          expect(relativeDistance(denseOf(train), denseOf(value))).toBeLessThanOrEqual(
            error + 1e-15,
          );
        }
      }
    }));

  test("under a cap, reports a bound that covers the true distance and is tight", () => {
    const train = noiseTrain(Array(12).fill(2), 4, new Random(14));
    const { value, error, stop } = truncate(train, { tolerance: 1e-12, maxRank: 2 });
    const distance = relativeDistance(denseOf(train), denseOf(value));
    expect([largestRank(value), stop]).toEqual([2, "maxRank"]);
    expect(error).toBeGreaterThanOrEqual(distance);
    expect(error).toBeLessThan(distance * (1 + 1e-9));
  });

  test("sees singular values far below the root of the rounding error", () => {
    const random = new Random(3);
    const parts = [1, 2].map(() => noiseTrain(Array(10).fill(2), 2, random));
    expect(largestRank(truncate(addTrains(parts, [1, 1e-11]), { tolerance: 1e-13 }).value)).toBe(4);
  });

  test("takes a zero train to rank 1", () => {
    const { value, error } = truncate(
      scaleTrain(noiseTrain(Array(6).fill(2), 3, new Random(1)), 0),
      { tolerance: 1e-8 },
    );
    expect([largestRank(value), error, trainNorm(value)]).toEqual([1, 0, 0]);
  });

  test.each([400, 1000])("keeps working on %i sites", (sites) => {
    const ones = constantTrain(Array(sites).fill(10), 1);
    const { value } = truncate(addTrains([ones, ones]), { tolerance: 1e-10 });
    expect(largestRank(value)).toBe(1);
    expect(logNorm(value)).toBeCloseTo(1 + (sites / 2) * Math.log2(10), 9);
    expect(trainNorm(ones) / 1e200).toBeCloseTo(sites === 400 ? 1 : Infinity, 12);
  });
});

describe("a product that is never formed", () => {
  const random = new Random(5);
  const sizes = Array(14).fill(2);
  const graded = () =>
    addTrains(
      [0, 1, 2, 3, 4].map(() => noiseTrain(sizes, 3, random)),
      [1, 1e-2, 1e-4, 1e-6, 1e-8],
    );
  const lazy = lazyProduct(graded(), graded(), pointwiseCore);
  const exact = toDense(formed(lazy));

  test.each(["fit", "zipUp", "auto"])(
    "meets its tolerance by %s, with a fair estimate",
    (method) => {
      const { value, error, stop } = drain(
        compress(lazy, { tolerance: 1e-5, maxRank: 128, method }),
      );
      const distance = relativeDistance(toDense(value), exact);
      expect(stop).toBe("converged");
      expect(distance).toBeLessThan(1e-5);
      expect(error / distance).toBeGreaterThan(0.8);
      expect(error / distance).toBeLessThan(10);
    },
  );

  test("comes near the optimal rounding under a cap", () => {
    const { value, error, stop } = drain(compress(lazy, { tolerance: 1e-12, maxRank: 12 }));
    const distance = relativeDistance(toDense(value), exact);
    expect([Math.max(...ranksOf(value)), stop]).toEqual([12, "maxRank"]);
    expect(distance).toBeLessThan(
      1.05 * truncate(formed(lazy), { tolerance: 0, maxRank: 12 }).discarded,
    );
    expect(error).toBeGreaterThan(distance / 2);
  });

  test("sums many terms", () => {
    const basis = [1, 2, 3].map(() => noiseTrain(sizes, 3, random, true));
    const terms = Array.from({ length: 30 }, (_, index) =>
      scaleTrain(basis[index % 3], 2 ** index),
    );
    const { value } = drain(
      sumTrains(
        terms,
        terms.map((_, index) => 2 ** -index),
        { tolerance: 1e-10, maxRank: 40 },
      ),
    );
    expect(largestRank(value)).toBe(9);
    expect(relativeDistance(toDense(value), toDense(addTrains(basis, [10, 10, 10])))).toBeLessThan(
      1e-10,
    );
  });
});

test("cores that are orthonormal already are used as they are", { tags: ["slow"] }, () => {
  const noisy = noiseTrain([16, 16, 16, 16], 130, new Random(3), true);
  const train = mirrored(orthogonalizeRight(noisy));
  const bent = { ...train.cores[1], re: train.cores[1].re.with(5, 0.5) };
  const spoiled = { ...train, cores: train.cores.with(1, bent) };
  expect([noisy, train, spoiled].map(orthonormalStart)).toEqual([0, 3, 1]);
  for (const each of [train, spoiled]) {
    const { re, im } = denseOf(each);
    const sizes = re.map((value, index) => Math.hypot(value, im?.[index] ?? 0));
    const norm = Math.sqrt(sizes.reduce((total, size) => total + size ** 2, 0));
    expect(trainNorm(each) / norm).toBeCloseTo(1, 12);
    const share = largestEntrySize(each) / sizes.reduce((a, b) => Math.max(a, b));
    expect(share).toBeGreaterThan(0.6);
    expect(share).toBeLessThan(1 + 1e-12);
  }
});
