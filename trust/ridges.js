// Thin ridges and bananas in 4 to 8 dimensions. Each axis follows one earlier axis, so the exact
// sum over the grid is a product of small sums along that tree.
import { range } from "../test/support/twins.js";
import { asFunction, total } from "./support.js";

/** The nodes and weights of Gauss and Legendre, by Newton's method. */
function gaussRule(size) {
  const rule = range(size).map((index) => {
    let [x, slope] = [-Math.cos((Math.PI * (index + 0.75)) / (size + 0.5)), 0];
    for (let step = 0; step < 8; step++) {
      let [before, value] = [1, x];
      for (let degree = 2; degree <= size; degree++)
        [before, value] = [value, ((2 * degree - 1) * x * value - (degree - 1) * before) / degree];
      slope = (size * (x * value - before)) / (x * x - 1);
      x -= value / slope;
    }
    return [x, 2 / ((1 - x * x) * slope ** 2)];
  });
  return { nodes: rule.map(([x]) => x), weights: rule.map(([, weight]) => weight) };
}

const midpointRule = (size) => ({
  nodes: range(size).map((index) => -1 + (2 * index + 1) / size),
  weights: range(size).map(() => 2 / size),
});

/** The function is exp(-sum of squares). Square k reads axis k and the axis `parents[k]`. */
function crest({ below, between, magnitude, pick }, dimensions, curved, thinnest) {
  const names = range(dimensions).map((index) => `x${index}`);
  // In more dimensions, the rank of a tree runs into the hundreds.
  const shape = pick(["star", "chain", ...(names.length < 6 ? ["tree"] : [])]);
  const parents = names.map((_, k) => ({ star: 0, chain: k - 1, tree: below(k) })[shape]);
  const width = magnitude(thinnest, 3 * thinnest);
  const squares = names.map((name, k) => {
    if (k === 0) return `((x0 - ${between(0, 0.1)})/${between(0.12, 0.3)})^2/2`;
    const parent = names[parents[k]];
    const bend = curved && (k === 1 || below(3) === 0);
    const centre = bend
      ? `${between(0.6, 1.5)}*${parent}^2 - ${between(0, 0.3)}`
      : `${pick([-1, 1]) * between(0.7, 1.15)}*${parent}`;
    return `((${name} - (${centre}))/${width})^2/2`;
  });
  return { names, parents, squares };
}

function exactSum({ names, parents, squares }, { nodes, weights }) {
  const below = names.map(() => [...weights]);
  for (let k = names.length - 1; k > 0; k--) {
    const square = asFunction(squares[k], [names[k], names[parents[k]]]);
    nodes.forEach((parent, at) => {
      below[parents[k]][at] *= total(
        nodes.map((x, i) => below[k][i] * Math.exp(-square(x, parent))),
      );
    });
  }
  const root = asFunction(squares[0], ["x0"]);
  return total(nodes.map((x, i) => below[0][i] * Math.exp(-root(x))));
}

function ridgeCase(random, curved, asProgram) {
  const dimensions = 4 + random.below(5);
  // The work grows with the cube of the size, so more axes get fewer points.
  const sizes = dimensions < 6 ? [24, 32] : [16, 20];
  const axis = random.pick([
    { size: random.pick(sizes), points: "midpoint" },
    { size: random.pick(sizes), points: "gauss" },
    { bits: dimensions < 6 ? 5 : 4, points: "midpoint" },
  ]);
  const size = axis.size ?? 2 ** axis.bits;
  const ridge = crest(random, dimensions, curved, 0.4 / size);
  const formula = `exp(-(${ridge.squares.join(" + ")}))`;
  const source = asProgram ? { fn: asFunction(formula, ridge.names) } : { formula };
  const rule = axis.points === "gauss" ? gaussRule(size) : midpointRule(size);
  return {
    nodes: {
      space: {
        type: "grid",
        axes: ridge.names.map((name) => ({ name, min: -1, max: 1, ...axis })),
      },
      f: { type: "sampler", grid: "@space", ...source },
      train: { type: "tci", function: "@f" },
      mass: { type: "integrate", train: "@train" },
    },
    twins: { mass: [exactSum(ridge, rule)] },
    tolerances: [1e-2, 1e-4, 1e-6],
  };
}

const ridgeFormula = (random) => ridgeCase(random, false, false);
const ridgeProgram = (random) => ridgeCase(random, false, true);
const bananaFormula = (random) => ridgeCase(random, true, false);
const bananaProgram = (random) => ridgeCase(random, true, true);

export const families = {
  "thin ridges": [ridgeFormula, ridgeProgram, bananaFormula, bananaProgram],
};
