// Problems that magnify a small residual: near ties, flows, poles, walls that feed or hold nothing, resonances.
import { factor, range, times } from "../test/support/twins.js";
import { eigenvalues } from "./dense.js";
import { operatorOn, rod, square } from "./solvers.js";
import { axis, sampled, total, valuesOn } from "./support.js";

const line = (max = 1, points) => ({ type: "grid", axes: [axis("x", 0, max, "auto", points)] });
const modesOf = (equation, count = 1) => ({
  space: line(),
  model: { type: "pde", grid: "@space", ...equation },
  out: { type: "eigen", operator: "@model.generator", which: "largest", count },
});

/** The ground state of an ordered chain is even under a flip of all spins, however near its twin is. */
function twinLevels({ below, between, pick }) {
  const [spins, field] = [10 + below(12), between(0.1, 0.5)];
  const [along, across] = pick(["ZX", "XZ"]);
  const sum = (coefficient, factors, last) => ({ coefficient, factors, over: { i: [0, last] } });
  const bond = ["i", "i + 1"].map((site) => [along, site]);
  const operator = (terms) => ({ type: "productSum", grid: "@space", terms });
  const nodes = {
    space: { type: "grid", axes: [{ name: "s", bits: spins }] },
    H: operator([sum(-1, bond, spins - 2), sum(-field, [[across, "i"]], spins - 1)]),
    order: operator([{ factors: [[along, spins >> 1]] }]),
    ground: { type: "eigen", operator: "@H" },
    mean: { type: "inner", left: "@ground.vectors.0", operator: "@order" },
    out: { type: "calculate", numbers: { m: "@mean" }, formula: "1 + m" },
  };
  return { nodes, twins: { out: [1] }, tolerances: [1e-2, 1e-3] };
}

/** A wall that feeds in k u carries the mode cosh(s x), with s tanh s = k. */
function feedingWall({ magnitude }) {
  const [root, diffusion] = [magnitude(0.5, 200), magnitude(0.01, 3)];
  const transfer = -diffusion * root * Math.tanh(root);
  const walls = { x: { min: { flux: 0 }, max: { flux: 0, transfer } } };
  return {
    nodes: modesOf({ diffusion, walls }),
    twins: { "out.values": [diffusion * root ** 2] },
  };
}

/** A flow multiplies the modes by exp(v x / 2), and lowers every level alike. */
function throughFlow({ between, pick }) {
  const [speed, bits] = [pick([1, -1]) * between(20, 110), pick([7, 9, 14])];
  const step = 1 / (2 ** bits + 1);
  const coupling = Math.sqrt(1 - (speed * step) ** 2 / 4);
  const terms = [
    { coefficient: -1, derivative: { x: 2 } },
    { coefficient: speed, derivative: { x: 1 } },
  ];
  const levels = [1, 2].map((k) => (2 - 2 * coupling * Math.cos(k * Math.PI * step)) / step ** 2);
  const nodes = {
    space: { type: "grid", axes: rod(bits) },
    A: { type: "operator", grid: "@space", terms },
    out: { type: "eigen", operator: "@A", count: 2 },
  };
  return { nodes, twins: { "out.values": levels }, tolerances: [1e-2, 1e-4, 1e-6] };
}

/** On a ring, the second slowest mode runs round with the flow. */
function turningMode({ between }) {
  const [length, speed, diffusion] = [between(1.5, 4), between(0.5, 3), between(0.04, 0.2)];
  const axes = [axis("x", 0, length, 20, "midpoint"), axis("y", 0, 1, 20, "midpoint")];
  const nodes = {
    ...modesOf({ diffusion, velocity: [speed, 0], walls: { x: "periodic" } }, 2),
    space: { type: "grid", axes },
    rate: { type: "calculate", numbers: { value: "@out.values.1" }, formula: "real(value)" },
  };
  const rate = -diffusion * Math.PI ** 2 * (1 + 4 / length ** 2);
  return { nodes, twins: { rate: [rate] }, tolerances: [1e-2, 1e-4] };
}

/** On 30 bits, the grid's own error is far under the tolerance. */
function radialLevels({ below }) {
  const [charge, momentum] = [1 + below(8), below(4)];
  const potential = `-${charge}/x + ${(momentum * (momentum + 1)) / 2}/x^2`;
  const reach = (20 * (momentum + 1) ** 2) / charge;
  const terms = [{ coefficient: -0.5, derivative: { x: 2 } }, { coefficient: potential }];
  const nodes = {
    space: { type: "grid", axes: [axis("x", 0, reach, 30, "interior")] },
    H: { type: "operator", grid: "@space", terms },
    out: { type: "eigen", operator: "@H" },
  };
  return { nodes, twins: { "out.values": [-((charge / (momentum + 1)) ** 2) / 2] } };
}

