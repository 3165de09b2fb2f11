import { describe, expect, test } from "vitest";
import { Runtime, defineNode, parameter, port } from "../../src/index.nodejs.js";
import {
  example,
  expectNear,
  gridOf,
  line,
  load,
  run,
  sampled,
  valuesOf,
  within,
} from "../support/graphs.js";
import { startedNodes } from "../support/runtime.js";
import { range } from "../support/twins.js";

const RUNGE = "1 / (1 + 25*x^2)";
const integral = { type: "integrate", train: "@u" };

describe("the closed loop", () => {
  test("refines through a cancellation, and leaves other branches alone", async () => {
    const graph = example("cancellation");
    for (const [id, node] of Object.entries(sampled("aside", "sqrt(1 + x)", "@line")))
      graph.add(id, node);
    const runtime = new Runtime(graph);
    const started = startedNodes(runtime);
    const { outputs, status } = await runtime.run();
    expect(status).toBe("met");
    expectNear(outputs.integral.value, (1e-6 * Math.sin(3)) / 3, 1e-4);
    const runs = started.take();
    expect(runs.filter((id) => id === "g").length).toBeGreaterThan(1);
    expect(runs.filter((id) => ["aside", "line", "gSampler"].includes(id))).toEqual([
      "aside",
      "gSampler",
      "line",
    ]);
  });

  test("tightens only the term that dominates", async () => {
    const nodes = {
      space: line(20),
      ...sampled("large", "cos(200*x)/(1.1 - x^2)"),
      ...sampled("small", RUNGE),
      u: { type: "add", terms: ["@large", "@small"], weights: [1, 1e-9] },
      integral,
    };
    const runtime = new Runtime(load(nodes, within(1e-4)));
    const started = startedNodes(runtime);
    expect((await runtime.get("integral")).status).toBe("met");
    const runs = started.take();
    expect([
      runs.filter((id) => id === "small").length,
      runs.filter((id) => id === "large").length > 1,
    ]).toEqual([1, true]);
  });

  test("calls a zero at the rounding level met", async () => {
    const values = await valuesOf({
      space: line(20, -3, 3, "interior"),
      ...sampled("u", "x / (1 + x^2)"),
      integral,
    });
    expect(Math.abs(values.integral)).toBeLessThan(1e-11);
  });

  test("stops at an absolute tolerance", async () => {
    const nodes = { space: line(30), ...sampled("u", RUNGE), integral };
    const [loose, tight] = await Promise.all(
      [1e-3, 1e-11].map((absoluteTolerance) =>
        run(nodes, { budget: { tolerance: 0, absoluteTolerance } }),
      ),
    );
    expect([loose.status, tight.status]).toEqual(["met", "met"]);
    expectNear(tight.outputs.integral.value, Math.atan(5) / 5 + (1 - 1 / 26) / 2 ** 31, 1e-11, 1);
    expect(loose.nodes.u.evaluations).toBeLessThan(tight.nodes.u.evaluations);
  });

  test("measures a gain whose worst case is useless", async () => {
    const names = range(30).map((axis) => `x${axis}`);
    const space = gridOf(names.map((name) => ({ name, size: 40 })));
    // Independent geometric counts, coupled weakly through their sum s: exp(-s) (1 + 1/(9 + s)).
    const nodes = {
      space,
      ...sampled("u", `exp(-(${names.join("+")})) * (1 + 1/(9 + ${names.join("+")}))`),
      integral,
    };
    let [exact, ways] = [0, 1];
    for (const total of range(300))
      [exact, ways] = [
        exact + ways * Math.exp(-total) * (1 + 1 / (9 + total)),
        (ways * (total + 30)) / (total + 1),
      ];
    const { outputs } = await run(nodes, within(1e-3));
    expect(outputs.integral.status).toBe("met");
    expectNear(outputs.integral.value, exact, 1e-3);
  });

  test("makes one coarser run serve the gains of all readers", async () => {
    const asked = [];
    const source = defineNode({
      type: "source",
      summary: "One, far better than it was asked.",
      gives: "a number",
      shape: "number",
      budget: { lossy: true, description: "Takes a twentieth of its tolerance." },
      run(_, { budget: { tolerance } }) {
        asked.push(tolerance);
        return { value: 1 + tolerance / 20, error: tolerance / 20 };
      },
    });
    const reader = defineNode({
      type: "reader",
      summary: "A sum with a useless worst case.",
      inputs: { number: port.one("number", "A term.") },
      parameters: { offset: parameter.number() },
      gives: "a number",
      shape: "number",
      run: ({ number, offset }) => ({
        value: number + offset,
        sensitivity: { number: { gain: 1e12, least: 1 } },
      }),
    });
    const nodes = {
      one: { type: "source" },
      two: { type: "reader", number: "@one", offset: 1 },
      three: { type: "reader", number: "@one", offset: 2 },
    };
    const { outputs } = await run(nodes, within(1e-3), { plugins: [{ nodes: [source, reader] }] });
    expect([outputs.two.status, outputs.three.status]).toEqual(["met", "met"]);
    // After the finest run comes the twin, and nothing else.
    expect(asked.indexOf(Math.min(...asked))).toBe(asked.length - 2);
  });
});

