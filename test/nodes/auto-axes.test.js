// Cases in which several grids agree with each other, and are all wrong.
import { expect, test } from "vitest";
import { axis } from "../support/equations.js";
import { run, sampled, within } from "../support/graphs.js";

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
