// Graphs on `auto` axes, beside the closed forms of their continuous problems.
import { at, axis, steady } from "../test/support/equations.js";
import { range } from "../test/support/twins.js";
import { integralOf, sampled } from "./support.js";

const { PI, cos, exp, log, sin, sqrt } = Math;

const anyPoints = ({ pick }) =>
  pick([{}, {}, { points: "left" }, { points: "interior" }, { points: "closed" }]);
const anyRule = ({ pick }) => ({
  bits: undefined,
  size: "auto",
  points: pick(["gauss", "chebyshev", "kronrod", undefined]),
});

function smoothIntegral(random) {
  const [a, b] = [random.between(0.5, 6), random.between(0.5, 6)];
  const kind = random.pick([anyPoints, anyRule])(random);
  const value = (cos(a) + cos(b) - cos(a + b) - 1) / (a * b);
  return integralOf(
    [axis("x", kind), axis("y", kind)],
    `3 + cos(${a}*x + ${b}*y)`,
    3 + value,
    [1e-2, 1e-4, 1e-6],
  );
}

function singularIntegral({ pick, between }) {
  const [p, c] = [between(0.1, 0.6), between(0.1, 0.9)];
  const [formula, value] = pick([
    [`x^(-${p})`, 1 / (1 - p)],
    [`log(x) * x^${p}`, -1 / (1 + p) ** 2],
    [`abs(x - ${c})^${p}`, (c ** (1 + p) + (1 - c) ** (1 + p)) / (1 + p)],
    [`log(abs(x - ${c}))`, c * log(c) + (1 - c) * log(1 - c) - 1],
  ]);
  return integralOf([axis("x")], formula, value, [1e-2, 1e-4, 1e-6]);
}

function steppedIntegral(random) {
  const edge = random.pick([random.between(0.1, 0.9), 0.5 + random.magnitude(1e-7, 1e-3)]);
  const width = random.magnitude(1e-6, 0.05);
  const [formula, value] = random.pick([
    [`if(x < ${edge}, 1, 3 * x)`, edge + 1.5 * (1 - edge ** 2)],
    [`2 + tanh((x - ${edge}) / ${width * 1e-4})`, 3 - 2 * edge],
    [`1 + (x > ${edge}) * (x < ${edge} + ${width}) / ${width}`, 2],
  ]);
  return integralOf([axis("x", anyPoints(random))], formula, value);
}

function hiddenIntegral(random) {
  const [c, width, bits] = [
    random.between(0.2, 0.8),
    random.magnitude(1e-6, 1e-2),
    8 + random.below(12),
  ];
  const [formula, value] = random.pick([
    [`1 + exp(-((x - ${c}) / ${width})^2) / ${width}`, 1 + sqrt(PI)],
    [`1 / (2 + cos(2 * pi * x * 2^${bits}))`, 1 / sqrt(3)],
    [`2 + tanh((x - ${c}) / ${width})`, 3 - 2 * c],
  ]);
  return integralOf([axis("x", anyPoints(random))], formula, value, [1e-2, 1e-4, 1e-6]);
}

function wanderingMoments(random) {
  const [rate, time] = [random.between(0.7, 2), random.between(0.2, 1)];
  const fading = exp(-2 * rate * time);
  const kind = random.pick([{}, { bits: undefined, size: "auto", points: "chebyshev" }]);
  const nodes = {
    space: { type: "grid", axes: [axis("x", { min: -7, max: 7, ...kind })] },
    model: { type: "fokkerPlanck", grid: "@space", drift: [`-${rate} * x`], noise: 1 },
    ...sampled("start", "exp(-(x - 1)^2)"),
    later: { type: "evolve", system: "@model", initial: "@start", times: [time] },
    rest: { type: "stationary", system: "@model" },
    stats: { type: "moments", train: random.pick(["@later.0", "@rest"]) },
  };
  const variance =
    nodes.stats.train === "@rest" ? 0.5 / rate : fading / 2 + (1 - fading) / (2 * rate);
  return { nodes, twins: { "stats.covariance": [variance] }, tolerances: [1e-2, 1e-3, 1e-5] };
}

