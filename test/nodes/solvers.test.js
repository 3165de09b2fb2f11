import { describe, expect, test } from "vitest";
import { Runtime } from "../../src/index.nodejs.js";
import { gridValues } from "../../src/tensor/index.js";
import { asGridTrain } from "../../src/tensor/operator/operator.js";
import { Random } from "../../src/tensor/random.js";
import { relativeDistance } from "../support/dense.js";
import {
  example,
  expectNear,
  gridOf,
  line,
  run,
  sampled,
  valuesOf,
  within,
} from "../support/graphs.js";
import { factor, meshOf, range, smithGramian, stencilMatrix } from "../support/twins.js";

const operator = (terms, boundary) => ({ type: "operator", grid: "@space", terms, boundary });
const negativeLaplacian = { coefficient: -1, derivative: "laplacian" };

describe("solve", () => {
  const axes = [
    { name: "x", min: 0, max: 1, bits: 5, points: "interior" },
    { name: "y", min: 0, max: 1, bits: 4, points: "interior" },
  ];
  const rhs = meshOf(axes).map(([x, y]) => 1 / (1 + x + y));

  test.each([
    ["amen", 4],
    ["dmrg", 4],
    ["gmres", 4],
    ["bicgstab", 4],
    ["cg", 0],
    ["greedy", 4],
    ["dense", 4],
  ])("by %s matches a dense twin, with a fair error", async (method, wind) => {
    const A = operator([
      negativeLaplacian,
      { coefficient: `${wind}*y`, derivative: { x: 1 } },
      { coefficient: "9*x*y" },
    ]);
    const { outputs, nodes } = await run({
      space: gridOf(axes),
      A,
      ...sampled("b", "1/(1 + x + y)"),
      u: { type: "solve", operator: "@A", rhs: "@b", method },
    });
    const exact = factor(
      stencilMatrix(axes, [
        [-1, 0, 2],
        [-1, 1, 2],
        [(_, y) => wind * y, 0, 1],
        [(x, y) => 9 * x * y],
      ]),
    )(rhs);
    expect([outputs.u.status, nodes.u.method]).toEqual(["met", method]);
    expect(relativeDistance(gridValues(outputs.u.value), exact)).toBeLessThan(
      Math.min(1e-6, 2 * outputs.u.relativeError),
    );
  });

  test("by als keeps its rank, and reports what that costs", async () => {
    const u = { type: "solve", operator: "@A", rhs: "@b", method: "als", rank: 4 };
    const { outputs, nodes } = await run(
      {
        space: gridOf(axes),
        A: operator([negativeLaplacian]),
        ...sampled("b", "1/(1 + x + y)"),
        u,
      },
      within(1e-5),
    );
    const distance = relativeDistance(
      gridValues(outputs.u.value),
      factor(
        stencilMatrix(axes, [
          [-1, 0, 2],
          [-1, 1, 2],
        ]),
      )(rhs),
    );
    expect([outputs.u.status, Math.max(...nodes.u.ranks)]).toEqual(["met", 4]);
    expect(Math.abs(Math.log10(nodes.u.rankError / distance))).toBeLessThan(0.6);
  });

  test("by greedy terms is limited when they run out", async () => {
    const { outputs, nodes } = await run({
      space: gridOf(axes),
      A: operator([negativeLaplacian]),
      ...sampled("b", "1/(1 + x + y)"),
      u: {
        type: "solve",
        operator: "@A",
        rhs: "@b",
        method: "greedy",
        refit: "last",
        maxIterations: 3,
      },
    });
    expect([outputs.u.limitedBy.cause, nodes.u.iterations]).toEqual(["iterations", 3]);
  });

  test("takes a preconditioner of the user's own", async () => {
    const nodes = {
      space: line(10, 0, 1, "interior"),
      A: operator([{ coefficient: "-(1 + 99*x^2)", derivative: "laplacian" }]),
      L: operator([negativeLaplacian]),
      D: operator([{ coefficient: "1/(1 + 99*x^2)" }]),
      ...sampled("b", "1 + 99*x^2"),
      u: {
        type: "solve",
        operator: "@A",
        rhs: "@b",
        method: "gmres",
        preconditionerFactors: ["@L", "@D"],
        inverted: [true, false],
      },
    };
    const report = await run(nodes);
    expect(report.nodes.u.iterations).toBeLessThanOrEqual(2);
    expect(
      relativeDistance(
        gridValues(report.outputs.u.value),
        range(1024).map((index) => ((index + 1) * (1024 - index)) / 2 / 1025 ** 2),
      ),
    ).toBeLessThan(1e-6);
  });

  test("gives Poisson's integral on a billion points", async () => {
    const { value, status } = await new Runtime(example("poisson")).get("integral");
    expect(status).toBe("met");
    expectNear(value, 0.0201683849397, 1e-8);
  });

  test("converges on a complex, indefinite system", async () => {
    const nodes = {
      space: line(12, 0, 1, "interior"),
      A: operator([{ derivative: "laplacian" }, { coefficient: "400 + im" }]),
      ...sampled("b", "1"),
      u: { type: "solve", operator: "@A", rhs: "@b" },
    };
    const { u } = await valuesOf(nodes);
    // The sine series of the constant, divided by the stencil's eigenvalues.
    const exact = (index) =>
      range(2048).reduce(
        (total, half) => {
          const angle = (Math.PI * (2 * half + 1)) / 4097;
          const [weight, re] = [
            ((2 / 4097) * Math.sin(angle * (index + 1))) / Math.tan(angle / 2),
            400 - (2 * 4097 * Math.sin(angle / 2)) ** 2,
          ];
          return {
            re: total.re + (weight * re) / (re * re + 1),
            im: total.im - weight / (re * re + 1),
          };
        },
        { re: 0, im: 0 },
      );
    const { re, im } = gridValues(u);
    const places = range(16).map((step) => 255 * step + 7);
    expect(
      relativeDistance(
        places.map((index) => ({ re: re[index], im: im[index] })),
        places.map(exact),
      ),
    ).toBeLessThan(1e-6);
  });

  test("finds the mode that a trace in the right side excites near its resonance", async () => {
    const level = (k) => 2 * (66 * Math.sin((Math.PI * k) / 66)) ** 2;
    const shift = level(2) * (1 + 1e-6);
    const square = ["x", "y"].map((name) => ({
      name,
      min: 0,
      max: 1,
      bits: 5,
      points: "interior",
    }));
    const { u } = await valuesOf(
      {
        space: gridOf(square),
        A: operator([negativeLaplacian, { coefficient: -shift }]),
        ...sampled("b", "sin(pi*x)*sin(pi*y) + 1e-7*sin(2*pi*x)*sin(2*pi*y)"),
        u: { type: "solve", operator: "@A", rhs: "@b" },
      },
      within(1e-3),
    );
    const mode = (k, x, y) =>
      (Math.sin(Math.PI * k * x) * Math.sin(Math.PI * k * y)) / (level(k) - shift);
    const exact = meshOf(square).map(([x, y]) => mode(1, x, y) + 1e-7 * mode(2, x, y));
    expect(relativeDistance(gridValues(u), exact)).toBeLessThan(1e-3);
  });

  test("stays right on 2^40 points, with drift or on a ring", { tags: ["slow"] }, async () => {
    const at = { type: "evaluate", train: "@u", points: [[0.25]] };
    const solved = (A, formula, points) =>
      valuesOf(
        {
          space: line(40, 0, 1, points),
          A,
          ...sampled("b", formula),
          u: { type: "solve", operator: "@A", rhs: "@b" },
          at,
        },
        within(1e-4),
      );
    const drifting = await solved(
      operator([negativeLaplacian, { coefficient: 2, derivative: { x: 1 } }]),
      "2",
      "interior",
    );
    expectNear(drifting.at[0], 0.25 - Math.expm1(0.5) / Math.expm1(2), 1e-4);
    expectNear(
      (await solved(operator([negativeLaplacian, {}], "periodic"), "sin(2*pi*x)")).at[0],
      1 / (1 + 4 * Math.PI ** 2),
      1e-4,
    );
  });

  test("solves a variable coefficient on 30 bits, where sweeps are limited by conditioning", async () => {
    const nodes = (method) => ({
      space: line(30, 0, 1, "interior"),
      A: operator([{ coefficient: "-(1 + x)", derivative: "laplacian" }]),
      ...sampled("b", "1 + x"),
      u: { type: "solve", operator: "@A", rhs: "@b", method },
      at: { type: "evaluate", train: "@u", points: [[0.3]] },
    });
    const report = await run(nodes("auto"));
    expect(report.status).toBe("met");
    expectNear(report.outputs.at.value[0], (0.3 * 0.7) / 2, 1e-7);
    expect((await run(nodes("amen"))).status).toBe("limited");
  });

  test.each([4, 10])("never calls a singular system of %i bits met", async (bits) => {
    const nodes = {
      space: line(bits),
      A: operator([negativeLaplacian], "periodic"),
      ...sampled("b", "1 + x"),
      u: { type: "solve", operator: "@A", rhs: "@b" },
    };
    expect((await run(nodes)).status).not.toBe("met");
  });
});

