// What is rare, brief or thin in a model, and yet decides its answer. Each has a value in closed form.
import { range } from "../test/support/twins.js";
import { axis, sampled, total } from "./support.js";

const gene = (name, size = 2, initial = 0) => ({ name, size, initial });
const step = (name, rate, by = 1) => ({ change: { [name]: by }, rate });
const counted = { name: "n", initial: 0 };

function meanAfter(time, species, reactions, formula) {
  return {
    model: { type: "reactions", species: [...species, counted], reactions },
    course: { type: "evolve", system: "@model", times: [time] },
    out: { type: "expectation", train: "@course.0", formula },
  };
}

/** After a rare onset the count is Poisson, so its fourth factorial moment is the mean of (rate x time left)^4. */
function rareOnset({ between, magnitude, pick }) {
  const [slow, fast, gate] = [magnitude(3e-6, 3e-5), between(200, 500), between(0.2, 0.6)];
  const [species, onsets, active, moment] = pick([
    [[gene("g", 3)], [step("g", slow)], "(g == 2)", 1 / 30],
    [[gene("g", 3, 2)], [step("g", `${slow}*g`, -1)], "(g == 0)", 1 / 15],
    [
      ["a", "b", "c"].map((name) => gene(name)),
      ["a", "b", "c"].map((name) => step(name, slow)),
      "a*b*(1 - c)",
      1 / 15,
    ],
    [[gene("g")], [step("g", `${slow}^2*t`)], "g", 1 / 30],
    [
      [gene("g")],
      [step("g", `${slow}^2`)],
      `g*(t > ${gate})`,
      (1 - gate) ** 4 * (gate + (1 - gate) / 5),
    ],
  ]);
  const reactions = [...onsets, step("n", `${fast}*${active}`)];
  return {
    nodes: meanAfter(1, species, reactions, "1 + n*(n - 1)*(n - 2)*(n - 3)"),
    twins: { out: [1 + slow ** 2 * fast ** 4 * moment] },
    tolerances: [1e-2, 1e-3],
  };
}

/** Each count has a moment of its own at which it can rise. */
function pulseByCount({ between, magnitude, below }) {
  const [width, dose, stages] = [magnitude(1e-4, 1e-2), between(0.5, 3), 2 + below(4)];
  const rate = `${dose / (2 * width)}*(abs(t - n - ${between(0.1, 0.9)}) < ${width})`;
  return {
    nodes: meanAfter(stages, [], [step("n", rate)], "n"),
    twins: { out: [total(range(stages).map((stage) => (-Math.expm1(-dose)) ** (stage + 1)))] },
    tolerances: [1e-2, 1e-4, 1e-6],
  };
}

/** A pulse of heat passes each point at another time. */
function travellingPulse({ between, magnitude }) {
  const [width, dose] = [magnitude(1e-4, 1e-2), between(0.5, 3)];
  const pulse = `${dose / (2 * width)}*(abs(t - x - ${between(0.05, 0.2)}) < ${width})`;
  const graph = { nodes: sampled("heat", pulse), output: "heat" };
  return {
    nodes: {
      space: { type: "grid", axes: [axis("x", 0, 1, 2)] },
      ...sampled("start", "1"),
      course: { type: "evolve", initial: "@start", times: [1], inputs: { space: "@space" }, graph },
    },
    twins: { "course.0": range(4).map(() => 1 + dose) },
    tolerances: [1e-2, 1e-4],
  };
}

/** Two wells of a chain that is known only by its generator. Detailed balance gives its state. */
function wellsOfGenerator({ between }) {
  const [top, size] = [between(200, 350), 512];
  const half = top * between(0.36, 0.44);
  const weights = [1];
  for (const count of range(size - 1))
    weights.push(
      (weights[count] * (8 + (top * count ** 4) / (half ** 4 + count ** 4))) / (count + 1),
    );
  const reactions = [step("n", `8 + ${top}*n^4/(${half}^4 + n^4)`), step("n", "n", -1)];
  const mass = total(weights);
  return {
    nodes: {
      model: { type: "reactions", species: [gene("n", size)], reactions },
      out: { type: "stationary", system: "@model.generator", initial: "@model.initial" },
    },
    twins: { out: weights.map((weight) => weight / mass) },
  };
}

/** A gene that is hardly ever on explains each observation a little better, and in the end far better. */
function slowEvidence({ magnitude, below }) {
  const [chance, rows, fast] = [magnitude(1e-25, 1e-14), 25 + below(10), 1e3];
  const reactions = [
    step("a", `${fast}*a`, -1),
    { change: { a: -1, g: 1 }, rate: `${fast * chance}*a` },
    step("n", "(1 + 3*g)*(1 - a)"),
  ];
  // The first row is a count of 0 at t = 1. Each later one adds 4.
  const likelihood = (rate) =>
    ((Math.exp(-rate) * fast) / (fast - rate)) * ((Math.exp(-rate) * rate ** 4) / 24) ** (rows - 1);
  return {
    files: {
      "counts.csv": range(rows)
        .map((row) => `${row + 1},${4 * row}\n`)
        .join(""),
    },
    nodes: {
      model: { type: "reactions", species: [gene("a", 2, 1), gene("g"), counted], reactions },
      record: { type: "load", file: "counts.csv", as: "lists" },
      fit: { type: "infer", model: "@model", observations: "@record", columns: ["t", "n"] },
    },
    twins: { "fit.logEvidence": [Math.log(likelihood(1) + chance * likelihood(4))] },
  };
}

