// Nip, Hespanha and Khammash (2013): Gramians of the heat equation in QTT form.
import { cube, near, range, run } from "./support.js";

/** Dimensions, bits, the trace, three eigenvalues, and the entry at the source. */
const TABLE = [
  [1, 4, 0.66240208804, 0.55385567707, 0.093988877315, 0.013141530577, 0.36914970156],
  [1, 10, 40.631221359, 31.961637046, 5.6133276214, 1.7641564859, 1.0314170271],
  [1, 20, 41566.01842, 32696.173475, 5740.0681526, 1799.0748064],
  [1, 30, 4.256356231e7, 3.3480849739e7, 5.8778241859e6, 1.8422508407e6],
  [1, 40, 4.3585087765e10, 3.4284390101e10, 6.0188919608e9, 1.8864648592e9],
  [2, 4, 1.5653243916, 1.2482571682, 0.26713502416, 0.042287516614, 1.0590734719],
  [2, 5, 7.4083719151, 5.2438260025, 1.6644505771, 0.38717755134, 4.1805588159],
  [2, 10, 14451.587512, 6048.2438916, 4070.1484141, 2206.0838587],
  [2, 20, 3.0484277693e10, 6.7412739334e9, 5.9835157067e9, 4.8608664022e9],
  [3, 4, 5.9513804292, 5.2094751729, 0.60872841145, 0.10917806919, 4.8415364612],
  [5, 4, 162.57048483, 154.87472149, 6.7210612324, 0.81354153779, 149.81411853],
  [10, 4, 1586873.1855, 1561118.9575, 24736.267237, 945.87945122, 1539099.8874],
];

async function gramian([count, bits, trace, first, second, third, atSource], method) {
  const source = range(count).map(() => 2 ** (bits - 1));
  const { outputs } = await run(
    {
      space: cube(count, { min: "-pi", max: "pi", bits, points: "interior" }),
      A: {
        type: "operator",
        grid: "@space",
        terms: [{ derivative: "laplacian" }, { coefficient: -1 }],
      },
      B: { type: "delta", grid: "@space", index: source },
      W: { type: "lyapunov", a: "@A", b: "@B", method },
      energy: { type: "trace", operator: "@W" },
      modes: { type: "eigen", operator: "@W", count: 3, which: "largest" },
      entry: { type: "evaluate", train: "@W", indices: [[...source, ...source]] },
    },
    { tolerance: 1e-6 },
    { outputs: ["energy", "modes.values", ...(atSource ? ["entry"] : [])] },
  );
  return [
    near("trace", outputs.energy, trace, 1e-6),
    ...[first, second, third].map((value, index) =>
      near(`eigenvalue ${index + 1}`, outputs["modes.values"], value, 1e-6, {
        size: first,
        pick: (list) => list[index],
      }),
    ),
    ...(atSource
      ? [near("entry at the source", outputs.entry, atSource, 1e-6, { pick: ([value]) => value })]
      : []),
  ];
}

const casesOf = (rows) =>
  Object.fromEntries(
    rows.map((row) => [`${row[0]}-D, 2^${row[1]} points a side`, () => gramian(row)]),
  );
const isLong = ([count, bits]) => count * bits > 20 && bits > 10;

export const quick = casesOf(TABLE.filter((row) => !isLong(row)));

export const long = {
  ...casesOf(TABLE.filter(isLong)),
  "2-D, 2^10 points a side, by the paper's sweeps (67.5 s and 2.79 h)": () =>
    gramian(TABLE[7], "sweep"),
};
