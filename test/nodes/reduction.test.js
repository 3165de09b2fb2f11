import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readMatrixMarket } from "../../src/io/matrix-market.js";
import { Runtime } from "../../src/index.nodejs.js";
import { example, expectNear, line, valuesOf } from "../support/graphs.js";
import {
  dot,
  factor,
  range,
  smithGramian,
  stencilMatrix,
  times,
  transpose,
} from "../support/twins.js";

const SLICOT = "../shared/data/slicot";
if (!existsSync(SLICOT))
  console.warn(
    `The tests on the SLICOT systems are skipped: they read ${SLICOT}, which is absent.`,
  );

const system = { a: "@A", b: "@B", c: "@C" };

/** The real and imaginary parts of C (i w - A)^-1 B, through a real system of twice the size. */
function response({ a, b, c }, frequency) {
  const turn = (row, sign) => a.map((_, column) => (column === row ? sign * frequency : 0));
  const negated = a.map((row) => row.map((value) => -value));
  const solve = factor([
    ...negated.map((row, index) => [...row, ...turn(index, -1)]),
    ...negated.map((row, index) => [...turn(index, 1), ...row]),
  ]);
  return transpose(b).flatMap((column) => {
    const state = solve([...column, ...column.map(() => 0)]);
    return [...times(c, state.slice(0, a.length)), ...times(c, state.slice(a.length))];
  });
}

/** The Frobenius norm of the error is at least its largest singular value, and at most root 2 times it here. */
function expectWithinBound(full, reduced, frequencies) {
  const errors = frequencies.map((frequency) => {
    const [exact, found] = [response(full, frequency), response(reduced, frequency)];
    return Math.hypot(...exact.map((value, index) => value - found[index]));
  });
  expect(Math.max(...errors)).toBeLessThanOrEqual(reduced.bound);
  expect(Math.max(...errors)).toBeGreaterThan(reduced.bound / 1000);
}

test("the rod's H2 norm and reduced model agree with dense twins", async () => {
  const a = stencilMatrix([{ min: 0, max: 4, size: 4 }], [[1, 0, 2]]);
  const { outputs, status } = await new Runtime(example("model-reduction")).run();
  expect(status).toBe("met");
  const [reachable, observable] = [
    [1, 0, 0, 0],
    [0, 0, 0, 1],
  ].map((input) => smithGramian(a, [input], 1));
  expectNear(outputs.h2.value, Math.sqrt(reachable[3][3]), 1e-6);
  expectNear(
    dot(outputs.hankel.value, outputs.hankel.value),
    dot(reachable.flat(), observable.flat()),
    1e-6,
  );
  expectWithinBound(
    { a, b: [[1], [0], [0], [0]], c: [[0, 0, 0, 1]] },
    outputs.reduced.value,
    [0, 0.3, 1, 3, 10],
  );
});

test("a rod of 2^14 points is reduced without ever being dense", async () => {
  const { reduced } = await valuesOf(
    {
      space: line(14, 0, 1, "interior"),
      A: { type: "operator", grid: "@space", terms: [{ derivative: "laplacian" }] },
      B: { type: "delta", grid: "@space", index: [4095] },
      C: { type: "delta", grid: "@space", index: [8191] },
      reduced: { type: "balancedTruncation", ...system, order: 3 },
    },
    { budget: { tolerance: 1e-4 } },
  );
  // At rest, the response is the Green's function x (1 - y), read by a delta of height n + 1.
  expectNear(response(reduced, 0)[0], 4096 * (1 - 8192 / 16385), reduced.bound, 1);
  expect(reduced.bound).toBeLessThan(20);
});

describe.skipIf(!existsSync(SLICOT))("the SLICOT systems (Chahlaoui and Van Dooren, 2002)", () => {
  test.each([
    ["heat", 4],
    ["cdplayer", 8],
  ])("%s gives its published Hankel values, and a model within its bound", async (name, order) => {
    const text = (file) => readFileSync(`${SLICOT}/${name}/${file}`, "utf8");
    const nodes = {
      A: { type: "load", file: "A.mtx" },
      B: { type: "load", file: "B.mtx", as: "columns" },
      C: { type: "load", file: "C.mtx", as: "rows" },
      hankel: { type: "hankelValues", ...system },
      reduced: { type: "balancedTruncation", ...system, order },
    };
    const { hankel, reduced } = await valuesOf(nodes, {}, { directory: `${SLICOT}/${name}` });
    const published = text("hsv.csv")
      .trim()
      .split("\n")
      .slice(1)
      .map((row) => Number(row.split(",")[1]));
    published
      .filter((value) => value > 1e-4 * published[0])
      .forEach((value, index) => expectNear(hankel[index], value, 1e-6, published[0]));

    const [a, b, c] = ["A", "B", "C"].map((file) => {
      const { rows, columns, entries } = readMatrixMarket(text(`${file}.mtx`), file);
      const dense = range(rows).map(() => Array(columns).fill(0));
      for (const [row, column, value] of entries) dense[row][column] += value;
      return dense;
    });
    expectWithinBound({ a, b, c }, reduced, [0, ...range(16).map((step) => 10 ** (step / 3 - 1))]);
  });
});
