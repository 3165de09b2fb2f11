// Graphs whose answers are decided between the points of a grid or of a time step, beside closed forms.
import { at, axis, steady } from "../test/support/equations.js";
import { range } from "../test/support/twins.js";
import { asFunction, integralOf, sampled, total } from "./support.js";

const { PI, cos, exp, log, sin, sqrt } = Math;

const RULES = ["gauss", "chebyshev", "fejer"].map((points) => ({
  bits: undefined,
  size: "auto",
  points,
}));
const anyKind = ({ pick }) => pick([{}, {}, { points: "interior" }, ...RULES]);

/** Simpson's rule. */
function integral(f, from, to, panels = 4000) {
  const step = (to - from) / panels;
  const weight = (node) => (node % panels === 0 ? 1 : node % 2 ? 4 : 2);
  return (step / 3) * total(range(panels + 1).map((node) => weight(node) * f(from + node * step)));
}

/** The chance that a standard normal is above z. */
const upperTail = (z) => integral((x) => exp((-x * x) / 2), z, z + 10) / sqrt(2 * PI);

function slowPole(random) {
  const { pick, between, magnitude } = random;
  const [p, c, faint] = [between(0.5, 0.97), between(0.1, 0.9), magnitude(1e-6, 1e-2)];
  const [formula, value] = pick([
    [`1 + ${faint} * x^(-${p})`, 1 + faint / (1 - p)],
    [`(1 - x)^(-${p}) * x`, 1 / (1 - p) - 1 / (2 - p)],
    [`abs(x - ${c})^(-${p})`, (c ** (1 - p) + (1 - c) ** (1 - p)) / (1 - p)],
    [`x^(-${p}) * (1 - x)^(${p} - 1)`, PI / sin(PI * p)],
    [`log(x) * x^(-${p})`, -1 / (1 - p) ** 2],
  ]);
  return integralOf([axis("x", anyKind(random))], formula, value, [1e-2, 1e-4, 1e-6]);
}

function poleInAPlane(random) {
  const [p, a, b] = [random.between(0.1, 0.8), random.between(0.2, 0.8), random.between(0.2, 0.8)];
  const corner = (u, v) => u * Math.asinh(v / u) + v * Math.asinh(u / v);
  const corners = [a, 1 - a].flatMap((u) => [b, 1 - b].map((v) => corner(u, v)));
  const [formula, value] = random.pick([
    [`1 / hypot(x - ${a}, y - ${b})`, total(corners)],
    [`abs(x - y)^(-${p})`, 2 / ((1 - p) * (2 - p))],
    [`(x + y)^(-${p} - 1)`, (2 - 2 ** (1 - p)) / (p * (1 - p))],
  ]);
  const kind = anyKind(random);
  return integralOf([axis("x", kind), axis("y", kind)], formula, value, [1e-2, 1e-4, 1e-6]);
}

function shapeInABox(random) {
  const [a, b, r] = [
    random.between(0.3, 0.7),
    random.between(0.3, 0.7),
    random.magnitude(1e-4, 0.25),
  ];
  const [names, formula, value] = random.pick([
    ["xy", `1 + ((x - ${a})^2 + (y - ${b})^2 < ${r}^2) / ${r}^2`, 1 + PI],
    ["xy", `(x > ${a}) * (y > ${b}) * (x - ${a} + y - ${b} < ${r})`, r ** 2 / 2],
    ["xy", `abs(x - y) < ${r}`, 1 - (1 - r) ** 2],
    ["xyz", `x / ${a} + y / ${b} + z < 1`, (a * b) / 6],
  ]);
  const kind = anyKind(random);
  const axes = [...names].map((name) => axis(name, kind));
  return integralOf(axes, formula, value);
}

function normalTail(random) {
  const [z, angle, isProgram] = [random.between(1, 4), random.between(0.2, 1.3), random.below(2)];
  const kind = { ...(isProgram ? random.pick(RULES) : anyKind(random)), min: -9, max: 9 };
  const formula = "exp(-(x^2 + y^2) / 2)";
  const source = isProgram ? { fn: asFunction(formula, ["x", "y"]) } : { formula };
  const nodes = {
    space: { type: "grid", axes: [axis("x", kind), axis("y", kind)] },
    density: { type: "sampler", grid: "@space", ...source },
    train: { type: "tci", function: "@density" },
    tail: {
      type: "probability",
      train: "@train",
      region: `x*cos(${angle}) + y*sin(${angle}) > ${z}`,
    },
  };
  return { nodes, twins: { tail: [upperTail(z)] }, tolerances: [1e-2, 1e-4, 1e-6] };
}

