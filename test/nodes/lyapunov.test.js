import { describe, expect, test } from "vitest";
import { Runtime } from "../../src/index.nodejs.js";
import { gridValues } from "../../src/tensor/index.js";
import { asGridTrain } from "../../src/tensor/operator/operator.js";
import { relativeDistance } from "../support/dense.js";
import { example, expectNear, gridOf, run, sampled, valuesOf, within } from "../support/graphs.js";
import {
  dominantPair,
  meshOf,
  momentsOf,
  smithGramian,
  stencilMatrix,
  times,
  transpose,
} from "../support/twins.js";

const square = (bits, min = -1, max = 1) =>
  ["x", "y"].map((name) => ({ name, min, max, bits, points: "interior" }));
const entriesOf = (operator) => gridValues(asGridTrain(operator));

test("the million-state Gramian has the reference trace and eigenvalues", async () => {
  const { outputs, status } = await new Runtime(example("gramian")).run();
  expect(status).toBe("met");
  expectNear(outputs.energy.value, 14451.587512, 1e-6);
  [6048.2438916, 4070.1484141, 2206.0838587].forEach((value, index) =>
    expectNear(outputs["modes.values"].value[index], value, 1e-6, 6048),
  );
});

describe("convection-diffusion on 16 x 16 points", () => {
  const axes = square(4);
  const matrix = stencilMatrix(axes, [
    [1, 0, 2],
    [1, 1, 2],
    [6, 0, 1],
    [-2, 1, 1],
  ]);
  const inputs = [
    meshOf(axes).map(([x, y]) => Math.exp(x - y * y)),
    meshOf(axes).map((_, index) => (index === 83 ? 8.5 ** 2 : 0)),
  ];
  const system = (order) => ({
    space: gridOf(axes, order),
    A: {
      type: "operator",
      grid: "@space",
      terms: [
        { derivative: "laplacian" },
        { coefficient: 6, derivative: { x: 1 } },
        { coefficient: -2, derivative: { y: 1 } },
      ],
    },
    ...sampled("smooth", "exp(x - y^2)"),
    point: { type: "delta", grid: "@space", index: [5, 3] },
  });
  const exact = smithGramian(matrix, inputs, 90);

  test.each([
    ["exponential", "serial"],
    ["exponential", "interleaved"],
    ["adi", "serial"],
    ["sweep", "fused"],
    ["dense", "serial"],
  ])("agrees with a dense solve by the method %s in %s order", async (method, order) => {
    const { outputs, nodes } = await run(
      {
        ...system(order),
        W: { type: "lyapunov", a: "@A", b: ["@smooth", "@point"], method },
        Wb: { type: "apply", operator: "@W", train: "@smooth" },
      },
      within(1e-6, { outputs: ["W", "Wb"] }),
    );
    const distance = relativeDistance(entriesOf(outputs.W.value), exact.flat());
    expect([outputs.W.status, outputs.Wb.status, nodes.W.method]).toEqual(["met", "met", method]);
    expect(distance).toBeLessThan(Math.min(1e-6, 3 * outputs.W.relativeError));
    expect(relativeDistance(gridValues(outputs.Wb.value), times(exact, inputs[0]))).toBeLessThan(
      1e-6,
    );
  });

  test("solves the dual equation", async () => {
    const { W } = await valuesOf(
      { ...system(), W: { type: "lyapunov", a: "@A", b: "@point", dual: true } },
      { outputs: ["W"] },
    );
    expect(
      relativeDistance(entriesOf(W), smithGramian(transpose(matrix), [inputs[1]], 90).flat()),
    ).toBeLessThan(1e-6);
  });
});

test.each(["dense", "sweep"])("a full-rank Q gives an MPO by the method %s", async (method) => {
  const axes = square(2);
  const terms = [{ derivative: "laplacian" }, { coefficient: "3*y", derivative: { x: 1 } }];
  const { W } = await valuesOf({
    space: gridOf(axes),
    A: { type: "operator", grid: "@space", terms },
    Q: { type: "operator", grid: "@space", terms: [{}] },
    W: { type: "lyapunov", a: "@A", q: "@Q", method },
  });
  const matrix = stencilMatrix(axes, [
    [1, 0, 2],
    [1, 1, 2],
    [(_, y) => 3 * y, 0, 1],
  ]);
  expect(W.layout).toBe("paired");
  expect(
    relativeDistance(entriesOf(W), smithGramian(matrix, stencilMatrix(axes, [[1]]), 15).flat()),
  ).toBeLessThan(1e-6);
});

test("a complex A has the Gramian of its closed form", async () => {
  const { W } = await valuesOf({
    A: {
      type: "matrix",
      values: [
        ["-1 + 2*im", 0],
        [0, "-3 - im"],
      ],
    },
    b: { type: "vector", values: [1, "im"] },
    W: { type: "lyapunov", a: "@A", b: "@b" },
  });
  // W_ij = -b_i conj(b_j) / (a_i + conj(a_j))
  expect(
    relativeDistance(entriesOf(W), [
      0.5,
      { re: 3 / 25, im: -4 / 25 },
      { re: 3 / 25, im: 4 / 25 },
      1 / 6,
    ]),
  ).toBeLessThan(1e-12);
});

test.each([
  [2, [{ coefficient: 6 }]],
  [10, [{ coefficient: 6 }]],
  [5, [{ coefficient: "30*exp(-4*(x - y)^2)" }]],
  [5, [{ coefficient: 9 }, { coefficient: "2*y", derivative: { x: 1 } }]],
])("an unstable A is refused at %i bits (%#)", async (bits, terms) => {
  const { outputs } = await run({
    space: gridOf(square(bits)),
    A: { type: "operator", grid: "@space", terms: [{ derivative: "laplacian" }, ...terms] },
    b: { type: "delta", grid: "@space", index: [1, 1] },
    W: { type: "lyapunov", a: "@A", b: "@b" },
  });
  expect(outputs.W.failure.message).toContain('node "W": A is not stable');
});

describe("the chain of all seven core nodes", () => {
  test("agrees with a dense twin", async () => {
    const axes = square(4, -3, 3);
    const density = meshOf(axes).map(([x, y]) =>
      Math.exp(-((x + 1) ** 2 + (y - x / 2) ** 2) / 0.5),
    );
    const source = times(stencilMatrix(axes, [[1], [0.01, 0, 2], [0.01, 1, 2]]), density);
    const mode = dominantPair(
      smithGramian(
        stencilMatrix(axes, [
          [1, 0, 2],
          [1, 1, 2],
          [-2, 0, 1],
        ]),
        [source],
        10,
      ),
    );
    const twin = momentsOf(axes, mode.vector);

    const { outputs, status } = await new Runtime(example("leading-mode", { bits: 4 })).run();
    expect(status).toBe("met");
    expectNear(outputs["modes.values"].value[0], mode.value, 1e-6);
    for (const field of ["mass", "mean", "covariance"]) {
      expect(
        relativeDistance([outputs.spread.value[field]].flat(2), [twin[field]].flat(2)),
      ).toBeLessThan(1e-6);
    }
  });

  test("gives the same numbers from code and from JSON", async () => {
    const [{ graph }, library] = await Promise.all([
      import("../../examples/leading-mode.js"),
      import("ttflow"),
    ]);
    graph.set("bits", 4);
    const fromCode = await new library.Runtime(graph).get("spread");
    expect(fromCode).toEqual(await new Runtime(example("leading-mode", { bits: 4 })).get("spread"));
  });
});
