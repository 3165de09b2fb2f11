// What lies beyond the states that a solver looks at first, beside sums in closed form.
import { range } from "../test/support/twins.js";
import { restingState } from "./dense.js";
import { diffusionMatrix } from "./dynamics.js";
import { asFunction, axis, total } from "./support.js";

const line = (birth, death, initial) => ({
  type: "reactions",
  species: [{ name: "n", initial }],
  reactions: [
    { change: { n: 1 }, rate: birth },
    { change: { n: -1 }, rate: death },
  ],
});

/** The mean count at rest, by detailed balance on the counts below `size`. */
function meanAtRest(birth, death, size) {
  const [up, down] = [birth, death].map((rate) => asFunction(rate, ["n"]));
  const logs = [0];
  for (const count of range(size - 1))
    logs.push(logs[count] + Math.log(up(count) / down(count + 1)));
  const peak = logs.reduce((a, b) => Math.max(a, b));
  const weights = logs.map((log) => Math.exp(log - peak));
  return total(weights.map((weight, count) => weight * count)) / total(weights);
}

/** Most paths die out at once. The few that cross a barrier stay for ages. */
function farWell({ between, below }) {
  const [from, initial] = [20 + below(60), 1 + below(3)];
  const birth = `n*(${between(0.3, 0.7)} + ${between(1, 2)}*(n > ${from})*(n < ${from + below(200)}))`;
  const up = asFunction(birth, ["n"]);
  // The time from n to n - 1 is (1 + birth x the time from n + 1) / death.
  const steps = [0];
  for (let count = 600; count > 0; count--) steps.unshift((1 + up(count) * steps[0]) / count);
  const out = { type: "passageTime", system: "@model", region: "n == 0" };
  return {
    nodes: { model: line(birth, "n", initial), out },
    twins: { out: [total(steps.slice(0, initial))] },
  };
}

/** Growth that stops far out ends in extinction. Growth that goes on does so with a known chance. */
function farCeiling({ between, below, pick }) {
  const [growth, initial, ceiling] = [between(1.2, 3), 1 + below(4), 5000 + below(15000)];
  const [birth, death, chance] = pick([
    [`${growth}*n*(n < ${ceiling})`, "n", 1],
    [`${growth}*n`, `n + n^2/${ceiling}`, 1],
    [`${growth}*n`, "n", growth ** -initial],
  ]);
  const out = { type: "passageChance", system: "@model", region: "n == 0" };
  return {
    nodes: { model: line(birth, death, initial), out },
    twins: { out: [chance] },
    tolerances: [1e-2, 1e-4, 1e-6],
  };
}

function secondMode(birth, size, storage) {
  return {
    nodes: {
      model: line(birth, "n", 0),
      p: { type: "stationary", system: "@model", storage },
      out: { type: "expectation", train: "@p", formula: "n" },
    },
    twins: { out: [meanAtRest(birth, "n", size)] },
    tolerances: [1e-2, 1e-4, 1e-6],
  };
}

/** Either mode may be the heavier, by hundreds of digits. */
function farMode({ between }) {
  const top = between(5000, 8000);
  return secondMode(`10 + ${top}*n^6/(${top * between(0.1, 0.5)}^6 + n^6)`, 2 * top, "auto");
}

function twoModesOnTrains({ between }) {
  const top = between(50, 90);
  return secondMode(`3 + ${top}*n^4/(${top * between(0.33, 0.42)}^4 + n^4)`, 300, "train");
}

/** Spins that all pull on each other. The number that is up has a law in closed form. */
function magnet({ between, pick }) {
  const [count, coupling, field] = [7, between(0.4, 0.9), between(0.005, 0.05)];
  const names = range(count).map((site) => `s${site}`);
  const pull = (others) => `${coupling}*(${others} - ${(count - 1) / 2}) + ${field}`;
  const reactions = names.flatMap((name) => {
    const energy = pull(names.filter((other) => other !== name).join(" + "));
    return [1, -1].map((step) => ({ change: { [name]: step }, rate: `exp(${step}*(${energy}))` }));
  });
  const [energyAt, weights] = [asFunction(pull("k"), ["k"]), [1]];
  for (const up of range(count))
    weights.push((weights[up] * (count - up) * Math.exp(2 * energyAt(up))) / (up + 1));
  const species = names.map((name) => ({ name, size: 2, initial: 0 }));
  const solved = pick([{ system: "@model", storage: "train" }, { system: "@model.generator" }]);
  return {
    nodes: {
      model: { type: "reactions", species, reactions },
      p: { type: "stationary", ...solved },
      out: { type: "expectation", train: "@p", formula: "s0" },
    },
    twins: { out: [total(weights.map((weight, up) => weight * up)) / total(weights) / count] },
    tolerances: [1e-2, 1e-3],
  };
}