function boundState(random) {
  const depth = random.between(1, 9);
  const [potential, min, value] = random.pick([
    [`${depth} * x^2`, -8, sqrt(depth)],
    [`-${2 * depth + 4} / x`, 0, -((depth + 2) ** 2)],
  ]);
  const terms = [{ coefficient: -1, derivative: "laplacian" }, { coefficient: potential }];
  const nodes = {
    space: {
      type: "grid",
      axes: [axis("x", { min, max: 8, points: random.pick(["interior", undefined]) })],
    },
    H: { type: "operator", grid: "@space", terms },
    modes: { type: "eigen", operator: "@H" },
  };
  return { nodes, twins: { "modes.values": [value] }, tolerances: [1e-2, 1e-4, 1e-6] };
}

/** The output is the mean of the state, so its row is divided by the number of points. */
function rodResponse(random) {
  const loss = random.between(0, 20);
  const rates = range(300).map((mode) => (2 * mode + 1) ** 2 * PI ** 2);
  const pairs = rates.flatMap((a) => rates.map((b) => 64 / (a * b * (a + b + 2 * loss))));
  const nodes = {
    space: { type: "grid", axes: [axis("x")] },
    model: { type: "pde", grid: "@space", reaction: loss },
    ...sampled("one", "1"),
    count: { type: "inner", left: "@one", right: "@one" },
    mean: { type: "scale", train: "@one", over: "@count" },
    size: { type: "h2Norm", a: "@model.generator", b: ["@one"], c: ["@mean"] },
  };
  return {
    nodes,
    twins: { size: [sqrt(pairs.reduce((a, b) => a + b))] },
    tolerances: [1e-2, 1e-4, 1e-5],
  };
}

const probed = (axes, equation, solution, points, tolerances) => ({
  nodes: steady(axes, equation, { probes: at(points) }),
  twins: { probes: points.map((point) => solution(...point)) },
  tolerances,
});

/** A wall of any kind that fits a solution with this value and this outward flux. */
const fitting = ({ pick, between }, value, flux) => {
  const transfer = between(0.5, 20);
  return pick([{ value }, { flux }, { flux: `${flux} + ${transfer} * ${value}`, transfer }]);
};

function rodWithWalls(random) {
  const [k, drift, loss] = [random.between(1, 9), random.between(-5, 5), random.between(1, 9)];
  const [u, slope] = [`(2 + sin(${k} * x))`, `${k} * cos(${k} * x)`];
  const equation = {
    diffusion: "exp(x)",
    velocity: [drift],
    reaction: loss,
    source: `exp(x) * (${k}^2 * sin(${k} * x) - ${slope}) + ${drift} * ${slope} + ${loss} * ${u}`,
    walls: {
      x: {
        min: fitting(random, u, `-exp(x) * ${slope}`),
        max: fitting(random, u, `exp(x) * ${slope}`),
      },
    },
  };
  const kind = random.pick([anyPoints, anyPoints, anyRule])(random);
  return probed(
    [axis("x", kind)],
    equation,
    (x) => 2 + sin(k * x),
    [[0], [0.37], [1]],
    [1e-2, 1e-4, 1e-6],
  );
}

function layeredRod(random) {
  const [edge, high] = [random.between(0.1, 0.9), random.magnitude(10, 1e6)];
  const resistance = (x) => Math.min(x, edge) + Math.max(0, x - edge) / high;
  const equation = {
    diffusion: `if(x < ${edge}, 1, ${high})`,
    walls: { x: { max: { value: 1 } } },
  };
  return probed([axis("x", anyPoints(random))], equation, (x) => resistance(x) / resistance(1), [
    [0.05],
    [0.5],
    [0.95],
  ]);
}

function oscillatingRod(random) {
  const [k, depth] = [random.magnitude(30, 1e6), random.between(1.5, 4)];
  const resistance = (x) => depth * x + sin(k * x) / k;
  const equation = {
    diffusion: `1 / (${depth} + cos(${k} * x))`,
    walls: { x: { max: { value: 1 } } },
  };
  return probed(
    [axis("x")],
    equation,
    (x) => resistance(x) / resistance(1),
    [[0.3], [0.77]],
    [1e-2, 1e-4, 1e-6],
  );
}

function thinLayer(random) {
  const width = random.magnitude(1e-7, 1e-2);
  const [equation, solution] = random.pick([
    [{ diffusion: width, velocity: [-1], source: 1 }, (x) => 1 - x - exp(-x / width)],
    [{ diffusion: width ** 2, reaction: 1, source: 1 }, (x) => 1 - exp(-x / width)],
  ]);
  return probed(
    [axis("x", anyPoints(random))],
    equation,
    solution,
    [[width], [3 * width], [0.5]],
    [1e-2, 1e-4, 1e-6],
  );
}

