// Problems that no shortcut solves, at sizes that have a closed form or a dense twin.
import { describe, expect, test } from "vitest";
import { gridValues } from "../../src/tensor/grid/layout.js";
import { isComplex } from "../../src/tensor/train/train.js";
import { relativeDistance } from "../support/dense.js";
import { expectNear, gridOf, run, sampled, valuesOf, within } from "../support/graphs.js";
import { range } from "../support/twins.js";

const chain = (bits, ...spins) => ({
  spins: gridOf([{ name: "s", bits }]),
  H: {
    type: "productSum",
    grid: "@spins",
    terms: spins.map((spin) => ({
      factors: [
        [spin, "i"],
        [spin, "i + 1"],
      ],
      over: { i: [0, bits - 2] },
    })),
  },
});

describe("an XX chain", () => {
  test("is real, and has the ground energy of free fermions", async () => {
    const nodes = { ...chain(20, "Sx", "Sy"), ground: { type: "eigen", operator: "@H" } };
    const values = await valuesOf(nodes, within(1e-8, { outputs: ["H", "ground.values"] }));
    const energy = -range(10).reduce((total, k) => total + Math.cos((Math.PI * (k + 1)) / 21), 0);
    expect(isComplex(values.H)).toBe(false);
    expectNear(values["ground.values"][0], energy, 1e-8);
  });

  test("melts a Néel state as a Bessel function does", async () => {
    const { outputs, nodes } = await run(
      {
        ...chain(20, "Sx", "Sy"),
        neel: { type: "delta", grid: "@spins", index: [(2 ** 20 - 1) / 3] },
        Z: { type: "productSum", grid: "@spins", terms: [{ factors: [["Sz", 10]] }] },
        psi: { type: "evolve", system: "@H", initial: "@neel", factor: "-im", times: [1] },
        spin: { type: "inner", left: "@psi.0", operator: "@Z" },
      },
      within(1e-4),
    );
    expect([outputs.spin.status, nodes.psi.method]).toEqual(["met", "tdvp"]);
    expectNear(outputs.spin.value, 0.2238907791 / 2, 1e-4);
  });
});

test("a coupled diffusion on long axes has the means of its drift", async () => {
  const { m } = await valuesOf(
    {
      space: gridOf(
        ["x", "y", "z"].map((name) => ({ name, min: -6, max: 6, size: 96, points: "interior" })),
      ),
      ...sampled("start", "exp(-((x - 1)^2 + y^2 + z^2))"),
      model: { type: "fokkerPlanck", grid: "@space", drift: ["-x", "x - y", "y - z"], noise: 0.8 },
      p: { type: "evolve", system: "@model", initial: "@start", times: [1] },
      m: { type: "moments", train: "@p.0" },
    },
    within(1e-4),
  );
  [1, 1, 0.5].forEach((share, axis) => expectNear(m.mean[axis], share / Math.E, 1e-4, 1));
});

test("a coefficient of high rank is sampled to the tolerance, and solved with", async () => {
  const axes = ["x", "y", "z"].map((name) => ({
    name,
    min: 0,
    max: 1,
    bits: 4,
    points: "interior",
  }));
  const reaction = "300/(1 + 20*((x - y)^2 + (y - z)^2))";
  const mode = "sin(pi*x)*sin(pi*y)*sin(pi*z)";
  const level = 3 * (34 * Math.sin(Math.PI / 34)) ** 2;
  const { u, exact, A } = await valuesOf(
    {
      space: gridOf(axes),
      A: {
        type: "operator",
        grid: "@space",
        terms: [{ coefficient: -1, derivative: "laplacian" }, { coefficient: reaction }],
      },
      ...sampled("exact", mode),
      ...sampled("f", `(${level} + ${reaction})*${mode}`),
      u: { type: "solve", operator: "@A", rhs: "@f" },
    },
    within(1e-5, { outputs: ["u", "exact", "A"] }),
  );
  expect(Math.max(...A.cores.map(({ right }) => right))).toBeGreaterThan(24);
  expect(relativeDistance(gridValues(u), gridValues(exact))).toBeLessThan(1e-5);
});

test("a network with several conservation laws is listed, however many its species", async () => {
  const pools = ["a", "b", "c"];
  const species = pools.flatMap((pool) =>
    range(4).map((stage) => ({ name: pool + stage, initial: stage ? 0 : 4 })),
  );
  const reactions = pools.flatMap((pool) =>
    range(3).map((stage) => ({
      change: { [pool + stage]: -1, [pool + (stage + 1)]: 1 },
      rate: pool + stage,
    })),
  );
  const { outputs, nodes } = await run({
    model: { type: "reactions", species, reactions },
    p: { type: "evolve", system: "@model", times: [1] },
    m: { type: "moments", train: "@p.0" },
  });
  expect([outputs.m.status, nodes.p.storage]).toEqual(["met", "listed"]);
  [1, 1, 0.5].forEach((share, stage) =>
    expectNear(outputs.m.value.mean[4 + stage], (4 * share) / Math.E, 1e-6),
  );
});
