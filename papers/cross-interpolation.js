// Núñez Fernández et al. (2024): learning tensor networks with tensor cross interpolation.
import { valuesAtIndices } from "ttflow/tensor";
import {
  atMost,
  cube,
  equal,
  integralOf,
  names,
  near,
  over,
  range,
  rankOf,
  run,
  runExample,
} from "./support.js";

const ISING = {
  16: [
    [0.1, 11.175804929056, 0.01201255126, 0.08399723251],
    [0.6, 15.249093985878, 0.6093064005, 0.54670135877],
    [1.1, 24.992130484861, 0.20646221409, 0.95088087404],
  ],
  24: [[0.6, 23.278105789247, 0.68331968453, 0.53044197786]],
};

async function isingChain(length) {
  const spin = (site) => `(2*x${site} - 1)`;
  const pairs = range(length).flatMap((j) =>
    range(j).map((i) => `${spin(i)}*${spin(j)}/${(j - i) ** 2}`),
  );
  const ground = range(length).reduce(
    (total, gap) => total + (gap ? (length - gap) / gap ** 2 : 0),
    0,
  );
  const rows = [];
  for (const [beta, logZ, heat, square] of ISING[length]) {
    const interpolated = (id, formula, pivots) => ({
      [`${id}_f`]: { type: "sampler", grid: "@space", formula },
      [id]: { type: "tci", function: `@${id}_f`, pivots },
    });
    const mean = (id, factors) => ({
      [`${id}_p`]: { type: "multiply", factors: ["@weight", ...factors] },
      [id]: { type: "integrate", train: `@${id}_p` },
    });
    const numbers = Object.fromEntries(["Z", "E1", "E2", "M2"].map((id) => [id, `@${id}`]));
    const { outputs } = await run(
      {
        space: cube(length, { size: 2 }),
        ...interpolated(
          "weight",
          `exp(${beta}*(${pairs.join("+")} - ${ground}))`,
          [0, 1].map((bit) => Array(length).fill(bit)),
        ),
        ...interpolated("E", pairs.join("+")),
        ...interpolated("M", `${over(length, (_, site) => spin(site))}/${length}`),
        ...mean("Z", []),
        ...mean("E1", ["@E"]),
        ...mean("E2", ["@E", "@E"]),
        ...mean("M2", ["@M", "@M"]),
        logZ: { type: "calculate", numbers, formula: `log(Z) + ${beta * ground}` },
        heat: { type: "calculate", numbers, formula: `${beta}^2 * (E2/Z - (E1/Z)^2) / ${length}` },
        square: { type: "calculate", numbers, formula: "M2/Z" },
      },
      { tolerance: 1e-4 },
    );
    rows.push(
      near(`ln Z at beta ${beta}`, outputs.logZ, logZ, 1e-4),
      near("heat capacity", outputs.heat, heat, 1e-4),
      near("<M^2>", outputs.square, square, 1e-4),
    );
  }
  return rows;
}

async function fermions(length) {
  // The ranks need coefficients that are generic, not any particular ones.
  const scrambled = (indices) => `mod(43758.5453 * sin(${indices}), 1)`;
  const last = length - 1;
  const terms = [
    {
      coefficient: scrambled("1 + 12.9898*i + 78.233*j + 0.37*i*j"),
      factors: [
        ["c+", "i"],
        ["c", "j"],
      ],
      over: { i: [0, last], j: [0, last] },
    },
    {
      coefficient: scrambled("1.7*i + 3.1*j + 5.3*k + 7.9*l + 0.11*(i + 2*j)*(k + 3*l)"),
      factors: [
        ["c+", "i"],
        ["c+", "j"],
        ["c", "k"],
        ["c", "l"],
      ],
      over: { i: [0, last], j: ["i + 1", last], k: [0, last], l: ["k + 1", last] },
    },
  ];
  const { nodes } = await run({
    space: cube(1, { bits: length }),
    H: { type: "productSum", grid: "@space", terms },
  });
  const middle = length ** 2 / 2 + (3 * length) / 2 + 2;
  return [
    equal("middle bond", nodes.H.ranks[length / 2 - 1], middle, middle),
    ...(length === 10 ? [equal("bonds", nodes.H.ranks, [4, 16, 37, 50, 67, 50, 37, 16, 4])] : []),
  ];
}

