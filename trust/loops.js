// Subgraphs, scans, fixed points and minima.
import { factor, momentsOf, range } from "../test/support/twins.js";
import { flow } from "./dense.js";
import { operatorOn, rod } from "./solvers.js";
import { asFunction, axis, sampled, total, valuesOn } from "./support.js";

const LOOSE = [1e-2, 1e-3, 1e-5];

/** Updates of a density on a line, by one node or by several. */
export function bayes({ pick }, observations, likelihood, bits = 9) {
  const axes = [axis("x", -10, 10, bits)];
  const [xs, weightAt] = [valuesOn(axes, "x"), asFunction(likelihood, ["x", "y"])];
  let belief = valuesOn(axes, "exp(-1*x^2/18)");
  const means = observations.map((y) => {
    const joint = belief.map((value, index) => value * weightAt(xs[index], y));
    const mass = (20 / xs.length) * total(joint);
    belief = joint.map((value) => value / mass);
    return momentsOf(axes, belief).mean[0];
  });
  const [update, next] = pick([
    [{ seen: { type: "observe", train: "@belief", formula: likelihood } }, "seen.posterior"],
    [
      {
        ...sampled("weights", likelihood, "@belief.grid"),
        joint: { type: "multiply", factors: ["@belief", "@weights"] },
        mass: { type: "integrate", train: "@joint" },
        next: { type: "scale", train: "@joint", over: "@mass" },
      },
      "next",
    ],
  ]);
  const { covariance } = momentsOf(axes, belief);
  const twins = pick([
    { "filter.belief": belief },
    { "stats.covariance": covariance.flat() },
    { "filter.means": means },
  ]);
  const graph = twins["filter.means"]
    ? {
        nodes: { ...update, now: { type: "moments", train: `@${next}` } },
        output: { belief: next, means: "now.mean.0" },
      }
    : { nodes: update, output: { belief: next } };
  const nodes = {
    space: { type: "grid", axes },
    ...sampled("prior", "exp(-1*x^2/18)"),
    filter: { type: "scan", start: { belief: "@prior" }, each: "y", values: observations, graph },
    stats: { type: "moments", train: "@filter.belief" },
  };
  return { nodes, twins, tolerances: LOOSE };
}

export const cauchyDraws = (random, count) =>
  range(count).map(() => Number((1.5 + Math.tan(Math.PI * (random.uniform() - 0.5))).toFixed(3)));

const steadyData = (random) =>
  bayes(random, cauchyDraws(random, 4 + random.below(20)), "1/(1 + (x - y)^2)");

/** Later data bring back a tail that the first ones have pushed down. */
function regimeChange(random) {
  const [count, gap] = [2 + random.below(4), random.between(1.5, 3)];
  const observations = [...range(count).map(() => -gap), ...range(count + 2).map(() => gap)];
  return { ...bayes(random, observations, "(1 + (x - y)^2/3)^(-2)"), tolerances: [1e-2, 1e-3] };
}

/** Logistic growth at every point, from a start that is tiny in places. */
function seed({ between, magnitude, below }) {
  const [axes, rate, count] = [[axis("x", 0, 1, 8)], between(1.6, 2.6), 8 + below(14)];
  const start = `0.4*exp(-${between(40, 200)}*(x - 0.3)^2) + ${magnitude(1e-9, 1e-4)}/(1 + 5*x)`;
  const body = {
    square: { type: "multiply", factors: ["@u", "@u"] },
    next: { type: "add", terms: ["@u", "@square"], weights: [rate, -rate] },
  };
  const nodes = {
    space: { type: "grid", axes },
    ...sampled("first", start),
    out: {
      type: "scan",
      start: { u: "@first" },
      each: "k",
      range: { from: 1, to: count },
      graph: { nodes: body, output: "next" },
    },
  };
  return {
    nodes,
    twins: {
      out: valuesOn(axes, start).map((first) =>
        range(count).reduce((u) => rate * u * (1 - u), first),
      ),
    },
    tolerances: [1e-2, 1e-3],
  };
}

