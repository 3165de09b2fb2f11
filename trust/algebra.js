// Sampling, transforms and products.
import {
  dot,
  meshOf,
  momentsOf,
  pointsOf,
  range,
  stencilMatrix,
  times,
} from "../test/support/twins.js";
import { bessel, besselZero, matrixTimes } from "./dense.js";
import { asFunction, axis, sampled, smooth, total, valuesOn } from "./support.js";

const plane = (bits = 5) => [axis("x", -1, 1, bits), axis("y", -1, 1, bits)];

/** A smooth train `u` on a plane, and a node `out` below it. */
function below(
  random,
  out,
  twinOf,
  { axes = plane(), order = random.pick(["serial", "interleaved"]), formula = smooth(random) } = {},
) {
  const nodes = { space: { type: "grid", axes, order }, ...sampled("u", formula), out };
  return { nodes, twins: { out: twinOf(valuesOn(axes, formula), axes) } };
}

function fourier(random) {
  const twinOf = (values) => {
    const entry = (place, wave) =>
      total(
        range(32).map(
          (m) => values[place - (place % 32) + m] * wave((-2 * Math.PI * (place % 32) * m) / 32),
        ),
      ) / Math.sqrt(32);
    return {
      re: values.map((_, place) => entry(place, Math.cos)),
      im: values.map((_, place) => entry(place, Math.sin)),
    };
  };
  return below(random, { type: "fourier", train: "@u", axes: ["y"] }, twinOf, { order: "serial" });
}

function sineTransform(random) {
  const twinOf = (values) =>
    values.map(
      (_, place) =>
        total(
          range(32).map(
            (m) =>
              values[place - (place % 32) + m] *
              Math.sin((Math.PI * ((place % 32) + 0.5) * (m + 0.5)) / 32),
          ),
        ) / 4,
    );
  return below(random, { type: "sineTransform", train: "@u" }, twinOf, { order: "serial" });
}

function hankelTransform({ between }) {
  const formula = `exp(-${between(1, 3)}*r^2/(1 + x))`;
  const [f, zeros] = [asFunction(formula, ["x", "r"]), range(17).map(besselZero)];
  const edge = zeros.pop();
  const kernel = zeros.map((k) =>
    zeros.map((z) => (100 * Math.PI * bessel(0, (k * z) / edge)) / (edge * bessel(1, z)) ** 2),
  );
  const axes = [axis("x", 0, 1, 5), { name: "r", min: 0, max: 5, size: 16, points: "bessel" }];
  return {
    nodes: {
      space: { type: "grid", axes },
      ...sampled("u", formula),
      out: { type: "hankelTransform", train: "@u" },
    },
    twins: {
      out: range(32).flatMap((index) =>
        times(
          kernel,
          zeros.map((z) => f(index / 32, (5 * z) / edge)),
        ),
      ),
    },
  };
}

const qtt = (random) =>
  below(random, { type: "qtt", train: "@u", order: "interleaved" }, (values) => values, {
    axes: plane().map(({ bits, ...rest }) => ({ ...rest, size: 2 ** bits })),
    order: "serial",
  });

const resample = (random) =>
  below(
    random,
    { type: "resample", train: "@u", bits: { y: 3 } },
    (values) => values.filter((_, place) => place % 8 === 0),
    { axes: plane(6) },
  );

const reciprocal = (random) =>
  below(random, { type: "reciprocal", train: "@u" }, (values) => values.map((value) => 1 / value), {
    axes: plane(4),
  });

function expand(random) {
  const formula = random.pick(["exp(-3*x)", "log(0.2 + x)", "sin(6*x)"]);
  return below(
    random,
    { type: "expand", of: "@u", formula },
    (values) => values.map(asFunction(formula, ["x"])),
    { axes: plane(4) },
  );
}

function matrixProduct(random) {
  const twinOf = (values) => {
    const rows = range(32).map((row) => values.slice(32 * row, 32 * row + 32));
    return matrixTimes(rows, rows).flat();
  };
  return below(
    random,
    { type: "matrixProduct", left: "@u", right: "@u", rows: "x", columns: "y" },
    twinOf,
    { order: "interleaved" },
  );
}

function canonical(random) {
  const axes = plane().map(({ name, min, max }) => ({ name, min, max, size: 12 }));
  const { nodes, twins } = below(random, { type: "add", terms: "@terms" }, (values) => values, {
    axes,
    order: "serial",
  });
  return {
    nodes: { ...nodes, terms: { type: "canonical", terms: ["@u"] } },
    twins,
    tolerances: [1e-2, 1e-3, 1e-4],
  };
}

