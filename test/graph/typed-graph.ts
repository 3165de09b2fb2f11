// Compiled against the built declarations by types.test.js. Each expected error must occur.
import {
  Graph,
  Runtime,
  add,
  delta,
  eigen,
  grid,
  integrate,
  lyapunov,
  moments,
  norm,
  operator,
  sampler,
  tci,
  trace,
  type Scalar,
} from "ttflow";

const graph = new Graph({ variables: { s: 0.5 } });
const space = graph.add("space", grid({ axes: [{ name: "x", min: "-pi", max: 5, bits: 30 }] }));
const f = graph.add("f", sampler({ grid: space, fn: (x) => Math.exp(-x * x) }));
const density = graph.add("density", tci({ function: f, budget: { maxRank: 8 }, note: "typed" }));
const stats = graph.add("stats", moments({ train: density }));
const a = graph.add(
  "A",
  operator({ grid: space, terms: [{ derivative: "laplacian" }, { derivative: { x: 1 } }] }),
);
const b = graph.add("b", delta({ grid: density.grid, index: [2n ** 29n] }));
const gramian = graph.add(
  "W",
  lyapunov({ a: graph.add("sum", add({ terms: [a, a] })), b: [b, density] }),
);
const modes = graph.add("modes", eigen({ operator: gramian, count: 2 }));
const total = graph.add(
  "total",
  integrate({ train: graph.add("both", add({ terms: modes.vectors })) }),
);

const runtime = new Runtime(graph);
export const mean: Scalar = (await runtime.get(stats)).value.mean[0];
export const errors: number[] = [
  (await runtime.get(stats)).error.mass,
  (await runtime.get(modes.values)).error,
  (await runtime.get(total)).error,
];

// @ts-expect-error a function is not a train
graph.add("n", norm({ train: f }));
// @ts-expect-error a train is not an operator
graph.add("t", trace({ operator: density }));
// @ts-expect-error there is no such parameter
graph.add("e", eigen({ operator: gramian, cuont: 2 }));
// @ts-expect-error there is no such choice
graph.add("e", eigen({ operator: gramian, which: "biggest" }));
// @ts-expect-error an input is missing
graph.add("d", tci({}));
// @ts-expect-error there is no such field
await runtime.get(modes.valeus);
