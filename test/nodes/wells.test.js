// Wells and ceilings that lie far beyond the states near the start.
import { describe, expect, it } from "vitest";
import { range } from "../support/twins.js";
import { expectNear, gridOf, run, valuesOf, within } from "../support/graphs.js";

const networkOf = (initials, ...reactions) => ({
  type: "reactions",
  species: Object.entries(initials).map(([name, initial]) => ({ name, initial })),
  reactions: reactions.map(([change, rate]) => ({ change, rate })),
});
const line = (birth, death, n) => networkOf({ n }, [{ n: 1 }, birth], [{ n: -1 }, death]);
const extinction = (type, more) => ({ type, system: "@model", region: "n == 0", ...more });
const atRest = (model, formula, storage) => ({
  model,
  p: { type: "stationary", system: "@model", storage },
  mean: { type: "expectation", train: "@p", formula },
});
const meanOf = async (nodes, tolerance = 1e-6) =>
  (await run(nodes, within(tolerance, { outputs: ["mean"] }))).outputs.mean;

describe("a passage", () => {
  it("counts the wait in a well that few paths find", async () => {
    const growth = (n) => 0.5 + 1.5 * (n > 60 && n < 150);
    // The time from n to n - 1 is (1 + birth x the time from n + 1) / death.
    const expected = range(400).reduceRight(
      (later, below) => 1 / (below + 1) + growth(below + 1) * later,
      0,
    );
    const { time } = await valuesOf({
      model: line("n*(0.5 + 1.5*(n > 60)*(n < 150))", "n", 1),
      time: extinction("passageTime"),
    });
    expect(expected).toBeGreaterThan(1e6);
    expectNear(time, expected, 1e-6);
  });

  it("finds a well that is one count thin", async () => {
    // The mean time at n is its chance against n = 1, over its rate of dying.
    const { time } = await valuesOf({
      model: line("0.5*n", "n*if(n == 90, 1e-40, 1)", 1),
      time: extinction("passageTime"),
    });
    const stays = range(300).map((below) => (0.5 ** below / (below + 1)) * (below < 89 ? 1 : 1e40));
    expectNear(
      time,
      stays.reduce((a, b) => a + b),
      1e-6,
    );
  });

  it("brings paths back from a wall that is one count thin", async () => {
    const { chance } = await valuesOf({
      model: line("2*n*(n != 20000)", "n", 1),
      chance: extinction("passageChance"),
    });
    expectNear(chance, 1, 1e-6);
  });

  it("gives up the paths that grow into a rival region too far to list", async () => {
    const { chance } = await valuesOf({
      model: line("1.5*n", "n", 2),
      chance: extinction("passageChance", { before: "n >= 1e9" }),
    });
    expectNear(chance, 1.5 ** -2, 1e-6);
  });

  it("finds a border between the points of an automatic axis", async () => {
    const { time } = await valuesOf({
      space: gridOf([{ name: "x", min: -1.3, max: 1.7, bits: "auto" }]),
      model: { type: "fokkerPlanck", grid: "@space", drift: [0], noise: 1 },
      time: { type: "passageTime", system: "@model", region: "abs(x) >= 1", from: { x: 0.3 } },
    });
    expectNear(time, 1 - 0.3 ** 2, 1e-6);
  });
});

describe("a stationary law", () => {
  it("moves to a far mode whose weight is beyond the range of doubles", async () => {
    // Above 500 the counts are Poisson with the mean 6000.
    const mean = await meanOf(atRest(line("10 + 5990*(n > 500)", "n", 0), "n"));
    expect(mean.status).toBe("met");
    expectNear(mean.value, 6000, 1e-6);
  });

  it("ends in extinction, however long a population lasts", async () => {
    const mean = await meanOf(atRest(line("2*n", "n + n^2/9000", 9000), "n == 0"));
    expect(mean.status).toBe("met");
    expectNear(mean.value, 1, 1e-6);
  });

  it("is limited by a well that is too far to list", async () => {
    const mean = await meanOf(atRest(line("10 + 1e7*(n > 1e4)", "n", 0), "n"));
    expect(mean.status).toBe("limited");
    expect(mean.limitedBy.reason).toMatch(/another well, near n = 100000\d\d\./);
  });

  it("shares its mass between two wells on a train", async () => {
    const birth = (n) => (n > 20 ? 48 : 5);
    const weights = [1];
    for (const n of range(200)) weights.push((weights[n] * birth(n)) / (n + 1));
    const total = (list) => list.reduce((a, b) => a + b);
    const mean = await meanOf(atRest(line("if(n > 20, 48, 5)", "n", 0), "n", "train"), 1e-2);
    expect(mean.status).toBe("met");
    expectNear(mean.value, total(weights.map((weight, n) => weight * n)) / total(weights), 1e-2);
  });
});

it.each(["listed", "train"])("a mean counts rare paths that go far (%s)", async (storage) => {
  const { mean } = await valuesOf(
    {
      model: networkOf({ g: 0, n: 0 }, [{ g: 1 }, "1e-10*(g == 0)"], [{ n: 1 }, "200*g"]),
      course: { type: "evolve", system: "@model", times: [1], storage },
      mean: { type: "expectation", train: "@course.0", formula: "1 + n*(n - 1)*(n - 2)*(n - 3)" },
    },
    within(1e-3, { outputs: ["mean"] }),
  );
  expectNear(mean, 1 + (1e-10 * 200 ** 4) / 5, 1e-3);
});

it("a surprising observation counts the rare paths of all the intervals before it", async () => {
  const { "fit.logEvidence": found } = await valuesOf(
    {
      model: networkOf({ g: 0 }, [{ g: 1 }, "1e-14*(g == 0)"]),
      seen: { type: "load", file: "seen.csv", as: "lists", decimal: "." },
      fit: {
        type: "infer",
        model: "@model",
        observations: "@seen",
        columns: ["y"],
        interval: 1,
        formula: "if(y == 0, 1, g)",
      },
    },
    within(1e-4, { outputs: ["fit.logEvidence"] }),
    { files: { "seen.csv": new TextEncoder().encode("0\n0\n0\n1\n") } },
  );
  expectNear(found, Math.log(4e-14), 1e-4);
});

it("knows that a count never passes the place where its growth stops", async () => {
  const { over } = await valuesOf({
    model: networkOf({ a: 0, b: 0 }, [{ a: 1 }, 4], [{ a: -1 }, "a"], [{ b: 1 }, "a*(b < 5)"]),
    course: { type: "evolve", system: "@model", times: [1] },
    over: { type: "probability", train: "@course.0", region: "b > 5" },
  });
  expect(over).toBe(0);
});
