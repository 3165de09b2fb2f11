// Strössner, Sun and Kressner (2024): approximation in the extended functional tensor train format.
import { atMost, cube, equal, near, over, range, run, runExample } from "./support.js";

function approximate(space, formula, tolerance, more = {}) {
  const nodes = {
    space,
    f: { type: "sampler", grid: "@space", formula },
    u: { type: "functional", function: "@f", ...more },
    integral: { type: "integrate", train: "@u" },
  };
  return run(nodes, { tolerance }, { outputs: ["u", "integral"] });
}

const box = (count, min, max) => cube(count, { min, max, size: 1 });

async function meanOf(count, [min, max], formula, tolerance, mean, calls) {
  const { outputs, nodes } = await approximate(box(count, min, max), formula, tolerance);
  return [
    near("mean", outputs.integral, mean, Math.max(tolerance, 1e-12), {
      pick: (total) => total / (max - min) ** count,
    }),
    atMost("L2 error", outputs.u.relativeError, tolerance),
    atMost("evaluations", nodes.u.evaluations, calls, calls),
  ];
}

async function genz(count, [oscillatory, cornerPeak]) {
  const slope = (total) => (x, index) => `${(2 * total * (index + 1)) / count / (count + 1)}*${x}`;
  const wave = await approximate(
    box(count, 0, 1),
    `cos(2*pi/${count + 1} + ${over(count, slope(284.6 / count ** 1.5))})`,
    1e-8,
  );
  const peak = await approximate(
    box(count, 0, 1),
    `(1 + ${over(count, slope(185 / count ** 2))})^-${count + 1}`,
    1e-6,
  );
  return [
    near("oscillatory", wave.outputs.integral, oscillatory, 1e-8),
    near("corner peak", peak.outputs.integral, cornerPeak, 1e-6),
  ];
}

export const quick = {
  Rastrigin: () =>
    meanOf(
      7,
      [-5.12, 5.12],
      `70 + ${over(7, (x) => `${x}^2 - 10*cos(2*pi*${x})`)}`,
      1e-12,
      129.677395462602,
      4677,
    ),
  Exponential: () =>
    meanOf(7, [-1, 1], `-exp(-${over(7, (x) => `${x}^2`)}/2)`, 1e-12, -0.335723774912538, 2108),
  Rosenbrock: () =>
    meanOf(
      7,
      [-2.048, 2.048],
      over(6, (x, index) => `100*(x${index + 1} - ${x}^2)^2 + (1 - ${x})^2`),
      1e-12,
      2964.3117333299,
      10_970,
    ),
  Friedman: () =>
    meanOf(
      5,
      [0, 1],
      "10*sin(pi*x0*x1) + 20*(x2 - 0.5)^2 + 10*x3 + 5*x4",
      1e-10,
      14.4132973424198,
      12_317,
    ),

  async Piston() {
    const { outputs } = await runExample("piston");
    // The mean asks a little more of the function than 1e-8, so the calls are counted without it.
    const { nodes } = await runExample("piston", {}, (json) => (json.outputs = ["cycle"]));
    return [
      near("mean", outputs.mean, 0.462496236201, 1e-8),
      atMost("L2 error", outputs.cycle.relativeError, 1e-8, 3.32e-9),
      atMost("evaluations", nodes.cycle.evaluations, 203_484, 203_484),
    ];
  },

  async "Alpine, whose kinks no polynomial resolves"() {
    const { outputs, nodes } = await approximate(
      box(3, -10, 10),
      over(3, (x) => `abs(${x}*sin(${x}) + 0.1*${x})`),
      1e-8,
      { maxPoints: 129 },
    );
    return [
      equal("status", outputs.u.status, "limited"),
      equal(
        "unresolved axes",
        nodes.u.unresolved,
        range(3).map((axis) => `x${axis}`),
      ),
    ];
  },

  async "the sine of a sum in 450 dimensions"() {
    const space = cube(450, { min: 0, max: 1, size: 8, points: "gauss" });
    const nodes = {
      space,
      f: { type: "sampler", grid: "@space", formula: `sin${over(450)}` },
      u: { type: "tci", function: "@f" },
      integral: { type: "integrate", train: "@u" },
    };
    return [
      near(
        "integral",
        (await run(nodes, { tolerance: 1e-10 })).outputs.integral,
        -5.70886104388611e-9,
        1e-10,
        { published: "error 2.5e-13" },
      ),
    ];
  },
};

export const long = {
  "Genz functions in 20 dimensions": () => genz(20, [-0.305457566446, 0.0151550461591]),

  async "the sine of a sum in 450 dimensions, from samples alone"() {
    const { outputs } = await approximate(box(450, 0, 1), `sin${over(450)}`, 1e-10);
    return [
      near("integral", outputs.integral, -5.70886104388611e-9, 1e-10, {
        published: "error 2.5e-13",
      }),
    ];
  },
};
