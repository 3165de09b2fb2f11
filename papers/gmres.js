// Dolgov (2013): TT-GMRES.
import { valuesAtIndices } from "ttflow/tensor";
import { atMost, near, range, run, runExample } from "./support.js";

/** 1 / diffusion, the steps to a residual of 1e-5, the norm and the value at (n/4, 3n/4, n/2). */
const CONVECTION = [
  [1, 5, 145.80641291, 0.3300486618],
  [2, 6, 145.1693501, 0.2728148523],
  [5, 10, 141.62849969, 0.1435427429],
  [10, 17, 135.12843668, 0.0766839617],
  [20, 30, 127.21659763, 0.1008414536],
  [50, 60, 117.41067419, 0.1698578805],
];

async function convection(n, [peclet, steps, norm, value]) {
  const { outputs, nodes } = await runExample("recirculating-wind", { n, alpha: 1 / peclet });
  return [
    near("steps", nodes.u.iterations, steps, Math.max(1, steps / 10), {
      size: 1,
      published: n === 64 ? steps : undefined,
    }),
    near("norm", outputs.size.value, norm, 1e-4),
    near("value", outputs.point.value[0], value, 1e-4, { size: 1 }),
  ];
}

/** -(a u')' = 1 with a = 1 + the sum of y_j sin(pi j x) / (2 (j + 1)^2), for all y at once. */
async function parametricDiffusion(count, references) {
  const parameters = range(count).map((index) => `y${index + 1}`);
  const coefficient = (x) =>
    `(1 + ${parameters.map((y, index) => `${y}*sin(pi*${index + 1}*(${x}))/${2 * (index + 2) ** 2}`).join(" + ")})`;
  // With a at the midpoints, the flux form is -(mean of a) D2 - (slope of a) D1.
  const stiffness = (of) => {
    const [ahead, behind] = [of(coefficient("x + h/2")), of(coefficient("x - h/2"))];
    const terms = [
      { coefficient: `-(${ahead} + ${behind})/2`, derivative: { x: 2 } },
      { coefficient: `-(${ahead} - ${behind})/h`, derivative: { x: 1 } },
    ];
    return { type: "operator", grid: "@space", terms };
  };
  const alternating = range(count).map((index) => (index % 2 ? 63 : 0));
  const { outputs } = await run(
    {
      space: {
        type: "grid",
        axes: [
          { name: "x", min: -1, max: 1, bits: 7, points: "interior" },
          ...parameters.map((name) => ({ name, min: -1, max: 1, bits: 6, points: "closed" })),
        ],
      },
      A: stiffness((a) => a),
      f: { type: "sampler", grid: "@space", formula: 1 },
      one: { type: "tci", function: "@f" },
      u: { type: "solve", operator: "@A", rhs: "@one" },
    },
    { tolerance: 1e-5 },
    { variables: { h: 2 / 129 } },
  );

  const values = valuesAtIndices(outputs.u.value, [
    [32, ...alternating.map(() => 63)],
    [32, ...alternating],
    [64, ...alternating],
  ]);

  return [
    atMost("error", outputs.u.relativeError, 1e-5),
    ...values.map((value, index) =>
      near(
        ["u[32], all y = 1", "u[32], alternating y", "u[64], alternating y"][index],
        value,
        references[index],
        1e-4,
      ),
    ),
  ];
}

export const quick = {
  "a recirculating wind on 16^3 points": () => convection(16, [10, 17, 15.7060195, 0.0848473033]),
};

export const long = {
  ...Object.fromEntries(
    CONVECTION.map((row) => [
      `a recirculating wind on 64^3 points, diffusion 1/${row[0]}`,
      () => convection(64, row),
    ]),
  ),
  "diffusion with 20 parameters (129 s)": () =>
    parametricDiffusion(20, [0.38167572, 0.36379227, 0.50245051]),
};
