// García-Molina et al. (2026): an algebra on matrix product states. The instances are ours.
import { cube, near, run, runExample } from "./support.js";

const lowest = (report, reference, tolerance) =>
  near("ground energy", report.outputs["ground.values"], reference, tolerance, {
    pick: ([value]) => value,
  });

function groundOf(space, H, tolerance) {
  return run(
    { space, H: { grid: "@space", ...H }, ground: { type: "eigen", operator: "@H" } },
    { tolerance },
    { outputs: ["ground.values"] },
  );
}

export const quick = {
  async "the harmonic oscillator on 8, 10 and 14 bits"() {
    const H = {
      type: "operator",
      terms: [{ coefficient: -0.5, derivative: "laplacian" }, { coefficient: "x0^2/2" }],
    };
    const rows = [];
    for (const [bits, energy, tolerance] of [
      [8, 0.499877899863, 1e-10],
      [10, 0.499992370489, 1e-10],
      [14, 0.499999970198, 1e-8],
    ]) {
      rows.push(
        lowest(await groundOf(cube(1, { min: -8, max: 8, bits }), H, tolerance), energy, tolerance),
      );
    }
    return rows;
  },

  "the Ising chain of 10 and 50 spins": async () => [
    lowest(await runExample("ising-chain", { L: 10 }), -12.381489999655, 1e-9),
    lowest(await runExample("ising-chain"), -63.30118915542, 1e-9),
  ],

  async "the Heisenberg chain of 16 spins"() {
    const terms = [
      [1, "Sz", "Sz"],
      [0.5, "S+", "S-"],
      [0.5, "S-", "S+"],
    ].map(([coefficient, first, second]) => ({
      coefficient,
      factors: [
        [first, "i"],
        [second, "i + 1"],
      ],
      over: { i: [0, 14] },
    }));
    return [
      lowest(
        await groundOf(cube(1, { bits: 16 }), { type: "productSum", terms }, 1e-6),
        -6.911737145575,
        1e-6,
      ),
    ];
  },
};

export const long = {};
