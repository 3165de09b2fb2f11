// The papers' timed examples, each at about the accuracy of its paper.
import { example, timeGraph } from "./graphs.js";
import { figure, row, small } from "./measure.js";

/** `change` edits the example's JSON, and `errorOf` compares the outputs with a reference. */
async function timed(title, published, name, change, errorOf) {
  const json = example(name);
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

export const cases = {
  cascade: () =>
    timed(
      "cascade to t = 300",
      151,
      "cascade",
      (json) => Object.assign(json, { variables: { end: 300 }, budget: { tolerance: 1e-2 } }),
      (outputs) => offBy(outputs["stats.mean"].value[3], 8.9221817),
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