/** Two genes that switch far more slowly than their product comes and goes. */
function slowGenes({ between, magnitude }) {
  const slow = magnitude(1e-10, 1e-3);
  const genes = ["g", "h"].map((name) => ({ name, on: between(0.2, 3), makes: between(4, 12) }));
  const reactions = genes.flatMap(({ name, on, makes }) => [
    { change: { [name]: 1 }, rate: slow * on },
    { change: { [name]: -1 }, rate: slow },
    { change: { n: 1 }, rate: `${makes}*${name}` },
  ]);
  const species = [...genes.map(({ name }) => ({ name, size: 2 })), { name: "n" }];
  return {
    nodes: {
      model: {
        type: "reactions",
        species: species.map((one) => ({ ...one, initial: 0 })),
        reactions: [...reactions, { change: { n: -1 }, rate: "n" }],
      },
      p: { type: "stationary", system: "@model", storage: "train" },
      out: { type: "expectation", train: "@p", formula: "n" },
    },
    twins: { out: [total(genes.map(({ on, makes }) => (makes * on) / (1 + on)))] },
    tolerances: [1e-2, 1e-3],
  };
}

/** A deep double well, beside axes that do not act on it. */
function deepWells({ between, pick }) {
  const [drift, noise] = [`x - x^3 + ${between(0.003, 0.03)}`, between(0.19, 0.3)];
  const others = pick([["y"], ["y", "z", "w"]]);
  const axes = [axis("x", -1.5, 1.5, 7), ...others.map((name) => axis(name, -2, 2, 3))];
  const marginal = restingState(diffusionMatrix(axes[0], asFunction(drift, ["x"]), noise));
  const solved = pick([
    { system: "@model", method: "amen" },
    { system: "@model", method: "eigen" },
  ]);
  return {
    nodes: {
      space: { type: "grid", axes },
      model: {
        type: "fokkerPlanck",
        grid: "@space",
        drift: [drift, ...others.map((name) => `-${name}`)],
        noise: [noise, ...others.map(() => 1.2)],
      },
      p: { type: "stationary", ...solved },
      out: { type: "marginal", train: "@p", axes: ["x"] },
    },
    twins: { out: marginal.map((value) => (value * 128) / 3) },
    tolerances: [1e-2, 1e-3],
  };
}

/** A gene that hardly ever turns on, and then makes so much that it shows in a moment. */
function rareBurst({ between, magnitude, pick }) {
  const [onset, yielded] = [magnitude(1e-11, 1e-6), between(100, 300)];
  const model = {
    type: "reactions",
    species: [
      { name: "g", size: 2, initial: 0 },
      { name: "n", initial: 0 },
    ],
    reactions: [
      { change: { g: 1 }, rate: onset },
      { change: { n: 1 }, rate: `${yielded}*g` },
    ],
  };
  // The onset is even over the time, and the counts after it are Poisson.
  const moment = onset * (yielded ** 4 / 5);
  return {
    nodes: {
      model,
      course: { type: "evolve", system: "@model", times: [1], storage: pick(["auto", "train"]) },
      out: { type: "expectation", train: "@course.0", formula: "1 + n*(n - 1)*(n - 2)*(n - 3)" },
    },
    twins: { out: [1 + moment] },
    tolerances: [1e-2, 1e-4],
  };
}

/** A particle that drifts between two borders, neither of which is a point of any grid. */
function bordersBetweenPoints({ between }) {
  const [drift, left, right, x] = [
    between(0.3, 2),
    between(-1.8, -0.5),
    between(0.5, 1.8),
    between(-0.4, 0.4),
  ];
  const regions = { region: `x >= ${right}`, before: `x <= ${left}` };
  return {
    nodes: {
      space: { type: "grid", axes: [axis("x", -2, 2, "auto")] },
      model: { type: "fokkerPlanck", grid: "@space", drift: [drift], noise: 1 },
      out: { type: "passageChance", system: "@model", from: { x }, ...regions },
    },
    twins: { out: [Math.expm1(-2 * drift * (x - left)) / Math.expm1(-2 * drift * (right - left))] },
    tolerances: [1e-2, 1e-4, 1e-6],
  };
}

export const families = {
  "beyond the box": [farWell, farCeiling, farMode, rareBurst, bordersBetweenPoints],
  "rare switching": [twoModesOnTrains, magnet, slowGenes, deepWells],
};
