// Graphs on which a method converges to a wrong value unless it is careful.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Graph, Runtime } from "../../src/index.nodejs.js";
import { expectNear, line, run, sampled, valuesOf, within } from "../support/graphs.js";
import { range } from "../support/twins.js";

const read = (name) =>
  JSON.parse(readFileSync(new URL(`hard-cases/${name}.json`, import.meta.url), "utf8"));

/** From closed forms and dense solves. */
const expected = Object.entries(read("expected"));

test.each(expected)(
  "%s is right, or limited with an error that covers the truth",
  async (name, values) => {
    const { outputs } = await new Runtime(Graph.fromJSON(read(name))).run();
    for (const [output, right] of Object.entries(values)) {
      const { status, value, error, tolerance } = outputs[output];
      const [found, truth] = [value, right].map((given) => [given].flat()[0]);
      const allowed = status === "met" ? tolerance * Math.abs(truth) : error;
      expect(Math.abs(found - truth)).toBeLessThanOrEqual(allowed);
    }
  },
);

describe("a probability of 1e-12 has its digits", () => {
  const poissonTail = (mean, from) =>
    range(200).reduce(
      ({ term, total }, count) => ({
        term: (term * mean) / (count + 1),
        total: count >= from ? total + term : total,
      }),
      { term: Math.exp(-mean), total: 0 },
    ).total;
  const gene = {
    type: "reactions",
    species: [{ name: "m", initial: 0 }],
    reactions: [
      { change: { m: 1 }, rate: 10 },
      { change: { m: -1 }, rate: "m" },
    ],
  };

  test.each([
    ["evolve", { times: [1] }, "@p.0", 10 * (1 - Math.exp(-1)), 31],
    ["stationary", {}, "@p", 10, 40],
  ])("from %s", async (type, more, train, mean, from) => {
    const { tail } = await valuesOf(
      {
        gene,
        p: { type, system: "@gene", ...more },
        tail: { type: "probability", train, region: `m >= ${from}` },
      },
      within(1e-5),
    );
    expect(poissonTail(mean, from)).toBeLessThan(3e-12);
    expectNear(tail, poissonTail(mean, from), 1e-5);
  });
});

describe("a value near zero", () => {
  const area = (formula) => ({
    space: line(20, -1, 1, "midpoint"),
    ...sampled("u", formula),
    area: { type: "integrate", train: "@u" },
  });

  test("is met where terms cancel in it", async () => {
    expectNear((await valuesOf(area("sin(3*x)"))).area, 0, 1e-12, 1);
  });

  test("needs its own digits where nothing cancels", async () => {
    const { area: found } = await valuesOf(area("1e-30/(1 + x^2)"));
    expectNear(found, (1e-30 * Math.PI) / 2, 1e-6);
  });
});

test("a search says that it is one, in every answer that rests on it", async () => {
  const twice = (bits) =>
    run({
      space: line(bits),
      ...sampled("u", "sin(7*x)/(1 + x)"),
      top: { type: "extremum", train: "@u" },
      twice: { type: "calculate", formula: "2*top", numbers: { top: "@top.value" } },
    });
  expect((await twice(30)).outputs.twice.caveats).toEqual([expect.stringMatching(/"top".*search/)]);
  expect((await twice(10)).outputs.twice.caveats).toBeUndefined();
});
