import fc from "fast-check";
import { firstValueFrom, ReplaySubject, Subject, filter } from "rxjs";
import { describe, expect, test, vi } from "vitest";
import {
  Graph,
  Runtime,
  calculate,
  grid,
  integrate,
  sampler,
  tci,
} from "../../src/index.nodejs.js";
import { expectNear, line, load, sampled } from "../support/graphs.js";
import { startedNodes } from "../support/runtime.js";

const pause = (milliseconds = 0) => new Promise((done) => setTimeout(done, milliseconds));
const number = (formula, numbers) => ({ type: "calculate", formula, numbers });

function observed(runtime, target) {
  const seen = [];
  const subscription = runtime
    .observe(target)
    .subscribe((answer) => seen.push(answer.value ?? answer.failure.message));
  return {
    seen,
    subscription,
    until: (count) => vi.waitUntil(() => seen.length >= count, { interval: 2, timeout: 20_000 }),
  };
}

/** A graph whose `slow` node waits until `release` is called. */
function gated() {
  let release;
  const gate = new Promise((done) => (release = done));
  const f = { type: "sampler", grid: "@space", batched: true, fn: (xs) => gate.then(() => xs) };
  const nodes = {
    space: line("bits"),
    f,
    slow: { type: "tci", function: "@f" },
    total: { type: "integrate", train: "@slow" },
    out: number("k * t", { t: "@total" }),
  };
  const graph = load(nodes, { variables: { bits: 12, k: 1 } });
  const runtime = new Runtime(graph);
  const events = new ReplaySubject();
  runtime.events.subscribe(events);
  return {
    graph,
    runtime,
    release,
    when: (type) =>
      firstValueFrom(events.pipe(filter((event) => event.type === type && event.node === "slow"))),
  };
}

describe("an observer", () => {
  const sums = () =>
    load(
      { a: number("p"), b: number("q"), sum: number("a + b", { a: "@a", b: "@b" }) },
      { variables: { p: 1, q: 10 } },
    );

  test("sees a batch as one change, and one undo takes it back", async () => {
    const graph = sums();
    const { seen, until } = observed(new Runtime(graph), "sum");
    const edits = [
      () =>
        graph.batch(
          () => (
            graph.set("p", 2),
            graph.add("c", number("100")),
            graph.update("sum", { numbers: { a: "@a", b: "@c" } })
          ),
        ),
      () => graph.undo(),
      () => graph.redo(),
    ];
    for (const [index, edit] of edits.entries()) await until(index + 1).then(edit);
    await until(4);
    expect(seen).toEqual([11, 102, 11, 102]);
  });

  test("sees nothing of a batch that throws", () => {
    const graph = sums();
    const before = graph.toJSON();
    expect(() => graph.batch(() => (graph.remove("a"), graph.remove("absent")))).toThrow(
      '"absent" is not a node',
    );
    expect([graph.toJSON(), graph.undo()]).toEqual([before, false]);
  });

  test("follows an Observable that feeds a variable", async () => {
    const [graph, slider] = [sums(), new Subject()];
    graph.set("p", slider);
    const { seen, until } = observed(new Runtime(graph), "sum");
    await until(1).then(() => slider.next(5));
    await until(2);
    expect(seen).toEqual([11, 15]);
  });

  test("sees a failure below it only, and the next edit mends it", async () => {
    const graph = sums();
    const runtime = new Runtime(graph);
    const [sum, other] = [observed(runtime, "sum"), observed(runtime, "b")];
    await sum.until(1).then(() => graph.update("a", { formula: "log(-p)" }));
    await sum.until(2).then(() => graph.remove("a"));
    await sum.until(3).then(() => graph.add("a", number("3")));
    await sum.until(4);
    expect(sum.seen).toEqual([
      11,
      'node "a": the result is NaN.',
      expect.stringContaining('"@a" is not a node'),
      13,
    ]);
    expect(other.seen).toEqual([10]);
  });
});

describe("work under way", () => {
  test("is cancelled by an edit that makes it stale", async () => {
    const { graph, runtime, release, when } = gated();
    const answer = runtime.get("out");
    await when("started");
    graph.set("bits", 2);
    await when("cancelled");
    release();
    expectNear((await answer).value, 3 / 8, 1e-12);
  });

  test("survives an edit that leaves it valid", async () => {
    const { graph, runtime, release, when } = gated();
    const started = startedNodes(runtime);
    const answer = runtime.get("out");
    await when("started");
    graph.set("k", 4);
    await pause(5).then(release);
    expectNear((await answer).value, 2 - 2 / 4096, 1e-6);
    expect(started.take().filter((id) => id === "slow")).toHaveLength(1);
  });

  test("is cancelled by a signal, unless another request still wants it", async () => {
    const { runtime, release, when } = gated();
    const [first, second] = [new AbortController(), new AbortController()];
    const answers = [first, second].map(({ signal }) =>
      runtime.get("out", { signal }).catch((error) => error.name),
    );
    await when("started");
    first.abort();
    expect(await Promise.race([when("cancelled"), pause(20)])).toBeUndefined();
    second.abort();
    await when("cancelled");
    expect(await Promise.all(answers)).toEqual(["AbortError", "AbortError"]);
    release();
    expect((await runtime.get("out")).status).toBe("met");
  });
});

