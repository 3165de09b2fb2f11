// Many-body vertices, liquids, spins and elliptic problems.
import { valuesAtIndices } from "ttflow/tensor";
import { atMost, equal, near, nearEach, rankOf, runExample } from "./support.js";

const fixedPoint = (name, bits, reference, variables) => async () => [
  near(
    "Gamma_d(0, 0, 0)",
    (await runExample(name, { bits, ...variables })).outputs.gamma,
    reference,
    1e-6,
  ),
];

async function step(bits, reference) {
  const { outputs, nodes } = await runExample("bethe-salpeter", { bits });
  return [
    ...nearEach("Phi_d(0, 0, 0)", outputs.centre, [reference], 1e-3),
    atMost("rank", rankOf(nodes.Phi), 512),
  ];
}

export const parquet = {
  quick: { "Hubbard atom on 3 bits": fixedPoint("hubbard-atom", 3, 1.6142924) },
  long: {
    "Hubbard atom on 4 bits": fixedPoint("hubbard-atom", 4, 1.6203751),
    "Hubbard atom near its divergence": fixedPoint("hubbard-atom", 4, 166.09386, {
      U: 2.3,
      beta: 1.55,
    }),
    "Hubbard atom on 5 bits": fixedPoint("hubbard-atom", 5, 1.6235319),
    "Anderson impurity on 5 bits": fixedPoint("anderson-impurity", 5, 1.9019589),
    "Anderson impurity on 4 bits": fixedPoint("anderson-impurity", 4, 1.8695024),
    "Anderson impurity on 3 bits": fixedPoint("anderson-impurity", 3, 1.8105008),
    "one Bethe-Salpeter step on 6 bits": () => step(6, -0.2864896364),
  },
};

async function bulk(variables, reference, tolerance) {
  const { outputs } = await runExample(
    "bulk-liquid",
    variables,
    (json) => (json.budget = { tolerance }),
  );
  return [near("g(1)", outputs.g1, reference, tolerance)];
}

export const liquids = {
  quick: { "bulk liquid on 10 bits": () => bulk({ bits: 10, R: 8 }, 1.36963947, 1e-2) },
  long: {
    "hot bulk liquid": () => bulk({}, 1.36963947, 1e-6),
    "cold bulk liquid": () => bulk({ beta: 0.5, density: 0.5 }, 1.39611817, 1e-6),
    "slit of width 10": async () =>
      nearEach(
        "density in the middle,",
        (await runExample("slit-liquid", { L: 10, n: 120 })).outputs.profile,
        [1.108],
        1e-3,
        (profile) => valuesAtIndices(profile, [[60]]),
      ),
    "slit of width 3": async () =>
      nearEach(
        "density",
        (await runExample("slit-liquid")).outputs.profile,
        [3.1074148, 2.3604682],
        1e-4,
        (profile) => valuesAtIndices(profile, [[6], [19]]),
      ),
  },
};

/** The energy identity gives the true error, which the bound must cover. */
async function poisson(d, coupled, work, tolerance) {
  const { outputs } = await runExample(
    "adaptive-poisson",
    { d, coupled },
    (json) => (json.budget.tolerance = tolerance),
  );
  const { energy, h1Error } = outputs.u.value;
  const least = coupled ? 2 - 2 * Math.cos(Math.PI / (d + 1)) : 1;
  const error = Math.sqrt(Math.max(0, work - energy) / least);
  return [
    near("energy", outputs.u, work, 4 * tolerance ** 2, { pick: () => energy }),
    atMost("H1 error over its bound", error / h1Error, 1),
    atMost("bound over the gradient", h1Error / Math.sqrt(work), tolerance),
  ];
}

export const elliptic = {
  quick: {
    "Poisson in 4 dimensions": () => poisson(4, 0, 1.32394764901e-2, 1e-3),
    "tridiagonal diffusion in 2 dimensions": () => poisson(2, 1, 0.0180782774, 3e-3),
  },
  long: {
    "Poisson in 16 dimensions": () => poisson(16, 0, 1.28333845238e-3, 1e-3),
    "Poisson in 64 dimensions": () => poisson(64, 0, 9.15382474822e-5, 1e-2),
    "tridiagonal diffusion in 3 dimensions": () => poisson(3, 1, 0.010392946, 3e-3),
    "tridiagonal diffusion in 4 dimensions": () => poisson(4, 1, 0.00680049, 1e-2),
  },
};

export const circuits = {
  quick: {
    "one layer of QAOA": async () => [
      near(
        "cost",
        (await runExample("qaoa", {}, (json) => (json.outputs = ["cost"]))).outputs.cost,
        3.726566669343,
        1e-4,
      ),
    ],
    async "a computation tree and a sketch"() {
      const { outputs } = await runExample("loaders");
      // Of the 6^10 throws of ten dice, 1,526,646 sum to more than 45.
      return [
        near("chance", outputs.chance, 1526646 / 6 ** 10, 1e-10),
        near("mass", outputs.mass, 1, 1e-6),
      ];
    },
    "a sine from 600 nodes": async () => [
      equal("rank", rankOf((await runExample("multiscale-sine")).nodes.u), 2),
    ],
  },
  long: {
    "the best angles of QAOA": async () => [
      near("cost", (await runExample("qaoa")).outputs.best, -4, 1e-4, {
        pick: ({ value }) => value,
      }),
    ],
    "TEBD of an Ising chain": async () => [
      near("Z", (await runExample("spin-quench")).outputs.spin, 0.3433454549, 1e-4),
    ],
    "split steps of a wave packet": async () => [
      near("position", (await runExample("wave-packet")).outputs.mean, 0.540825233, 1e-6),
    ],
  },
};
