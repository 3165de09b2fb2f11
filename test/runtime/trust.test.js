import { expect, test } from "vitest";
import { Graph, Runtime } from "../../src/index.nodejs.js";
import { gridValues } from "../../src/tensor/index.js";
import { randomGraph } from "../support/random-graphs.js";
import { range } from "../support/twins.js";

/** The twins round too, so nothing is claimed below this. */
const ROUNDING = 1e-11;

/** The 2-norm for a train, and the largest entry for an array. */
function measure(value, twin) {
  const isTrain = value.kind === "train";
  const found = isTrain ? [...gridValues(value).re] : [value].flat(2);
  const norm = (list) => (isTrain ? Math.hypot(...list) : Math.max(...list.map(Math.abs)));
  return { error: norm(found.map((entry, index) => entry - twin[index])), size: norm(twin) };
}

test("on 200 random graphs, errors are within what is reported", { timeout: 280_000 }, async () => {
  const [faults, ratios] = [[], []];
  let [met, all] = [0, 0];
  for (const seed of range(200)) {
    const { json, twins } = randomGraph(seed + Number(process.env.TRUST_SEED ?? 0));
    const { outputs } = await new Runtime(Graph.fromJSON(json)).run();
    for (const [name, answer] of Object.entries(outputs)) {
      if (answer.status === "failed") throw answer.failure;
      const { error, size } = measure(answer.value, twins[name]);
      const note = (fault) =>
        faults.push(
          `seed ${json.seed}, ${name}: ${fault} (reported ${answer.error}, true ${error}, size ${size})`,
        );
      [met, all] = [met + Number(answer.status === "met"), all + 1];
      if (
        answer.status === "limited" &&
        json.budget.maxRank === 512 &&
        json.budget.tolerance > 1e-7
      )
        note(answer.limitedBy.reason);
      if (!Number.isFinite(error) || Number.isNaN(answer.error)) note("not a number");
      if (error < ROUNDING * size) continue;
      if (answer.status === "met" && error > json.budget.tolerance * size) note("met, and wrong");
      if (answer.error < error * (answer.errorKind === "bound" ? 1 : 0.1))
        note(`the ${answer.errorKind} is too small`);
      ratios.push(answer.error / error);
    }
  }
  expect(faults).toEqual([]);
  expect(met / all).toBeGreaterThan(0.7);
  expect(ratios.length).toBeGreaterThan(150);
  expect(ratios.sort((a, b) => a - b)[ratios.length >> 1]).toBeLessThan(100);
  if (process.env.TRUST_SEED)
    console.log(
      met,
      all,
      [0, 0.1, 0.5, 0.9].map((q) => ratios[Math.floor(q * ratios.length)]),
    );
});