function anova(random) {
  const formula = smooth(random);
  const values = valuesOn(plane(6), formula);
  const mean = total(values) / values.length;
  const varianceOf = (list) => total(list.map((value) => (value - mean) ** 2)) / list.length;
  const along = [(i, j) => values[64 * i + j], (i, j) => values[64 * j + i]];
  const main = along.map(
    (at) =>
      varianceOf(range(64).map((i) => total(range(64).map((j) => at(i, j))) / 64)) /
      varianceOf(values),
  );
  return {
    nodes: {
      space: { type: "grid", axes: plane(6) },
      ...sampled("u", formula),
      out: { type: "anova", train: "@u" },
    },
    twins: { "out.variance": [varianceOf(values)], "out.main": main },
  };
}

function outer({ between, pick }) {
  const [x, y] = plane(6);
  const formulas = [`1/(1 + ${between(2, 30)}*x^2)`, `sqrt(${between(1.01, 2)} + y)`];
  const combine = pick(["sum", "product"]);
  const nodes = {
    first: { type: "grid", axes: [x] },
    second: { type: "grid", axes: [y] },
    ...sampled("u", formulas[0], "@first"),
    ...sampled("v", formulas[1], "@second"),
    out: { type: "outer", factors: ["@u", "@v"], combine, order: "interleaved" },
  };
  return {
    nodes,
    twins: {
      out: valuesOn([x, y], formulas.map((one) => `(${one})`).join(combine === "sum" ? "+" : "*")),
    },
  };
}

function compose({ between }) {
  const axes = [axis("x", -1, 1, 6, "interior")];
  const coefficient = `1/(1 + ${between(2, 20)}*x^2)`;
  const matrix = stencilMatrix(axes, [[asFunction(coefficient, ["x"]), 0, 1], [1]]);
  const nodes = {
    space: { type: "grid", axes },
    A: { type: "operator", grid: "@space", terms: [{ coefficient, derivative: { x: 1 } }, {}] },
    out: { type: "compose", factors: ["@A", "@A", "@A"], method: "zipUp" },
  };
  return { nodes, twins: { out: matrixTimes(matrix, matrixTimes(matrix, matrix)).flat() } };
}

function transferOperator(random) {
  const cell = (x) => Math.min(31, Math.floor(32 * x));
  const paths = range(600)
    .map(() => random.uniform())
    .map((x) => [x, (3.7 * x * (1 - x) + 0.05 * random.uniform()) % 1]);
  const counts = range(32).map(() => range(32).map(() => 0));
  for (const [from, to] of paths)
    counts[cell(to)][cell(from)] +=
      1 / paths.filter(([other]) => cell(other) === cell(from)).length;
  const nodes = {
    space: { type: "grid", axes: [axis("x", 0, 1, 5, "midpoint")] },
    paths: { type: "load", file: "paths.csv", as: "lists" },
    out: { type: "transferOperator", grid: "@space", transitions: "@paths" },
  };
  return {
    nodes,
    files: { "paths.csv": `from,to\n${paths.join("\n")}\n` },
    twins: { out: counts.flat() },
  };
}

function functional({ between, magnitude, pick }) {
  const axes = ["x", "y"].map((name) => ({ name, min: 0, max: 1, size: 17, points: "chebyshev" }));
  const [a, width] = [between(0.5, 6), magnitude(1e-4, 0.03)];
  const spike = pick([0, 0, 0, 1]);
  const formula = `1/(1 + ${a}*(x + y)) + ${spike}*exp(-1*((x - ${between(0.3, 0.7)})/${width})^2)`;
  const smoothPart = ((1 + 2 * a) * Math.log(1 + 2 * a) - 2 * (1 + a) * Math.log(1 + a)) / a ** 2;
  const nodes = {
    space: { type: "grid", axes },
    f: { type: "sampler", grid: "@space", formula },
    u: { type: "functional", function: "@f" },
    out: { type: "integrate", train: "@u" },
  };
  return { nodes, twins: { out: [smoothPart + spike * width * Math.sqrt(Math.PI)] } };
}

/** A crease or a step across four axes. */
function seams({ between, pick }) {
  const axes = ["a", "b", "c", "d"].map((name) => ({ name, min: 0, max: 1, size: 11 }));
  const side = `${between(0.8, 1.9)} - ${axes.map(({ name }) => `${between(0.5, 1.5)}01*${name}`).join(" - ")}`;
  const formula = pick([`max(${side}, 0)`, `(${side} > 0)`, `abs(${side})`]);
  const values = valuesOn(axes, formula);
  const nodes = {
    space: { type: "grid", axes },
    ...sampled("u", formula),
    out: { type: "integrate", train: "@u" },
  };
  return { nodes, twins: { u: values, out: [total(values) / 11 ** 4] } };
}

