// What the reproductions share. Each case returns rows of our figure beside its reference.
import { readFileSync } from "node:fs";
import { Graph, Runtime, defineNode } from "ttflow";

export const range = (count) => Array.from({ length: count }, (_, index) => index);

export const names = (count) => range(count).map((axis) => `x${axis}`);

/** term(name, index) for each axis, joined. */
export const over = (count, term = (name) => name, sign = "+") =>
  `(${names(count).map(term).join(sign)})`;

export const cube = (count, axis, order) => ({
  type: "grid",
  axes: names(count).map((name) => ({ name, ...axis })),
  order,
});

export const run = (nodes, budget, more = {}) =>
  new Runtime(Graph.fromJSON({ budget, nodes, ...more })).run();

/** `edit` may change the example's JSON. */
export function runExample(name, variables = {}, edit = () => undefined) {
  const json = JSON.parse(
    readFileSync(new URL(`../examples/${name}.json`, import.meta.url), "utf8"),
  );
  json.variables = { ...json.variables, ...variables };
  edit(json);
  return new Runtime(Graph.fromJSON(json, { directory: "examples" })).run();
}

/** Interpolates a formula or a function as the node `u`, and integrates it. */
export function integralOf(space, source, budget, options = {}, readers = {}) {
  const f = {
    type: "sampler",
    grid: "@space",
    [typeof source === "function" ? "fn" : "formula"]: source,
  };
  return run(
    {
      space,
      f,
      u: { type: "tci", function: "@f", ...options },
      integral: { type: "integrate", train: "@u" },
      ...readers,
    },
    budget,
  );
}

export const rankOf = ({ ranks }) => Math.max(...ranks);

/** A value that must be within `tolerance` x `size` of its reference. An answer must also be met. */
export function near(
  what,
  found,
  reference,
  tolerance,
  { size = Math.abs(reference), published, pick = (value) => value } = {},
) {
  if (found.status === "failed") throw found.failure;
  const value = pick(found.status ? found.value : found);
  const ours = value.re ?? value;
  const holds =
    Math.hypot(ours - reference, value.im ?? 0) <= tolerance * size && found.status !== "limited";
  return { what, ours, reference, published, holds };
}

export const atMost = (what, ours, most, published) => ({
  what,
  ours,
  reference: `at most ${most}`,
  published,
  holds: ours <= most,
});

export const equal = (what, ours, reference, published) => ({
  what,
  ours: String(ours),
  reference: String(reference),
  published,
  holds: String(ours) === String(reference),
});

/** The first items of a list beside their references, each to `tolerance` of the largest. */
export function nearEach(what, found, references, tolerance = 1e-4, pick = (value) => value) {
  const size = Math.max(...references.map(Math.abs));
  return references.map((reference, index) =>
    near(`${what} ${index}`, found, reference, tolerance, {
      size,
      pick: (value) => pick(value)[index],
    }),
  );
}

/** A graph with values at hand as its first nodes. */
export function runWith(values, nodes, budget) {
  const types = Object.entries(values).map(([id, value]) => [id, given(id, value)]);
  const graph = new Graph({ budget });
  for (const [id, node] of types) graph.add(id, node);
  for (const [id, node] of Object.entries(nodes)) graph.add(id, node);
  return new Runtime(graph).run();
}

/** A node that gives a value that is at hand. */
export const given = (type, value) =>
  defineNode({
    type,
    summary: "A given value.",
    gives: "that value",
    shape: "any",
    run: () => ({ value }),
  })({});
