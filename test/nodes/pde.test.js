import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Runtime } from "../../src/index.nodejs.js";
import { gridValues } from "../../src/tensor/index.js";
import { at, axis, steady } from "../support/equations.js";
import {
  expectNear,
  expectValues,
  faultsOf,
  load,
  run,
  sampled,
  valuesOf,
  within,
} from "../support/graphs.js";
import { factor, meshOf, stencilMatrix } from "../support/twins.js";

const { PI, exp, sin } = Math;
const total = { type: "integrate", train: "@u" };
const square = (more) => [axis("x", more), axis("y", more)];
const eigenOf = (count) => ({
  type: "eigen",
  operator: "@model.generator",
  which: "largest",
  count,
});

describe("on a given grid", () => {
  test("the steady state is that of the five-point stencil", async () => {
    const axes = square({ bits: 4, points: "interior" });
    const { u } = await valuesOf(
      steady(axes, { reaction: "x + y", source: "x * y" }),
      within(1e-10),
    );
    const matrix = stencilMatrix(axes, [[() => -1, 0, 2], [() => -1, 1, 2], [(x, y) => x + y]]);
    const twin = factor(matrix)(meshOf(axes).map(([x, y]) => x * y));
    expectValues(u, (place) => twin[place], 1e-10);
  });

  test("the generator and the solver state the same problem, whatever the points and walls", async () => {
    const wall = fc.constantFrom({ value: 0 }, { flux: 0 }, { transfer: "2 + x + y" });
    const along = fc.record({
      points: fc.constantFrom("left", "interior", "midpoint", "closed"),
      walls: fc.oneof(fc.record({ min: wall, max: wall }), fc.constant("periodic")),
    });
    const orders = fc.constantFrom("serial", "interleaved", "fused");
    const agree = async (x, y, order, inside) => {
      const equation = {
        diffusion: [
          ["1 + x", "0.2"],
          ["0.3 * y", "2"],
        ],
        velocity: ["3 * y", "-1"],
        reaction: "1 + im * x",
        // It vanishes at the walls, where a point may be held.
        source: `x * (1 - x) * y * (1 - y) * (${inside ?? 1})`,
        walls: { x: x.walls, y: y.walls },
        inside,
      };
      const axes = [
        axis("x", { bits: 4, points: x.points }),
        axis("y", { bits: 3, points: y.points }),
      ];
      const more = {
        ...sampled("f", `-(${equation.source})`),
        twin: { type: "solve", operator: "@model.generator", rhs: "@f", method: "dense" },
      };
      const { u, twin } = await valuesOf(steady(axes, equation, more, order), within(1e-9));
      const { re, im } = gridValues(twin);
      expectValues(u, (place) => ({ re: re[place], im: im[place] }), 1e-8);
    };
    await fc.assert(
      fc.asyncProperty(
        along,
        along,
        orders,
        fc.constantFrom(undefined, "max(x < 0.6, y < 0.4)"),
        agree,
      ),
      { seed: 1, numRuns: 12 },
    );
  });

  test.each(["left", "interior", "midpoint", "closed"])(
    "%s points converge with the square of the step",
    async (points) => {
      const errorAt = async (bits) => {
        const walls = { x: { min: { flux: "-1 + 2", transfer: 2 }, max: { flux: "exp(1)" } } };
        const nodes = steady(
          [axis("x", { bits, points })],
          { velocity: [3], source: "2 * exp(x)", walls },
          { ends: at([[0], [1]]) },
        );
        const { ends } = await valuesOf(nodes, within(1e-10));
        return Math.hypot(ends[0] - 1, ends[1] - exp(1));
      };
      expectNear((await errorAt(6)) / (await errorAt(8)), 16, 0.15);
    },
  );

  test("a layer that the grid cannot resolve leaves no wiggles", async () => {
    const { u } = await valuesOf(
      steady([axis("x", { bits: 6, points: "interior" })], {
        diffusion: 1e-6,
        velocity: [1],
        source: 1,
      }),
    );
    expectValues(u, (place) => (place + 1) / 65);
  });

  test("an operator with a variable coefficient is solved on 30 bits an axis", async () => {
    const nodes = {
      space: { type: "grid", axes: square({ bits: 30, points: "interior" }) },
      A: {
        type: "operator",
        grid: "@space",
        terms: [{ coefficient: "-(2 + x * y)", derivative: "laplacian" }, { derivative: { x: 1 } }],
      },
      ...sampled("b", "(2 * pi^2 * (2 + x * y) * sin(pi * x) + pi * cos(pi * x)) * sin(pi * y)"),
      u: { type: "solve", operator: "@A", rhs: "@b" },
      probes: at([
        [0.5, 0.5],
        [0.25, 0.1],
      ]),
    };
    const { probes } = await valuesOf(nodes, within(1e-7));
    expectNear(probes[0], 1, 1e-7);
    expectNear(probes[1], sin(PI / 4) * sin(PI / 10), 1e-7, 1);
  });

  test("a curved edge keeps the second order", async () => {
    const nodes = steady(
      square({ min: -1, bits: 6 }),
      { inside: "x^2 + y^2 < 1", source: 4 },
      { middle: at([[0, 0]]) },
    );
    expectNear((await valuesOf(nodes)).middle[0], 1, 1e-3);
  });
});