describe("eigen", () => {
  const chain = (wind) => ({
    space: line(9, 0, 513, "interior"),
    A: operator([negativeLaplacian, { coefficient: wind, derivative: { x: 1 } }]),
  });
  const level = (k, wind = 0) =>
    2 - 2 * Math.sqrt(1 - wind ** 2 / 4) * Math.cos((Math.PI * k) / 513);

  test.each([
    ["amen", 0],
    ["dmrg", 0],
    ["inverse", 0],
    ["amen", 0.01],
    ["inverse", 0.01],
  ])("by %s gives several pairs, with wind %f", async (method, wind) => {
    const { modes } = await valuesOf(
      { ...chain(wind), modes: { type: "eigen", operator: "@A", count: 3, method } },
      within(1e-5),
    );
    modes.values.forEach((value, index) =>
      expectNear(value, level(index + 1, wind), 1e-5, level(3, wind)),
    );
    const shape = range(512).map(
      (index) => Math.sin((Math.PI * (index + 1)) / 513) * ((2 + wind) / (2 - wind)) ** (index / 2),
    );
    expect(
      relativeDistance(
        gridValues(modes.vectors[0]),
        shape.map((value) => value / Math.hypot(...shape)),
      ),
    ).toBeLessThan(1e-5);
  });

  test("gives more pairs than the first sites have states", async () => {
    const found = await valuesOf(
      { ...chain(0), modes: { type: "eigen", operator: "@A", count: 7, method: "amen" } },
      { outputs: ["modes.values"] },
    );
    const levels = range(7).map((index) => level(index + 1));
    expect(relativeDistance(found["modes.values"], levels)).toBeLessThan(1e-6);
  });

  test.each(["lanczos", "arnoldi", "power", "gradient"])(
    "by %s gives the ground energy of a short chain",
    async (method) => {
      const graph = example("ising-chain", { L: 6 });
      graph.update("ground", { method });
      graph.setBudget({ tolerance: 1e-6 });
      const { value, status } = await new Runtime(graph).get("ground.values");
      expect(status).toBe("met");
      expectNear(value[0], 1 - 1 / Math.sin(Math.PI / 26), 1e-6);
    },
  );

  test("by lanczos finds a Gramian's pairs, with no duplicates", async () => {
    const nodes = {
      space: line(10, "-pi", "pi", "interior"),
      A: operator([{ derivative: "laplacian" }, { coefficient: -1 }]),
      b: { type: "delta", grid: "@space", index: [512] },
      W: { type: "lyapunov", a: "@A", b: "@b" },
    };
    const { modes } = await valuesOf(
      {
        ...nodes,
        modes: { type: "eigen", operator: "@W", count: 3, which: "largest", method: "lanczos" },
      },
      within(1e-5),
    );
    [31.961637046, 5.6133276214, 1.7641564859].forEach((value, index) =>
      expectNear(modes.values[index], value, 1e-5, 32),
    );
  });

  test("finds a repeated value as often as it occurs, and a zero one", async () => {
    const space = gridOf(["x", "y"].map((name) => ({ name, bits: 5 })));
    const values = await valuesOf(
      {
        space,
        A: operator([negativeLaplacian], "periodic"),
        modes: { type: "eigen", operator: "@A", count: 4 },
      },
      { outputs: ["modes.values"] },
    );
    expect(
      relativeDistance(values["modes.values"], [
        0,
        ...Array(3).fill(2 - 2 * Math.cos(Math.PI / 16)),
      ]),
    ).toBeLessThan(1e-6);
  });

  test.each([1, 2, 3, 4, 6, 8])(
    "finds the ground state of spin glass %i",
    { tags: ["slow"] },
    async (seed) => {
      const [spins, random] = [12, new Random(seed)];
      // One spin more is held up, and so acts as a field.
      const bonds = range(spins + 1).flatMap((i) => range(i).map((j) => [i, j, random.normal()]));
      const energyOf = (state) =>
        bonds.reduce((total, [i, j, J]) => total + (((state >> i) ^ (state >> j)) & 1 ? -J : J), 0);
      // In the basis of X, the diagonal says nothing.
      const pauli = seed % 2 ? "X" : "Z";
      const terms = bonds.map(([i, j, coefficient]) => ({
        coefficient,
        factors: [i, j].filter((site) => site < spins).map((site) => [pauli, site]),
      }));
      // This makes the matrix triangular: no longer Hermitian, with the same eigenvalues.
      if (seed > 4)
        terms.push(
          { coefficient: 0.1, factors: [["X", 0]] },
          { coefficient: "0.1*im", factors: [["Y", 0]] },
        );
      const found = await valuesOf(
        {
          space: gridOf([{ name: "s", bits: spins }]),
          H: { type: "productSum", grid: "@space", terms },
          modes: { type: "eigen", operator: "@H" },
        },
        { outputs: ["modes.values"] },
      );
      expectNear(found["modes.values"][0], Math.min(...range(2 ** spins).map(energyOf)), 1e-6);
    },
  );

  test("gives a conjugate pair of a real matrix", async () => {
    const { modes } = await valuesOf({
      A: {
        type: "matrix",
        values: [
          [1, -2, 0],
          [2, 1, 0],
          [0, 0, -5],
        ],
      },
      modes: { type: "eigen", operator: "@A", count: 2, which: "largest" },
    });
    expect(
      relativeDistance(
        modes.values.toSorted((a, b) => a.im - b.im),
        [
          { re: 1, im: -2 },
          { re: 1, im: 2 },
        ],
      ),
    ).toBeLessThan(1e-12);
  });
});

