// The fields that reports have, found by running quick examples.
import { readFileSync } from "node:fs";
import { Graph, Runtime } from "../src/index.nodejs.js";
import { reportToJson } from "../src/runtime/report.js";

/** By example, the budget to run it with. A low cap brings out the fields of a limited output. */
const RUNS = [
  ["gaussian", { maxRank: 2 }],
  ["bayes-updates"],
  ["bratu"],
  ["dimerisation"],
  ["equation-discovery"],
  ["heat-equation"],
  ["ising-chain"],
  ["kanban"],
  ["model-reduction"],
  ["poisson"],
  ["quantics-toolbox"],
  ["sensitivity"],
  ["small-algebra"],
];

const keysOf = (path, value) => Object.keys(value ?? {}).map((key) => `${path}.${key}`);

export async function reportFields() {
  const lines = [];
  for (const [name, budget] of RUNS) {
    const text = readFileSync(`examples/${name}.json`, "utf8");
    const graph = Graph.fromJSON(text, { directory: "examples" });
    graph.setBudget({ tolerance: 1e-3, ...budget });
    const report = JSON.parse(JSON.stringify(reportToJson(await new Runtime(graph).run())));
    lines.push(
      ...keysOf("report", report),
      ...Object.values(report.outputs).flatMap((output) => [
        ...keysOf("report.outputs", output),
        ...keysOf("report.outputs.limitedBy", output.limitedBy),
      ]),
      ...Object.values(report.nodes).flatMap((node) => keysOf(`report of ${node.type}`, node)),
    );
  }
  return lines;
}