describe("against the continuous problem", () => {
  test("a train is judged by its L2 error, and the report gives the axes", async () => {
    const report = await run(steady([axis("x", { max: 4 })], { source: 2 }), within(1e-5));
    const { value, error, relativeError, status } = report.outputs.u;
    expect(status).toBe("met");
    expectNear(error / relativeError, Math.sqrt(512 / 15), 1e-4);
    expect(report.nodes.space.axes).toMatchObject([{ name: "x", bits: value.cores.length }]);
  });

  test("equal eigenvalues are found as often as they occur", async () => {
    const found = await valuesOf(
      steady(square(), {}, { modes: eigenOf(3) }),
      within(1e-6, { outputs: ["modes.values"] }),
    );
    [2, 5, 5].forEach((squares, mode) =>
      expectNear(found["modes.values"][mode], -squares * PI ** 2, 1e-6),
    );
  });

  test("a history is given for all values of a parameter, from time 0", async () => {
    const axes = [{ name: "p", min: 0.5, max: 2, size: 24, points: "gauss" }, axis("x")];
    const nodes = steady(
      axes,
      { over: ["x"], diffusion: "p", walls: { x: { min: { value: 1 }, max: { value: 1 } } } },
      {
        ...sampled("start", "1 + sin(pi * x)"),
        u: { type: "evolve", system: "@model", initial: "@start", times: [0.1, 0] },
        later: at([[1.3, 0.3]], "@u.0"),
        first: at([[1.3, 0.3]], "@u.1"),
      },
    );
    const { later, first } = await valuesOf(nodes, within(1e-5));
    expectNear(later[0], 1 + exp(-0.13 * PI ** 2) * sin(0.3 * PI), 1e-5);
    expectNear(first[0], 1 + sin(0.3 * PI), 1e-5);
  });

  test("a history starts from Chebyshev points", async () => {
    const nodes = steady(
      [axis("x", { bits: undefined, size: 17, points: "chebyshev" })],
      {},
      {
        ...sampled("start", "sin(pi * x)"),
        u: { type: "evolve", system: "@model", initial: "@start", times: [0.1] },
        later: at([[0.3]], "@u.0"),
      },
    );
    expectNear((await valuesOf(nodes)).later[0], exp(-0.1 * PI ** 2) * sin(0.3 * PI), 1e-6);
  });

  test(
    "a diffusion that the elements cannot follow is limited, and not averaged",
    { tags: ["slow"] },
    async () => {
      const nodes = steady(
        [axis("x", { bits: 30 })],
        { diffusion: "1 / (2 + cos(1e5 * abs(x)))", source: 1 },
        { total },
      );
      const { status, value, error } = (await run(nodes, within(1e-3))).outputs.total;
      expect(status).toBe("limited");
      expect(error).toBeGreaterThan(Math.abs(value - 1 / 6));
    },
  );

  test("a grid inside a subgraph is refined too", async () => {
    const inner = { space: { type: "grid", axes: [axis("x")] }, ...sampled("u", "x^c"), total };
    const { sweep } = await valuesOf({
      sweep: {
        type: "map",
        graph: { nodes: inner, output: "total" },
        each: "c",
        values: [-0.3, 2],
      },
    });
    expectNear(sweep[0], 1 / 0.7, 1e-6);
  });

  test("a second request is served from the cache, and a later one can have the generator", async () => {
    const runtime = new Runtime(
      load(steady([axis("x")], { source: 1 }, { total, modes: eigenOf(1) })),
    );
    const [first, second] = [
      await runtime.run({ outputs: ["total"] }),
      await runtime.run({ outputs: ["total"] }),
    ];
    expect(second.outputs).toEqual(first.outputs);
    expect(second.nodes.u.state).toBe("skipped");
    expectNear((await runtime.get("modes.values")).value[0], -(PI ** 2), 1e-6);
  });

  test("a plain norm has no limit", async () => {
    const nodes = {
      space: { type: "grid", axes: [axis("x")] },
      ...sampled("u", "1 + x"),
      size: { type: "norm", train: "@u" },
      total,
    };
    const { size, total: integral } = (await run(nodes)).outputs;
    expect(size.limitedBy).toMatchObject({
      node: "size",
      reason: expect.stringMatching(/no limit/),
    });
    expect(integral.status).toBe("met");
  });
});

test.each([
  [
    { walls: { x: { min: { flux: 1 }, max: { flux: 0 } } } },
    {},
    /no unique steady state.*"value" or a "transfer"/,
  ],
  [{ walls: { z: "periodic" } }, {}, /"walls".*"z" is not an axis/],
  [{ walls: { x: { min: { value: 1, flux: 0 } } } }, {}, /a "value", or else a "flux"/],
  [
    {
      diffusion: [
        [1, 0],
        [0, 1],
      ],
    },
    {},
    /2 rows, and there are the 1 space axes/,
  ],
  [{ source: "q * x" }, {}, /"source".*"q"/s],
  [
    {},
    { entry: { type: "evaluate", train: "@u", indices: [[3]] } },
    /"entry".*index has no meaning on the "auto" axis "x"/,
  ],
])("%j is refused", (equation, more, message) => {
  expect(faultsOf(steady([axis("x")], equation, more))).toMatch(message);
});

test("a layer far thinner than the tolerance is still resolved", async () => {
  const width = 1e-6;
  const { probes } = await valuesOf(
    {
      space: {
        type: "grid",
        axes: [{ name: "x", min: 0, max: 1, bits: "auto", points: "interior" }],
      },
      model: { type: "pde", grid: "@space", diffusion: width ** 2, reaction: 1, source: 1 },
      u: { type: "solve", system: "@model" },
      probes: { type: "evaluate", train: "@u", points: [[width], [0.5]] },
    },
    { budget: { tolerance: 1e-2 } },
  );
  expectNear(probes[0], 1 - Math.exp(-1), 1e-2, 1);
});
