import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { axisRule, coordinate, createAxis, nearestIndex } from "../../src/tensor/grid/axis.js";
import { createGrid, toDigits, toIndices } from "../../src/tensor/grid/grid.js";
import { fromGridValues, gridValues, relayout, requantized } from "../../src/tensor/grid/layout.js";
import { Random } from "../../src/tensor/random.js";
import { drain } from "../../src/tensor/steps.js";
import { noise, relativeDistance } from "../support/dense.js";
import { dot, range } from "../support/twins.js";

describe("axes", () => {
  test("an index survives the trip through its coordinate", () => {
    const axis = createAxis({ name: "x", min: 0.1, max: 1, bits: 10 });
    expect(range(1024).map((index) => Number(nearestIndex(axis, coordinate(axis, index))))).toEqual(
      range(1024),
    );
  });

  test.each([
    ["gauss", 15, 29],
    ["kronrod", 15, 23],
    ["kronrod", 21, 31],
    ["chebyshev", 17, 17],
    ["fejer", 12, 11],
  ])("%s with %i points ascends and is exact to degree %i", (points, size, degree) => {
    const { nodes, weights } = axisRule(createAxis({ name: "x", min: 0, max: 1, size, points }));
    expect([...nodes]).toEqual([...nodes].sort((a, b) => a - b));
    for (const power of range(degree + 1))
      expect(
        dot(
          weights,
          nodes.map((x) => x ** power),
        ) *
          (power + 1),
      ).toBeCloseTo(1, 13);
  });

  test("indices past 2^53 keep every digit", () => {
    const grid = createGrid(
      [
        { name: "x", bits: 70 },
        { name: "y", bits: 3 },
      ],
      "fused",
    );
    const indices = [2n ** 69n + 12345n, 5n];
    expect(toIndices(grid, toDigits(grid, indices))).toEqual(indices);
  });
});

test("values survive any change of layout", () => {
  const layout = fc.tuple(fc.boolean(), fc.constantFrom("serial", "interleaved", "fused"));
  const bits = fc.array(fc.integer({ min: 1, max: 3 }), { minLength: 1, maxLength: 3 });
  const property = fc.property(bits, layout, layout, fc.nat(), (counts, from, to, seed) => {
    const plain = createGrid(counts.map((count, axis) => ({ name: `x${axis}`, bits: count })));
    const values = noise(1, 2 ** counts.reduce((a, b) => a + b), new Random(seed), seed % 2);
    const train = fromGridValues(requantized(plain, ...from), values, { tolerance: 0 }).value;
    for (const tolerance of [1e-13, 0.3]) {
      const { value, error } = drain(relayout(train, requantized(plain, ...to), { tolerance }));
      expect(relativeDistance(values, gridValues(value))).toBeLessThanOrEqual(error + 1e-14);
      expect(error).toBeLessThan(1.4 * tolerance);
    }
  });
  fc.assert(property, { seed: 4, numRuns: 80 });
});
