// Master equations: a cascade, a catalyst, queues, a gene and an epidemic.
import { near, nearEach, runExample } from "./support.js";

const only =
  (...outputs) =>
  (json) =>
    (json.outputs = outputs);

async function cascade(end, means, tolerance, steps) {
  const { outputs } = await runExample("cascade", { end }, (json) => {
    json.budget.tolerance = tolerance;
    Object.assign(json.nodes.counts, steps);
  });
  return nearEach("mean", outputs["stats.mean"], means, tolerance);
}

async function destruction(m, item, means, gone) {
  const { outputs } = await runExample("two-step-destruction", { m });
  return [
    ...nearEach("mean", outputs.stats, means, 1e-6, (series) => series[item].mean.toSpliced(1, 1)),
    near("all gone", outputs.gone, gone, 1e-6),
  ];
}

export const applications = {
  quick: {
    "two-step destruction, m = 3 (64 s)": () =>
      destruction(3, 1, [2.5265828, 1.727789, 2.6164216], 0.99161108),
  },
  long: {
    "two-step destruction, m = 5 (835 s)": () =>
      destruction(5, 0, [18.573741, 7.2998579, 5.1021855], 0.97631272),
    "cascade of 20 species to t = 10": () =>
      cascade(10, [5.034147, 2.4051199, 1.0777018, 0.4161201], 1e-4),
    "cascade of 20 species to t = 300 (151 s)": () =>
      cascade(300, [10, 9.2971436, 9.0297424, 8.9221817], 1e-2),
  },
};

async function turnover(output, sites, exponent, reference) {
  const { outputs } = await runExample(
    "co-oxidation",
    { sites, pressure: 10 ** exponent },
    only(output),
  );
  return [near("turnover", outputs[output], reference, 1e-4)];
}

export const oxidation = {
  quick: { "CO oxidation on 6 sites at 10 atm": () => turnover("steadyTurnover", 6, 1, 9875.5405) },
  long: {
    "CO oxidation on 10 sites at 5 atm": () => turnover("steadyTurnover", 10, 0.7, 8471.1666),
    "CO oxidation on 20 sites, by the paper's steps": () => turnover("turnover", 20, 0, 22.434),
    "CO oxidation on 20 sites, steady (6.6 s)": () => turnover("steadyTurnover", 20, 0, 22.449),
  },
};

async function queues(variables, lengths) {
  const { outputs } = await runExample("overflow-queues", variables);
  return nearEach("length", outputs["lengths.mean"], lengths);
}

async function kanban(cells, throughput) {
  return [
    near(
      "throughput",
      (await runExample("kanban", { cells })).outputs.throughput,
      throughput,
      1e-4,
    ),
  ];
}

export const markovNetworks = {
  quick: {
    "three queues": () => queues({ queues: 3, capacity: 3 }, [1.72578241, 1.92314624, 1.97694272]),
    "six queues (12.5 s)": () =>
      queues({}, [6.71070868, 7.16372936, 7.03466475, 6.48317287, 5.44914326, 3.94916044]),
    "a Kanban line of 8 cells": () => kanban(8, 0.40794641),
  },
  long: {
    "24 queues (under 2000 s)": () =>
      queues(
        { queues: 24, capacity: 2, arrivals: 11.9 / 8, falloff: 0.1 / 8 },
        [
          1.25800339, 1.44596294, 1.5427525, 1.60450509, 1.64813738, 1.68089894, 1.70651654,
          1.72713742, 1.74410025, 1.75828956, 1.77031644, 1.78061832,
        ],
      ),
    "a Kanban line of 12 cells (201 s)": () => kanban(12, 0.38688583),
  },
};

async function geneExpression() {
  const stats = (await runExample("gene-expression")).outputs["stats.8"];
  return [
    ...nearEach("mean", stats, [43.808354, 63.391342], 1e-5, ({ mean }) => mean),
    ...nearEach(
      "covariance",
      stats,
      [43.775076, 53.150195, 53.150195, 141.54546],
      1e-5,
      ({ covariance }) => covariance.flat(),
    ),
  ];
}

async function epidemic() {
  const { outputs } = await runExample("epidemic");
  return [
    ...nearEach(
      "mean",
      outputs.stats,
      [11.898159, 27.695906, 13.329563, 0.58839116],
      1e-4,
      (series) => series[1].mean,
    ),
    near("over", outputs.over, 1.9304568e-3, 1e-4),
  ];
}

export const gene = {
  quick: { "gene expression": geneExpression },
  long: { "SEIR epidemic (180 s)": epidemic },
};
