// Graphs whose readers ask more of a function than its sum, and formulas with features that bounds alone show.
import { axis } from "../test/support/equations.js";
import { sampled } from "./support.js";

const { PI, cos, exp, log, round, sin, sqrt } = Math;

const line = { space: { type: "grid", axes: [axis("x")] } };
const square = { space: { type: "grid", axes: [axis("x"), axis("y")] } };
const LOOSE = [1e-2, 1e-3, 1e-4];

const integralOf = (space, formula, value, tolerances) => ({
  nodes: { ...space, ...sampled("f", formula), total: { type: "integrate", train: "@f" } },
  twins: { total: [value] },
  tolerances,
});

function branchCut({ between, pick }) {
  const rate = between(4, 30);
  const end = rate - 2 * PI * round(rate / (2 * PI));
  const angle = pick([
    `arg(exp(im*${rate}*x))`,
    `imag(log(exp(im*${rate}*x)))`,
    `2*arg(sqrt(exp(im*${rate}*x)))`,
  ]);
  return integralOf(line, `1 + ${angle}`, 1 + end ** 2 / (2 * rate));
}

function layerOfAPower({ magnitude, pick }) {
  const high = round(magnitude(1e3, 1e7));
  const [layer, power] = pick([
    [`x^${high}`, high],
    ["(((((x^8)^8)^8)^8)^8)^7", 7 * 8 ** 5],
  ]);
  return integralOf(line, `sqrt(x) + ${power + 1} * ${layer}`, 5 / 3);
}

function poleUnderAPole({ between, magnitude }) {
  const [place, faint] = [between(0.1, 0.9), magnitude(1e-7, 1e-4)];
  const of = (power) => (place ** (1 - power) + (1 - place) ** (1 - power)) / (1 - power);
  const formula = `abs(x - ${place})^(-0.5) + ${faint} * abs(x - ${place})^(-0.97)`;
  return integralOf(line, formula, of(0.5) + faint * of(0.97), [1e-4, 1e-5]);
}

function poleInACusp({ between }) {
  const [power, rest] = [between(2, 6), between(0.3, 0.7)];
  return integralOf(square, `(y < x^${power}) / x^(${power} + ${rest})`, 1 / (1 - rest), [1e-5]);
}

function poleBesideTheAxis({ between, magnitude }) {
  const [place, gap] = [between(0.1, 0.4), magnitude(1e-10, 5e-9)];
  const formula = `real(1 / (x - ${place} + ${gap}*im))`;
  return integralOf(line, formula, log((1 - place) / place), [1e-3, 1e-5]);
}

function poleOfGamma({ below }) {
  // Raabe's integral of log|gamma| over a unit interval.
  const from = -0.5 - below(4);
  const value = log(2 * PI) / 2 + from * log(-from) - from;
  return integralOf(line, `lgamma(x + ${from})`, value, [1e-4, 1e-6]);
}

function poleInASquare({ between, pick }) {
  const [power, faint] = [between(0.48, 0.499), between(0.005, 0.02)];
  const [mean, squares] = [faint / (1 - power), faint ** 2 / (1 - 2 * power)];
  const [output, reader, value] = pick([
    [
      "read.variance",
      { type: "anova", train: "@f" },
      1 / 12 + squares - mean ** 2 - (faint * power) / ((1 - power) * (2 - power)),
    ],
    [
      "read",
      { type: "inner", left: "@f", right: "@one", normalize: true },
      (0.5 + mean) / sqrt(1 / 3 + (2 * faint) / (2 - power) + squares),
    ],
  ]);
  return {
    nodes: {
      ...line,
      ...sampled("f", `x + ${faint} * x^(-${power})`),
      ...sampled("one", "1"),
      read: reader,
    },
    twins: { [output]: [value] },
    tolerances: [1e-2],
  };
}

function poleOfAWeight({ between, magnitude }) {
  const [power, faint] = [between(0.5, 0.95), magnitude(1e-4, 1e-3)];
  return {
    nodes: {
      ...line,
      program: { type: "sampler", grid: "@space", fn: (x) => 1 + x },
      f: { type: "tci", function: "@program" },
      mean: { type: "expectation", train: "@f", formula: `1 + ${faint} * x^(-${power})` },
    },
    twins: { mean: [1 + (faint * (1 / (1 - power) + 1 / (2 - power))) / 1.5] },
    tolerances: [1e-2, 1e-3],
  };
}