describe("a limit", () => {
  const chain = (budget) => ({
    space: line(24),
    ...sampled("f", RUNGE),
    u: { type: "round", train: "@f", budget },
    integral,
  });

  test("on a node's rank is blamed on that node, with the best value", async () => {
    const runtime = new Runtime(load(chain({ maxRank: 3 }), within(1e-9)));
    const { value, error, status, limitedBy } = await runtime.get("integral");
    expect([status, limitedBy.node, limitedBy.cause]).toEqual(["limited", "u", "maxRank"]);
    expectNear(value, Math.atan(5) / 5, Math.min(error, 1e-3), 1);
    expect(runtime.plan().edges.find(({ from }) => from === "f").budget.maxRank).toBe(11);

    const started = startedNodes(runtime);
    expect([(await runtime.get("integral")).status, started.take()]).toEqual(["limited", []]);
  });

  test("by a node's own tolerance is blamed on it, and judges it as an output", async () => {
    const { outputs } = await run(
      chain({ tolerance: 1e-2 }),
      within(1e-9, { outputs: ["u", "integral"] }),
    );
    expect([outputs.u.status, outputs.integral.limitedBy]).toMatchObject([
      "met",
      { node: "u", cause: "tolerance" },
    ]);
  });

  test("of doubles is reported as such", async () => {
    const { outputs } = await run({ space: line(24), ...sampled("u", RUNGE) }, within(1e-17));
    expect(outputs.u.limitedBy.cause).toBe("precision");
    expect(outputs.u.relativeError).toBeLessThan(1e-13);
  });

  test("that was only inherited is lifted when it binds", async () => {
    const wavy = range(9)
      .map((k) => `cos(${37 * k + 11}*x)`)
      .join(" + ");
    const nodes = {
      space: line(16),
      ...sampled("f", `${wavy} + 1`),
      ...sampled("g", wavy),
      u: { type: "add", terms: ["@f", "@g"], weights: [1, -1], budget: { maxRank: 2 } },
      integral,
    };
    const { outputs, nodes: report } = await run(nodes);
    expect(outputs.integral.status).toBe("met");
    expectNear(outputs.integral.value, 1, 1e-6);
    expect(Math.max(...report.g.ranks)).toBeGreaterThan(10);
  });

  test("on memory refuses a graph before anything runs", async () => {
    const runtime = new Runtime(example("gramian"), { memoryLimit: 1e6 });
    const started = startedNodes(runtime);
    await expect(runtime.run()).rejects.toThrow(/node "W": .* over the memory limit of 1 MB/);
    expect(started.take()).toEqual([]);
    const huge = gridOf(range(100).map((axis) => ({ name: `x${axis}`, size: 4096 })));
    await expect(
      run({ huge, A: { type: "operator", grid: "@huge", terms: [{}] } }),
    ).rejects.toThrow("need at least 13.4 GB");
  });
});

describe("a cached result", () => {
  const nodes = { space: line(30), ...sampled("u", RUNGE), integral };

  test("serves a looser tolerance, and is the warm start for a tighter one", async () => {
    const graph = load(nodes, within(1e-7));
    const runtime = new Runtime(graph);
    await runtime.run();
    graph.setBudget({ tolerance: 1e-3 });
    expect((await runtime.run()).nodes).toMatchObject({
      integral: { state: "cached" },
      u: { state: "skipped" },
    });
    graph.setBudget({ tolerance: 1e-11 });
    const [warm, cold] = [await runtime.run(), await run(nodes, within(1e-11))];
    expect([warm.status, warm.nodes.u.state]).toEqual(["met", "computed"]);
    expect(warm.nodes.u.evaluations).toBeLessThan(0.8 * cold.nodes.u.evaluations);
  });

  test("does not hide a cap that is added later, nor one that is lifted", async () => {
    const graph = load(nodes, within(1e-9));
    const runtime = new Runtime(graph);
    const statuses = [(await runtime.run()).status];
    for (const edit of [
      () => graph.setBudget({ maxRank: 2 }),
      () => graph.undo(),
      () => graph.update("u", { budget: { maxRank: 2 } }),
    ]) {
      edit();
      statuses.push((await runtime.run()).status);
    }
    expect(statuses).toEqual(["met", "limited", "met", "limited"]);
  });
});
