// First passages, likelihoods of tables, bounded searches, and what a spin state shows.
import { describe, expect, it } from "vitest";
import { writeValue } from "../../src/index.nodejs.js";
import { expectNear, faultsOf, gridOf, run, valuesOf, within } from "../support/graphs.js";

const range = (count, make) => Array.from({ length: count }, (_, place) => make(place));
const total = (numbers) => numbers.reduce((a, b) => a + b, 0);
const birthDeath = (birth, death, initial = 0) => ({
  type: "reactions",
  species: [{ name: "n", initial }],
  reactions: [
    { change: { n: 1 }, rate: birth },
    { change: { n: -1 }, rate: death },
  ],
});

describe("first passage", () => {
  it("gives the time to a rare count with all its digits", async () => {
    // The time from k to k + 1 is (1 + k x the time from k - 1) / 10.
    const steps = range(60, () => 0);
    steps.forEach((_, k) => (steps[k] = (1 + k * (steps[k - 1] ?? 0)) / 10));
    const { time } = await valuesOf(
      {
        model: birthDeath(10, "n"),
        time: { type: "passageTime", system: "@model", region: "n >= 60" },
      },
      within(1e-10),
    );
    expect(time).toBeGreaterThan(1e20);
    expectNear(time, total(steps), 1e-10);
  });

  it("gives the gambler's ruin, and the extinction of a growing population", async () => {
    const { ruin, extinct } = await valuesOf({
      walk: birthDeath(2, 3, 4),
      ruin: { type: "passageChance", system: "@walk", region: "n == 10", before: "n == 0" },
      growth: birthDeath("2*n", "n", 1),
      extinct: { type: "passageChance", system: "@growth", region: "n == 0", from: { n: 3 } },
    });
    expectNear(ruin, (1.5 ** 4 - 1) / (1.5 ** 10 - 1), 1e-6);
    expectNear(extinct, 1 / 8, 1e-6);
  });

  it("follows counts that have no bound", async () => {
    // The first protein of a gene: its survival function is exp(-k (t - (1 - exp(-a t)) / a) b / a), with a = g + b.
    const [k, g, b, step] = [2, 1, 0.5, 1e-3];
    const survival = (t) =>
      Math.exp(((-k * b) / (g + b)) * (t - (1 - Math.exp(-(g + b) * t)) / (g + b)));
    const model = {
      type: "reactions",
      species: [
        { name: "m", initial: 0 },
        { name: "p", initial: 0 },
      ],
      reactions: [
        { change: { m: 1 }, rate: k },
        { change: { m: -1 }, rate: `${g}*m` },
        { change: { p: 1 }, rate: `${b}*m` },
      ],
    };
    const { time } = await valuesOf({
      model,
      time: { type: "passageTime", system: "@model", region: "p > 0" },
    });
    expectNear(time, step * total(range(50_000, (place) => survival((place + 0.5) * step))), 1e-6);
  });

  it("says when the mean time is infinite", async () => {
    const { outputs } = await run({
      model: birthDeath("n", "n", 1),
      time: { type: "passageTime", system: "@model", region: "n == 4" },
    });
    expect(outputs.time.failure.message).toMatch(/chance of at least 0.75 .* infinite/);
  });

  it("gives a diffusion's exit time and committor", async () => {
    const space = gridOf([{ name: "x", min: -2, max: 2, bits: 12 }]);
    const { time, chance } = await valuesOf({
      space,
      free: { type: "fokkerPlanck", grid: "@space", drift: [0], noise: 1 },
      time: { type: "passageTime", system: "@free", region: "abs(x) >= 1", from: { x: 0.5 } },
      pushed: { type: "fokkerPlanck", grid: "@space", drift: [1], noise: 1 },
      chance: {
        type: "passageChance",
        system: "@pushed",
        region: "x >= 1",
        before: "x <= -1",
        from: { x: 0.1 },
      },
    });
    expectNear(time, 1 - 0.5 ** 2, 1e-6);
    expectNear(chance, Math.expm1(-2.2) / Math.expm1(-4), 1e-6);
    expect(
      faultsOf({
        space,
        free: { type: "fokkerPlanck", grid: "@space", noise: 1 },
        time: { type: "passageTime", system: "@free", region: "x > 1" },
      }),
    ).toContain('"from" must give');
  });
});

