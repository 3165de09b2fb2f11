// The first arrival of a diffusion in a region.
import { compileFormula } from "../formula/evaluate.js";
import type { Formula } from "../formula/formula.js";
import { withWideSlits } from "../formula/slits.js";
import { ProblemError } from "../tensor/errors.js";
import { position, toCoordinates } from "../tensor/grid/axis.js";
import { axisNames, type Grid } from "../tensor/grid/grid.js";
import type { Chain } from "../tensor/markov/chain.js";
import { FATES, passagesOf } from "../tensor/markov/passage.js";
import { Random } from "../tensor/random.js";
import { EPSILON } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import type { FieldReader } from "./diffusion-warnings.js";
import type { Diffusion } from "./diffusion.js";
import { fatesOf, valueIn, type Arrival, type PassageQuestion } from "./passage.js";
import { StencilChain } from "./stencil-chain.js";

/** The fates at points whose indices need not be whole. */
type FatesAt = (indices: ArrayLike<number>) => Uint8Array;

const HALVINGS = 40;

/**
 * On `auto` axes a region begins where its formula says, and not at a point of the grid. A move that
 * meets it after a share of its step is that much shorter, and so that much more frequent. This keeps
 * the second order of the stencil.
 */
function withTrueBorders(chain: Chain, { axes }: Grid, fates: Uint8Array, fatesAt: FatesAt): Chain {
  const { points, width, targets } = chain;
  const crossings: { state: number; move: number; steps: number[]; share: number }[] = [];
  for (let state = 0; state < chain.count; state++) {
    if (fates[state] !== FATES.passing) continue;
    for (let move = chain.starts[state]; move < chain.ends[state]; move++) {
      if (fates[targets[move]] === FATES.passing) continue;
      const steps = axes.map(
        (_, axis) => points[targets[move] * width + axis] - points[state * width + axis],
      );
      // A move across a periodic wall goes the short way.
      const short = steps.map((step) => (Math.abs(step) > 1 ? -Math.sign(step) : step));
      if (short.every((step, axis) => !step || axes[axis].auto))
        crossings.push({ state, move, steps: short, share: 1 });
    }
  }
  for (let halving = 1; crossings.length && halving <= HALVINGS; halving++) {
    const back = 2 ** -halving;
    const tried = crossings.flatMap(({ state, steps, share }) =>
      steps.map((step, axis) => {
        const [index, { size }] = [
          points[state * width + axis] + (share - back) * step,
          axes[axis],
        ];
        return index < -0.5 ? index + size : index > size - 0.5 ? index - size : index;
      }),
    );
    fatesAt(tried).forEach((fate, place) => {
      if (fate !== FATES.passing) crossings[place].share -= back;
    });
  }
  const [rates, exits] = [chain.rates.slice(), chain.exits.slice()];
  for (const { state, move, share } of crossings) {
    rates[move] /= share;
    exits[state] += rates[move] - chain.rates[move];
  }
  return { ...chain, rates, exits };
}

/** Spreads a point over the grid points around it, so that its mean stays where it is. */
function startAt(
  { grid: { axes } }: Diffusion,
  from: PassageQuestion["from"],
  count: number,
): Float64Array {
  let shares = [[0, 1]];
  for (const axis of axes) {
    const place = Math.min(axis.size - 1, Math.max(0, position(axis, from[axis.name])));
    const below = Math.min(axis.size - 2, Math.floor(place));
    shares = shares.flatMap(([state, share]) => [
      [state * axis.size + below, share * (below + 1 - place)],
      [state * axis.size + below + 1, share * (place - below)],
    ]);
  }
  const start = new Float64Array(count);
  for (const [state, share] of shares) start[state] += share;
  return start;
}

export function* passageInDiffusion(
  diffusion: Diffusion,
  read: FieldReader,
  question: PassageQuestion,
  tolerance: number,
): Steps<Arrival> {
  const { grid } = diffusion;
  const stencil = yield* new StencilChain(diffusion, [...grid.axes.keys()], read).at([]);
  const regions = new Map<Formula, Formula>();
  const widened = (region: Formula): Formula => {
    if (!regions.has(region))
      regions.set(
        region,
        withWideSlits(
          region,
          grid.axes.filter(({ auto }) => auto),
        ),
      );
    return regions.get(region) as Formula;
  };
  const fatesAt: FatesAt = (indices) => {
    const count = indices.length / grid.axes.length;
    const coordinates = grid.axes.map((axis, index) => {
      const re = new Float64Array(count).map(
        (_, place) => indices[place * grid.axes.length + index],
      );
      toCoordinates(axis, re);
      return { re, im: null };
    });
    const valuesOf = (formula: Formula): Float64Array =>
      compileFormula(widened(formula), axisNames(grid))(coordinates, count).re;
    return fatesOf(count, valuesOf, question);
  };
  const fates = fatesAt(stencil.points);
  const chain = withTrueBorders(stencil, grid, fates, fatesAt);
  if (!fates.includes(FATES.target))
    throw new ProblemError(
      `no point of the grid lies in "${question.region.text}". Widen the grid, or the region`,
    );
  const start = startAt(diffusion, question.from, chain.count);
  const [found] = yield* passagesOf(chain, fates, [start], tolerance);
  const value = valueIn(found, question);

  // Where the drift beats the noise, some rates are negative and terms cancel. Disturbed rates show what that costs.
  const random = new Random();
  const rates = chain.rates.map((rate) => rate * (1 + 16 * EPSILON * random.normal()));
  const other = rates.some((rate) => rate < 0)
    ? valueIn((yield* passagesOf({ ...chain, rates }, fates, [start], tolerance))[0], question)
    : value;
  return {
    value,
    error: found.error * Math.abs(value) + 4 * Math.abs(other - value),
    stop: "converged",
    states: chain.count,
  };
}
