import fc from "fast-check";
import { Subject } from "rxjs";
import { describe, expect, test } from "vitest";
import { Runtime } from "../../src/index.nodejs.js";
import {
  expectNear,
  faultsOf,
  gridOf,
  line,
  load,
  run,
  sampled,
  valuesOf,
  within,
} from "../support/graphs.js";
import { measured } from "../support/nodes.js";
import { dot, range, times, transpose } from "../support/twins.js";

const axis = (name, size, points, reach = 6) => ({ name, min: -reach, max: reach, size, points });

/** The moments of a density that starts at `start`, at t = 1. */
const diffusion = (axes, model, start, course = {}) => ({
  space: gridOf(axes),
  model: { type: "fokkerPlanck", grid: "@space", ...model },
  ...sampled("start", start),
  course: { type: "evolve", system: "@model", initial: "@start", times: [1], ...course },
  stats: { type: "moments", train: "@course.0" },
});

/** Many short midpoint steps of m' = A m and C' = A C + C A' + Q. */
function linearMoments(a, noise, mean) {
  const slope = ([m, c]) => {
    const product = a.map((row) => transpose(c).map((column) => dot(row, column)));
    return [
      times(a, m),
      product.map((row, i) =>
        row.map((entry, j) => entry + product[j][i] + (i === j) * noise[i] ** 2),
      ),
    ];
  };
  const moved = ([m, c], [dm, dc], h) => [
    m.map((x, i) => x + h * dm[i]),
    c.map((row, i) => row.map((x, j) => x + h * dc[i][j])),
  ];
  let state = [mean, a.map((row, i) => row.map((_, j) => Number(i === j)))];
  for (let step = 0; step < 1000; step++)
    state = moved(state, slope(moved(state, slope(state), 5e-4)), 1e-3);
  return state;
}