async function fractionIntegral(count, exact, most) {
  const { outputs, nodes } = await integralOf(
    cube(count, { min: 0, max: 1, size: 15, points: "gauss" }),
    `2^${count} / (1 + 2*${over(count)})`,
    { tolerance: 1e-10 },
  );
  return [
    near(`integral in ${count} dimensions`, outputs.integral, exact, 1e-10),
    atMost("evaluations", nodes.u.evaluations, most),
  ];
}

export const quick = {
  "E2: a fraction in 5 and 20 dimensions": async () => [
    ...(await fractionIntegral(5, 5.620255522574826, 9000)),
    ...(await fractionIntegral(20, 50723.28512956325, 95_000)),
  ],

  async "E3: the same on 200 interleaved bits"() {
    const { outputs } = await integralOf(
      cube(5, { min: 0, max: 1, bits: 40 }, "interleaved"),
      `32 / (1 + 2*${over(5)})`,
      { tolerance: 1e-9 },
    );
    return [near("integral", outputs.integral, 5.620255522574826, 1e-9)];
  },

  "E4: an Ising chain of 16 spins": () => isingChain(16),

  async "E5: kinks and oscillations on 20 bits"() {
    const { outputs } = await runExample("quantics-integral", { bits: 20 }, (json) => {
      json.nodes.values = { type: "evaluate", train: "@train", points: [[0], [5]] };
      json.budget = { tolerance: 1e-10 };
    });
    const value = (index, reference) =>
      near(`f(${5 * index})`, outputs.values, reference, 2e-10, { pick: (list) => list[index] });
    return [
      near("Riemann sum", outputs.integral, -27.10137153452, 1e-10),
      value(0, -0.5185027574582),
      value(1, -0.4472272328987),
    ];
  },

  async "E8: the heat equation on 2^30 points"() {
    const rows = [];
    for (const [t, ...values] of [
      [1e-4, 0.0075066979414, 1.0067556622493, 1.006511856807],
      [0.01, 0.0100000000008, 0.9714500635775, 1.01],
      [1, 0.2474340383704, 0.5542449624719, 0.7211558522113],
    ]) {
      const { outputs } = await runExample("heat-equation", { t });
      rows.push(
        ...values.map((value, index) =>
          near(`u(${2.5 + 1.25 * index}, ${t})`, outputs.values, value, 1e-9, {
            size: values[2],
            pick: (list) => list[index],
          }),
        ),
      );
    }
    return rows;
  },

  async "E9: the Fourier operator by cross interpolation"() {
    // A site's value is 2 k + m, for the next finest bit of k and the next coarsest of m.
    const entry = (...sites) => {
      let [fraction, turns] = [0, 0];
      for (const value of sites) {
        fraction = (fraction + (value >> 1)) / 2;
        turns = (turns + fraction * (value & 1)) % 1;
      }
      return { re: Math.cos(2 * Math.PI * turns), im: -Math.sin(2 * Math.PI * turns) };
    };
    const index = range(30).map(
      (site) => 2 * ((123456789 >> site) & 1) + ((987654321 >> (29 - site)) & 1),
    );
    const { outputs, nodes } = await run(
      {
        space: cube(30, { size: 4 }),
        f: { type: "sampler", grid: "@space", fn: entry },
        fine: {
          type: "tci",
          function: "@f",
          pivots: range(4).map((value) => Array(30).fill(value)),
        },
        operator: { type: "round", train: "@fine" },
      },
      { tolerance: 1e-10 },
    );
    const [{ re, im }] = valuesAtIndices(outputs.operator.value, [index]);
    return [
      atMost("rank at 1e-10", rankOf(nodes.operator), 11, 11),
      near("an entry, real", re, 0.923780623701562, 1e-9),
      near("imaginary", im, 0.38292213212813, 1e-9, { size: 1 }),
    ];
  },

  async "E10: a Heisenberg ring"() {
    const bond = (coefficient, first, second) => ({
      coefficient,
      factors: [
        [first, "i"],
        [second, "mod(i + 1, 8)"],
      ],
      over: { i: [0, 7] },
    });
    const { outputs, nodes } = await run(
      {
        space: cube(1, { bits: 8 }),
        H: {
          type: "productSum",
          grid: "@space",
          terms: [bond(1, "Sz", "Sz"), bond(0.5, "S+", "S-"), bond(0.5, "S-", "S+")],
        },
        ground: { type: "eigen", operator: "@H" },
        size: { type: "norm", train: "@H" },
      },
      { tolerance: 1e-11 },
      { outputs: ["ground.values", "size"] },
    );
    return [
      equal("bonds", nodes.H.ranks, [4, 8, 8, 8, 8, 8, 4]),
      near("ground energy", outputs["ground.values"], -3.651093408937, 1e-11, {
        pick: ([value]) => value,
      }),
      near("tr H^2 / 2^L", outputs.size, 1.5, 1e-12, { pick: (size) => size ** 2 / 256 }),
    ];
  },

  "E11: two-body terms on 10 fermions": () => fermions(10),

  async "E12: the identity minus one projector"() {
    const terms = [
      { factors: [] },
      { coefficient: -1, factors: range(1000).map((site) => ["n", site]) },
    ];
    const [top, below] = [2n ** 1000n - 1n, 2n ** 1000n - 2n].map(String);
    const nodes = {
      space: cube(1, { bits: 1000 }),
      A: { type: "productSum", grid: "@space", terms },
      at: {
        type: "evaluate",
        train: "@A",
        indices: [
          [top, top],
          [below, below],
        ],
      },
    };
    const report = await run(nodes);
    return [
      equal("bonds on 1000 sites", [...new Set(report.nodes.A.ranks)], 2, 2),
      equal("the last two entries", report.outputs.at.value, [0, 1]),
    ];
  },

  async "E13, E14: entries far from each other"() {
    const ends = await integralOf(
      cube(20, { size: 2 }),
      (...bits) => Number(bits.every((bit) => bit === bits[0])),
      {},
      { pivots: [0, 1].map((bit) => Array(20).fill(bit)) },
    );
    const strings = [0, 1].map((first) => range(20).map((site) => (first + site) % 2));
    const alternating = await integralOf(
      cube(20, { size: 2 }),
      (...bits) => bits.every((bit, site) => bit !== bits[site + 1]) / 2,
      {},
      { pivots: strings },
    );
    return [
      near("E13, sum", ends.outputs.integral, 2, 1e-13),
      equal("rank", rankOf(ends.nodes.u), 2),
      near("E14, sum", alternating.outputs.integral, 1, 1e-13),
      equal("rank", rankOf(alternating.nodes.u), 2),
    ];
  },
};

