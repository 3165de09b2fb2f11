// Waiting times, likelihoods and fits, beside dense solves.
import { dot, factor, meshOf, range } from "../test/support/twins.js";
import { flow } from "./dense.js";
import { birthAndDeath, diffusionMatrix, network } from "./dynamics.js";
import { asFunction, axis, total, valuesOn } from "./support.js";

/** The backward equation on the states outside `ends`. Its right side is `source` of each such state. */
function backward(generator, ends, source, start) {
  const open = range(ends.length).filter((state) => !ends[state]);
  const solve = factor(open.map((from) => open.map((to) => -generator[to][from])));
  return solve(open.map(source))[open.indexOf(start)];
}

/** The mean time to `region`, or the chance of reaching it before `before`. */
function passage({ pick }, { generator, axes, start, region, before, from }) {
  const [inside, other] = [region, before].map((formula) => valuesOn(axes, formula));
  const asked = { system: "@model", region, from };
  if (pick([true, false]))
    return [{ type: "passageTime", ...asked }, backward(generator, inside, () => 1, start)];
  const ends = inside.map((value, state) => value || other[state]);
  const arriving = (state) => total(inside.map((value, to) => value * generator[to][state]));
  return [{ type: "passageChance", ...asked, before }, backward(generator, ends, arriving, start)];
}

function networkPassage(random) {
  const { between, below, pick } = random;
  const reactions = [
    ...birthAndDeath("m", between(0.5, 1.5)),
    ...birthAndDeath("p", `${between(0.5, 2)}*m`, 0.5),
  ];
  const { model, ...box } = network({ m: 20, p: 14 }, reactions, pick([true, false]));
  const regions = { region: `p >= ${4 + below(9)}`, before: "m >= 4" };
  const [out, twin] = passage(random, { ...box, ...regions, start: 0 });
  return { nodes: { model, out }, twins: { out: [twin] } };
}

function diffusionPassage(random) {
  const axes = [axis("x", -2, 2, 7)];
  const [drift, noise] = [`x - x^3 + ${random.between(-0.2, 0.2)}`, random.between(0.45, 1)];
  const [out, twin] = passage(random, {
    generator: diffusionMatrix(axes[0], asFunction(drift, ["x"]), noise),
    axes,
    start: 32,
    from: { x: -1 },
    region: "x > 0.99",
    before: "x < -1.51",
  });
  const model = { type: "fokkerPlanck", grid: "@space", drift: [drift], noise };
  return { nodes: { space: { type: "grid", axes }, model, out }, twins: { out: [twin] } };
}

const asCsv = (rows) => rows.map((row) => row.join()).join("\n");

/** The posterior of a birth rate, from noisy counts along one path. */
function birthRate({ between }) {
  const [size, interval] = [24, between(0.2, 1)];
  const seen = range(5).map(() => between(0, 7));
  const rates = axis("k", 0.5, 6.5, 4, "left");
  const likelihoods = meshOf([rates]).map(([rate]) => {
    const { generator } = network({ m: size }, birthAndDeath("m", rate));
    let belief = range(size).map((count) => Number(!count));
    for (const y of seen)
      belief = flow(generator, belief, interval).map((p, m) => p * Math.exp(-((m - y) ** 2)));
    return total(belief);
  });
  const mass = total(likelihoods);
  return {
    files: { "seen.csv": asCsv(seen.map((y) => [y])) },
    nodes: {
      model: {
        type: "reactions",
        species: [{ name: "m", size, initial: 0 }],
        constants: [{ ...rates, bits: undefined, size: 16 }],
        reactions: birthAndDeath("m", "k"),
      },
      seen: { type: "load", file: "seen.csv", as: "lists", decimal: "." },
      fit: {
        type: "infer",
        model: "@model",
        observations: "@seen",
        columns: ["y"],
        interval,
        formula: "exp(-(m - y)^2)",
      },
    },
    twins: {
      "fit.posterior": likelihoods.map((value) => (value / mass) * (16 / 6)),
      "fit.logEvidence": [Math.log(mass / 16)],
    },
  };
}

/** A fit of the nine products of 1, x and x², beside its normal equations. */
function polynomialFit({ between, magnitude }) {
  const samples = range(30).map(() => [between(-1, 1), between(-1, 1)]);
  const targets = samples.map(([x, y]) => Math.exp(x - y) + between(-0.1, 0.1));
  const features = range(9).map((place) =>
    samples.map(([x, y]) => x ** Math.floor(place / 3) * y ** (place % 3)),
  );
  const penalty = magnitude(1e-6, 1e-2);
  const shift = penalty * dot(features.flat(), features.flat());
  const normal = features.map((a) => features.map((b) => dot(a, b) + (a === b ? shift : 0)));
  const coefficients = factor(normal)(features.map((feature) => dot(feature, targets)));
  return {
    files: { "samples.csv": asCsv(samples), "targets.csv": targets.join("\n") },
    nodes: {
      samples: { type: "load", file: "samples.csv", as: "lists", decimal: "." },
      targets: { type: "load", file: "targets.csv", as: "lists", decimal: "." },
      out: {
        type: "regress",
        samples: "@samples",
        targets: "@targets",
        formulas: [1, "x", "x^2"],
        penalty,
      },
    },
    twins: { out: coefficients },
  };
}

export const families = {
  "passages and fits": [networkPassage, diffusionPassage, birthRate, polynomialFit],
};
