// Short ways to write and run graphs.
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { Graph, Runtime } from "../../src/index.nodejs.js";
import { gridValues } from "../../src/tensor/index.js";

export const load = (nodes, settings = {}, options = {}) =>
  Graph.fromJSON({ version: 1, ...settings, nodes }, options);

export const run = (nodes, settings, options) => new Runtime(load(nodes, settings, options)).run();

/** The outputs' values, all of which must be met. */
export async function valuesOf(nodes, settings, options) {
  const { outputs } = await run(nodes, settings, options);
  for (const [name, answer] of Object.entries(outputs)) {
    expect(answer.status, `${name}: ${answer.failure?.message ?? answer.limitedBy?.reason}`).toBe(
      "met",
    );
  }
  return Object.fromEntries(Object.entries(outputs).map(([name, { value }]) => [name, value]));
}

export const within = (tolerance, more = {}) => ({ budget: { tolerance }, ...more });

export const gridOf = (axes, order) => ({ type: "grid", axes, order });

/** One axis x on [min, max). */
export const line = (bits, min = 0, max = 1, points) =>
  gridOf([{ name: "x", min, max, bits, points }]);

/** A sampler and its `tci` node, named `id`. */
export function sampled(id, formula, grid = "@space", more = {}) {
  const source = typeof formula === "function" ? { fn: formula } : { formula };
  return {
    [`${id}_f`]: { type: "sampler", grid, ...source },
    [id]: { type: "tci", function: `@${id}_f`, ...more },
  };
}

export function example(name, variables = {}) {
  const graph = Graph.fromJSON(readFileSync(`examples/${name}.json`, "utf8"), {
    name,
    directory: "examples",
  });
  for (const [variable, value] of Object.entries(variables)) graph.set(variable, value);
  return graph;
}

export function expectNear(found, expected, tolerance, size = Math.abs(expected)) {
  const distance = Math.hypot(
    (found.re ?? found) - (expected.re ?? expected),
    (found.im ?? 0) - (expected.im ?? 0),
  );
  expect(
    distance,
    `${JSON.stringify(found)} against ${JSON.stringify(expected)}`,
  ).toBeLessThanOrEqual(tolerance * size);
}

/** The message of the `GraphError` that loading gives. */
export function faultsOf(nodes, settings, options) {
  try {
    load(nodes, settings, options);
  } catch (error) {
    expect(error.name).toBe("GraphError");
    return error.message;
  }
  return "";
}

/** Axes of these names, each of `count` bits and weight 1. */
export const bits = (count, ...names) => names.map((name) => ({ name, bits: count }));

/** Compares a train in the 2-norm with `valueAt` its places, the last axis fastest. */
export function expectValues(train, valueAt, tolerance = 1e-6) {
  const { re, im } = gridValues(train);
  let [squares, size] = [0, 0];
  re.forEach((found, place) => {
    const value = valueAt(place);
    const [real, imaginary] = [value.re ?? Number(value), value.im ?? 0];
    squares += (found - real) ** 2 + ((im?.[place] ?? 0) - imaginary) ** 2;
    size += real ** 2 + imaginary ** 2;
  });
  expect(Math.sqrt(squares)).toBeLessThanOrEqual(tolerance * Math.sqrt(size));
}
