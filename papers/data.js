// Learning from snapshots, sums of products, and random parameters.
import { Graph, Runtime, evaluate, features, norm, pseudoinverse } from "ttflow";
import { addTrains, trainNorm } from "ttflow/tensor";
import { atMost, given, near, nearEach, range, runExample } from "./support.js";

/** Fits `slopes` at states from the generator of Park and Miller, and reads the norm and some coefficients. */
async function fit({ dimensions, samples, amplitude, slopes, library, indices }) {
  let seed = 1;
  const draw = () => amplitude * ((2 * (seed = (48271 * seed) % 2147483647)) / 2147483647 - 1);
  const states = range(samples).map(() => range(dimensions).map(draw));
  const graph = new Graph({ budget: { tolerance: 1e-5 } });
  const train = graph.add(
    "library",
    features({ samples: graph.add("states", given("states", states)), ...library }),
  );
  const found = graph.add(
    "fit",
    pseudoinverse({ train, targets: graph.add("slopes", given("slopes", states.map(slopes))) }),
  );
  graph.add("norm", norm({ train: found }));
  graph.add("some", evaluate({ train: found, indices }));
  return (await new Runtime(graph).run()).outputs;
}

async function springs(dimensions, samples, size, cubic) {
  const force = (gap) => gap + 0.7 * gap ** 3;
  const outputs = await fit({
    dimensions,
    samples,
    amplitude: 0.1,
    slopes: (x) => x.map((own, i) => force((x[i + 1] ?? 0) - own) - force(own - (x[i - 1] ?? 0))),
    library: { functions: [1, "x", "x^2", "x^3"] },
    indices: [[3, ...range(dimensions).fill(0)]],
  });
  return [
    near("norm", outputs.norm, size, 1e-5),
    ...nearEach("x1^3 in equation", outputs.some, [cubic], 1e-5),
  ];
}

async function oscillators(dimensions, samples, size) {
  const outputs = await fit({
    dimensions,
    samples,
    amplitude: Math.PI,
    slopes: (x) =>
      x.map(
        (own, i) =>
          -5 +
          (10 * i) / (dimensions - 1) +
          0.2 * Math.sin(own) +
          x.reduce((pull, other) => pull + (2 / dimensions) * Math.sin(other - own), 0),
      ),
    library: { functions: ["sin(x)", "cos(x)"], by: "function", constant: true },
    indices: [
      [0, 0, 0],
      [1, 0, 0],
      [2, 1, 0],
    ],
  });
  return [
    near("norm", outputs.norm, size, 1e-8),
    ...nearEach("coefficient", outputs.some, [-5, 0.2, 2 / dimensions], 1e-8),
  ];
}

export const discovery = {
  quick: {
    "Chua's circuit": async () =>
      nearEach(
        "coefficient",
        (await runExample("equation-discovery")).outputs.coefficients,
        [10 / 7, 10, -40 / 63, -14.87],
        1e-9,
      ),
    "Fermi-Pasta-Ulam, 6 masses": () => springs(6, 200, 11.78251989, -1.3997343),
    "Kuramoto, 10 oscillators": () => oscillators(10, 300, 10.46192391),
  },
  long: {
    "Fermi-Pasta-Ulam, 10 masses": () => springs(10, 500, 15.61942705, -1.3884341),
    "Kuramoto, 20 oscillators": () => oscillators(20, 600, 13.87841945),
  },
};

async function wells(variables, tolerances) {
  const { outputs } = await runExample("triple-well", variables);
  const [left, right] = outputs.sides.value;
  return [
    ...[0.99196, 0.9258].map((value, index) =>
      near(`eigenvalue ${index + 2}`, outputs["slow.values"], value, tolerances[index], {
        pick: (values) => values[index + 1],
        published: [0.9919, 0.9249][index],
      }),
    ),
    atMost("product over the two deep wells", left * right, 0),
  ];
}

export const snapshots = {
  quick: {
    async "dynamic modes of damped waves"() {
      const { outputs } = await runExample("dynamic-modes");
      const parts = (values) => values.slice(1, 2).flatMap(({ re, im }) => [re, im]);
      return nearEach(
        "part of the second value,",
        outputs["dmd.values"],
        [0.9981924, 0.04016135],
        1e-6,
        parts,
      );
    },
    "triple well on 16 x 16 cells": () => wells({ n: 16, samples: 200, step: 0.01 }, [5e-3, 2e-2]),
  },
  long: { "triple well on 50 x 50 cells": () => wells({}, [1e-3, 5e-3]) },
};

export const clonotypes = {
  quick: {
    async "T cells as a sum of products"() {
      const { outputs, nodes } = await runExample("t-cells");
      return [
        ...nearEach(
          "mean and variance",
          outputs.stats,
          [8.0084318, 39.152745],
          1e-4,
          ({ mean, covariance }) => [mean[0], covariance[0][0]],
        ),
        atMost("terms", nodes.terms.terms, 12, 10),
      ];
    },
  },
};

const TWO_STEPS = [
  { change: { x: 1 }, rate: 0.7 },
  { change: { y: 1 }, rate: "x / (5 + x)" },
  { change: { x: -1 }, rate: "0.07*x" },
  { change: { y: -1 }, rate: "0.07*y" },
];

/** The moments at the last step of one solve over space and time. */
const lastStep = (steps, history, model = {}) =>
  runExample("toggle-switch", { steps }, (json) => {
    Object.assign(json.nodes.history, history);
    Object.assign(json.nodes.model, model);
    json.outputs = ["stats"];
  });

export const greedy = {
  quick: {
    async "two species of the cascade, 20 steps in 40 terms"() {
      const species = ["x", "y"].map((name) => ({ name, size: 24, initial: 0 }));
      const { outputs } = await lastStep(20, { rank: 40 }, { species, reactions: TWO_STEPS });
      return nearEach("mean", outputs.stats, [10 * (1 - 1.07 ** -20)], 1e-2, ({ mean }) => mean);
    },
  },
  long: {
    async "toggle switch, 10 steps by greedy terms"() {
      const { outputs } = await runExample("toggle-switch", {}, (json) => {
        json.nodes.sweeps = { ...json.nodes.history, method: "amen", budget: { tolerance: 1e-6 } };
        json.outputs.push("sweeps");
      });
      const [ours, other] = [outputs.history.value, outputs.sweeps.value];
      return [
        atMost(
          "distance from AMEn's",
          trainNorm(addTrains([ours, other], [1, -1])) / trainNorm(other),
          1e-2,
        ),
      ];
    },
    async "toggle switch, 100 steps in one AMEn solve"() {
      const { outputs } = await lastStep(100, { method: "amen" });
      return [5.2333609, 37.073089].map((value, index) =>
        near(["mean", "variance"][index], outputs.stats, value, 1e-2, {
          pick: ({ mean, covariance }) => [mean[0], covariance[0][0]][index],
        }),
      );
    },
  },
};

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
  },
  long: {
    "advection with 54 random parameters": async () => [
      near("D", (await runExample("random-advection")).outputs.D, 0.6766082789, 1e-4),
    ],
    "one-point closure of Lorenz-96": async () =>
      nearEach(
        "mean",
        (await runExample("lorenz-closure")).outputs.some,
        [0.428543, 0.646333, 0.738841, 0.578412],
        1e-3,
      ),
  },
};