/** A narrow well on a plateau holds the lowest level (Pöschl and Teller, 1933). */
function hiddenWell({ between, magnitude }) {
  const [width, strength] = [magnitude(3e-5, 3e-4), between(1, 3)];
  const [depth, plateau] = [(strength * (strength + 1)) / width ** 2, 0.5 / width ** 2];
  const well = `${depth}/cosh(min(300, abs(x - ${between(0.1, 0.8)})/${width}))^2`;
  const terms = [
    { coefficient: -1, derivative: { x: 2 } },
    { coefficient: `${plateau}*(x < 0.9) - ${well}` },
  ];
  const nodes = {
    space: { type: "grid", axes: rod(24) },
    H: { type: "operator", grid: "@space", terms },
    out: { type: "eigen", operator: "@H" },
  };
  const level = plateau - (strength / width) ** 2;
  return { nodes, twins: { "out.values": [level] }, tolerances: [1e-2, 1e-3] };
}

/** With the diffusion x^p, the wall at 0 holds its value only for p < 1. */
function vanishingDiffusion({ between, pick }) {
  const [power, rim] = [pick([between(0.2, 0.7), 1, 1, 2, between(1, 3)]), between(1, 4)];
  const model = {
    type: "pde",
    grid: "@space",
    diffusion: `x^${power}`,
    source: `x^${power}`,
    walls: { x: { max: { value: rim } } },
  };
  const bounded = (x) => rim + (1 - x * x) / (2 * (power + 1));
  const exact = bounded(0.5) - (power < 1 ? bounded(0) * (1 - 0.5 ** (1 - power)) : 0);
  const nodes = {
    space: line(),
    model,
    u: { type: "solve", system: "@model" },
    out: { type: "evaluate", train: "@u", points: [[0.5]] },
  };
  return { nodes, twins: { out: [exact] }, tolerances: [1e-2, 1e-3] };
}

/** A chain of slow poles. All terms of its sum over the steps are positive, so that sum is accurate. */
function slowPoles({ magnitude, pick }) {
  const [order, pole] = [pick([2, 3]), 1 - magnitude(1e-3, 1e-2)];
  const a = range(order).map((i) => range(order).map((j) => [pole, 1][j - i] ?? 0));
  const b = range(order).map((i) => Number(i === order - 1));
  let [trace, state] = [0, b];
  for (let step = 0; step < 40 / (1 - pole); step++) {
    trace += total(state.map((value) => value * value));
    state = times(a, state);
  }
  const nodes = {
    A: { type: "matrix", values: a },
    b: { type: "vector", values: b },
    W: { type: "lyapunov", a: "@A", b: ["@b"], discrete: true },
    out: { type: "trace", operator: "@W" },
  };
  return { nodes, twins: { out: [trace] }, tolerances: [1e-6, 1e-8, 1e-10] };
}

/** A mode deep in the spectrum that is odd in x, and a source that is even but for a trace. */
function deepResonance({ below, between, magnitude, pick }) {
  const axes = square(5, 4);
  const strength = between(2, 30);
  const terms = [[-1, 0, 2], [-1, 1, 2], [`${strength}*x^2*y`]];
  const { matrix } = operatorOn(axes, terms);
  // The odd modes are those of half the square, mirrored.
  const odd = range(256).map((row) =>
    range(256).map(
      (column) => matrix[row][column] - matrix[row][16 * (31 - (column >> 4)) + (column % 16)],
    ),
  );
  const shift = eigenvalues(odd)[10 + below(40)] * (1 + magnitude(1e-7, 1e-5));
  const { nodes, matrix: shifted } = operatorOn(axes, [...terms, [-shift]]);
  const source = `exp(-8*x^2 - 5*(y - 0.3)^2) + ${magnitude(1e-7, 1e-5)}*(x > 0.4)*(y > 0.2)`;
  const u = { type: "solve", operator: "@A", rhs: "@b", method: pick(["auto", "amen"]) };
  return {
    nodes: { ...nodes, ...sampled("b", source), u },
    twins: { u: factor(shifted)(valuesOn(axes, source)) },
    tolerances: [1e-2, 1e-3, 1e-4],
  };
}

export const families = {
  conditioning: [
    twinLevels,
    feedingWall,
    throughFlow,
    turningMode,
    radialLevels,
    hiddenWell,
    vanishingDiffusion,
    slowPoles,
    deepResonance,
  ],
};
