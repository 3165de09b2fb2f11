// Evolutions and stationary states, with the methods on trains forced.
import { dot, meshOf, range, transpose } from "../test/support/twins.js";
import { flow, restingState } from "./dense.js";
import { operatorOn, rod, square } from "./solvers.js";
import { asFunction, axis, norm, sampled, smooth, total, valuesOn } from "./support.js";

const LOOSE = [1e-2, 1e-3, 1e-5];

function evolved({ pick }, axes, terms, start, time, methods) {
  const { nodes, matrix } = operatorOn(axes, terms);
  const values = flow(matrix, valuesOn(axes, start), time);
  const course = {
    type: "evolve",
    system: "@A",
    initial: "@u",
    times: [time],
    method: pick(methods),
  };
  const twins = pick([{ "course.0": values }, { size: [norm(values)] }]);
  return {
    nodes: { ...nodes, ...sampled("u", start), course, size: { type: "norm", train: "@course.0" } },
    twins,
    tolerances: LOOSE,
  };
}

function heat(random) {
  const terms = [[0.05, 0, 2], [0.05, 1, 2], [`${random.between(-2, 2)}*x*y`]];
  return evolved(random, square(4, 3), terms, smooth(random), random.between(0.1, 1), [
    "polynomial",
    "radau",
    "trapezoidal",
    "fehlberg",
    "tdvp",
  ]);
}

/** Drift and diffusion on three axes, of which one is long enough to be reduced. */
function longAxis(random) {
  const { between } = random;
  const axes = [axis("x", -3, 3, 6), axis("y", -2, 2, 2), axis("z", -2, 2, 2)].map(
    ({ bits, ...rest }) => ({ ...rest, size: 2 ** bits, points: "interior" }),
  );
  const terms = [
    ...range(3).map((along) => [between(0.05, 0.3), along, 2]),
    [`${between(0.2, 1)}*(x - y)`, 0, 1],
    [`${between(0.2, 1)}*(z + sin(x))`, 2, 1],
  ];
  const start = random.pick([`exp(-${between(1, 6)}*(x - y/3)^2 - z^2)`, "(x > 0.4)*exp(-1*x^2)"]);
  return evolved(random, axes, terms, start, between(0.3, 2), ["tdvp"]);
}

const stiffHeat = (random) =>
  evolved(
    random,
    rod(6),
    [["1 + x", 0, 2]],
    `(x > ${random.between(0.2, 0.6)})`,
    random.magnitude(0.003, 0.3),
    ["polynomial", "radau"],
  );

/** Nearly all of the state leaves, and its early errors stay behind. */
function outflow(random) {
  const terms = [
    [random.magnitude(0.004, 0.02), 0, 2],
    [-1, 0, 1],
  ];
  return {
    ...evolved(
      random,
      rod(7),
      terms,
      `exp(-200*(x - ${random.between(0.3, 0.6)})^2)`,
      random.between(0.3, 1.2),
      ["polynomial"],
    ),
    tolerances: [1e-2, 1e-3],
  };
}

function propagator({ between }) {
  const { nodes, matrix } = operatorOn(rod(5), [
    [0.02, 0, 2],
    [`-${between(0.1, 1)}*(1 + x)`, 0, 1],
  ]);
  const time = between(0.05, 0.4);
  const columns = matrix.map((_, column) =>
    flow(
      matrix,
      matrix.map((__, row) => Number(row === column)),
      time,
    ),
  );
  return {
    nodes: { ...nodes, out: { type: "propagator", operator: "@A", time } },
    twins: { out: transpose(columns).flat() },
  };
}

/** A model node and its generator, on a box of counts. Without `open`, the model has that box too. */
export function network(sizes, reactions, open = false) {
  const names = Object.keys(sizes);
  const axes = names.map((name) => ({ name, min: 0, max: sizes[name], size: sizes[name] }));
  const states = meshOf(axes);
  const placeOf = new Map(states.map((state, place) => [state.join(), place]));
  const generator = states.map(() => states.map(() => 0));
  for (const { change, rate } of reactions) {
    const propensity = asFunction(String(rate), names);
    states.forEach((state, from) => {
      const to = placeOf.get(
        state.map((count, place) => count + (change[names[place]] ?? 0)).join(),
      );
      if (to === undefined) return;
      generator[to][from] += propensity(...state);
      generator[from][from] -= propensity(...state);
    });
  }
  const species = names.map((name) => ({ name, initial: 0, ...(!open && { size: sizes[name] }) }));
  return { model: { type: "reactions", species, reactions }, generator, axes };
}

export const birthAndDeath = (name, birth, decay = 1) => [
  { change: { [name]: 1 }, rate: birth },
  { change: { [name]: -1 }, rate: `${decay}*${name}` },
];

/** The distribution at a time or at rest, or the mean of a formula under it. */
function read({ pick }, { model, generator, axes }, { time, formula, ...options }) {
  const p = time
    ? flow(
        generator,
        generator.map((_, state) => Number(!state)),
        time,
      )
    : restingState(generator);
  const name = time ? "p.0" : "p";
  const nodes = {
    model,
    p: {
      type: time ? "evolve" : "stationary",
      system: "@model",
      ...(time && { times: [time] }),
      ...options,
    },
    mean: { type: "expectation", train: `@${name}`, formula },
  };
  const mean = { mean: [dot(p, valuesOn(axes, formula))] };
  return {
    nodes,
    twins: model.species[0].size ? pick([{ [name]: p }, mean]) : mean,
    tolerances: LOOSE,
  };
}

