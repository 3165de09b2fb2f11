// Densities and fields over time: Fokker-Planck equations, and steps whose rank follows the solution.
import { atMost, cube, near, nearEach, over, run, runExample } from "./support.js";

/** The entries 11, 12, 13, 22, 23 and 33. */
const upper = (matrix) => matrix.flatMap((row, index) => row.slice(index));

async function threeDimensions() {
  const { outputs } = await runExample("ornstein-uhlenbeck");
  const stationary = [0.466666667, -0.2, -0.059333333, 0.5, -0.025, 0.537166667];
  return [
    ...nearEach(
      "covariance at t = 1,",
      outputs.stats,
      [0.509286134, -0.236833285, -0.062767855, 0.567667642, -0.03814961, 0.606434867],
      1e-3,
      ([{ covariance }]) => upper(covariance),
    ),
    ...nearEach("stationary covariance", outputs["restStats.covariance"], stationary, 1e-3, upper),
    ...nearEach("by lyapunov", outputs.firstRow, stationary.slice(0, 3), 1e-8),
  ];
}

export const fiveDimensionalGraph = {
  budget: { tolerance: 2e-3 },
  nodes: {
    box: cube(5, { min: -5, max: 5, size: 30, points: "chebyshev" }),
    model: {
      type: "fokkerPlanck",
      grid: "@box",
      noise: 1,
      drift: ["-1.5*x0", "-x1", "-x2", "-x3", "-0.5*x0 - 0.3*x1 - 0.2*x2 - x4"],
    },
    normal: {
      type: "sampler",
      grid: "@box",
      formula: `exp(-${over(5, (name) => `${name}^2`)} / 2)`,
    },
    start: { type: "tci", function: "@normal" },
    course: { type: "evolve", system: "@model", initial: "@start", times: [1, 5] },
    stats: { type: "moments", train: "@course" },
  },
};

async function fiveDimensions() {
  const { outputs } = await run(fiveDimensionalGraph.nodes, fiveDimensionalGraph.budget);
  const pick = ([{ covariance: c }]) => [c[0][0], c[1][1], c[4][4], c[0][4], c[1][4], c[2][4]];
  return nearEach(
    "covariance at t = 1,",
    outputs.stats,
    [0.366524712, 0.567667642, 0.6314596, -0.082726287, -0.085150146, -0.056766764],
    1e-3,
    pick,
  );
}

async function dumbbell(n, tolerance, course = {}) {
  const { outputs } = await runExample("dumbbell", { n }, (json) => {
    json.budget.tolerance = tolerance;
    Object.assign(json.nodes.course, course);
  });
  return [
    near("psi", outputs.psi, 2.072582, tolerance, { published: 2.0707 }),
    near("eta", outputs.eta, 1.032939, tolerance, { published: 1.0318 }),
  ];
}

export const splitting = {
  quick: { "Ornstein-Uhlenbeck in 3 dimensions (26 s)": threeDimensions },
  long: {
    "Ornstein-Uhlenbeck in 5 dimensions (100 s)": fiveDimensions,
    "dumbbell on 60 points (200 s)": () => dumbbell(60, 2e-3),
    "dumbbell by 99 steps of splitting": () =>
      dumbbell(60, 2e-3, { method: "splitting", steps: 10 / 99 }),
    "dumbbell on 80 points": () => dumbbell(80, 1e-4),
  },
};

async function advection() {
  const { outputs } = await runExample("advection");
  const ranks = outputs.u.value.map(({ cores }) => cores[0].right);
  return [
    ...nearEach("u(1) at point", outputs.corner, [2.128068631, 0.5456233337]),
    atMost("rank at t = 0.5, less that at 1", ranks[1] - ranks[2], -1),
  ];
}

async function torus(n) {
  const { outputs } = await runExample("torus-diffusion", { n });
  return [
    ...nearEach("mean of cos(x1), time", outputs.cosine, [-4.54542e-3, -1.665088e-2]),
    ...nearEach("mean of the sines, time", outputs.sines, [2.980066e-2, 4.702452e-3]),
  ];
}

export const rankAdaptive = {
  quick: { "advection on a torus": advection },
  long: {
    "Kuramoto-Sivashinsky": async () =>
      nearEach(
        "u(0, 0, 2)",
        (await runExample("kuramoto-sivashinsky")).outputs.corner,
        [-5.512945],
      ),
    "Fokker-Planck on a 4-torus": () => torus(21),
  },
};
