// Cases in which several grids agree with each other, and are all wrong.
import { describe, expect, test } from "vitest";
import { axis } from "../support/equations.js";
import { expectNear, run, sampled, within } from "../support/graphs.js";

function expectCovered({ status, value, error }, right) {
  expect(status).toBe("met");
  expect(Math.abs([value].flat(2)[0] - right)).toBeLessThanOrEqual(error + 1e-12);
}

test.each([
  ["2 + tanh((x - 0.501) / 1e-8)", 0.501, "auto"],
  ["2 + tanh((x - 0.501) / 1e-15)", 0.501, "auto"],
  ["1 + 2 / (1 + exp((0.235 - x) / 1e-5))", 0.235, "auto"],
  ["1 + 2 / (1 + exp(-(x - 0.235) / 1e-5))", 0.235, 36],
])("the step of %s is at %f, with %s bits", async (formula, place, bits) => {
  const nodes = {
    space: { type: "grid", axes: [axis("x", { bits, points: "midpoint" })] },
    ...sampled("f", formula),
    total: { type: "integrate", train: "@f" },
  };
  expectCovered((await run(nodes, within(1e-4))).outputs.total, 3 - 2 * place);
});

test("a rule whose error swings is not taken to have converged", async () => {
  const line = { name: "x", min: -7, max: 7, size: "auto", points: "chebyshev" };
  const nodes = {
    space: { type: "grid", axes: [line] },
    model: { type: "fokkerPlanck", grid: "@space", drift: ["-1.93 * x"], noise: 1 },
    rest: { type: "stationary", system: "@model" },
    stats: { type: "moments", train: "@rest" },
  };
  const { outputs } = await run(nodes, { ...within(1e-3), outputs: ["stats.covariance"] });
  expectCovered(outputs["stats.covariance"], 0.5 / 1.93);
});

describe("a place with no width in a rod", () => {
  const heated = (model, tolerance) =>
    run(
      {
        space: { type: "grid", axes: [{ name: "x", min: 0, max: 1, bits: "auto" }] },
        model: { type: "pde", grid: "@space", source: 1, ...model },
        u: { type: "solve", system: "@model" },
        heat: { type: "integrate", train: "@u" },
      },
      { budget: { tolerance } },
    );

  test.each([
    ["(x < 0.4) + (x > 0.4)", [0.4, 0.6]],
    ["(x < 0.4) + (x >= 0.4)", [1]],
    ["(x < 0.9) * (x - 0.4)", [0.4, 0.5]],
  ])("cuts it where %s says so", async (inside, lengths) => {
    const { heat } = (await heated({ inside }, 1e-3)).outputs;
    expect(heat.status).toBe("met");
    expectNear(
      heat.value,
      lengths.reduce((total, length) => total + length ** 3 / 12, 0),
      1e-3,
    );
  });

  test("is named where the diffusion vanishes too slowly for any grid", async () => {
    const { heat } = (await heated({ diffusion: "abs(x - 0.4)" }, 1e-2)).outputs;
    expect(heat.limitedBy.reason).toMatch(/diffusion that vanishes at x = 0\.4/);
  });
});