describe("fokkerPlanck", () => {
  test.each([2, 3, 4, 6])(
    "gives the moments of a random linear equation in %i dimensions",
    async (count) => {
      const draws = fc.sample(
        fc.integer({ min: -100, max: 100 }).map((value) => value / 100),
        { seed: count, numRuns: count * (count + 2) },
      );
      const a = range(count).map((i) =>
        range(count).map((j) => (i === j ? -0.6 : 0) + (0.5 / count) * draws[i * count + j]),
      );
      const [noise, mean] = [
        range(count).map((i) => 1 + 0.2 * draws[count * count + i]),
        draws.slice(-count).map((x) => x / 2),
      ];
      const drift = a.map((row) => row.map((entry, j) => `${entry}*x${j}`).join(" + "));
      const start = `exp(-(${mean.map((m, i) => `(x${i} - ${m})^2`).join(" + ")}) / 2)`;
      const { stats } = await valuesOf(
        diffusion(
          range(count).map((i) => axis(`x${i}`, 20, "midpoint")),
          { drift, noise },
          start,
        ),
        within(2e-3),
      );
      const [m, c] = linearMoments(a, noise, mean);
      // Central differences leave no error of the grid in the first two moments of a linear equation.
      m.forEach((value, i) => expectNear(stats.mean[i], value, 2e-3, 1));
      c.forEach((row, i) =>
        row.forEach((value, j) => expectNear(stats.covariance[i][j], value, 2e-3, 1)),
      );
    },
  );

  test.each([
    ["midpoint", { bits: 7 }],
    ["chebyshev", { size: 24 }],
    ["gauss", { size: 24 }],
  ])(
    "holds the mass between walls on %s points, and says that it reaches them",
    async (points, size) => {
      const { outputs, warnings } = await run({
        space: gridOf([{ name: "x", min: 0, max: 1, points, ...size }]),
        model: { type: "fokkerPlanck", grid: "@space", drift: [-1], noise: [1] },
        rest: { type: "stationary", system: "@model" },
        mean: { type: "expectation", train: "@rest", formula: "x" },
      });
      expectNear(outputs.mean.value, 0.5 - 1 / Math.expm1(2), points === "midpoint" ? 1e-4 : 1e-6);
      expect(warnings.map(({ message }) => message).join()).toMatch(/reaches a wall of "x"/);
    },
  );

  test(
    "reads noise that depends on the state as Itô's, and a drift that depends on the time",
    { tags: ["slow"] },
    async () => {
      const { stats } = await valuesOf(
        diffusion(
          [axis("x", 200, "midpoint", 12)],
          { drift: ["cos(t)"], noise: ["0.3*x"] },
          "exp(-2*x^2)",
        ),
        within(1e-4),
      );
      expectNear(stats.mean[0], Math.sin(1), 1e-4);
      // The second moment obeys s' = 2 sin t cos t + 0.09 s.
      const second =
        Math.exp(0.09) *
        (0.25 + (2 - Math.exp(-0.09) * (0.09 * Math.sin(2) + 2 * Math.cos(2))) / 4.0081);
      expectNear(stats.covariance[0][0], second - Math.sin(1) ** 2, 1e-3);
    },
  );

  test("takes an axis without noise, and a drift from JavaScript", async () => {
    const nodes = diffusion(
      [axis("x", 24, "midpoint"), axis("v", 24, "midpoint")],
      { drift: { x: "v" }, noise: { v: 1 }, driftFunctions: { v: "@force" } },
      "exp(-((x - 1)^2 + v^2) / 2)",
    );
    nodes.force = { type: "sampler", grid: "@space", fn: (x, v) => -x - v };
    const { stats } = await valuesOf(nodes, within(1e-4));
    const [mean] = linearMoments(
      [
        [0, 1],
        [-1, -1],
      ],
      [0, 1],
      [1, 0],
    );
    mean.forEach((value, i) => expectNear(stats.mean[i], value, 1e-3, 1));
  });

  test("warns of a grid that is too coarse for the drift, and of nothing on a good one", async () => {
    const warningsOn = async (size) =>
      (
        await run(
          diffusion([axis("x", size, "midpoint")], { drift: ["-8*x"], noise: [1] }, "exp(-x^2)"),
        )
      ).warnings;
    expect((await warningsOn(20)).map(({ message }) => message).join()).toMatch(
      /"x" is too coarse/,
    );
    expect(await warningsOn(200)).toEqual([]);
  });

  test("weighs two wells that hardly mix", async () => {
    const { left } = await valuesOf(
      {
        space: gridOf([axis("x", 512, "midpoint", 2)]),
        model: { type: "fokkerPlanck", grid: "@space", drift: ["x - x^3 + 0.02"], noise: 0.14 },
        rest: { type: "stationary", system: "@model" },
        left: { type: "probability", train: "@rest", region: "x < 0" },
      },
      within(1e-4),
    );
    // No flux crosses a face: the mean of drift x p there equals noise^2 / 2 times the slope of p.
    const drifts = range(513)
      .map((index) => (index - 255.5) / 128)
      .map((x) => x - x ** 3 + 0.02);
    const mixing = 128 * 0.14 ** 2;
    const masses = [0, 0];
    let density = 1;
    for (const index of range(512)) {
      masses[index >> 8] += density;
      density *= (mixing + drifts[index]) / (mixing - drifts[index + 1]);
    }
    expectNear(left, masses[0] / (masses[0] + masses[1]), 1e-4);
  });

  test("covers a parameter's range in one stationary density, however many points it has", async () => {
    const { some } = await valuesOf(
      {
        space: gridOf([axis("x", 96, "midpoint", 8), { name: "k", min: 1, max: 2, bits: 20 }]),
        model: { type: "fokkerPlanck", grid: "@space", drift: { x: "-k*x" }, noise: { x: 1 } },
        rest: { type: "stationary", system: "@model" },
        variance: { type: "expectation", train: "@rest", formula: "x^2", given: ["k"] },
        some: { type: "evaluate", train: "@variance", points: [[1], [1.5]] },
      },
      within(1e-4),
    );
    [1 / 2, 1 / 3].forEach((value, index) => expectNear(some[index], value, 1e-4));
  });

  test.each([
    [{ drift: ["-x", "0"], noise: 1 }, {}, /it has 2 formulas, and the grid has the 1 axes x/],
    [{ drift: ["-y"], noise: 1 }, {}, /"y"/],
    [
      { drift: ["-x"], noise: 1 },
      { method: "splitting" },
      /every axis needs a "size" and points such as "chebyshev"/,
    ],
    [{ drift: ["-x"], noise: 1 }, { initial: undefined }, /needs "initial"/],
  ])("refuses %j with %j", (model, course, message) => {
    expect(faultsOf(diffusion([axis("x", 8, "left")], model, 1, course))).toMatch(message);
  });
});