/** A point with no width holds a heated rod at zero, and so cuts it in two. */
function slit({ between, pick }) {
  const place = between(0.1, 0.9);
  const inside = pick([
    `x != ${place}`,
    `abs(x - ${place}) > 0`,
    `x - ${place}`,
    `(x < ${place}) + (x > ${place})`,
    `(x < 2) * (x - ${place})`,
  ]);
  return {
    nodes: {
      space: { type: "grid", axes: [axis("x", 0, 1, "auto")] },
      model: { type: "pde", grid: "@space", source: 1, inside },
      u: { type: "solve", system: "@model" },
      out: { type: "integrate", train: "@u" },
    },
    twins: { out: [(place ** 3 + (1 - place) ** 3) / 12] },
    tolerances: [1e-2, 1e-3, 1e-4],
  };
}

/** A tiny seed grows until it is as large as the rest, and then stops. */
function saturatingSeed({ between, magnitude }) {
  const seed = magnitude(1e-5, 1e-3);
  const time = between(0.9, 1.1) * -Math.log(seed);
  const nodes = {
    square: { type: "multiply", factors: ["@u", "@u"] },
    growth: { type: "add", terms: ["@u", "@square"], weights: [1, -1] },
  };
  return {
    nodes: {
      space: { type: "grid", axes: [axis("x", 0, 1, 2)] },
      start: { type: "vector", grid: "@space", values: [1, seed, seed, seed] },
      course: {
        type: "evolve",
        initial: "@start",
        times: [time],
        graph: { nodes, output: "growth" },
      },
    },
    twins: { "course.0": [1, ...range(3).map(() => 1 / (1 + (1 / seed - 1) * Math.exp(-time)))] },
    tolerances: [1e-2],
  };
}

/** A ring around a magnetic flux. Its levels are the squares of the flux's distances from whole numbers. */
function fluxRing({ between, below }) {
  const offset = between(0.15, 0.4);
  const flux = 2 + below(10) + offset;
  const terms = [
    { coefficient: -1, derivative: { x: 2 } },
    { coefficient: `2*im*${flux}`, derivative: { x: 1 } },
    { coefficient: flux ** 2 },
  ];
  return {
    nodes: {
      space: { type: "grid", axes: [axis("x", 0, "2*pi", 30)] },
      energy: { type: "operator", grid: "@space", boundary: "periodic", terms },
      modes: { type: "eigen", operator: "@energy", count: 2 },
    },
    twins: { "modes.values": [offset ** 2, (1 - offset) ** 2] },
    tolerances: [1e-2, 1e-4, 1e-6],
  };
}

/** Survivors of a hazard that grows, long after nearly all have gone. */
function lastSurvivors({ between }) {
  const [growth, folds] = [between(0.05, 0.2), between(20, 40)];
  const time = Math.log1p((folds * growth) / 1e-4) / growth;
  const reactions = [step("a", `1e-4*exp(${growth}*t)*a`, -1)];
  return {
    nodes: meanAfter(time, [gene("a", 21, 20)], reactions, "a"),
    twins: { out: [20 * Math.exp(-folds)] },
    tolerances: [1e-2, 1e-3, 1e-4],
  };
}

/** A gene that is hardly ever on shows in the fourth factorial moment at rest. */
function burstsAtRest({ between, magnitude }) {
  const burst = between(1000, 3000);
  const onset = magnitude(0.1, 10) / burst ** 4;
  const reactions = [
    step("g", onset),
    step("g", 1, -1),
    step("n", `${burst}*g`),
    step("n", "n", -1),
  ];
  return {
    nodes: {
      model: { type: "reactions", species: [gene("g"), counted], reactions },
      rest: { type: "stationary", system: "@model" },
      out: { type: "expectation", train: "@rest", formula: "1 + n*(n - 1)*(n - 2)*(n - 3)" },
    },
    twins: { out: [1 + (onset * burst ** 4) / 4] },
    tolerances: [1e-2, 1e-4],
  };
}

/** A Brownian particle cannot pass a single point without meeting it. */
function pointRival({ between }) {
  const [rival, x] = [between(0.2, 0.5), between(0.6, 0.8)];
  const regions = { region: "x > 0.9", before: `(x < 0.1) + (x == ${rival})` };
  return {
    nodes: {
      space: { type: "grid", axes: [axis("x", 0, 1, "auto")] },
      model: { type: "fokkerPlanck", grid: "@space", drift: [0], noise: 1 },
      out: { type: "passageChance", system: "@model", from: { x }, ...regions },
    },
    twins: { out: [(x - rival) / (0.9 - rival)] },
    tolerances: [1e-2, 1e-3],
  };
}

export const families = {
  "rare, brief or thin": [
    rareOnset,
    pulseByCount,
    travellingPulse,
    wellsOfGenerator,
    slowEvidence,
    slit,
    saturatingSeed,
    fluxRing,
    lastSurvivors,
    burstsAtRest,
    pointRival,
  ],
};
