// Moments whose digits the density's own train does not hold.
import { expect, test } from "vitest";
import { expectNear, line, run, sampled, valuesOf } from "../support/graphs.js";
import { range } from "../support/twins.js";

const heavy = (x) => (1 + (x - 3) ** 2 / 5) ** -3;

test.each(["(1 + (x - 3)^2/5)^(-3)", heavy])("a heavy tail has its sixth moment: %s", async (f) => {
  const xs = range(2 ** 14).map((index) => -4000 + (8000 * index) / 2 ** 14);
  const sum = (weight) => xs.reduce((total, x) => total + weight(x) * heavy(x), 0);
  const mean = sum((x) => x) / sum(() => 1);
  const stats = { type: "moments", train: "@f", order: 6 };
  const values = await valuesOf({ space: line(14, -4000, 4000), ...sampled("f", f), stats });
  expectNear(values.stats.mean[0], mean, 1e-6);
  expectNear(values.stats.central6[0], sum((x) => (x - mean) ** 6) / sum(() => 1), 1e-6);
});

test("a narrow density in the middle of its box has its variance", async () => {
  const nodes = { space: line(34, -1, 1), ...sampled("f", "exp(-(x/1e-8)^2/2)") };
  const { stats } = await valuesOf({ ...nodes, stats: { type: "moments", train: "@f" } });
  expectNear(stats.covariance[0][0], 1e-16, 1e-6);
});

test("an even moment that has no digit is not taken for zero", async () => {
  const { outputs } = await run(
    {
      space: line(14, -4000, 4000),
      ...sampled("f", heavy),
      twice: { type: "add", terms: ["@f", "@f"] },
      stats: { type: "moments", train: "@twice", order: 8 },
    },
    { outputs: ["stats.central8"] },
  );
  expect(outputs["stats.central8"].status).toBe("limited");
});

test.each([1e-9, 1e-12, 1e-17])("a variance counts a switch with the rate %d", async (rate) => {
  const model = {
    type: "reactions",
    species: [{ name: "X" }, { name: "A" }].map((one) => ({ ...one, initial: 0 })),
    reactions: [
      { change: { A: 1 }, rate },
      { change: { X: 1 }, rate: "50 * (A > 0)" },
    ],
  };
  const { stats } = await valuesOf({
    model,
    history: { type: "evolve", system: "@model", times: [1, 2] },
    stats: { type: "moments", train: "@history" },
  });
  // X is Poisson with the mean 50 s, where s is the time since the switch.
  for (const { time, covariance } of stats)
    expectNear(covariance[0][0], rate * (25 * time ** 2 + (2500 * time ** 3) / 3), 1e-6);
});

test("a variance at rest counts a gene's rarest state", async () => {
  const [on, burst] = [1e-13, 300];
  const model = {
    type: "reactions",
    species: [
      { name: "n", initial: 0 },
      { name: "g", initial: 0, size: 2 },
    ],
    reactions: [
      { change: { g: 1 }, rate: on },
      { change: { g: -1 }, rate: "g" },
      { change: { n: 1 }, rate: `${burst} * g` },
      { change: { n: -1 }, rate: "n" },
    ],
  };
  const { stats } = await valuesOf({
    model,
    rest: { type: "stationary", system: "@model" },
    stats: { type: "moments", train: "@rest" },
  });
  expectNear(stats.covariance[0][0], on * burst * (1 + burst / 2), 1e-6);
});
