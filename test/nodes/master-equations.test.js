import { describe, expect, test } from "vitest";
import { gridValues } from "../../src/tensor/grid/layout.js";
import { Random } from "../../src/tensor/random.js";
import { relativeDistance } from "../support/dense.js";
import { expectNear, faultsOf, run, valuesOf, within } from "../support/graphs.js";
import { flow, nullVector, randomNetwork } from "../support/networks.js";
import { range } from "../support/twins.js";

const birthDeath = (birth, species = {}, more = {}) => ({
  type: "reactions",
  species: [{ name: "x", initial: 0, ...species }],
  reactions: [
    { change: { x: 1 }, rate: birth },
    { change: { x: -1 }, rate: "x" },
  ],
  ...more,
});

const overTime = (model, times, more) => ({
  model,
  p: { type: "evolve", system: "@model", times, ...more },
  stats: { type: "moments", train: "@p" },
});

const atRest = (model, more) => ({ model, p: { type: "stationary", system: "@model", ...more } });

describe("random networks match a dense solve", () => {
  const kinds = [
    [2, 16, {}],
    [2, 16, { bimodal: true }],
    [2, 12, { stiff: true }],
    [3, 7, { stiff: true }],
    [3, 7, { bimodal: true }],
    [4, 4, {}],
  ];
  describe.each(["auto", "train"])("with storage %s", (storage) => {
    test.each(kinds)("%i species of size %i, %o", { tags: ["slow"] }, async (count, size, kind) => {
      const { node, chain } = randomNetwork(new Random(count * size), count, size, kind);
      const { p, steady } = await valuesOf(
        {
          model: node,
          p: { type: "evolve", system: "@model", times: [0.1, 1.5], storage },
          steady: { type: "stationary", system: "@model", storage },
        },
        within(1e-5),
      );
      const start = range(chain.count).map((state) => Number(state === 0));
      for (const item of p)
        expect(relativeDistance(gridValues(item), flow(chain, start, item.time))).toBeLessThan(
          1e-5,
        );
      expect(relativeDistance(gridValues(steady), nullVector(chain))).toBeLessThan(1e-5);
    });
  });

  test.each([
    { method: "amen" },
    { method: "als", rank: 25 },
    { method: "power" },
    { method: "eigen" },
    { method: "doubling" },
  ])("stationary by %o", async (method) => {
    const { node, chain } = randomNetwork(new Random(5), 3, 5);
    const { p } = await valuesOf(atRest(node, method), within(1e-5));
    expect(relativeDistance(gridValues(p), nullVector(chain))).toBeLessThan(1e-5);
  });

  test("from the model's generator, as a plain operator", async () => {
    const { node, chain } = randomNetwork(new Random(6), 3, 7);
    const { p, later } = await valuesOf(
      {
        model: node,
        p: { type: "stationary", system: "@model.generator" },
        later: {
          type: "evolve",
          system: "@model.generator",
          initial: "@model.initial",
          times: [0.5],
        },
      },
      within(1e-5),
    );
    expect(relativeDistance(gridValues(p), nullVector(chain))).toBeLessThan(1e-5);
    expect(
      relativeDistance(
        gridValues(later[0]),
        flow(
          chain,
          range(chain.count).map((state) => Number(state === 0)),
          0.5,
        ),
      ),
    ).toBeLessThan(1e-5);
  });
});

describe.each(["listed", "train"])("on %s states", (storage) => {
  test("the box grows to hold a Poisson law", async () => {
    const { stats } = await valuesOf(overTime(birthDeath(90), [0.5, 3], { storage }), within(1e-5));
    for (const { time, mean, covariance } of stats) {
      expectNear(mean[0], 90 * -Math.expm1(-time), 1e-5);
      expectNear(covariance[0][0], 90 * -Math.expm1(-time), 1e-5);
    }
  });

  test("a rare jump far past an empty edge is not missed", { tags: ["slow"] }, async () => {
    const model = birthDeath(1);
    model.reactions[0] = { change: { x: 100 }, rate: 0.001 };
    const { stats } = await valuesOf(overTime(model, [1], { storage }), within(1e-4));
    expectNear(stats[0].mean[0], 0.1 * -Math.expm1(-1), 1e-4, Math.sqrt(stats[0].covariance[0][0]));
  });

  test("a rate may depend on the time", async () => {
    const { stats } = await valuesOf(
      overTime(birthDeath("4 * (1 + sin(t))"), [2], { storage }),
      within(1e-5),
    );
    expectNear(stats[0].mean[0], 4 + 2 * (Math.sin(2) - Math.cos(2)) - 2 * Math.exp(-2), 1e-5);
  });

  test("one solve covers a range of a rate constant", async () => {
    const model = birthDeath("k", {}, { constants: [{ name: "k", min: 1, max: 5, size: 5 }] });
    const { at } = await valuesOf(
      {
        model,
        p: { type: "evolve", system: "@model", times: [1], storage },
        mean: { type: "expectation", train: "@p.0", formula: "x", given: ["k"] },
        at: { type: "evaluate", train: "@mean", points: [[2.2]] },
      },
      within(1e-5),
    );
    expectNear(at[0], 2.2 * -Math.expm1(-1), 1e-5);
  });

  test("a size that is too small is named in a warning", async () => {
    const { warnings } = await run(overTime(birthDeath(20, { size: 10 }), [2], { storage }));
    expect(warnings.map(({ message }) => message).join()).toMatch(/size 10 of "x" is too small/);
  });

  test("several closed classes are resolved from the initial state", async () => {
    const ruin = {
      type: "reactions",
      species: [{ name: "x", size: 6, initial: 2 }],
      reactions: [1, -1].map((step) => ({ change: { x: step }, rate: "x * (5 - x)" })),
    };
    const { outputs, warnings } = await run(atRest(ruin, { storage }), within(1e-5));
    expect(relativeDistance(gridValues(outputs.p.value), [0.6, 0, 0, 0, 0, 0.4])).toBeLessThan(
      1e-5,
    );
    expect(warnings[0].message).toMatch(/closed classes/);
  });
});

