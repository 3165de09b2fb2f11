// Products, broadcasts and integral transforms, each against a closed form or plain loops.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import {
  bits,
  expectNear,
  expectValues,
  faultsOf,
  gridOf,
  sampled,
  valuesOf,
} from "../support/graphs.js";
import { range } from "../support/twins.js";

test("matrixProduct multiplies each matrix of a batch, in any order of the sites", () =>
  fc.assert(
    fc.asyncProperty(
      fc.constantFrom("serial", "interleaved", "fused"),
      fc.integer({ min: 1, max: 9 }),
      async (order, k) => {
        const { product } = await valuesOf({
          space: gridOf(bits(2, "a", "b", "c"), order),
          ...sampled("A", `a + ${k}*b*c`),
          ...sampled("B", `1 / (1 + a + 2*b + ${k}*c)`),
          product: { type: "matrixProduct", left: "@A", right: "@B", rows: "a", columns: "b" },
        });
        expectValues(product, (place) => {
          const [a, b, c] = [place >> 4, (place >> 2) & 3, place & 3];
          return range(4).reduce(
            (total, j) => total + (a + k * j * c) / (1 + j + 2 * b + k * c),
            0,
          );
        });
      },
    ),
    { seed: 1, numRuns: 8 },
  ));

describe("broadcast", () => {
  const nodes = (rename, count = 2) => ({
    space: gridOf(bits(count, "x")),
    wide: gridOf(bits(2, "x", "y"), "interleaved"),
    ...sampled("u", "1 + x^2"),
    spread: { type: "broadcast", train: "@u", grid: "@wide", rename },
  });

  test("spreads a train, under its own name or another", async () => {
    expectValues((await valuesOf(nodes())).spread, (place) => 1 + (place >> 2) ** 2);
    expectValues((await valuesOf(nodes({ x: "y" }))).spread, (place) => 1 + (place & 3) ** 2);
  });

  test("refuses an axis of another size", () =>
    expect(faultsOf(nodes(undefined, 3))).toMatch(/axis "x" does not match/));
});

test("integralOperator integrates against its kernel, and adjoint turns it round", async () => {
  const axis = (name) => ({ name, min: 0, max: 1, size: 4, points: "gauss" });
  const { image, entry } = await valuesOf({
    plane: gridOf([axis("x"), axis("y")]),
    space: gridOf([axis("x")]),
    ...sampled("kernel", "x + y^2", "@plane"),
    ...sampled("u", "x"),
    K: { type: "integralOperator", kernel: "@kernel" },
    moved: { type: "apply", operator: "@K", train: "@u" },
    image: { type: "evaluate", train: "@moved", points: [[0.3]] },
    turned: { type: "adjoint", operator: "@K" },
    gap: { type: "add", terms: ["@K", "@turned"], weights: [1, -1] },
    entry: {
      type: "evaluate",
      train: "@gap",
      indices: [
        [0, 1],
        [1, 0],
      ],
    },
  });
  expectNear(image[0], 0.3 / 2 + 1 / 4, 1e-9);
  expectNear(entry[0], -entry[1], 1e-9);
});

test.each([{ bits: 6 }, { size: 20 }])(
  "sineTransform is the sum that it states, on %j",
  async (size) => {
    const count = size.size ?? 64;
    const { waves } = await valuesOf({
      space: gridOf([{ name: "x", ...size }]),
      ...sampled("u", "1 / (1 + x)"),
      waves: { type: "sineTransform", train: "@u" },
    });
    expectValues(waves, (k) =>
      range(count).reduce(
        (total, m) =>
          total +
          (Math.sqrt(2 / count) * Math.sin((Math.PI * (k + 0.5) * (m + 0.5)) / count)) / (1 + m),
        0,
      ),
    );
  },
);

test("hankelTransform takes a Gaussian to a Gaussian, and back", async () => {
  const { first, value } = await valuesOf({
    space: gridOf([{ name: "r", min: 0, max: 5, size: 48, points: "bessel" }]),
    ...sampled("u", "exp(-r^2)"),
    waves: { type: "hankelTransform", train: "@u" },
    first: { type: "evaluate", train: "@waves", indices: [[0]] },
    back: { type: "hankelTransform", train: "@waves", inverse: true },
    value: { type: "evaluate", train: "@back", points: [[0.7]] },
  });
  expectNear(first[0], Math.PI * Math.exp(-((2.404825557695773 / 5) ** 2) / 4), 1e-6);
  expectNear(value[0], Math.exp(-0.49), 1e-6);
});
