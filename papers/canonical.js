// Sums of products, greedy terms, and random parameters.
import { atMost, near, nearEach, over, range, run, runExample } from "./support.js";

/** The mean and the variance of one axis. */
const meanAndVariance = (stats, axis, mean, variance) => [
  near(`mean ${axis}`, stats, mean, 1e-4, { pick: (value) => value.mean[axis] }),
  near(`variance ${axis}`, stats, variance, 1e-4, {
    pick: ({ covariance }) => covariance[axis][axis],
  }),
];

export const clonotypes = {
  quick: {
    async "T cells as a sum of products"() {
      const { outputs, nodes } = await runExample("t-cells");
      return [
        ...meanAndVariance(outputs.stats, 0, 8.0084318, 39.152745),
        atMost("terms", nodes.terms.terms, 12, 10),
      ];
    },
  },
  long: {
    async "T cells by 100 implicit Euler steps"() {
      const { outputs } = await runExample("t-cells", {}, ({ nodes }) => {
        const course = Object.values(nodes).find(({ type }) => type === "evolve");
        Object.assign(course, { method: "euler", steps: 0.15 });
      });
      return meanAndVariance(outputs.stats, 0, 8.0126988, 39.153556);
    },
    async "two decays"() {
      const model = {
        type: "reactions",
        species: ["x", "y"].map((name) => ({ name, size: 17, initial: 16 })),
        reactions: [
          { change: { x: -1 }, rate: "x" },
          { change: { y: -1 }, rate: "x*y / 16" },
        ],
      };
      const course = { type: "evolve", system: "@model", times: [1] };
      const { outputs } = await run({
        model,
        course,
        mean: { type: "expectation", train: "@course.0", formula: "y" },
      });
      return [near("mean", outputs.mean, 8.5378236, 1e-6)];
    },
  },
};

/** The cascade's first species, whose law does not depend on those after them. Past the fourth, the counts stay small. */
function cascade(count, size, variables, history = {}) {
  const names = range(count).map((index) => `z${index}`);
  const reactions = names.flatMap((name, index) => [
    { change: { [name]: 1 }, rate: index ? `z${index - 1} / (5 + z${index - 1})` : 0.7 },
    { change: { [name]: -1 }, rate: `0.07*${name}` },
  ]);
  return runExample("cascade-history", variables, ({ nodes }) => {
    const species = names.map((name, index) => ({ name, size: index < 4 ? size : 10, initial: 0 }));
    nodes.model = { type: "reactions", species, reactions };
    delete nodes.state.at;
    Object.assign(nodes.history, history);
  });
}

export const greedy = {
  quick: {
    async "two species of the cascade"() {
      const { outputs } = await cascade(2, 24, { end: 20, steps: 160 });
      return meanAndVariance(outputs.stats, 1, 5.104634, 5.935684);
    },
  },
  long: {
    async "toggle switch, 100 steps"() {
      const { outputs, nodes } = await runExample("toggle-switch");
      return [
        ...meanAndVariance(outputs.stats, 0, 5.2333609, 37.073089),
        atMost("terms", nodes.history.iterations, 30, 18),
      ];
    },
    async "three species of the cascade"() {
      const { outputs } = await cascade(3, 28, { end: 20, steps: 160 });
      return meanAndVariance(outputs.stats, 2, 3.455318, 4.74976);
    },
    async "all 20 species of the cascade, 10 steps in 36 terms"() {
      const { outputs } = await cascade(20, 22, { end: 10, steps: 10 }, { rank: 36 });
      // The exact trapezoidal steps.
      const means = [5.0355672, 2.4032863, 1.075174, 0.4153397];
      return nearEach("mean", outputs.stats, means, 1e-4, ({ mean }) => mean);
    },
    async "cascade over a range of decay rates"() {
      const { outputs } = await runExample("cascade-history");
      // The same 30 trapezoidal steps, by sparse elimination.
      return meanAndVariance(outputs.stats, 1, 11.5558206, 13.2009016);
    },
  },
};

const periodic = (name, min, max) => ({ name, min, max, size: 50 });
const parameters = (count) =>
  range(count).map((k) => ({ name: `x${k}`, min: -1, max: 1, size: 7, points: "gauss" }));
const startAt = (x) =>
  `(sin(${x})^2*exp(-5*(a + 1)^2) + cos(${x})^2*exp(-5*(a - 1)^2)) / sqrt(0.2*pi)`;