describe("steps in time", () => {
  /** A small equation whose operator changes with the time. */
  const driven = (course) =>
    diffusion(
      [axis("x", 6, "midpoint", 9), axis("y", 3, "midpoint")],
      { drift: ["0.1*cos(3*t) - 0.1*x + 0.02*y", "0.2*x"], noise: [1, 1] },
      "exp(-x^2/9 - y^2/4)",
      course,
    );
  const rotation = (course) => ({
    space: gridOf([{ name: "spins", bits: 3 }]),
    bonds: {
      type: "productSum",
      grid: "@space",
      terms: [
        {
          factors: [
            ["Z", "i"],
            ["Z", "i + 1"],
          ],
          over: { i: [0, 1] },
        },
      ],
    },
    field: {
      type: "productSum",
      grid: "@space",
      terms: [{ factors: [["X", "i"]], over: { i: [0, 2] } }],
    },
    start: { type: "delta", grid: "@space", index: [0] },
    course: {
      type: "evolve",
      parts: ["@bonds", "@field"],
      factor: "-im",
      initial: "@start",
      times: [1],
      ...course,
    },
  });
  const smooth = (course) =>
    diffusion([axis("x", 40, "chebyshev")], { drift: ["-x"], noise: [1] }, "exp(-x^2/2)", course);

  /** The changes from each halving of the steps to the next, which fall by 2^order. */
  test.each([
    ["euler", 1, driven],
    ["explicitEuler", 1, driven],
    ["trapezoidal", 2, driven],
    ["heun", 2, driven],
    ["tdvp", 2, driven],
    ["rk4", 4, driven],
    ["projector", 4, driven],
    ["imex", 4, driven],
    ["fehlberg", 5, rotation],
    ["radau", 5, rotation, { order: 5 }],
    ["radau", 3, driven, { order: 3 }],
    ["polynomial", 3, rotation, { order: 2 }],
    ["splitStep", 1, rotation, { order: 1 }],
    ["splitStep", 2, rotation],
    ["splitStep", 4, rotation, { order: 4 }],
    ["splitting", 2, smooth],
  ])("%s has the order %i", { tags: ["slow"] }, async (method, order, problem, more = {}) => {
    const { course, ...shared } = problem({ method, ...more });
    delete shared.stats;
    const runs = Object.fromEntries(
      [8, 16, 32].map((count, index) => [`u${index}`, { ...course, steps: 1 / count }]),
    );
    const changes = Object.fromEntries(
      range(2).flatMap((index) => [
        [
          `d${index}`,
          { type: "add", terms: [`@u${index}.0`, `@u${index + 1}.0`], weights: [1, -1] },
        ],
        [`n${index}`, { type: "norm", train: `@d${index}` }],
      ]),
    );
    const { n0, n1 } = await valuesOf({ ...shared, ...runs, ...changes }, within(0.02));
    expect(Math.abs(Math.log2(n0 / n1) - order)).toBeLessThan(0.35);
  });

  test.each(["fehlberg", "rk4", "projector", "tdvp", "radau", "splitStep"])(
    "%s chooses steps that meet the budget in real time",
    async (method) => {
      const { gap } = await valuesOf(
        {
          ...rotation({ method }),
          exact: rotation({}).course,
          overlap: { type: "inner", left: "@course.0", right: "@exact.0" },
          gap: { type: "calculate", numbers: { overlap: "@overlap" }, formula: "overlap" },
        },
        within(1e-4),
      );
      expectNear(gap, 1, 2e-4);
    },
  );

  test("a rank rises and falls by itself", async () => {
    const { outputs } = await run(
      {
        space: gridOf(["x", "y"].map((name) => ({ name, min: 0, max: "2*pi", size: 24 }))),
        model: {
          type: "fokkerPlanck",
          grid: "@space",
          boundary: "periodic",
          scheme: { name: "fourier" },
          drift: ["2*sin(y)*cos(t)", 0],
        },
        ...sampled("start", "2 + sin(x)"),
        course: {
          type: "evolve",
          system: "@model",
          initial: "@start",
          times: [0, "pi/2", "pi"],
          method: "fehlberg",
        },
        early: { type: "round", train: "@course.1", cutoff: 1e-3 },
        late: { type: "round", train: "@course.2", cutoff: 1e-3 },
      },
      within(1e-5),
    );
    expect(["early", "late"].map((name) => outputs[name].value.cores[0].right)).toEqual([3, 1]);
  });

  test.each(["auto", "imex", "rk4"])("%s takes a right side from a subgraph", async (method) => {
    const { values } = await valuesOf(
      {
        space: line(4),
        ...sampled("start", "0.1 + x"),
        u: {
          type: "evolve",
          initial: "@start",
          times: [1],
          method,
          graph: {
            nodes: {
              square: { type: "multiply", factors: ["@u", "@u"] },
              slope: { type: "add", terms: ["@u", "@square"], weights: ["2*t", "-2*t"] },
            },
            output: "slope",
          },
        },
        values: { type: "evaluate", train: "@u.0", points: [[0], [0.5]] },
      },
      within(1e-4),
    );
    [0.1, 0.6].forEach((start, index) =>
      expectNear(values[index], 1 / (1 + (1 / start - 1) / Math.E), 1e-4, 1),
    );
  });
});

