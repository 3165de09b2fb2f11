import fc from "fast-check";
import { expect, test } from "vitest";
import { planFor, SparseLu } from "../../src/tensor/sparse/lu.js";
import { patternOf } from "../../src/tensor/sparse/matrix.js";
import { drain } from "../../src/tensor/steps.js";
import { randomFrom } from "../../trust/support.js";
import { range, times, transpose } from "../support/twins.js";

test("sparse elimination solves a system and its transpose, with or without a diagonal", () => {
  const solves = (seed, pairs, hasDiagonal) => {
    const { uniform, below } = randomFrom(seed);
    const order = 2 * pairs;
    const matrix = range(order).map(() => Array(order).fill(0));
    for (const row of range(order)) {
      matrix[row][hasDiagonal ? row : (row + pairs) % order] = 3;
      for (const _ of range(2)) matrix[row][(row + below(9)) % order] += uniform() - 0.5;
    }
    const entries = range(order).flatMap((i) =>
      range(order).flatMap((j) => (matrix[i][j] || matrix[j][i] ? [[i, j]] : [])),
    );
    const pattern = patternOf(
      order,
      entries.map(([i]) => i),
      entries.map(([, j]) => j),
    );
    const re = Float64Array.from(entries, ([i, j]) => matrix[i][j]);
    const factors = drain(SparseLu.of({ ...pattern, re, im: null }, planFor(pattern)));
    const wanted = range(order).map(uniform);
    for (const adjoint of [false, true]) {
      const side = Float64Array.from(times(adjoint ? transpose(matrix) : matrix, wanted));
      const found = factors.solve({ rows: order, columns: 1, re: side, im: null }, adjoint).re;
      expect(Math.hypot(...wanted.map((value, row) => value - found[row]))).toBeLessThan(1e-7);
    }
  };
  fc.assert(fc.property(fc.nat(), fc.integer({ min: 1, max: 150 }), fc.boolean(), solves), {
    seed: 1,
    numRuns: 30,
  });
});