test.each([
  ["euler", 1],
  ["trapezoidal", 2],
])("given %s steps have order %i", async (method, order) => {
  const errorAt = async (steps) => {
    const { stats } = await valuesOf(overTime(birthDeath(3), [1], { method, steps }), within(1e-8));
    return Math.abs(stats[0].mean[0] + 3 * Math.expm1(-1));
  };
  expectNear(Math.log2((await errorAt(0.05)) / (await errorAt(0.025))), order, 0.03);
});

test("marginals, probabilities and higher moments follow a Poisson law", async () => {
  const model = birthDeath(3);
  model.species.push({ name: "y", initial: 0 });
  model.reactions.push({ change: { y: 1 }, rate: "x" }, { change: { y: -1 }, rate: "y" });
  const { outputs, nodes } = await run({
    ...atRest(model),
    x: { type: "marginal", train: "@p", axes: ["x"] },
    first: { type: "evaluate", train: "@x", indices: [[0], [2]] },
    few: { type: "probability", train: "@p", region: "x < 2" },
    stats: { type: "moments", train: "@p", order: 4 },
  });
  expect(relativeDistance(outputs.first.value, [Math.exp(-3), 4.5 * Math.exp(-3)])).toBeLessThan(
    1e-6,
  );
  expectNear(outputs.few.value, 4 * Math.exp(-3), 1e-6);
  expectNear(outputs.stats.value.central4[0], 30, 1e-5);
  expect(nodes.p.negativeMass).toBeLessThan(1e-6);
});

test("a tail beyond the box has an error that covers it", async () => {
  const { outputs } = await run({
    ...overTime(birthDeath(3), [1]),
    tail: { type: "probability", train: "@p.0", region: "x > 80" },
  });
  const mean = -3 * Math.expm1(-1);
  const first = range(81).reduce((chance, count) => (chance * mean) / (count + 1), Math.exp(-mean));
  expect(outputs.tail.error).toBeGreaterThanOrEqual(Math.abs(first - outputs.tail.value));
});

test("a state of rest behind a high barrier is weighed", async () => {
  const birth = (x) => 10 + (600 * x ** 4) / (150 ** 4 + x ** 4);
  const model = birthDeath("10 + 600*x^4 / (150^4 + x^4)", { size: 1024 });
  const meanBy = (storage) =>
    run(
      { ...atRest(model, { storage }), mean: { type: "expectation", train: "@p", formula: "x" } },
      within(1e-4, { outputs: ["mean", "p"] }),
    );
  // Detailed balance gives the weights.
  let [weight, mass, total] = [1, 0, 0];
  for (const count of range(1024)) {
    [mass, total] = [mass + weight, total + count * weight];
    weight *= birth(count) / (count + 1);
  }
  for (const storage of ["listed", "train"]) {
    const { mean } = (await meanBy(storage)).outputs;
    expect(mean.status).toBe("met");
    expectNear(mean.value, total / mass, 1e-4);
  }
});

describe("faults are named", () => {
  test.each([
    [birthDeath(-1), /reaction 0.*negative/],
    [birthDeath("3 - x", { size: 8 }), /negative/],
    [birthDeath("y"), /"y" is not a species/],
    [
      birthDeath(1, {}, { reactions: [{ change: { z: 1 }, rate: 1 }] }),
      /"z", which is not a species/,
    ],
    [birthDeath(1, { size: 4, initial: 4 }), /"x"/],
  ])("before anything runs (%#)", (model, message) => {
    expect(faultsOf({ model })).toMatch(message);
  });

  test("a rate that turns negative in a box of the solver's", async () => {
    const { outputs } = await run(overTime(birthDeath("2.5 - x"), [1]));
    expect(outputs.stats.failure.message).toMatch(/negative/);
  });
});

test.each([2, 3])(
  "a chain of %i species with no sizes comes to rest at its Poisson means",
  async (count) => {
    const names = range(count).map((index) => `x${index}`);
    const model = {
      type: "reactions",
      species: names.map((name) => ({ name, initial: 0 })),
      reactions: [
        { change: { x0: 1 }, rate: 3 },
        ...names.map((name, index) => ({
          change: { [name]: -1, ...(names[index + 1] && { [names[index + 1]]: 1 }) },
          rate: `${name} * ${index + 1}`,
        })),
      ],
    };
    const { stats } = await valuesOf({ ...atRest(model), stats: { type: "moments", train: "@p" } });
    stats.mean.forEach((mean, index) => expectNear(mean, 3 / (index + 1), 1e-6));
  },
);
