// Runs are stopped after a count of progress reports, and go on in a runtime that knows only the disk.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Graph, Runtime } from "../../src/index.nodejs.js";
import { folderWith } from "../support/command.js";

const MOST_RUNS = 25;

function variantOf(name, change = () => undefined) {
  const json = JSON.parse(readFileSync(`examples/${name}.json`, "utf8"));
  change(json);
  return () => Graph.fromJSON(JSON.stringify(json), { directory: "examples" });
}

/** Stops at the `count`th report of progress that `counts`. */
async function stopped(graph, options, count, counts = () => true) {
  const [runtime, controller] = [new Runtime(graph, options), new AbortController()];
  runtime.events.subscribe((event) => {
    if (event.type === "progress" && counts(event) && --count === 0) controller.abort();
  });
  return runtime.run({ interrupt: controller.signal });
}

const isStopped = ({ outputs }) =>
  Object.values(outputs).some(({ limitedBy }) => limitedBy?.cause === "time");

/** One whole run, and then runs that each get a quarter of its progress reports. */
async function inPieces(graphOf) {
  const [runtime, cache] = [new Runtime(graphOf()), folderWith()];
  let reports = 0;
  runtime.events.subscribe(({ type }) => (reports += Number(type === "progress")));
  const whole = await runtime.run();
  for (let runs = 1; runs <= MOST_RUNS; runs++) {
    const report = await stopped(graphOf(), { cache }, Math.ceil(reports / 4));
    if (!isStopped(report)) return { whole, runs, report };
  }
  throw new Error(`${MOST_RUNS} stopped runs did not finish it.`);
}

const numbersIn = (value) =>
  typeof value === "number"
    ? [value]
    : Object.values(value ?? {}).flatMap((item) =>
        typeof item === "string" ? [] : numbersIn(item),
      );

const ising = (sites, method) =>
  variantOf("ising-chain", (json) => {
    json.variables.L = sites;
    json.nodes.ground.method = method;
  });
const isingEnergy = (sites) => 1 - 1 / Math.sin(Math.PI / (4 * sites + 2));

describe("stopped runs finish, with the numbers of one whole run", () => {
  const loosened = (tolerance, variables) => (json) => {
    json.budget = { tolerance };
    json.variables = { ...json.variables, ...variables };
  };
  test.each([
    ["sweeps and their scouts", ising(30)],
    ["a subspace method", ising(10, "lanczos")],
    ["finite elements on auto axes", variantOf("composite-plate", loosened(1e-3))],
    ["a propagator and a scan", variantOf("filter-almost-linear", loosened(1e-2, { n: 8 }))],
    ["a fixed point", variantOf("bratu")],
  ])("%s", { tags: ["slow"] }, async (_, graphOf) => {
    const { whole, runs, report } = await inPieces(graphOf);
    expect(runs).toBeGreaterThan(1);
    expect(report.status).toBe("met");
    for (const [name, { value, tolerance }] of Object.entries(whole.outputs)) {
      const [expected, found] = [value, report.outputs[name].value].map(numbersIn);
      const size = Math.max(...expected.map(Math.abs));
      const distance = Math.max(...expected.map((one, index) => Math.abs(one - found[index])));
      expect(distance, name).toBeLessThanOrEqual(2 * tolerance * size);
    }
  });
});

test("a ground energy that is found in pieces is the exact one", async () => {
  const { runs, report } = await inPieces(ising(20));
  expect(runs).toBeGreaterThan(1);
  expect(report.outputs["ground.values"].value[0] / isingEnergy(20)).toBeCloseTo(1, 8);
});

test.each(["amen", "dmrg", "lanczos", "power", "gradient"])(
  "eigen by %s gives its energy when it is stopped, with an error that covers the truth",
  async (method) => {
    const sites = ["amen", "dmrg"].includes(method) ? 40 : 10;
    const knowsError = ({ node, error }) => node === "ground" && error !== undefined;
    for (const count of [1, 3]) {
      const { outputs } = await stopped(ising(sites, method)(), {}, count, knowsError);
      const { value, error, limitedBy } = outputs["ground.values"];
      expect(limitedBy.cause).toBe("time");
      expect(value[0] / isingEnergy(sites)).toBeCloseTo(1, 1);
      expect(Math.abs(value[0] - isingEnergy(sites))).toBeLessThanOrEqual(error);
    }
  },
);
