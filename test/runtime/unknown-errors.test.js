// A value that has no error estimate never shows an error of 0.
import { expect, test } from "vitest";
import { answerRows } from "../../src/runtime/rows.js";
import { line, run, sampled } from "../support/graphs.js";
import { range } from "../support/twins.js";

const peak = { ...sampled("f", "1 / (1 + (x - 0.3)^2)"), top: { type: "extremum", train: "@f" } };

test("the point of an extremum shows its error, also through a subgraph", async () => {
  const graph = { nodes: peak, output: "top" };
  const { outputs } = await run(
    { space: line(20), ...peak, inner: { type: "subgraph", inputs: { space: "@space" }, graph } },
    { outputs: ["top", "inner"] },
  );
  for (const { status, value, error } of Object.values(outputs)) {
    expect([status, error.value < 1e-6]).toEqual(["met", true]);
    expect(error.point).toBeGreaterThanOrEqual(
      Math.abs(value.point[0] - Math.round(0.3 * 2 ** 20) / 2 ** 20),
    );
    expect(error.point).toBeGreaterThan(0);
  }
});

test("the row that stands for all further rows has their worst error", () => {
  const value = range(100).map((index) => ({ mean: index }));
  const error = range(100).map((index) => ({ mean: 1e-9 * index }));
  expect(answerRows("list", { value, error }).at(-1).error).toBe(1e-9 * 99);
});
