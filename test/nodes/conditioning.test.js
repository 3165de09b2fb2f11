import { describe, expect, test } from "vitest";
import { at, axis, steady } from "../support/equations.js";
import { expectNear, run, valuesOf, within } from "../support/graphs.js";

const rod = (bits, max = 1) => ({
  type: "grid",
  axes: [{ name: "x", min: 0, max, bits, points: "interior" }],
});
const curvature = (coefficient) => ({ coefficient, derivative: { x: 2 } });
const levelsOf = async (space, terms, count, tolerance) => {
  const nodes = {
    space,
    A: { type: "operator", grid: "@space", terms },
    modes: { type: "eigen", operator: "@A", count },
  };
  return (await valuesOf(nodes, within(tolerance, { outputs: ["modes.values"] })))["modes.values"];
};

describe("the ground state of an ordered chain", () => {
  const magnetised = (spins, field) => {
    const operator = (terms) => ({ type: "productSum", grid: "@space", terms });
    const bond = ["i", "i + 1"].map((site) => ["Z", site]);
    const nodes = {
      space: { type: "grid", axes: [{ name: "s", bits: spins }] },
      H: operator([
        { coefficient: -1, factors: bond, over: { i: [0, spins - 2] } },
        { coefficient: -field, factors: [["X", "i"]], over: { i: [0, spins - 1] } },
      ]),
      Z: operator([{ factors: [["Z", 3]] }]),
      ground: { type: "eigen", operator: "@H" },
      mean: { type: "inner", left: "@ground.vectors.0", operator: "@Z" },
      raised: { type: "calculate", numbers: { m: "@mean" }, formula: "1 + m" },
    };
    return run(nodes, within(1e-3, { outputs: ["raised"] }));
  };

  test("is even where doubles can tell it from its twin", async () => {
    const { status, value } = (await magnetised(12, 0.3)).outputs.raised;
    expect(status).toBe("met");
    expectNear(value, 1, 1e-3);
  });

  test.each([6, 24])("is limited on %i spins where they cannot", async (spins) => {
    const { status, value, error, limitedBy } = (await magnetised(spins, 1e-3)).outputs.raised;
    expect(status).toBe("limited");
    expect(limitedBy.reason).toMatch(/two levels too near/);
    expect(error).toBeGreaterThan(Math.abs(value - 1));
  });
});

test.each([6, 9])("a strong flow keeps its eigenvalues on %i bits", async (bits) => {
  const [speed, step] = [80, 1 / (2 ** bits + 1)];
  const terms = [curvature(-1), { coefficient: speed, derivative: { x: 1 } }];
  const [value] = await levelsOf(rod(bits), terms, 1, 1e-6);
  const coupling = Math.sqrt(1 - (speed * step) ** 2 / 4);
  expectNear(value, (2 - 2 * coupling * Math.cos(Math.PI * step)) / step ** 2, 1e-6);
});

test("a pole at a wall does not swamp the rest of its coefficient", async () => {
  const terms = [curvature(-0.5), { coefficient: "3/x^2 - 3/x" }];
  expectNear((await levelsOf(rod(30, 50), terms, 1, 1e-6))[0], -0.5, 1e-6);
});

test("a narrow well on a plateau holds the lowest level", async () => {
  const well = "1e8*(x < 0.9) - 6e8/cosh(min(300, 1e4*abs(x - 0.31)))^2";
  const [value] = await levelsOf(rod(24), [curvature(-1), { coefficient: well }], 1, 1e-3);
  expectNear(value, 1e8 - 4e8, 1e-3);
});

test("a wall that feeds the solution has a mode that grows", async () => {
  const walls = { x: { min: { flux: 0, transfer: -20 / Math.tanh(20) } } };
  const modes = { type: "eigen", operator: "@model.generator", which: "largest" };
  const nodes = steady([axis("x")], { walls }, { modes });
  const found = await valuesOf(nodes, within(1e-6, { outputs: ["modes.values"] }));
  expectNear(found["modes.values"][0], 400, 1e-6);
});

test("a mode that turns fast round a ring is found among the slowest", async () => {
  const axes = [axis("x", { max: 3, bits: 10 }), axis("y", { bits: 10 })];
  const equation = { diffusion: 0.05, velocity: [3, 0], walls: { x: "periodic" } };
  const modes = { type: "eigen", operator: "@model.generator", which: "largest", count: 2 };
  const nodes = steady(axes, equation, { modes });
  const found = await valuesOf(nodes, within(1e-4, { outputs: ["modes.values"] }));
  const { re, im } = found["modes.values"][1];
  expectNear(re, -0.05 * Math.PI ** 2 * (1 + 4 / 9), 1e-3);
  expectNear(Math.abs(im), 2 * Math.PI, 1e-3);
});

test.each([
  ["a sphere's centre holds no value", { diffusion: "x^2", source: "6*x^2" }, 0.75],
  [
    "a slowly vanishing diffusion holds one",
    { diffusion: "sqrt(x)", source: "1.5" },
    0.5 ** 0.5 - 0.5 ** 1.5,
  ],
])("%s", async (_, equation, exact) => {
  const nodes = steady([axis("x", { points: "closed" })], equation, { middle: at([[0.5]]) });
  const { middle } = await valuesOf(nodes, within(1e-3, { outputs: ["middle"] }));
  expectNear(middle[0], exact, 1e-3);
});

test("a Gramian of two slow poles in a row is met to ten digits", async () => {
  const rate = 2 ** -10;
  const nodes = {
    A: {
      type: "matrix",
      values: [
        [-rate, 1],
        [0, -rate],
      ],
    },
    b: { type: "vector", values: [0, 1] },
    W: { type: "lyapunov", a: "@A", b: ["@b"] },
    energy: { type: "trace", operator: "@W" },
  };
  const { energy } = await valuesOf(nodes, within(1e-10, { outputs: ["energy"] }));
  expectNear(energy, 1 / (4 * rate ** 3) + 1 / (2 * rate), 1e-10);
});

describe.each([5, 20])("the second and third modes of a drum on %i bits", (bits) => {
  const drum = async (stretch) => {
    const axes = [..."xy"].map((name) => ({ ...rod(bits).axes[0], name }));
    const terms = [curvature(-1), { coefficient: -1 - stretch, derivative: { y: 2 } }];
    const nodes = {
      space: { type: "grid", axes },
      A: { type: "operator", grid: "@space", terms },
      modes: { type: "eigen", operator: "@A", count: 3 },
    };
    return (await run(nodes, { outputs: ["modes.vectors.1"] })).status;
  };

  test("are one level if it is square", async () => expect(await drum(0)).toBe("met"));

  test("are limited if they differ in the eleventh digit", async () =>
    expect(await drum(3e-11)).toBe("limited"));
});