function stepInAProgram(random) {
  const edge = random.pick([0.5, 0.25]) + random.magnitude(1e-5, 1e-2);
  const nodes = {
    space: { type: "grid", axes: [axis("x")] },
    step: { type: "sampler", grid: "@space", fn: (x) => (x < edge ? 1 : 3) },
    train: { type: "tci", function: "@step" },
    total: { type: "integrate", train: "@train" },
  };
  return { nodes, twins: { total: [3 - 2 * edge] }, tolerances: [1e-2, 1e-4, 1e-6] };
}

function peakOffThePoints(random) {
  const [shift, width] = [random.magnitude(1e-3, 0.3), random.between(0.3, 2)];
  const kind = random.pick([{ points: "left" }, {}, ...RULES]);
  const nodes = {
    space: { type: "grid", axes: [axis("x", { min: -1, max: 1, ...kind })] },
    ...sampled("f", `2 * exp(-((x - ${shift}) / ${width})^2)`),
    top: { type: "extremum", train: "@f" },
  };
  return { nodes, twins: { "top.value": [2] } };
}

/** Between two circles, u = (1 - r^2) / 4 + c log(r). */
function discWithAHole(random) {
  const [hole, r] = [random.magnitude(0.03, 0.1), random.between(0.3, 0.7)];
  const axes = ["x", "y"].map((name) => axis(name, { min: -1, max: 1 }));
  const inside = `(x^2 + y^2 < 1) * (x^2 + y^2 > ${hole}^2)`;
  return {
    nodes: steady(axes, { source: 1, inside }, { probe: at([[r, 0]]) }),
    twins: { probe: [(1 - r ** 2) / 4 - ((1 - hole ** 2) * log(r)) / (4 * log(hole))] },
    tolerances: [3e-2],
  };
}

/** u' = -u + sin t + a pulse of area `area`, from u = 0. */
function pulseInTime(random) {
  const [when, width, area] = [
    random.between(1, 4),
    random.magnitude(1e-4, 0.03),
    random.magnitude(1e-3, 1),
  ];
  const end = 5;
  const bell = (s) => `${area / (width * sqrt(PI))} * exp(-(${s} / ${width})^2)`;
  const value = (sin(end) - cos(end) + exp(-end)) / 2 + area * exp(when - end + width ** 2 / 4);
  const signal = `sin(t) + ${bell(`(t - ${when})`)}`;
  const vector = (values) => ({ type: "vector", values });
  const common = {
    A: {
      type: "matrix",
      values: [
        [-1, 0],
        [0, -2],
      ],
    },
    b: vector([1, 0]),
  };
  const evolving = (graph) => ({
    rest: vector([0, 0]),
    u: { type: "evolve", system: "@A", initial: "@rest", times: [end], inputs: { b: "@b" }, graph },
    y: { type: "evaluate", train: "@u.0", indices: [[0]] },
  });
  const nodes = random.pick([
    { y: { type: "timeResponse", a: "@A", b: ["@b"], c: ["@b"], u: [signal], times: [end] } },
    evolving({
      nodes: { push: { type: "add", terms: ["@b"], weights: [signal] } },
      output: "push",
    }),
    evolving({
      variables: { late: `t - ${when}` },
      nodes: {
        offset: { type: "calculate", formula: "late" },
        force: { type: "calculate", formula: `sin(t) + ${bell("s")}`, numbers: { s: "@offset" } },
        push: { type: "scale", train: "@b", by: "@force" },
      },
      output: "push",
    }),
  ]);
  return { nodes: { ...common, ...nodes }, twins: { y: [value] }, tolerances: [1e-2, 1e-4, 1e-5] };
}

export const families = {
  "singular points": [slowPole, poleInAPlane],
  "between the points": [
    shapeInABox,
    normalTail,
    stepInAProgram,
    peakOffThePoints,
    discWithAHole,
    pulseInTime,
  ],
};
