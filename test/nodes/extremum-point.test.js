// The point of an extremum has an error, which reaches the nodes that read it.
import { expect, test } from "vitest";
import { expectNear, gridOf, run, sampled, valuesOf, within } from "../support/graphs.js";

const reading = (formula, axis, names = "x") => ({
  space: gridOf([...names].map((name) => ({ name, min: 0, max: 1, ...axis }))),
  ...sampled("f", formula),
  top: { type: "extremum", train: "@f" },
  out: { type: "calculate", numbers: { p: "@top.point.0" }, formula: "1 + p" },
});

const SKEW = "x^3 * exp(-7*x) / (1 + 0.2*(x - 3/7)^2)";

test.each([
  [{ bits: 30 }, 1e-3],
  [{ bits: 30 }, 1e-6],
  [{ bits: "auto" }, 1e-3],
  [{ bits: "auto" }, 1e-6],
  [{ size: "auto", points: "gauss" }, 1e-6],
])("on axes of %j, a reader gets the point to %d", async (axis, tolerance) => {
  const { out } = await valuesOf(reading(SKEW, axis), within(tolerance));
  expectNear(out, 1 + 3 / 7, tolerance);
});

test("a point that stays on one node of the first grids is refined", async () => {
  const { out } = await valuesOf(reading("1 / (1 + 9*(x - 0.50002)^2)", { bits: "auto" }));
  expectNear(out, 1.50002, 1e-6);
});

test("on a coarse grid the point is exact", async () => {
  const { outputs } = await run(reading(SKEW, { bits: 5 }), { outputs: ["top.point"] });
  expect(outputs["top.point"]).toMatchObject({ status: "met", value: [14 / 32], error: 0 });
});

test.each([
  ["a flat top", "1 - (x - 0.3)^8", "x", 0.3],
  ["a rival peak", "exp(-900*(x - 0.25)^2) + (1 + 1e-17)*exp(-900*(x - 0.75)^2)", "x", 0.75],
  ["a slanted crest", "2 - (y - 0.7*x - 0.1)^2 - 1e-13*(x - 0.6)^2", "xy", 0.6],
])("%s leaves a reader limited, and the extremum itself met", async (_, formula, names, best) => {
  const nodes = reading(formula, { bits: 24 }, names);
  const { out, top } = (await run(nodes, { outputs: ["out", "top"] })).outputs;
  expect([out.status, top.status]).toEqual(["limited", "met"]);
  expect(out.error).toBeGreaterThan(Math.abs(out.value - 1 - best));
});