test("a filter of a linear system is Kalman's, also on a stream", async () => {
  const record = [0.5, 1.2, -0.3, 0.8, 0.1];
  const graph = load(
    {
      space: gridOf([axis("x", 48, "chebyshev", 7)]),
      model: { type: "fokkerPlanck", grid: "@space", drift: ["-0.3*x"], noise: [1] },
      step: { type: "propagator", operator: "@model.generator", time: 0.5 },
      ...sampled("prior", "exp(-x^2/2)"),
      nothing: { type: "calculate", formula: 0 },
      filter: {
        type: "scan",
        each: "y",
        values: record.slice(0, 2),
        start: { belief: "@prior", evidence: "@nothing" },
        inputs: { step: "@step" },
        graph: {
          nodes: {
            update: {
              type: "observe",
              train: "@belief",
              propagator: "@step",
              logEvidence: "@evidence",
              formula: "exp(-(x - y)^2/2) / sqrt(2*pi)",
            },
          },
          output: { belief: "update.posterior", evidence: "update.logEvidence" },
        },
      },
      stats: { type: "moments", train: "@filter.belief" },
    },
    within(1e-5, { outputs: ["stats", "filter.evidence"] }),
  );
  const [runtime, stream] = [new Runtime(graph), new Subject()];
  graph.append("filter", stream);
  let [mean, variance, evidence] = [0, 1, 0];
  for (const [index, y] of record.entries()) {
    [mean, variance] = [mean * Math.exp(-0.15), variance * Math.exp(-0.3) - Math.expm1(-0.3) / 0.6];
    evidence -= ((y - mean) ** 2 / (variance + 1) + Math.log(2 * Math.PI * (variance + 1))) / 2;
    [mean, variance] = [mean + (variance * (y - mean)) / (variance + 1), variance / (variance + 1)];
    if (index < 2) continue;
    stream.next(y);
    const { status, outputs } = await runtime.run();
    expect(status).toBe("met");
    expectNear(outputs.stats.value.mean[0], mean, 1e-5, 1);
    expectNear(outputs.stats.value.covariance[0][0], variance, 1e-5);
    expectNear(outputs["filter.evidence"].value, evidence, 1e-5);
  }
});