function loaders(random) {
  const axes = [axis("x", -1, 1, 12)];
  const formula = `1/(1 + ${random.magnitude(3, 300)}*x^2) + sin(${random.between(1, 20)}*x^2)`;
  const method = random.pick(["multiscale", "lu", "tree"]);
  return {
    nodes: { space: { type: "grid", axes }, ...sampled("u", formula, "@space", { method }) },
    twins: { u: valuesOn(axes, formula) },
  };
}

/** Two trains that agree to many digits, and readers of their difference. */
function cancelling(random) {
  const [axes, small] = [plane(), random.magnitude(1e-7, 1e-2)];
  const [first, second] = [smooth(random), smooth(random)];
  const values = valuesOn(axes, second).map((value) => small * value);
  const nodes = {
    space: { type: "grid", axes },
    ...sampled("u", `${first} + ${small}*(${second})`),
    ...sampled("v", first),
    difference: { type: "add", terms: ["@u", "@v"], weights: [1, -1] },
    sum: { type: "integrate", train: "@difference" },
    overlap: { type: "inner", left: "@difference", right: "@v" },
  };
  const twins = { sum: [total(values) / 256], overlap: [dot(values, valuesOn(axes, first))] };
  return { nodes, twins, tolerances: [1e-2, 1e-3, 1e-4] };
}

/** Densities whose tails a reader weighs heavily. */
function tails({ between, pick, below: choose }) {
  const axes = [axis("x", -20, 20, 12)];
  const density = pick([
    `exp(-1*x^2/${between(1, 4)})`,
    `(1 + x^2/3)^(-${between(2, 6)})`,
    `exp(-${between(1, 3)}*sqrt(1 + x^2))`,
  ]);
  const p = valuesOn(axes, density);
  const meanOf = (formula) => [dot(p, valuesOn(axes, formula)) / total(p)];
  const [weight, region, index] = [
    pick([`exp(${between(0.5, 5)}*x)`, "x^8"]),
    `x > ${between(3, 12)}1`,
    2048 + choose(1200),
  ];
  const [out, twin] = pick([
    [{ type: "expectation", formula: weight }, () => meanOf(weight)],
    [{ type: "probability", region }, () => meanOf(region)],
    [{ type: "evaluate", indices: [[index]] }, () => [p[index]]],
  ]);
  const nodes = {
    space: { type: "grid", axes },
    ...sampled("u", density),
    out: { ...out, train: "@u" },
    stats: { type: "moments", train: "@u" },
  };
  return {
    nodes,
    twins: { out: twin(), "stats.covariance": momentsOf(axes, p).covariance.flat() },
  };
}

function readers(random) {
  const [axes, formula] = [plane(6), smooth(random)];
  const [values, row] = [valuesOn(axes, formula), random.below(64)];
  const nodes = {
    space: { type: "grid", axes, order: random.pick(["serial", "interleaved"]) },
    ...sampled("u", formula),
    cut: { type: "slice", train: "@u", index: { x: row } },
    edge: { type: "marginal", train: "@u", axes: ["x"] },
    top: { type: "extremum", train: "@u" },
    seen: { type: "observe", train: "@u", formula: "exp(-8*(x - y)^2)" },
  };
  const joint = meshOf(axes).map(([x, y], place) => values[place] * Math.exp(-8 * (x - y) ** 2));
  const { step } = pointsOf(axes[0]);
  const mass = step * step * total(joint);
  const twins = {
    cut: values.slice(64 * row, 64 * row + 64),
    edge: range(64).map((i) => step * total(values.slice(64 * i, 64 * i + 64))),
    "top.value": [Math.max(...values)],
    "seen.posterior": joint.map((value) => value / mass),
  };
  const name = random.pick(Object.keys(twins));
  return { nodes, twins: { [name]: twins[name] } };
}

export const families = {
  "transforms and products": [
    fourier,
    sineTransform,
    hankelTransform,
    qtt,
    resample,
    reciprocal,
    expand,
    matrixProduct,
    canonical,
    outer,
    compose,
    transferOperator,
  ],
  "sampling and readers": [functional, loaders, readers, anova],
  "steps and creases": [seams],
  cancelling: [cancelling],
  "heavy tails and weights": [tails],
};
