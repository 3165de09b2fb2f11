// The papers' timed examples, each at about the accuracy of its paper.
import { valuesAtIndices } from "ttflow/tensor";
import { fiveDimensionalGraph } from "../papers/dynamics.js";
import { example, timeGraph } from "./graphs.js";
import { range } from "./inputs.js";
import { figure, row, small } from "./measure.js";

/** `change` edits the example's JSON, and `errorOf` compares the outputs with a reference. */
async function timed(title, published, name, change, errorOf) {
  const json = typeof name === "string" ? example(name) : structuredClone(name);
  change(json);
  const { seconds, result } = await timeGraph(1, json);
  const memory = Math.round(process.resourceUsage().maxRSS / 1000);
  row(
    title,
    seconds,
    `${result.status}; ${figure(seconds / published)} x the paper's ${published} s, error ${small(errorOf(result.outputs))}, peak ${memory} MB`,
  );
}

const offBy = (found, reference) => found / reference - 1;

function oxidation(sites) {
  const change = (json) => {
    json.variables.sites = sites;
    json.budget = { tolerance: 1e-3 };
    json.outputs = ["early"];
  };
  return timed(
    `CO oxidation, ${sites} sites`,
    (30 * sites) / 200,
    "co-oxidation",
    change,
    ({ early }) => early.relativeError,
  );
}

/** 400 observations of a path that stays in the box, with the paper's noise and its cutoff of the propagator. */
function filter(name, published, cutoff, sensor) {
  const record = range(400).map((index) => {
    const [j, t] = [index + 1, 0.05 * (index + 1)];
    return sensor([1.5 * Math.sin(2 * t), -Math.sin(t), Math.sin(3 * t)]).map(
      (signal, k) => 0.05 * signal + Math.sqrt(0.1) * Math.sin((k + 1) * j * j),
    );
  });
  const change = (json) => {
    json.budget.tolerance = 3e-2;
    json.nodes.step.cutoff = cutoff;
    delete json.nodes.record;
    Object.assign(json.nodes.filter, { items: undefined, values: record });
    delete json.nodes.filter.graph.output.covariances;
    json.outputs = ["filter.means"];
  };
  return timed(
    `400 observations, ${name}`,
    published,
    `filter-${name}`,
    change,
    (outputs) => outputs["filter.means"].relativeError,
  );
}

const covarianceOff =
  (reference) =>
  ({ stats }) =>
    offBy(stats.value[0].covariance[0][0], reference);

/** One Bethe-Salpeter step, with the sampling of its inputs. */
async function vertexSteps() {
  for (const bits of [6, 8, 10, 12]) {
    const json = example("bethe-salpeter");
    Object.assign(json, {
      variables: { ...json.variables, bits },
      budget: { tolerance: 1e-2 },
      outputs: ["Phi"],
    });
    const { seconds, result } = await timeGraph(1, json);
    const [{ status, value, relativeError }, centre] = [result.outputs.Phi, 2 ** (bits - 1)];
    const [found] = valuesAtIndices(value, [[centre, centre, centre]]);
    row(
      `Bethe-Salpeter step, ${bits} bits`,
      seconds,
      `${status}; rank ${Math.max(...result.nodes.Phi.ranks)}, error ${small(relativeError)}, centre ${found.toFixed(4)}`,
    );
  }
}

export const cases = {
  vertexSteps,
  ou3: () =>
    timed(
      "Ornstein-Uhlenbeck, 3 dimensions",
      26,
      "ornstein-uhlenbeck",
      (json) => (json.outputs = ["stats"]),
      covarianceOff(0.509286134),
    ),
  ou5: () =>
    timed(
      "Ornstein-Uhlenbeck, 5 dimensions",
      100,
      fiveDimensionalGraph,
      () => undefined,
      covarianceOff(0.366524712),
    ),
  dumbbell: () =>
    timed(
      "dumbbell",
      200,
      "dumbbell",
      () => undefined,
      ({ psi }) => offBy(psi.value, 2.072582),
    ),
  linearFilter: () =>
    filter("almost-linear", 15.19, 5e-4, ([x, y, z]) => [
      y + Math.sin(x),
      z + Math.sin(y),
      x + Math.sin(z),
    ]),
  cubicFilter: () =>
    filter("cubic-sensor", 17.11 + 17.35, 5e-5, ([x, y, z]) => [y ** 3, z ** 3, x ** 3]),
  schloegl: () =>
    timed(
      "Schlögl over 8^4 rates",
      1800,
      "schloegl",
      (json) => (json.outputs = ["stats"]),
      ({ stats }) => offBy(stats.value.mean[0], 266.51614),
    ),
  chain20: () =>
    timed(
      "chain of 20 species",
      16980,
      "reaction-chain",
      () => undefined,
      ({ stats }) => offBy(stats.value.mean[19], 60),
    ),
  cascade: () =>
    timed(
      "cascade to t = 300",
      151,
      "cascade",
      (json) => Object.assign(json, { variables: { end: 300 }, budget: { tolerance: 1e-2 } }),
      (outputs) => offBy(outputs["stats.mean"].value[3], 8.9221817),
    ),
  steadyOxidation: () =>
    timed(
      "CO oxidation, steady on 20 sites",
      6.63,
      "co-oxidation",
      (json) => Object.assign(json, { budget: { tolerance: 1e-3 }, outputs: ["steadyTurnover"] }),
      ({ steadyTurnover }) => offBy(steadyTurnover.value, 22.449),
    ),
  oxidation: async () => {
    for (const sites of [20, 50, 200]) await oxidation(sites);
  },
  queues: () =>
    timed(
      "six queues",
      12.5,
      "overflow-queues",
      () => undefined,
      (outputs) => offBy(outputs["lengths.mean"].value[5], 3.94916044),
    ),
  epidemic: () =>
    timed(
      "SEIR epidemic",
      180,
      "epidemic",
      () => undefined,
      ({ over }) => offBy(over.value, 1.9304568e-3),
    ),
};