test("spline points integrate and interpolate a quadratic exactly", async () => {
  const { total, value } = await valuesOf({
    space: gridOf([{ name: "x", min: 0, max: 3, size: 7, points: "spline" }]),
    ...sampled("u", "x^2"),
    total: { type: "integrate", train: "@u" },
    value: { type: "evaluate", train: "@u", points: [[0.4]] },
  });
  expectNear(total, 9, 1e-12);
  expectNear(value[0], 0.16, 1e-11);
});

test.each([
  [10, "krylov"],
  [24, "tdvp"],
])(
  "a flipped spin among %i hops on by a Bessel function, by the default method",
  async (bits, method) => {
    const hop = (first, second) => ({
      factors: [
        [first, "i"],
        [second, "i + 1"],
      ],
      over: { i: [0, bits - 2] },
    });
    const index = [2 ** (bits / 2)];
    const { outputs, nodes } = await run(
      {
        space: gridOf([{ name: "spins", bits }]),
        H: { type: "productSum", grid: "@space", terms: [hop("S+", "S-"), hop("S-", "S+")] },
        start: { type: "delta", grid: "@space", index },
        course: { type: "evolve", system: "@H", initial: "@start", times: [0.5], factor: "-im" },
        stays: { type: "inner", left: "@start", right: "@course.0" },
      },
      within(1e-4),
    );
    expect([outputs.stays.status, nodes.course.method]).toEqual(["met", method]);
    // J_0(2 t), while the ends of the chain are out of reach.
    expectNear(outputs.stays.value, 0.7651976866, 1e-4);
  },
);

describe("a filter's log evidence", () => {
  const record = range(16).map((index) => Math.sin(index * index));
  const filtered = async (first, values) => {
    const update = {
      type: "observe",
      train: "@belief",
      propagator: "@step",
      logEvidence: "@evidence",
      formula: "exp(-(x + z - y)^2/2)",
    };
    const { outputs, nodes } = await run(
      {
        space: gridOf([axis("x", 12, "chebyshev", 4), axis("z", 12, "chebyshev", 4)]),
        model: { type: "fokkerPlanck", grid: "@space", drift: ["z - x", "-z"], noise: [1, 1] },
        step: { type: "propagator", operator: "@model.generator", time: 0.2 },
        ...sampled("prior", "exp(-x^2 - z^2)"),
        first: { type: "measured", ...first },
        filter: {
          type: "scan",
          each: "y",
          values,
          start: { belief: "@prior", evidence: "@first" },
          inputs: { step: "@step" },
          graph: {
            nodes: { update },
            output: { belief: "update.posterior", evidence: "update.logEvidence" },
          },
        },
      },
      within(1e-2, { outputs: ["filter.evidence"] }),
      { plugins: [{ nodes: [measured] }] },
    );
    return { ...outputs["filter.evidence"], passes: nodes.filter.passes };
  };

  test("passes through 0 without the filter starting again", async () => {
    const nothing = { value: 0, error: 0 };
    const early = await filtered(nothing, record.slice(0, 5));
    const crossing = await filtered({ value: -early.value, error: 0 }, record);
    expect(crossing.passes).toBeLessThanOrEqual((await filtered(nothing, record)).passes);
  });

  test("keeps the error of its start, while the belief's errors fade", async () => {
    const { error } = await filtered({ value: 0, error: 0.05 }, record);
    expect(error).toBeGreaterThan(0.05);
    expect(error).toBeLessThan(0.06);
  });
});
