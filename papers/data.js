// Learning from snapshots.
import { evaluate, features, norm, pseudoinverse, regress } from "ttflow";
import { atMost, near, nearEach, range, runExample, runWith } from "./support.js";

/**
 * Fits `slopes` at states from the generator of Park and Miller, and reads the norm and some coefficients.
 * With `gram`, which is a tolerance, the fit goes through the Gram matrix.
 */
async function fit({ dimensions, samples, amplitude, slopes, library, indices, gram }) {
  let seed = 1;
  const draw = () => amplitude * ((2 * (seed = (48271 * seed) % 2147483647)) / 2147483647 - 1);
  const states = range(samples).map(() => range(dimensions).map(draw));
  const fitting = gram
    ? { fit: regress({ samples: "@states", targets: "@slopes", ...library }) }
    : {
        library: features({ samples: "@states", ...library }),
        fit: pseudoinverse({ train: "@library", targets: "@slopes" }),
      };
  const readers = { norm: norm({ train: "@fit" }), some: evaluate({ train: "@fit", indices }) };
  const values = { states, slopes: states.map(slopes) };
  return (await runWith(values, { ...fitting, ...readers }, { tolerance: gram ?? 1e-5 })).outputs;
}

async function springs(dimensions, samples, size, cubic, gram) {
  const force = (gap) => gap + 0.7 * gap ** 3;
  const outputs = await fit({
    dimensions,
    samples,
    amplitude: 0.1,
    gram,
    slopes: (x) => x.map((own, i) => force((x[i + 1] ?? 0) - own) - force(own - (x[i - 1] ?? 0))),
    library: { formulas: [1, "x", "x^2", "x^3"] },
    indices: [[3, ...range(dimensions).fill(0)]],
  });
  return [
    near("norm", outputs.norm, size, gram ?? 1e-5),
    ...nearEach("x1^3 in equation", outputs.some, [cubic], gram ?? 1e-5),
  ];
}

async function oscillators(dimensions, samples, size, gram) {
  const outputs = await fit({
    dimensions,
    samples,
    amplitude: Math.PI,
    gram,
    slopes: (x) =>
      x.map(
        (own, i) =>
          -5 +
          (10 * i) / (dimensions - 1) +
          0.2 * Math.sin(own) +
          x.reduce((pull, other) => pull + (2 / dimensions) * Math.sin(other - own), 0),
      ),
    library: { formulas: ["sin(x)", "cos(x)"], by: "function", constant: true },
    indices: [
      [0, 0, 0],
      [1, 0, 0],
      [2, 1, 0],
    ],
  });
  return [
    near("norm", outputs.norm, size, gram ?? 1e-8),
    ...nearEach("coefficient", outputs.some, [-5, 0.2, 2 / dimensions], gram ?? 1e-8),
  ];
}

export const discovery = {
  quick: {
    "Chua's circuit": async () =>
      nearEach(
        "coefficient",
        (await runExample("equation-discovery")).outputs.coefficients,
        [10 / 7, 10, -40 / 63, -14.87],
        1e-9,
      ),
    "Fermi-Pasta-Ulam, 6 masses": () => springs(6, 200, 11.78251989, -1.3997343),
    "Kuramoto, 10 oscillators": () => oscillators(10, 300, 10.46192391),
    "Fermi-Pasta-Ulam, 6 masses, by the Gram matrix": () =>
      springs(6, 200, 11.78251989, -1.3997343, 1e-4),
  },
  long: {
    "Fermi-Pasta-Ulam, 10 masses": () => springs(10, 500, 15.61942705, -1.3884341),
    "Fermi-Pasta-Ulam, 2,000 snapshots": () => springs(10, 2000, 15.657982, -1.399944),
    "Fermi-Pasta-Ulam, 20 masses": () => springs(20, 1000, 17.4456973, -0.6148205),
    "Kuramoto, 20 oscillators": () => oscillators(20, 600, 13.87841945),
    "Fermi-Pasta-Ulam, 6,000 snapshots": () => springs(20, 6000, 22.575, -1.395, 1e-2),
    "Kuramoto, 100 oscillators": () => oscillators(100, 10201, 29.36134108, 1e-4),
  },
};

async function wells(variables, tolerances) {
  const { outputs } = await runExample("triple-well", variables);
  const [left, right] = outputs.sides.value;
  return [
    ...[0.99196, 0.9258].map((value, index) =>
      near(`eigenvalue ${index + 2}`, outputs["slow.values"], value, tolerances[index], {
        pick: (values) => values[index + 1],
        published: [0.9919, 0.9249][index],
      }),
    ),
    atMost("product over the two deep wells", left * right, 0),
  ];
}

export const snapshots = {
  quick: {
    async "dynamic modes of damped waves"() {
      const { outputs } = await runExample("dynamic-modes");
      const parts = (values) => values.slice(1, 2).flatMap(({ re, im }) => [re, im]);
      return nearEach(
        "part of the second value,",
        outputs["dmd.values"],
        [0.9981924, 0.04016135],
        1e-6,
        parts,
      );
    },
    "triple well on 16 x 16 cells": () => wells({ n: 16, samples: 200, step: 0.01 }, [5e-3, 2e-2]),
  },
  long: {
    "triple well on 50 x 50 cells": () => wells({}, [1e-3, 5e-3]),
    async "quadruple well on 25 x 25 x 25 cells"() {
      const axes = ["x", "y", "z"].map((name) => ({
        name,
        min: -2,
        max: 2,
        size: 25,
        points: "midpoint",
      }));
      const { outputs } = await runExample("triple-well", { samples: 100, step: 0.01 }, (json) => {
        json.nodes.cells.axes = axes;
        Object.assign(json.nodes.model, {
          noise: 0.7,
          drift: ["4*x*(1 - x^2)", "4*y*(1 - y^2)", "-2*z"],
        });
        json.nodes.P.time = 10;
        delete json.nodes.sides;
        json.outputs = ["slow.values"];
      });
      return nearEach("eigenvalue", outputs["slow.values"], [1, 0.759, 0.759], 0.01);
    },
  },
};