test("Newton's reciprocal inverts values that span three decades", async () => {
  const { inverse } = await valuesOf({
    space: line(12),
    ...sampled("u", "-0.001 - x^2"),
    inverse: { type: "reciprocal", train: "@u" },
  });
  expect(
    relativeDistance(
      gridValues(inverse),
      range(4096).map((index) => -1 / (0.001 + (index / 4096) ** 2)),
    ),
  ).toBeLessThan(1e-6);
});

test.each([
  [1, 0],
  [0, 1],
])(
  "a Gramian with spin %i and reaction %i matches a dense solve by ADI",
  async (spin, reaction) => {
    const axes = ["x", "y"].map((name) => ({
      name,
      min: -Math.PI,
      max: Math.PI,
      bits: 4,
      points: "interior",
    }));
    const matrix = stencilMatrix(axes, [
      [1, 0, 2],
      [1, 1, 2],
      [(_, y) => spin * y, 0, 1],
      [(x) => -spin * x, 1, 1],
      [(x, y) => -1 - reaction * Math.exp(-((x - y / 2) ** 2))],
    ]);
    const graph = example("rotating-flow", { bits: 4, spin, reaction });
    graph.update("W", { method: "adi" });
    const { outputs, status } = await new Runtime(graph).run({ outputs: ["W", "B"] });
    expect(status).toBe("met");
    expect(
      relativeDistance(
        gridValues(asGridTrain(outputs.W.value)),
        smithGramian(matrix, [[...gridValues(outputs.B.value).re]], 10).flat(),
      ),
    ).toBeLessThan(1e-6);
  },
);
