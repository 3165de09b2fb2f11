// Decompositions and fits of data, each against a closed form.
import { expect, test } from "vitest";
import {
  expectNear,
  expectValues,
  gridOf,
  run,
  sampled,
  valuesOf,
  within,
} from "../support/graphs.js";

test("canonical finds the three products in a sum of more", async () => {
  const { outputs, nodes } = await run(
    {
      space: gridOf(["x", "y", "z"].map((name) => ({ name, size: 6 }))),
      ...sampled("u", "cos(x)*cos(2*y)*cos(3*z) + sin(x)*sin(2*y)*sin(3*z)"),
      ...sampled("v", "x*y*z / 20"),
      terms: { type: "canonical", terms: ["@u", "@v", "@u"] },
      sum: { type: "add", terms: "@terms" },
    },
    within(1e-5),
  );
  expect([outputs.sum.status, nodes.terms.terms]).toEqual(["met", 3]);
  expectValues(
    outputs.sum.value,
    (place) => {
      const [x, y, z] = [Math.floor(place / 36), Math.floor(place / 6) % 6, place % 6];
      return (
        2 *
          (Math.cos(x) * Math.cos(2 * y) * Math.cos(3 * z) +
            Math.sin(x) * Math.sin(2 * y) * Math.sin(3 * z)) +
        (x * y * z) / 20
      );
    },
    1e-5,
  );
});

test("anova gives the Sobol indices of Ishigami's function, and its terms of first order", async () => {
  const { shares, value } = await valuesOf(
    {
      space: gridOf(
        ["x", "y", "z"].map((name) => ({ name, min: "-pi", max: "pi", size: 24, points: "gauss" })),
      ),
      ...sampled("u", "sin(x) + 7*sin(y)^2 + 0.1*z^4*sin(x)"),
      shares: { type: "anova", train: "@u" },
      value: { type: "evaluate", train: "@shares.truncated", points: [[1, 2, 3]] },
    },
    { outputs: ["shares", "value"] },
  );
  const slope = 1 + (0.1 * Math.PI ** 4) / 5;
  const [first, second, joint] = [slope ** 2 / 2, 49 / 8, (0.08 * Math.PI ** 8) / 225];
  const variance = first + second + joint;
  [first, second, 0].forEach((part, axis) =>
    expectNear(shares.main[axis], part / variance, 1e-6, 1),
  );
  [first + joint, second, joint].forEach((part, axis) =>
    expectNear(shares.total[axis], part / variance, 1e-6, 1),
  );
  expectNear(value[0], slope * Math.sin(1) + 7 * Math.sin(2) ** 2, 1e-6);
});

test("transferOperator counts given transitions, and the pseudoinverse inverts", async () => {
  const files = { "moves.csv": "from,to\n0.2,0.7\n0.3,0.1\n0.8,0.9\n0.4,0.6\n" };
  const { shares, inverse } = await valuesOf(
    {
      cells: gridOf([{ name: "x", min: 0, max: 1, size: 2, points: "midpoint" }]),
      moves: { type: "load", file: "moves.csv", as: "lists" },
      P: { type: "transferOperator", grid: "@cells", transitions: "@moves" },
      shares: {
        type: "evaluate",
        train: "@P",
        indices: [
          [0, 0],
          [1, 0],
          [0, 1],
          [1, 1],
        ],
      },
      table: {
        type: "vector",
        values: [
          [1, 2],
          [3, 4],
        ],
      },
      inverse: { type: "pseudoinverse", train: "@table" },
    },
    {},
    { files },
  );
  [1 / 3, 2 / 3, 0, 1].forEach((share, place) => expectNear(shares[place], share, 1e-9, 1));
  expectValues(inverse, (place) => [-2, 1.5, 1, -0.5][place]);
});

test("a weak mode is not lost to the tolerance of the snapshots", async () => {
  const { outputs } = await run(
    {
      space: gridOf([
        { name: "x", min: 0, max: 1, size: 64 },
        { name: "k", size: 20 },
      ]),
      ...sampled("u", "0.9^k / (1 + x) + 1e-6 * 1.02^k * sin(7*x^2)"),
      ...sampled("v", "0.9^k / (1 + x) + 1e-7 * 1.02^k * sin(7*x^2)"),
      dmd: { type: "dynamicModes", train: "@u" },
      inverse: { type: "pseudoinverse", train: "@v", cutoff: 1e-10 },
      projectorTrace: { type: "inner", left: "@inverse", right: "@v" },
    },
    within(1e-2, { outputs: ["dmd.values", "projectorTrace"] }),
  );
  expect(outputs["dmd.values"].status).toBe("met");
  [1.02, 0.9].forEach((exact, index) =>
    expectNear(outputs["dmd.values"].value[index], exact, 1e-2),
  );
  expectNear(outputs.projectorTrace.value, 2, 1e-2);
});

test.each([{ type: "sparseQuadrature", level: 2 }, { type: "functional" }])(
  "$type does not read between the components of a vector",
  async (reader) => {
    const { outputs } = await run({
      space: gridOf([{ name: "x", min: 0, max: 1, size: 4 }]),
      f: { type: "sampler", grid: "@space", formulas: ["x", "x^2"] },
      read: { ...reader, function: "@f" },
    });
    expect(outputs.read.failure.message).toMatch(/"component"/);
  },
);

test("transferOperator says how many paths lie outside its grid", async () => {
  const { warnings } = await run(
    {
      cells: gridOf([{ name: "x", min: 0, max: 1, size: 2, points: "midpoint" }]),
      moves: { type: "load", file: "moves.csv", as: "lists" },
      P: { type: "transferOperator", grid: "@cells", transitions: "@moves" },
    },
    {},
    { files: { "moves.csv": "0.2,0.7\n0.7,3\n-1,0.2\n" } },
  );
  expect(warnings.map(({ message }) => message)).toEqual([
    expect.stringMatching(/^2 of its 3 paths/),
  ]);
});
