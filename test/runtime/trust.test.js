// A seeded sample of the census. `npm run trust` runs all of it.
import { expect, test } from "vitest";
import { Registry } from "../../src/graph/registry.js";
import "../../src/index.js";
import { caseOf, KINDS, runCase, summarize } from "../../trust/census.js";
import { bayes, cauchyDraws } from "../../trust/loops.js";
import { randomFrom } from "../../trust/support.js";
import { expectNear, run, within } from "../support/graphs.js";
import { range } from "../support/twins.js";

const SLOW_TWINS = ["near-singular", "non-normal", "stiff", "metastable", "dynamics"];

test("the census has every node type that approximates", { tags: ["slow"] }, () => {
  const cases = range(8 * KINDS.length)
    // The slow twins of these families bring no further node type after the first round.
    .filter(
      (number) =>
        number < KINDS.length || !SLOW_TWINS.includes(KINDS[number % KINDS.length].family),
    )
    .map((number) => JSON.stringify(caseOf(number).json));
  const lossy = Registry.builtIn.definitions().filter(({ budget }) => budget?.lossy);
  const missing = lossy.filter(
    ({ type }) => !cases.some((text) => text.includes(`"type":"${type}"`)),
  );
  expect(missing.map(({ type }) => type)).toEqual([]);
});

test(
  "on a graph of each kind, errors are within what is reported",
  { tags: ["slow"], timeout: 280_000 },
  async () => {
    const findings = [];
    for (const number of range(KINDS.length)) findings.push(...(await runCase(number)));
    expect(findings.filter(({ fault }) => fault)).toEqual([]);
    const { outputs, met, medianRatio, leastRatio } = summarize(findings);
    expect(met / outputs).toBeGreaterThan(0.9);
    expect(medianRatio).toBeLessThan(30);
    expect(leastRatio).toBeGreaterThan(0.1);
  },
);

test("a scan of Bayes updates is right after two passes an item", async () => {
  const last = { pick: (choices) => choices.at(-1) };
  const { nodes, twins } = bayes(last, cauchyDraws(randomFrom(1), 32), "1/(1 + (x - y)^2)", 12);
  const report = await run(nodes, within(1e-4, { outputs: ["filter.means", "stats"] }));
  expect(report.status).toBe("met");
  expect(report.nodes.filter.passes).toBeLessThanOrEqual(2.2 * 32);
  const means = report.outputs["filter.means"].value;
  twins["filter.means"].forEach((mean, item) => expectNear(means[item], mean, 1e-4));
});
