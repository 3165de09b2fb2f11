// Filters, smoothing, and what a model does over a range of its parameters.
import { Graph, Runtime, moments } from "ttflow";
import { given, near, nearEach, runExample } from "./support.js";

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
  async "four rate constants in 32 splines (21 min)"() {
    const belief = (await runExample("four-rates")).outputs["filter.belief"];
    const graph = new Graph();
    const { value } = await new Runtime(graph).get(
      graph.add("stats", moments({ train: graph.add("belief", given("belief", belief.value)) })),
    );
    const published = [0.001924, 0.01512, 0.09985, 0.01057];
    return [0.001924, 0.01514, 0.0998, 0.01058].map((mean, rate) =>
      near(`mean ${rate}`, belief, mean, 3e-3, {
        pick: () => value.mean[rate + 2],
        published: published[rate],
      }),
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

export const parametric = {
  quick: {
    "FitzHugh-Nagumo on 128 x 128 points": () =>
      ring(128, [798.8042, 319.5216], [96262.32, 9422.228]),
  },
  long: {
    "Schlögl over four rates (30 min)": schloegl,
    "FitzHugh-Nagumo on 256 x 256 points": () =>
      ring(256, [798.8055, 319.5221], [96241.72, 9420.21]),
    async "chain of 20 species (283 min)"() {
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
