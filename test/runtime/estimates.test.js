// Graphs on which two levels, or a train and its checks, can agree on a wrong value.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Graph, Runtime } from "../../src/index.nodejs.js";

const read = (name) =>
  JSON.parse(readFileSync(new URL(`estimates/${name}.json`, import.meta.url), "utf8"));

/** No method in doubles can tell these levels apart. */
const MAY_BE_LIMITED = ["twin-levels"];
const SLOW = ["inside-hole", "spin-kick", "twin-levels", "rare-switch"];

const largest = (numbers) => Math.max(...numbers.map(Math.abs));

// The right values are from closed forms, quadrature in high precision and direct solves.
for (const [name, values] of Object.entries(read("expected"))) {
  const [[output, right]] = Object.entries(values);
  const answer = async () => (await new Runtime(Graph.fromJSON(read(name))).run()).outputs[output];
  if (right === null) {
    test(`${name} says where its integral diverges`, async () => {
      const { status, error, limitedBy } = await answer();
      expect([status, error]).toEqual(["limited", Infinity]);
      expect(limitedBy.reason).toMatch(/diverges at x = 0\./);
    });
    continue;
  }
  test(`${name} is right`, { tags: SLOW.includes(name) ? ["slow"] : [] }, async () => {
    const { status, value, error, tolerance } = await answer();
    const [found, truth] = [value, right].map((given) => [given].flat(2));
    const distance = largest(
      truth.map((entry, place) => (found[place].re ?? found[place]) - entry),
    );
    if (!MAY_BE_LIMITED.includes(name)) expect(status).toBe("met");
    expect(distance).toBeLessThanOrEqual(
      status === "met" ? tolerance * largest(truth) : (error ?? Infinity),
    );
  });
}
