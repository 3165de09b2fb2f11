// Linear systems, eigenvalues and Gramians, with the methods on trains forced.
import { factor, range, stencilMatrix, times } from "../test/support/twins.js";
import { eigenvalues, gramian, largestEigenvalues } from "./dense.js";
import { asFunction, axis, sampled, smooth, total, valuesOn } from "./support.js";

/** An operator node `A` and its matrix, from terms of a coefficient, an axis's place and an order. */
export function operatorOn(axes, terms) {
  const names = axes.map(({ name }) => name);
  const node = {
    type: "operator",
    grid: "@space",
    terms: terms.map(([coefficient, place, order]) => ({
      coefficient,
      ...(order && { derivative: { [names[place]]: order } }),
    })),
  };
  const matrix = stencilMatrix(
    axes,
    terms.map(([coefficient, ...rest]) => [asFunction(String(coefficient), names), ...rest]),
  );
  return { nodes: { space: { type: "grid", axes }, A: node }, matrix };
}

export const square = (xBits, yBits = xBits) => [
  axis("x", -1, 1, xBits, "interior"),
  axis("y", -1, 1, yBits, "interior"),
];
export const rod = (bits) => [axis("x", 0, 1, bits, "interior")];

function solved({ pick }, axes, terms, source, methods = ["amen", "dmrg"]) {
  const { nodes, matrix } = operatorOn(axes, terms);
  const values = factor(matrix)(valuesOn(axes, source));
  const solve = { type: "solve", operator: "@A", rhs: "@b", method: pick(methods) };
  const twins = pick([{ u: values }, { u: values }, { size: [Math.hypot(...values)] }]);
  return {
    nodes: { ...nodes, ...sampled("b", source), u: solve, size: { type: "norm", train: "@u" } },
    twins,
  };
}

function diffusion(random) {
  const terms = [[-1, 0, 2], [-1, 1, 2], [`${random.between(1, 30)}*(1 + x*y)`]];
  return {
    ...solved(random, square(4), terms, smooth(random), [
      "amen",
      "dmrg",
      "cg",
      "gmres",
      "bicgstab",
      "greedy",
    ]),
    tolerances: [1e-2, 1e-4, 1e-6],
  };
}

function contrast(random) {
  const coefficient = `-1 - ${random.magnitude(10, 1e4)}/(1 + exp(-40*(x - ${random.between(0.3, 0.7)})))`;
  return {
    ...solved(random, rod(7), [[coefficient, 0, 2]], "1 + sqrt(x)"),
    tolerances: [1e-2, 1e-3, 1e-5],
  };
}

function penalty(random) {
  const wall = `${random.magnitude(1e3, 1e9)}*(x > ${random.between(0, 0.5)})*(y > 0)`;
  return {
    ...solved(random, square(4), [[-1, 0, 2], [-1, 1, 2], [wall]], "1"),
    tolerances: [1e-2, 1e-3],
  };
}

function convection(random) {
  const viscosity = -random.magnitude(0.003, 0.1);
  return solved(
    random,
    square(4),
    [[viscosity, 0, 2], [viscosity, 1, 2], ["y*(1 - x^2)", 0, 1], ["-x*(1 - y^2)", 1, 1], [0.1]],
    smooth(random),
  );
}

/** A Helmholtz problem near a mode that its source hardly holds. Its twin is a sum over the modes. */
function resonance({ below, magnitude, pick }) {
  const bits = pick([5, 6]);
  const [count, axes] = [2 ** bits, ["x", "y"].map((name) => axis(name, 0, 1, bits, "interior"))];
  const level = (k) => 4 * (count + 1) ** 2 * Math.sin((Math.PI * k) / (2 * count + 2)) ** 2;
  const [j, k, trace] = [2 + 2 * below(4), 1 + below(9), magnitude(1e-8, 1e-4)];
  const shift = (level(j) + level(k)) * (1 + magnitude(1e-7, 1e-3));
  const source = `1/(1 + 9*(x - 0.5)^2 + 4*y^2) + ${trace}*sin(${j}*pi*x)*sin(${k}*pi*y)`;
  const sines = range(count).map((m) =>
    range(count).map(
      (i) => Math.sqrt(2 / (count + 1)) * Math.sin((Math.PI * (m + 1) * (i + 1)) / (count + 1)),
    ),
  );
  const turned = (values) => {
    const rows = range(count).map((i) => times(sines, values.slice(count * i, count * (i + 1))));
    return range(count).flatMap((column) =>
      times(
        sines,
        rows.map((row) => row[column]),
      ),
    );
  };
  const modes = turned(valuesOn(axes, source)).map(
    (value, place) =>
      value / (level(1 + (place % count)) + level(1 + Math.floor(place / count)) - shift),
  );
  const nodes = {
    space: { type: "grid", axes, order: pick(["serial", "interleaved"]) },
    A: {
      type: "operator",
      grid: "@space",
      terms: [{ coefficient: -1, derivative: "laplacian" }, { coefficient: -shift }],
    },
    ...sampled("b", source),
    u: { type: "solve", operator: "@A", rhs: "@b", method: "amen" },
  };
  return { nodes, twins: { u: turned(modes) }, tolerances: [1e-2, 1e-3, 1e-4] };
}

/** The same in a medium that is no sum over the axes, so that no mode is known beforehand. */
function coupledResonance(random) {
  const terms = [[-1, 0, 2], [-1, 1, 2], [`${random.between(2, 9)}*x^2*y`]];
  const level = eigenvalues(operatorOn(square(4, 3), terms).matrix)[1 + random.below(8)];
  const source = `1/(1 + x^2 + y^2) + ${random.magnitude(1e-7, 1e-3)}*x`;
  return {
    ...solved(
      random,
      square(4, 3),
      [...terms, [-level * (1 + random.magnitude(1e-6, 1e-2))]],
      source,
    ),
    tolerances: [1e-2, 1e-4],
  };
}