function singularSource(random) {
  const p = random.between(0.2, 0.9);
  return probed(
    [axis("x")],
    { source: `x^(-${p})` },
    (x) => (x - x ** (2 - p)) / (1 - p) / (2 - p),
    [[0.01], [0.6]],
    [1e-2, 1e-4],
  );
}

function skewPlate(random) {
  const [a, b, cross] = [random.between(0.5, 3), random.between(0.5, 3), random.between(-0.6, 0.6)];
  const u = `exp(${a} * x + ${b} * y)`;
  const pair = (outward) => ({
    min: fitting(random, u, `-${outward} * ${u}`),
    max: fitting(random, u, `${outward} * ${u}`),
  });
  const equation = {
    diffusion: [
      [1, cross],
      [cross, 2],
    ],
    reaction: 1,
    source: `(1 - ${a * a + 2 * cross * a * b + 2 * b * b}) * ${u}`,
    walls: { x: pair(a + cross * b), y: pair(cross * a + 2 * b) },
  };
  const kind = anyPoints(random);
  return probed(
    [axis("x", kind), axis("y", kind)],
    equation,
    (x, y) => exp(a * x + b * y),
    [
      [0.5, 0.5],
      [1, 0.3],
    ],
    [1e-2, 1e-4],
  );
}

function drum(random) {
  const [width, height] = [random.between(0.3, 0.9), random.between(0.3, 0.9)];
  const [inside, value, tolerances] = random.pick([
    [`(x < ${width}) * (y > 1 - ${height})`, PI ** 2 * (width ** -2 + height ** -2), [1e-2, 1e-5]],
    [`x + y < ${width}`, (5 * PI ** 2) / width ** 2, [1e-2]],
  ]);
  const modes = { type: "eigen", operator: "@model.generator", which: "largest" };
  return {
    nodes: steady([axis("x"), axis("y")], { inside }, { modes }),
    twins: { "modes.values": [-value] },
    tolerances,
  };
}

function warmingRing(random) {
  const [speed, rate, time] = [
    random.between(-3, 3),
    random.magnitude(0.003, 0.1),
    random.between(0.1, 1),
  ];
  const equation = { diffusion: rate, velocity: [speed], source: 2, walls: { x: "periodic" } };
  const nodes = steady([axis("x", { points: random.pick(["left", undefined]) })], equation, {
    ...sampled("start", "sin(2 * pi * x)"),
    u: { type: "evolve", system: "@model", initial: "@start", times: [time / 100, time] },
    probes: at([[0.2], [0.9]], "@u.1"),
  });
  const solution = (x) =>
    2 * time + exp(-4 * PI ** 2 * rate * time) * sin(2 * PI * (x - speed * time));
  return { nodes, twins: { probes: [0.2, 0.9].map(solution) }, tolerances: [1e-2, 1e-4, 1e-6] };
}

/** The mean over the conductivity p of the right half, of the value between the halves. */
function uncertainRod(random) {
  const most = random.between(2, 10);
  const p = axis("p", {
    min: 1,
    max: most,
    ...random.pick([{}, { bits: undefined, size: "auto", points: "gauss" }]),
  });
  const axes = random.pick([
    [axis("x"), p],
    [p, axis("x")],
  ]);
  const nodes = steady(
    axes,
    { over: ["x"], diffusion: "if(x < 0.5, 1, p)", source: 1 },
    {
      middle: { type: "slice", train: "@u", at: { x: 0.5 } },
      total: { type: "integrate", train: "@middle" },
    },
  );
  return { nodes, twins: { total: [log((1 + most) / 2) / 4] }, tolerances: [1e-2, 1e-4, 1e-6] };
}

export const families = {
  continuous: [
    smoothIntegral,
    singularIntegral,
    steppedIntegral,
    hiddenIntegral,
    wanderingMoments,
    boundState,
    rodResponse,
  ],
  equations: [
    rodWithWalls,
    layeredRod,
    oscillatingRod,
    thinLayer,
    singularSource,
    skewPlate,
    drum,
    warmingRing,
    uncertainRod,
  ],
};