function readersOfAFunctional({ between, magnitude, pick }) {
  const [rate, cut, wave, near] = [
    between(2, 3),
    between(0.1, 0.9),
    between(30, 90),
    magnitude(1e-5, 1e-3),
  ];
  const width = magnitude(0.005, 0.02);
  const [formula, reader, field, value] = pick([
    [
      `exp(${rate}*x)`,
      { type: "probability", region: `x < ${cut}` },
      "",
      (exp(rate * cut) - 1) / (exp(rate) - 1),
    ],
    ["2 + 0*x", { type: "expectation", formula: `2 + cos(${wave}*x)` }, "", 2 + sin(wave) / wave],
    [`sin(${rate}*x) + cos(y)`, { type: "extremum" }, ".value", 2],
    [
      `2 + cos(x)`,
      { type: "observe", formula: `exp(-((x - ${cut})/${width})^2)` },
      ".logEvidence",
      log((sqrt(PI) * width * (2 + cos(cut) * exp(-(width ** 2) / 4))) / (2 + sin(1))),
    ],
    ["1 + sqrt(x + y)", { type: "evaluate", points: [[near, near]] }, "", 1 + sqrt(2 * near)],
  ]);
  return {
    nodes: {
      ...square,
      given: { type: "sampler", grid: "@space", formula },
      f: { type: "functional", function: "@given" },
      read: { ...reader, train: "@f" },
    },
    twins: { [`read${field}`]: [value] },
    tolerances: [1e-2, 1e-4, 1e-6],
  };
}

function spikeInATrain({ between, magnitude }) {
  const [level, width] = [between(0.1, 0.7), magnitude(1e-6, 1e-4)];
  const formula = `1 + exp(-((u - ${level})/${width})^2) / ${width}`;
  return {
    nodes: {
      ...line,
      ...sampled("u", "sin(x)"),
      spike: { type: "sampler", grid: "@space", formula, trains: { u: "@u" } },
      f: { type: "tci", function: "@spike" },
      total: { type: "integrate", train: "@f" },
    },
    twins: { total: [1 + sqrt(PI / (1 - level ** 2))] },
    tolerances: LOOSE,
  };
}

function thresholdOnAnIntegral({ magnitude, pick }) {
  const gap = magnitude(1e-8, 1e-6);
  // Every grid of midpoints gives less than 1/3.
  const [formula, value] = pick([
    [`1 + (a > 1/3 - ${gap})`, 2],
    [`1 + max(a - 1/3 + ${gap}, 0) / ${gap}`, 2],
    [`atan2(a - 1/3 + ${gap}, -1)`, PI - gap],
    [`1 + exp(-((a - 1/3) / ${gap})^2)`, 2],
  ]);
  const { nodes } = integralOf({}, "x^2");
  const plain = { ...nodes, judged: { type: "calculate", formula, numbers: { a: "@total" } } };
  const graph = { nodes: plain, output: "judged" };
  const mapped = { type: "map", each: "k", values: [1], inputs: { space: "@space" }, graph };
  return {
    nodes: { ...line, ...pick([plain, { judged: mapped }]) },
    twins: { judged: [value] },
    tolerances: LOOSE,
  };
}

function powerOfAFunctional({ below, pick }) {
  const [degree, count] = [8 + below(5), 3 + below(4)];
  const [reader, value] = pick([
    [{ type: "integrate" }, 1 / (degree * count + 1)],
    [{ type: "probability", region: "x < 0.97" }, 0.97 ** (degree * count + 1)],
  ]);
  return {
    nodes: {
      ...line,
      given: { type: "sampler", grid: "@space", formula: `x^${degree}` },
      f: { type: "functional", function: "@given" },
      product: { type: "multiply", factors: Array(count).fill("@f") },
      power: { type: "round", train: "@product" },
      read: { ...reader, train: "@power" },
    },
    twins: { read: [value] },
  };
}

function creaseOfAProgram({ between, pick }) {
  const [place, points] = [between(0.1, 0.9), pick(["gauss", "chebyshev"])];
  const axes = [axis("x", { bits: undefined, size: "auto", points }), { name: "y", size: 1 }];
  const readers = pick([
    { read: { type: "evaluate", train: "@f", points: [[place, 0]] } },
    {
      cut: { type: "slice", train: "@f", at: { x: place } },
      read: { type: "integrate", train: "@cut" },
    },
  ]);
  return {
    nodes: {
      space: { type: "grid", axes },
      program: { type: "sampler", grid: "@space", fn: (x) => 1 + Math.abs(x - place) },
      f: { type: "tci", function: "@program" },
      ...readers,
    },
    twins: { read: [1] },
    tolerances: [1e-1, 1e-2],
  };
}

function slopeOfARipple({ between, magnitude }) {
  const [rate, place] = [magnitude(3e3, 1e4), between(0.1, 0.9)];
  return {
    nodes: {
      ...line,
      ...sampled("f", `exp(x) + 3e-6 * sin(${rate}*x)`),
      slope: { type: "operator", grid: "@space", terms: [{ derivative: { x: 1 } }] },
      slopes: { type: "apply", operator: "@slope", train: "@f" },
      read: { type: "evaluate", train: "@slopes", points: [[place]] },
    },
    twins: { read: [exp(place) + 3e-6 * rate * cos(rate * place)] },
    tolerances: [1e-3],
  };
}

export const families = {
  "hidden in a formula": [
    branchCut,
    layerOfAPower,
    poleUnderAPole,
    poleInACusp,
    poleBesideTheAxis,
    poleOfGamma,
  ],
  "readers of a function": [
    poleInASquare,
    poleOfAWeight,
    readersOfAFunctional,
    powerOfAFunctional,
    creaseOfAProgram,
    slopeOfARipple,
    spikeInATrain,
    thresholdOnAnIntegral,
  ],
};
