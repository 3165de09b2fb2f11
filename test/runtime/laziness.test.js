import { firstValueFrom, take, tap, toArray } from "rxjs";
import { describe, expect, test } from "vitest";
import { Runtime } from "../../src/index.nodejs.js";
import { example, line, load, sampled } from "../support/graphs.js";
import { startedNodes } from "../support/runtime.js";

const diamond = () =>
  load(
    {
      space: line(12),
      ...sampled("top", "exp(-a*x)"),
      ...sampled("side", "cos(b*x)"),
      left: { type: "round", train: "@top" },
      right: { type: "multiply", factors: ["@top", "@side"] },
      bottom: { type: "add", terms: ["@left", "@right"] },
      ...sampled("unread", () => {
        throw new Error("an unread node ran");
      }),
    },
    { variables: { a: 1, b: 2, unused: 3 } },
  );

describe("the runtime", () => {
  test("runs only what an output needs, and the top of a diamond once", async () => {
    const runtime = new Runtime(diamond());
    const started = startedNodes(runtime);
    const { nodes } = await runtime.run({ outputs: ["bottom"] });
    expect(started.take()).toEqual([
      "bottom",
      "left",
      "right",
      "side",
      "side_f",
      "space",
      "top",
      "top_f",
    ]);
    expect(nodes.unread.state).toBe("skipped");
  });

  test("shares work between concurrent requests", async () => {
    const runtime = new Runtime(diamond());
    const started = startedNodes(runtime);
    await Promise.all([runtime.get("bottom"), runtime.get("bottom")]);
    expect(started.take().filter((id) => id === "top")).toEqual(["top"]);
  });

  test("runs again only what depends on a changed variable", async () => {
    const graph = diamond();
    const runtime = new Runtime(graph);
    await runtime.get("bottom");
    const started = startedNodes(runtime);
    graph.set("b", 5);
    await runtime.get("bottom");
    expect(started.take()).toEqual(["bottom", "right", "side", "side_f"]);
    graph.set("unused", 0);
    graph.update("left", { note: "no part of the recipe" });
    graph.set("b", 2);
    const { nodes } = await runtime.run({ outputs: ["bottom"] });
    expect([started.take(), nodes.bottom.state, nodes.top.state]).toEqual([
      [],
      "cached",
      "skipped",
    ]);
  });

  test("lets an observer follow a variable", async () => {
    const graph = example("gaussian");
    const variances = new Runtime(graph).observe("stats.covariance.0.0").pipe(
      tap(() => graph.set("s", 0.7)),
      take(2),
      toArray(),
    );
    expect((await firstValueFrom(variances)).map(({ value }) => value.toFixed(7))).toEqual([
      "0.2500000",
      "0.4900000",
    ]);
  });

  test("repeats bit for bit with the same seed", async () => {
    const [first, second] = [
      await new Runtime(diamond()).get("bottom"),
      await new Runtime(diamond()).get("bottom"),
    ];
    expect(first).toEqual(second);
  });

  test("plans rank bounds and budgets before anything runs", () => {
    const point = (index) => ({ type: "delta", grid: "@space", index: [index] });
    const runtime = new Runtime(
      load({
        space: line(12),
        a: point(1),
        b: point(2),
        c: point(3),
        sum: { type: "add", terms: ["@a", "@b", "@c"] },
        square: { type: "multiply", factors: ["@sum", "@sum"] },
      }),
    );
    const started = startedNodes(runtime);
    const { nodes } = runtime.plan();
    expect([nodes.sum.rankBound, nodes.square.rankBound, started.take()]).toEqual([3, 9, []]);
    expect(nodes.sum.bytes).toBe(8 * 2 * (2 + 6 + 8 * 9 + 6 + 2));
    expect(nodes.sum.budget.tolerance).toBeLessThan(nodes.square.budget.tolerance);
  });
});
