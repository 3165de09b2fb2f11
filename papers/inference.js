// Filters, smoothing, and what a model does over a range of its parameters.
import { atMost, near, nearEach, range, runExample } from "./support.js";

const diagonal = (matrix) => matrix.map((row, index) => row[index]);

async function filter(name, n, mean, variance, logEvidence) {
  const { outputs } = await runExample(`filter-${name}`, { n });
  return [
    ...nearEach("mean", outputs["filter.means"], mean, 1e-3, (means) => means.at(-1)),
    ...nearEach("variance", outputs["filter.covariances"], variance, 1e-3, (all) =>
      diagonal(all.at(-1)),
    ),
    near("log Z", outputs["filter.logEvidence"], logEvidence, 1e-3, { size: 1 }),
  ];
}

export const filtering = {
  quick: {
    "cubic sensor on 16 points": () =>
      filter(
        "cubic-sensor",
        16,
        [0.5129595, -0.6614843, 0.0880802],
        [0.6306148, 0.6473171, 0.5257971],
        -0.1255918,
      ),
  },
  long: {
    "almost linear filter on 64 points": () =>
      filter(
        "almost-linear",
        64,
        [0.0420272, -0.6637085, 0.2282656],
        [0.8747619, 0.8787452, 0.8128789],
        -0.5549111,
      ),
    "cubic sensor on 64 points": () =>
      filter(
        "cubic-sensor",
        64,
        [0.5155076, -0.6567419, 0.087264],
        [0.6312519, 0.6353452, 0.5221829],
        -0.1222636,
      ),
  },
};

/** The references come from importance sampling, and are good to 0.3%. */
const means = (outputs, references, published) =>
  references.map((mean, rate) =>
    near(`mean ${rate}`, outputs["stats.mean"], mean, 4e-3, {
      pick: (all) => all[rate],
      published: published[rate],
    }),
  );

export const inference = {
  async "smoothing of a small epidemic"() {
    const { outputs } = await runExample("smoothing");
    return [
      near("log-likelihood", outputs["forward.logEvidence"], -25.940184, 1e-4),
      ...nearEach("filtered mean", outputs["filtered.mean"], [10.69331, 6.210064, 2.0019845]),
      ...nearEach("smoothed mean", outputs["smoothed.mean"], [10.816527, 6.5988416, 2.0119889]),
      ...nearEach(
        "mean at t = 1.75,",
        outputs["between.mean"],
        [9.8128833, 6.1465651, 3.1961569, 0.39371588],
      ),
    ];
  },
  async "four rate constants on 64 points each (21 min)"() {
    const { outputs } = await runExample("four-rates", { n: 64 });
    return means(
      outputs,
      [0.001924, 0.0998, 0.01514, 0.01058],
      [0.001924, 0.09985, 0.01512, 0.01057],
    );
  },
  async "two rate constants in 24 splines"() {
    const { outputs } = await runExample("rate-inference");
    return [
      ...[0.016116543, 0.10556956].map((mean, axis) =>
        near(`mean ${axis}`, outputs["stats.mean"], mean, 2e-3, { pick: (means) => means[axis] }),
      ),
      near("log evidence", outputs["filter.logEvidence"], -26.28342, 1e-3),
    ];
  },
};

async function schloegl() {
  const { outputs } = await runExample("schloegl");
  return [
    near("mean over the rates", outputs.stats, 266.51614, 1e-3, { pick: ({ mean }) => mean[0] }),
    near("variance over the rates", outputs.stats, 27181.072, 1e-3, {
      pick: ({ covariance }) => covariance[0][0],
    }),
    near("admissible nodes", outputs.count, 108, 0.03),
  ];
}

async function ring(n, means, variances) {
  const { outputs } = await runExample("fitzhugh-nagumo", { n });
  return [
    ...nearEach("mean", outputs.stats, means, 1e-4, ({ mean }) => mean),
    ...nearEach("variance", outputs.stats, variances, 1e-4, ({ covariance }) =>
      diagonal(covariance),
    ),
  ];
}