function repeatedStep({ between, below }) {
  const [axes, count] = [rod(6), 3 + below(15)];
  const { nodes, matrix } = operatorOn(axes, [[0.01, 0, 2], [`${between(0.2, 2)}*cos(5*x)`]]);
  const start = `1/(1 + ${between(10, 90)}*(x - 0.4)^2)`;
  const graph = {
    nodes: { next: { type: "apply", operator: "@step", train: "@u" } },
    output: "next",
  };
  const out = {
    type: "scan",
    start: { u: "@first" },
    inputs: { step: "@step" },
    each: "k",
    range: { from: 1, to: count },
    graph,
  };
  return {
    nodes: {
      ...nodes,
      step: { type: "propagator", operator: "@A", time: 0.1 },
      ...sampled("first", start),
      out,
    },
    twins: { out: flow(matrix, valuesOn(axes, start), 0.1 * count) },
    tolerances: LOOSE,
  };
}

function bratu({ between, pick }) {
  const [axes, load] = [rod(7), between(0.5, 3.3)];
  const { nodes, matrix } = operatorOn(axes, [[-1, 0, 2]]);
  const solve = factor(matrix);
  const twin = range(300).reduce(
    (u) => solve(u.map((value) => load * Math.exp(value))),
    matrix.map(() => 0),
  );
  const body = {
    heating: { type: "sampler", grid: "@u.grid", trains: { u: "@u" }, formula: `${load}*exp(u)` },
    source: { type: "tci", function: "@heating" },
    next: { type: "solve", operator: "@A", rhs: "@source", method: "amen" },
  };
  const out = {
    type: "iterate",
    start: { u: "@zero" },
    inputs: { A: "@A" },
    method: pick(["linear", "anderson"]),
    graph: { nodes: body, output: "next" },
  };
  return {
    nodes: { ...nodes, ...sampled("zero", "0"), out },
    twins: { out: twin },
    tolerances: LOOSE,
  };
}

/** The iteration nearly stops at 1, on its way to the only fixed point at 2. */
function bottleneck({ magnitude, between }) {
  const formula = `x + ${between(0.2, 0.5)}*((x - 1)^2 + ${magnitude(1e-6, 1e-2)})*(2 - x)`;
  const graph = {
    nodes: { next: { type: "calculate", formula, numbers: { x: "@x" } } },
    output: "next",
  };
  const nodes = {
    first: { type: "calculate", formula: between(0.6, 0.97) },
    out: { type: "iterate", start: { x: "@first" }, method: "linear", maxIterations: 1500, graph },
  };
  return { nodes, twins: { out: [2] }, tolerances: [1e-1, 1e-2] };
}

const area = (formula) => ({
  nodes: { ...sampled("u", formula), area: { type: "integrate", train: "@u" } },
  output: "area",
});

function sweep({ between, pick }) {
  const [axes, values] = [[axis("x", -1, 1, 11)], range(3).map(() => between(1, 40))];
  const areaAt = (k) => total(valuesOn(axes, `1/(1 + ${k}*x^2)`)) / 1024;
  const [out, twin] = pick([
    [{ type: "map", each: "k", values }, values.map(areaAt)],
    [{ type: "subgraph", variables: { k: values[0] } }, [areaAt(values[0])]],
  ]);
  return {
    nodes: {
      space: { type: "grid", axes },
      out: { ...out, inputs: { space: "@space" }, graph: area("1/(1 + k*x^2)") },
    },
    twins: { out: twin },
  };
}

function minimum({ between }) {
  const floor = between(0.5, 3);
  const formula = `${floor} + (a - ${between(-1, 1)})^2 + ${between(1, 50)}*(b - a^2)^2`;
  const graph = { nodes: { cost: { type: "calculate", formula } }, output: "cost" };
  return {
    nodes: { out: { type: "minimize", start: { a: 0, b: 1 }, graph } },
    twins: { "out.value": [floor] },
  };
}

export const families = {
  loops: [steadyData, repeatedStep, bratu, sweep, steadyData, minimum],
  "loops that magnify": [regimeChange, seed, regimeChange, seed, bottleneck],
};