/** A shift that takes nearly all of the lowest eigenvalue away. */
function nearlyFree(random) {
  const lowest = 4 * 129 ** 2 * Math.sin(Math.PI / 258) ** 2;
  const source = `sin(2*pi*x) + ${random.magnitude(1e-7, 1e-2)}*sqrt(x)`;
  return {
    ...solved(random, rod(7), [[-1, 0, 2], [-lowest * (1 - random.magnitude(1e-5, 1e-2))]], source),
    tolerances: [1e-2, 1e-3],
  };
}

function spectrum({ pick }, axes, terms, methods = ["amen", "dmrg"]) {
  const { nodes, matrix } = operatorOn(axes, terms);
  const count = pick([1, 2, 3]);
  const out = { type: "eigen", operator: "@A", count, method: pick(methods) };
  return { nodes: { ...nodes, out }, twins: { "out.values": eigenvalues(matrix).slice(0, count) } };
}

const well = (random) =>
  spectrum(
    random,
    square(3),
    [[-0.1, 0, 2], [-0.1, 1, 2], [`${random.between(1, 9)}*(x^2 + 2*y^2 + x*y^3)`]],
    ["amen", "dmrg", "amen", "inverse"],
  );

/** Two wells, whose lowest levels nearly tie. */
function twoWells(random) {
  const potential = `${random.magnitude(2e3, 1e5)}*((x - 0.5)^2 - 0.06)^2 + ${random.magnitude(1e-6, 1)}*x`;
  return spectrum(random, rod(6), [[-0.1, 0, 2], [potential]]);
}

function lyapunov(random, axes, terms, methods) {
  const { nodes, matrix } = operatorOn(axes, terms);
  const source = `exp(-${random.between(5, 40)}*(x - ${random.between(0.1, 0.7)})^2)`;
  const solve = factor(matrix.map((row, i) => row.map((value, j) => value - (i === j ? 10 : 0))));
  const twin = gramian(solve, valuesOn(axes, source), 10);
  const W = { type: "lyapunov", a: "@A", b: "@b", method: random.pick(methods) };
  const twins = random.pick([
    { W: twin.flat() },
    { energy: [total(twin.map((row, index) => row[index]))] },
  ]);
  return {
    nodes: { ...nodes, ...sampled("b", source), W, energy: { type: "trace", operator: "@W" } },
    twins,
    tolerances: [1e-2, 1e-4, 1e-6],
  };
}

const heatGramian = (random) =>
  lyapunov(
    random,
    rod(5),
    [[1, 0, 2], [`-${random.between(1, 20)}*x`]],
    ["adi", "sweep", "exponential"],
  );

const driftGramian = (random) =>
  lyapunov(
    random,
    rod(5),
    [
      [random.magnitude(0.01, 0.2), 0, 2],
      [`-1 - ${random.between(0, 1)}*x`, 0, 1],
    ],
    ["adi", "sweep"],
  );

/** A rod with one input that is also its output. In the sines, its Gramian is known. */
function reduction({ between, pick }) {
  const [axes, decay] = [rod(9), between(0.5, 20)];
  const source = `exp(-${between(20, 200)}*(x - ${between(0.2, 0.5)})^2)`;
  const values = valuesOn(axes, source);
  const modes = range(512).map(
    (m) =>
      Math.sqrt(2 / 513) *
      total(values.map((value, i) => value * Math.sin((Math.PI * (m + 1) * (i + 1)) / 513))),
  );
  const rates = range(512).map(
    (m) => decay + 4 * 513 ** 2 * Math.sin((Math.PI * (m + 1)) / 1026) ** 2,
  );
  const twin = modes.map((x, i) => modes.map((y, j) => (x * y) / (rates[i] + rates[j])));
  const [out, twins] = pick([
    [
      { type: "h2Norm" },
      () => ({ out: [Math.sqrt(total(times(twin, modes).map((value, i) => value * modes[i])))] }),
    ],
    [{ type: "hankelValues", count: 3 }, () => ({ out: largestEigenvalues(twin, 3) })],
    [
      { type: "balancedTruncation", order: 2 },
      () => ({ "out.values": largestEigenvalues(twin, 2) }),
    ],
  ]);
  const A = {
    type: "operator",
    grid: "@space",
    terms: [{ derivative: { x: 2 } }, { coefficient: -decay }],
  };
  const nodes = {
    space: { type: "grid", axes },
    A,
    ...sampled("b", source),
    out: { ...out, a: "@A", b: "@b", c: "@b" },
  };
  return { nodes, twins: twins(), tolerances: [1e-2, 1e-4, 1e-6] };
}

/** The energy of Poisson's problem on a square is a series in tanh. */
function elliptic({ between }) {
  const [diffusivity, source] = [between(0.5, 3), between(0.5, 3)];
  const series = total(
    range(400).map((k) => Math.tanh(((2 * k + 1) * Math.PI) / 2) / (2 * k + 1) ** 5),
  );
  const nodes = {
    out: { type: "elliptic", dimensions: 2, diffusion: `${diffusivity}*(i == j)`, source },
  };
  return {
    nodes,
    twins: {
      "out.energy": [(source ** 2 / diffusivity) * (1 / 12 - (16 * series) / Math.PI ** 5)],
    },
    tolerances: [1e-1, 1e-2],
  };
}

export const families = {
  solvers: [diffusion, well, heatGramian, reduction, diffusion, elliptic],
  stiff: [contrast, penalty],
  "non-normal": [convection, driftGramian],
  "near-singular": [resonance, nearlyFree, coupledResonance],
  "near-degenerate": [twoWells],
};