test("two closures with the same text never share a result", async () => {
  const graph = new Graph();
  const space = graph.add("space", grid({ axes: [{ name: "x", min: 0, max: 1, bits: 4 }] }));
  const totals = [2, 3].map((height) => {
    const f = graph.add(`f${height}`, sampler({ grid: space, fn: () => height }));
    return graph.add(
      `total${height}`,
      integrate({ train: graph.add(`u${height}`, tci({ function: f })) }),
    );
  });
  const runtime = new Runtime(graph);
  expect([(await runtime.get(totals[0])).value, (await runtime.get(totals[1])).value]).toEqual([
    2, 3,
  ]);
});

test("a chain of 20,000 nodes builds, runs and follows an edit", { tags: ["slow"] }, async () => {
  const graph = new Graph({ variables: { start: 0 } });
  let last = graph.add("n0", calculate({ formula: "start" }));
  for (let index = 1; index <= 20_000; index++)
    last = graph.add(`n${index}`, calculate({ numbers: { x: last }, formula: "x + 1" }));
  const runtime = new Runtime(graph);
  expect((await runtime.get(last)).value).toBe(20_000);
  graph.set("start", 5);
  expect((await runtime.get(last)).value).toBe(20_005);
});

test("after any edits, undos and cancellations, what is observed is what a fresh runtime gives", async () => {
  const small = fc.integer({ min: 1, max: 4 });
  const edit = fc.oneof(
    fc.tuple(fc.constantFrom("a", "b"), small).map(
      ([name, value]) =>
        (graph) =>
          graph.set(name, value),
    ),
    fc.constantFrom(1e-2, 1e-5, 1e-9).map((tolerance) => (graph) => graph.setBudget({ tolerance })),
    fc.constantFrom(2, 512).map((maxRank) => (graph) => graph.setBudget({ maxRank })),
    fc.constantFrom("@f", "@g", "@both").map((train) => (graph) => graph.update("out", { train })),
    fc
      .constantFrom(
        { type: "add", terms: ["@f", "@g"] },
        { type: "multiply", factors: ["@f", "@g"] },
      )
      .map((node) => (graph) => graph.replace("both", node)),
    fc.constantFrom(
      (graph) => graph.undo(),
      (graph) => graph.redo(),
    ),
    fc.constant(
      (_, runtime) =>
        void runtime.get("both", { signal: AbortSignal.timeout(1) }).catch(() => undefined),
    ),
  );
  const property = fc.asyncProperty(
    fc.array(fc.tuple(edit, fc.nat(12)), { minLength: 3, maxLength: 10 }),
    async (script) => {
      const nodes = {
        space: line(14),
        ...sampled("f", "1/(1 + a*x^2)"),
        ...sampled("g", "sqrt(b + x)"),
        both: { type: "add", terms: ["@f", "@g"] },
        out: { type: "integrate", train: "@both" },
      };
      const graph = load(nodes, { variables: { a: 1, b: 1 } });
      const runtime = new Runtime(graph, { memoryCacheBytes: script.length % 2 ? 1e9 : 3e4 });
      const seen = [];
      const subscription = runtime
        .observe("out")
        .subscribe((answer) => seen.push([answer, graph.toJSON()]));
      for (const [action, wait] of script) {
        action(graph, runtime);
        if (wait) await pause(wait);
      }
      seen.push([await runtime.get("out"), graph.toJSON()]);
      subscription.unsubscribe();
      for (const [answer, json] of seen) {
        const fresh = await new Runtime(Graph.fromJSON(json)).get("out");
        expectNear(answer.value, fresh.value, answer.error + fresh.error, 1);
        if (answer.status === "met")
          expect(answer.relativeError).toBeLessThanOrEqual(json.budget?.tolerance ?? 1e-6);
        if (json.budget?.maxRank !== 2) expect(answer.status).toBe("met");
      }
    },
  );
  await fc.assert(property, { seed: 6, numRuns: 30 });
});