/** On the paper's grid. The reference is the product formula of the master equation, at 8^4 of the rates. */
async function schloeglInFull() {
  const nodes = [0, 18, 36, 54, 73, 91, 109, 127];
  const indices = range(8 ** 2).map((k) =>
    [k % 8, k >> 3, (3 * k + (k >> 3)) % 8, (5 * k + 2 * (k >> 3)) % 8].map(
      (place) => nodes[place],
    ),
  );
  const { outputs } = await runExample("schloegl", { n: 128 }, (json) => {
    json.nodes.space.axes[0].bits = 10;
    json.nodes.some = { type: "evaluate", train: "@mean", indices };
    json.outputs = ["some"];
  });
  const exact = indices.map((point) => {
    const [k1, k2, k3, k4] = [2.5e-4, 0.18, 2250, 37.5].map(
      (rate, axis) => rate * (0.97 + (0.06 * point[axis]) / 127),
    );
    let [chance, mass, total] = [1, 1, 0];
    for (let x = 1; x < 1024; x++) {
      chance *= (k2 * (x - 1) * (x - 2) + k3) / (k1 * x * (x - 1) * (x - 2) + k4 * x);
      [mass, total] = [mass + chance, total + x * chance];
    }
    return total / mass;
  });
  const worst = Math.max(...exact.map((mean, place) => Math.abs(outputs.some.value[place] - mean)));
  return [
    ...nearEach("mean at rates", outputs.some, exact.slice(0, 2), 1e-3),
    atMost("worst of 64 means", worst / Math.max(...exact), 1e-3),
  ];
}

/** The fluxes of y balance at every value of the rates, and the middle one has a reference. */
async function ringOverRates() {
  const rates = { k1: 0.2, k2: 0.112, k3: 2.5, k4: 0.105 };
  const { outputs } = await runExample("fitzhugh-nagumo", { n: 256 }, (json) => {
    for (const [name, rate] of Object.entries(rates)) {
      delete json.variables[name];
      json.nodes.space.axes.push({
        name,
        min: 0.85 * rate,
        max: 1.15 * rate,
        size: 3,
        points: "gauss",
      });
    }
    const meanOf = (formula) => ({
      type: "expectation",
      train: "@p",
      formula,
      given: Object.keys(rates),
    });
    const at = (train) => ({
      type: "evaluate",
      train,
      indices: [
        [1, 1, 1, 1],
        [0, 2, 0, 2],
        [2, 0, 2, 0],
      ],
    });
    Object.assign(json.nodes, {
      xs: meanOf("x"),
      ratios: meanOf("k3*y"),
      x: at("@xs"),
      balanced: at("@ratios"),
    });
    json.outputs = ["x", "balanced"];
  });
  return [
    ...nearEach("mean", outputs.x, [798.8055]),
    ...nearEach("k3 E[y] beside E[x],", outputs.balanced, outputs.x.value, 1e-3),
  ];
}

export const parametric = {
  quick: {
    "FitzHugh-Nagumo on 128 x 128 points": () =>
      ring(128, [798.8042, 319.5216], [96262.32, 9422.228]),
  },
  long: {
    "Schlögl over 8^4 rates": schloegl,
    "Schlögl over 128^4 rates (30 min)": schloeglInFull,
    "FitzHugh-Nagumo over 3^4 rates": ringOverRates,
    "FitzHugh-Nagumo on 256 x 256 points": () =>
      ring(256, [798.8055, 319.5221], [96241.72, 9420.21]),
    async "chain of 20 species"() {
      const { outputs } = await runExample("reaction-chain");
      const [exact, chosen] = [
        [119.94140625, 118.125, 90, 60],
        (list) => [9, 14, 18, 19].map((species) => list[species]),
      ];
      return [
        ...nearEach("mean", outputs.stats, exact, 1e-2, ({ mean }) => chosen(mean)),
        ...nearEach("variance", outputs.stats, exact, 1e-2, ({ covariance }) =>
          chosen(diagonal(covariance)),
        ),
      ];
    },
  },
};
