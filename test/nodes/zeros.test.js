// A value passes for zero only where its terms cancel.
import { expect, test } from "vitest";
import { line, run, sampled } from "../support/graphs.js";

const operatorOf = (term) => ({
  type: "operator",
  grid: "@space",
  terms: [term],
  boundary: "periodic",
});

async function statuses(formula, term) {
  const { outputs } = await run({
    space: line(12, -16, 16),
    ...sampled("f", formula),
    A: operatorOf(term),
    image: { type: "apply", operator: "@A", train: "@f" },
    mean: { type: "inner", left: "@f", operator: "@A" },
  });
  return [outputs.image.status, outputs.mean.status];
}

test.each(["exp(-x^2/2)", "exp(-x^2/2) * cos(3*x)"])("a far tail of %s is no zero", async (f) => {
  expect(await statuses(f, { coefficient: "x > 10" })).toEqual(["limited", "limited"]);
});

test("the slope of a constant is zero, and so is the mean of x under an even function", async () => {
  expect((await statuses("3", { derivative: { x: 1 } }))[0]).toBe("met");
  expect(await statuses("exp(-x^2/2)", { coefficient: "x" })).toEqual(["met", "met"]);
});
