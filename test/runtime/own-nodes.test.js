// A user's own node types. The figures follow from the rule:
// error = own error + gain x input error.
import { expect, test } from "vitest";
import { defineNode, parameter, port } from "../../src/index.nodejs.js";
import { run, within } from "../support/graphs.js";

const node = (type, more) =>
  defineNode({ type, summary: "A test.", gives: "a number", shape: "number", ...more });

const calls = [];
const nodes = [
  node("measured", {
    run: () => ({
      value: 2,
      error: 1e-3,
      errorKind: "bound",
      limit: { cause: "noise", advice: "is a reading." },
    }),
  }),
  node("refined", {
    budget: { lossy: true, description: "Within its tolerance." },
    run(_, { budget, warm }) {
      calls.push(warm?.state);
      const [details, counts] = [{ method: "guess" }, { guesses: 1 }];
      return {
        value: 2,
        relativeError: budget.tolerance,
        resume: calls.length,
        report: { details, counts },
      };
    },
  }),
  node("outdated", { run: () => ({ value: 2, gains: {} }) }),
  node("reader", {
    inputs: { of: port.one("number", "A number.") },
    parameters: {
      gain: parameter.number(),
      range: parameter.number().default(1),
    },
    run: ({ of, gain, range }) => ({
      value: of,
      errorKind: "bound",
      sensitivity: { of: { gain, range } },
      report: { warnings: ["take care."] },
    }),
  }),
];

const read = (type, more) =>
  run({ first: { type }, out: { type: "reader", of: "@first", ...more } }, within(1e-4), {
    plugins: [{ nodes }],
  });

test.each([
  [{ gain: 5 }, 5e-3],
  [{ gain: 5, range: 1e-4 }, Infinity],
])("%o gives the error %d", async (more, error) => {
  const { out } = (await read("measured", more)).outputs;
  expect(out.error).toBeCloseTo(error, 12);
  expect(out).toMatchObject({ status: "limited", limitedBy: { node: "first", cause: "noise" } });
  expect(out.limitedBy.reason).toContain("is a reading.");
});

test("a tighter run gets its warm state, and its remarks reach the report", async () => {
  const { outputs, nodes: states, warnings } = await read("refined", { gain: 1000 });
  expect(outputs.out.status).toBe("met");
  expect(calls).toEqual([undefined, 1]);
  expect(states.first).toMatchObject({ method: "guess", guesses: 2 });
  expect(JSON.stringify(warnings)).toContain("take care.");
});

test("a key of version 0.1 fails the node, and is named", async () => {
  const { out } = (await read("outdated", { gain: 1 })).outputs;
  expect(out.failure.message).toMatch(/the key "gains".*CHANGELOG/);
});