export const long = {
  async "E1: an oscillating integral in 10 dimensions"() {
    const formula = `1000 * cos(10*${over(10, (x) => `${x}^2`)}) * exp(-${over(10)}^4 / 1000)`;
    const { outputs } = await integralOf(
      cube(10, { min: -1, max: 1, size: 15, points: "kronrod" }),
      formula,
      { tolerance: 1e-6 },
    );
    return [
      near("15-point Kronrod sum", outputs.integral, -5.4962326341, 1e-6, {
        published: "-5.4960415218049 in the limit",
      }),
    ];
  },

  "E4: an Ising chain of 24 spins": () => isingChain(24),

  async "E6: eight scales in two dimensions"() {
    const [x, y] = names(2);
    const formula = `1 + exp(-0.4*(${x}^2 + ${y}^2)) + sin(${x}*${y})*exp(-${x}^2) + cos(3*${x}*${y})*exp(-${y}^2) + cos(${x} + ${y}) + 0.05*cos(200*(${x} - 2*${y})) + 5e-4*cos(1000*(2*${x} - 7*${y})) + 1e-5*cos(2e8*${x})`;
    const { outputs } = await integralOf(
      cube(2, { min: -5, max: 5, bits: 40 }, "interleaved"),
      formula,
      { tolerance: 1e-8 },
    );
    return [near("integral", outputs.integral, 113.626400071681, 1e-8)];
  },

  async "E7: a cusp in three dimensions"() {
    const pivots = range(8).map((corner) =>
      range(3).map((axis) => ((corner >> axis) & 1 ? 1 : -1)),
    );
    const { outputs } = await integralOf(
      cube(3, { min: -40, max: 40, bits: 30 }),
      `exp(-sqrt${over(3, (x) => `${x}^2`)})`,
      { tolerance: 1e-5 },
      { pivots },
    );
    return [near("integral", outputs.integral, 8 * Math.PI, 1e-5)];
  },

  "E11: two-body terms on 30 fermions": () => fermions(30),
};