/** The relative error of the anchored ANOVA terms up to order 2, for the first advection problem at t = 1. */
async function anchoredError(count, reference) {
  const shift = over(count, (name, k) => `${(1 - Math.cos(k + 1)) / (2 * (k + 1) ** 2)}*${name}`);
  const axes = [periodic("a", "-pi", "pi"), periodic("x", 0, "2*pi"), ...parameters(count)];
  const { outputs } = await run(
    {
      space: { type: "grid", axes },
      f: { type: "sampler", grid: "@space", formula: startAt(`x - 1 - ${shift}`) },
      p: { type: "tci", function: "@f" },
      terms: {
        type: "anova",
        train: "@p",
        order: 2,
        anchor: 0,
        axes: axes.slice(2).map(({ name }) => name),
      },
      gap: { type: "add", terms: ["@p", "@terms.truncated"], weights: [1, -1] },
      ...Object.fromEntries(
        ["p", "gap"].flatMap((id) => [
          [`${id}Square`, { type: "multiply", factors: [`@${id}`, `@${id}`] }],
          [`${id}Size`, { type: "integrate", train: `@${id}Square` }],
        ]),
      ),
      error: {
        type: "calculate",
        numbers: { gap: "@gapSize", whole: "@pSize" },
        formula: "sqrt(gap / whole)",
      },
    },
    { tolerance: 1e-4 },
  );
  // The reference has four digits.
  return near(`error with ${count} parameters`, outputs.error, reference, 2e-4);
}

/** The second advection problem, averaged over its parameters, at x = a = t = 1. */
async function transverse(count, reference) {
  const axes = [
    periodic("a", "1 - 1.32*pi", "1 + 0.68*pi"),
    periodic("x", 1, "1 + 2*pi"),
    ...parameters(count),
  ];
  const push = over(count, (name, k) => `${name}*sin(${k + 2}*x) / ${5 * (k + 2)}`);
  const { outputs } = await run(
    {
      space: { type: "grid", axes },
      model: {
        type: "fokkerPlanck",
        grid: "@space",
        boundary: { x: "periodic", a: "periodic" },
        scheme: { name: "fourier" },
        drift: { x: 1, a: `sin(t) * ${push}` },
      },
      f: { type: "sampler", grid: "@space", formula: startAt("x") },
      start: { type: "tci", function: "@f" },
      p: { type: "evolve", system: "@model", initial: "@start", times: [1], method: "fehlberg" },
      average: { type: "marginal", train: "@p.0", axes: ["a", "x"] },
      value: { type: "evaluate", train: "@average", indices: [[33, 0]] },
    },
    { tolerance: 1e-4 },
  );
  return [
    near("mean density", outputs.value, reference, 1e-4, { pick: ([value]) => value / 2 ** count }),
  ];
}

export const kinetic = {
  quick: {
    async "Smolyak's rule and the mean of 13 parameters"() {
      const { outputs, nodes } = await runExample("sensitivity");
      return [
        near("mean", outputs["shares.mean"], 0.6766352055, 1e-8),
        near("error of level 3", outputs.sparseMean.value - 0.6766352055, -5.1e-6, 2e-3),
        near("points", nodes.sparse.evaluations, 3329, 0),
      ];
    },
    "anchored ANOVA of order 2": async () => [
      await anchoredError(3, 3.96e-3),
      await anchoredError(13, 4.742e-3),
    ],
  },
  long: {
    "advection with 54 random parameters": async () => [
      near("D", (await runExample("random-advection")).outputs.D, 0.6766082789, 1e-4),
    ],
    "transverse advection with 3 random parameters": () => transverse(3, 1.257222208),
    "one-point closure of Lorenz-96": async () =>
      nearEach(
        "mean",
        (await runExample("lorenz-closure")).outputs.some,
        [0.428543, 0.646333, 0.738841, 0.578412],
      ),
    async "two-point closure of Lorenz-96"() {
      const grid = { n: 36, low: -3.1, high: 1.22 };
      const { spreads } = (await runExample("lorenz-pairs", grid)).outputs;
      const each = (field, references) =>
        nearEach(field, spreads, references, 1e-4, (pairs) => pairs.map((pair) => pair[field]));
      return [
        ...each("mean", [0.428543, 0.646333, 0.810394, 0.578412]),
        ...each("deviation", [0.069661, 0.073152, 0.065178, 0.069597]),
      ];
    },
  },
};
