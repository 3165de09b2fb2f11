// What the families share: seeded choices, and formulas that JavaScript itself evaluates.
import { meshOf } from "../test/support/twins.js";

/** Marsaglia's xorshift. */
export function randomFrom(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  const uniform = () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
  for (let count = 0; count < 8; count++) uniform();
  const below = (count) => Math.floor(uniform() * count);
  const short = (value) => Number(value.toPrecision(3));
  return {
    uniform,
    below,
    pick: (list) => list[below(list.length)],
    between: (low, high) => short(low + (high - low) * uniform()),
    /** Evenly spread in the logarithm. */
    magnitude: (low, high) => short(low * (high / low) ** uniform()),
  };
}

/** A formula as a function of these names. No power in it may follow a bare minus. */
export function asFunction(formula, names) {
  const source = formula
    .replaceAll("^", "**")
    .replace(/\b(exp|log|sin|cos|sqrt|abs|min|max|tanh|atan)\(/g, "Math.$1(")
    .replace(/\bpi\b/g, "Math.PI");
  return new Function(...names, `return Number(${source});`);
}

export function valuesOn(axes, formula) {
  const f = asFunction(
    formula,
    axes.map(({ name }) => name),
  );
  return meshOf(axes).map((point) => f(...point));
}

export const axis = (name, min, max, bits, points) => ({ name, min, max, bits, points });

export const sampled = (id, formula, grid = "@space", more = {}) => ({
  [`${id}Formula`]: { type: "sampler", grid, formula },
  [id]: { type: "tci", function: `@${id}Formula`, ...more },
});

export const total = (values) => values.reduce((a, b) => a + b, 0);
export const norm = (values) => Math.sqrt(total(values.map((value) => value * value)));

/** A smooth function of x and y on about [-1, 1]², of a rank that depends on the tolerance. */
export const smooth = ({ pick, between }) =>
  pick([
    `1/(1 + ${between(1, 20)}*(x - ${between(0, 0.5)}*y)^2 + ${between(0.1, 3)}*y^2)`,
    `exp(-${between(1, 8)}*(x - ${between(0.2, 1)}*y)^2) + 0.2`,
    `sqrt(${between(1.1, 2)} + sin(${between(2, 9)}*x*y + x))`,
  ]);

export const integralOf = (axes, formula, value, tolerances) => ({
  nodes: {
    space: { type: "grid", axes },
    ...sampled("f", formula),
    total: { type: "integrate", train: "@f" },
  },
  twins: { total: [value] },
  tolerances,
});
