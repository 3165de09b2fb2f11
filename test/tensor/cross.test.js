import { describe, expect, test } from "vitest";
import { crossCanonical } from "../../src/tensor/cross/canonical.js";
import { factorPartially } from "../../src/tensor/pivoting/factor-partially.js";
import { combined, largestPart } from "../../src/tensor/dense/entries.js";
import { matrixFrom, pickRows } from "../../src/tensor/dense/matrix.js";
import { Random } from "../../src/tensor/random.js";
import { addTrains } from "../../src/tensor/train/algebra.js";
import { entriesAt, pointsOf } from "../../src/tensor/train/read.js";
import { ranksOf } from "../../src/tensor/train/train.js";
import { denseOf, noise, noiseTrain, plainProduct, relativeDistance } from "../support/dense.js";

describe("partial LU", () => {
  test("takes the pivots of the Hilbert matrix in their exact order", () => {
    const { pivotRows, pivotColumns, pivots } = factorPartially(
      matrixFrom(8, 8, (i, j) => 1 / (i + j + 1)),
      { tolerance: 1e-14 },
    );
    expect([pivotRows, pivotColumns]).toEqual(Array(2).fill([0, 2, 7, 1, 4, 3, 6, 5]));
    [1, 45 / 4, 3840 / 49, 432, 11025, 1355200, 15107092, 4249941696].forEach((inverse, index) =>
      expect(pivots[index] * inverse).toBeCloseTo(1, 6),
    );
  });

  test.each(["full", "rook", "blockRook"])(
    "reveals the rank of a complex matrix by %s search",
    (search) => {
      const random = new Random(1);
      const matrix = plainProduct(noise(150, 7, random, true), noise(7, 140, random, true));
      const skeleton = factorPartially(matrix, { tolerance: 1e-12, search });
      expect(skeleton.pivotRows).toHaveLength(7);
      expect(
        relativeDistance(
          plainProduct(skeleton.interpolator(), pickRows(matrix, skeleton.pivotRows)),
          matrix,
        ),
      ).toBeLessThan(1e-13);
    },
  );
});

test("the CI-canonical form compresses in the largest entry, and is exact at its last pivots", () => {
  const random = new Random(2);
  const [large, small] = [3, 2].map((rank) => noiseTrain(Array(9).fill(2), rank, random));
  const train = addTrains([large, large, small], [1, 1, 1e-9]);
  expect(Math.max(...ranksOf(crossCanonical(train, { tolerance: 1e-14 }).train))).toBe(5);

  const { train: cut, pivots } = crossCanonical(train, { tolerance: 1e-6 });
  expect(Math.max(...ranksOf(cut))).toBe(3);
  expect(largestPart(combined(denseOf(cut), -1, denseOf(train)))).toBeLessThan(
    1e-6 * largestPart(denseOf(train)),
  );
  const points = pointsOf(pivots.at(-1));
  expect(relativeDistance(entriesAt(cut, points), entriesAt(train, points))).toBeLessThan(1e-13);
});