describe("the log-likelihood of a table", () => {
  const logPoisson = (mean, count) =>
    count * Math.log(mean) - mean - total(range(count, (k) => Math.log(k + 1)));
  const ROWS = [
    [1, 4, 3],
    [1, 9, 1],
    [4, 10, 2],
    [4, 35, 1],
  ];
  const files = { "cells.csv": `t,n,count\n${ROWS.join("\n")}\n` };
  const nodes = (times) => ({
    model: birthDeath(10, "n"),
    counts: { type: "evolve", system: "@model", times },
    cells: { type: "load", file: "cells.csv", as: "table" },
    fit: { type: "logLikelihood", train: "@counts", observations: "@cells" },
  });

  it("is that of Poisson counts, one of them far in the tail", async () => {
    const { fit } = await valuesOf(nodes([1, 4]), within(1e-5), { files });
    expectNear(
      fit,
      total(ROWS.map(([t, n, count]) => count * logPoisson(10 * (1 - Math.exp(-t)), n))),
      1e-5,
    );
  });

  it("names a row whose time the series lacks", async () => {
    const { outputs } = await run(nodes([1, 3]), {}, { files });
    expect(outputs.fit.failure.message).toContain("observation 2 is at t = 4");
  });
});

it("keeps a search within its bounds, and finds a minimum on one", async () => {
  const graph = {
    nodes: { f: { type: "calculate", formula: "1 + (a + 1)^2 + (b - 2)^2 + 0*sqrt(a)" } },
    output: "f",
  };
  const search = {
    type: "minimize",
    graph,
    start: { a: 1, b: 1 },
    bounds: { a: { min: 0 }, b: { min: 0, max: 5 } },
  };
  const { outputs, nodes } = await run({ search });
  expectNear(outputs.search.value.value, 2, 1e-6);
  expect([outputs.search.value.point.a >= 0, nodes.search.failures]).toEqual([true, undefined]);
  expect(faultsOf({ search: { ...search, start: { a: -1, b: 1 } } })).toContain(
    "outside its bounds",
  );
});

it("puts a swept variable into a map's table", async () => {
  const graph = { nodes: { f: { type: "calculate", formula: "k^2" } }, output: "f" };
  const { outputs, nodes } = await run({
    sweep: { type: "map", graph, each: "k", values: [2, 5] },
  });
  const bytes = await writeValue(outputs.sweep.value, "csv", { swept: nodes.sweep.swept });
  expect(new TextDecoder().decode(bytes)).toBe("k,value\n2,4\n5,25\n");
});

describe("a state of spins or fermions", () => {
  it("has the Schmidt values and correlations of a hand-made state", async () => {
    // (3 |00> + 4i |11>) |0>
    const values = [
      [
        [3, 0],
        [0, 0],
      ],
      [
        [0, 0],
        ["4*im", 0],
      ],
    ];
    const { bonds, zz, connected, xy } = await valuesOf({
      state: { type: "vector", values },
      bonds: { type: "schmidt", train: "@state", count: 2 },
      zz: { type: "correlator", train: "@state", first: "Z" },
      connected: { type: "correlator", train: "@state", first: "Z", connected: true },
      xy: { type: "correlator", train: "@state", first: "X", second: "Y" },
    });
    const found = [bonds.values.flat(), bonds.entropy, zz, connected, xy].flat();
    const entropy = -0.36 * Math.log(0.36) - 0.64 * Math.log(0.64);
    const right = [
      0.8,
      0.6,
      1,
      0,
      entropy,
      0,
      1,
      1,
      -0.28,
      0.9216,
      0.9216,
      0,
      { re: 0, im: -0.28 },
      0.96,
      0,
    ];
    right.forEach((own, place) => expectNear(found[place], own, 1e-12, 1));
  });

  it("has the correlations of free fermions, with their signs", async () => {
    const sites = 10;
    const hop = (first, second) => ({
      coefficient: -1,
      factors: [
        ["c+", first],
        ["c", second],
      ],
      over: { i: [0, sites - 2] },
    });
    const { pairs } = await valuesOf({
      chain: gridOf([{ name: "s", bits: sites }]),
      H: { type: "productSum", grid: "@chain", terms: [hop("i", "i + 1"), hop("i + 1", "i")] },
      ground: { type: "eigen", operator: "@H" },
      pairs: { type: "correlator", train: "@ground.vectors.0", first: "c+", second: "c", site: 2 },
    });
    const mode = (k, site) =>
      Math.sqrt(2 / (sites + 1)) * Math.sin((Math.PI * (k + 1) * (site + 1)) / (sites + 1));
    expect(pairs).toHaveLength(8);
    pairs.forEach((pair, distance) =>
      expectNear(
        pair,
        total(range(sites / 2, (k) => mode(k, 2) * mode(k, 2 + distance))),
        1e-6,
        0.5,
      ),
    );
  });
});