function gene(random) {
  const { between, pick } = random;
  const reactions = [
    ...birthAndDeath("m", `${between(1, 3)}/(1 + p/8)`),
    ...birthAndDeath("p", `${between(0.5, 2)}*m`, 0.5),
  ];
  return read(random, network({ m: 10, p: 20 }, reactions), {
    time: pick([0, between(0.3, 2)]),
    formula: pick(["p", "m*p", "(p > 5)"]),
    storage: "train",
  });
}

function fastAndSlow(random) {
  const fast = random.magnitude(10, 300);
  const reactions = [...birthAndDeath("m", 2 * fast, fast), ...birthAndDeath("p", "m")];
  return read(random, network({ m: 8, p: 10 }, reactions), {
    time: random.pick([0, 0.5]),
    formula: "p",
    storage: random.pick(["train", "listed"]),
  });
}

/** Two genes that hold each other down, and swap roles only rarely. */
function toggle(random) {
  const strength = random.between(5, 11);
  const reactions = [
    ...birthAndDeath("a", `0.05 + ${strength}/(1 + b^2)`),
    ...birthAndDeath("b", `0.05 + ${random.between(0.85, 1) * strength}/(1 + a^2)`),
  ];
  return read(random, network({ a: 20, b: 20 }, reactions), { formula: "a", storage: "train" });
}

/** Far tails, and weights that grow, in a box that the solver chooses. */
function rareCounts(random) {
  const { between, pick, below } = random;
  const rate = between(2, 10);
  const formula = pick([
    `(m >= ${Math.ceil(rate) + 10 + below(25)})`,
    `exp(${between(0.3, 1.5)}*m)`,
  ]);
  return read(random, network({ m: 160 }, birthAndDeath("m", rate), true), {
    time: pick([0, between(1, 3)]),
    formula,
    storage: pick(["auto", "train"]),
  });
}

/** The generator of dX = drift dt + noise dW by central differences, with no flux through the walls. */
export function diffusionMatrix({ min, max, bits }, drift, noise) {
  const [count, step] = [2 ** bits, (max - min) / 2 ** bits];
  const matrix = range(count).map(() => range(count).map(() => 0));
  for (const from of range(count)) {
    for (const to of [from - 1, from + 1].filter((index) => index >= 0 && index < count)) {
      const rate =
        ((to - from) * drift(min + from * step)) / (2 * step) + noise ** 2 / (2 * step ** 2);
      matrix[to][from] += rate;
      matrix[from][from] -= rate;
    }
  }
  return matrix;
}

/** A tilted double well beside axes that only relax, so that the density is a product. */
function doubleWell({ between, pick }) {
  const [drift, noise] = [`x - x^3 + ${between(0.005, 0.05)}`, between(0.22, 0.6)];
  const axes = [
    axis("x", -1.5, 1.5, 7),
    ...pick([["y"], ["y", "z", "w"]]).map((name) => axis(name, -2, 2, 3)),
  ];
  const marginal = restingState(diffusionMatrix(axes[0], asFunction(drift, ["x"]), noise));
  const nodes = {
    space: { type: "grid", axes },
    model: {
      type: "fokkerPlanck",
      grid: "@space",
      drift: [drift, ...axes.slice(1).map(({ name }) => `-${name}`)],
      noise: [noise, ...axes.slice(1).map(() => 1.2)],
    },
    p: { type: "stationary", system: "@model", method: "amen" },
    out: { type: "marginal", train: "@p", axes: ["x"] },
  };
  return {
    nodes,
    twins: { out: marginal.map((value) => (value * 128) / 3) },
    tolerances: [1e-2, 1e-3],
  };
}

function rareDensity({ between, pick }) {
  const [axes, time, region] = [
    [axis("x", -8, 8, 8)],
    pick([0, between(1, 3)]),
    `x > ${between(3, 6)}1`,
  ];
  const matrix = diffusionMatrix(axes[0], (x) => -x, 1);
  const p = time
    ? flow(
        matrix,
        matrix.map((_, index) => Number(index === 128)),
        time,
      )
    : restingState(matrix);
  const nodes = {
    space: { type: "grid", axes },
    model: { type: "fokkerPlanck", grid: "@space", drift: ["-x"], noise: 1 },
    start: { type: "delta", grid: "@space", at: [0] },
    p: time
      ? { type: "evolve", system: "@model", initial: "@start", times: [time] }
      : { type: "stationary", system: "@model" },
    out: { type: "probability", train: time ? "@p.0" : "@p", region },
  };
  return { nodes, twins: { out: [dot(p, valuesOn(axes, region)) / total(p)] }, tolerances: LOOSE };
}

export const families = {
  dynamics: [heat, gene, propagator, longAxis],
  stiff: [stiffHeat, fastAndSlow],
  "non-normal": [outflow],
  metastable: [toggle, toggle, doubleWell],
  "heavy tails and weights": [rareCounts, rareDensity],
};
