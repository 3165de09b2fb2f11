// The first arrival of a network or a diffusion in a region.

import { fromTemplate } from "../formula/compose.js";
import { compileFormula } from "../formula/evaluate.js";
import type { Formula } from "../formula/formula.js";
import { ProblemError } from "../tensor/errors.js";
import { coordinate, position } from "../tensor/grid/axis.js";
import { axisNames } from "../tensor/grid/grid.js";
import { allStates } from "../tensor/markov/chain.js";
import { FATES, type Passage, passageOf } from "../tensor/markov/passage.js";
import { Random } from "../tensor/random.js";
import { EPSILON } from "../tensor/scalar.js";
import type { Steps, StopReason } from "../tensor/steps.js";
import type { FieldReader } from "./diffusion-warnings.js";
import type { Diffusion } from "./diffusion.js";
import { ListedMedium } from "./listed-medium.js";
import { listedStart } from "./master-result.js";
import { MAX_RESTING_STATES } from "./master-stationary.js";
import { relevantPart } from "./master-sums.js";
import type { Network } from "./network.js";
import { PointFormulas } from "./point-formulas.js";
import { StateSpace } from "./state-space.js";
import { TooManyStates } from "./state-table.js";
import { StencilChain } from "./stencil-chain.js";

export interface PassageQuestion {
  readonly wanted: "time" | "chance";
  readonly region: Formula;
  /** A second region that ends the path. */
  readonly rival?: Formula;
  /** By axis. A network takes its initial counts for the others. */
  readonly from: Readonly<Record<string, number>>;
}

export interface Arrival {
  readonly value: number;
  /** Absolute. */
  readonly error: number;
  readonly stop: StopReason;
  readonly states: number;
  /** The chance of paths that left the listed states, and are taken never to return. */
  readonly runaway?: number;
}

/** Before this many states are open, a result that stands still is not believed. */
const EXPLORED_STATES = 4000;

function fatesOf(
  count: number,
  valuesOf: (formula: Formula) => Float64Array,
  { region, rival }: PassageQuestion,
): Uint8Array {
  const [inside, other] = [region, rival].map((formula) => {
    const values = formula && valuesOf(formula);
    if (values?.some(Number.isNaN))
      throw new ProblemError(`"${formula?.text}" is NaN in some state`);
    return values;
  });
  return new Uint8Array(count).map((_, state) =>
    inside?.[state] ? FATES.target : other?.[state] ? FATES.rival : FATES.passing,
  );
}

function valueIn({ target, never, time }: Passage, { wanted }: PassageQuestion): number {
  if (wanted === "chance") return target;
  if (never > 0)
    throw new ProblemError(
      `with a chance of at least ${Number(never.toPrecision(3))} the region is never reached, so the mean time is infinite. Add the states where it ends to "region", or ask "passageChance"`,
    );
  return time;
}

/** Opens the states that most paths escape to, and some layers behind them. None is opened behind a region. */
function explore(
  space: StateSpace,
  seeds: readonly number[],
  layers: number,
  fates: (states: readonly number[]) => Uint8Array,
): void {
  for (let layer = 0, front = seeds; layer < layers && front.length; layer++) {
    const own = fates(front);
    const passing = front.filter((_, place) => own[place] === FATES.passing);
    space.open(passing);
    const next = passing.flatMap((state) => [
      ...space.targets.subarray(space.starts[state], space.ends[state]),
    ]);
    front = [...new Set(next)].filter((state) => !space.isOpen[state]);
  }
}

export function* passageInNetwork(
  whole: Network,
  question: PassageQuestion,
  tolerance: number,
): Steps<Arrival> {
  const { region, rival, from, wanted } = question;
  const species = whole.species.map((own) =>
    Object.hasOwn(from, own.name) ? { ...own, initial: from[own.name] } : own,
  );
  const formula = rival ? fromTemplate("a + b", { a: region, b: rival }) : region;
  const network = relevantPart({ ...whole, species }, { formula });
  const [space, formulas] = [
    new StateSpace(network, MAX_RESTING_STATES),
    new PointFormulas(network),
  ];
  const { values: start } = new ListedMedium(space, new Map(), tolerance, 1, 1).jump(
    listedStart(space, network, undefined),
    0,
  );
  const fatesAt = (states: readonly number[]): Uint8Array =>
    fatesOf(states.length, (own) => formulas.values(own, space.points, states), question);

  let [best, front]: [Arrival | undefined, number[]] = [undefined, [...start.keys()]];
  for (let layers = 0, before = { value: NaN, states: 0, unknown: 1 }; ;) {
    const more = Math.max(8, Math.ceil(layers / space.width));
    try {
      explore(space, front, more, fatesAt);
    } catch (error) {
      if (error instanceof TooManyStates && best) return best;
      throw error;
    }
    layers += more;
    const fates = fatesAt([...allStates(space)]).map((fate, state) =>
      fate === FATES.passing && !space.isOpen[state] ? FATES.unknown : fate,
    );
    const found = yield* passageOf(space, fates, start, tolerance);
    const [value, states] = [valueIn(found, question), space.count];
    const change = Math.abs(value - before.value);

    // A path that has escaped adds at most its chance to a chance. To a time it adds an unknown wait, which the change shows.
    const ofEscapes =
      wanted === "chance" || !found.unknown
        ? found.unknown
        : found.unknown < 0.1
          ? 2 * (found.unknown * value + change)
          : Infinity;
    const error = (Number.isNaN(ofEscapes) ? Infinity : ofEscapes) + found.error * value;
    best = { value, error, states, stop: "stalled" };
    yield { sweep: layers, rank: 0, error: error / value };
    if (!found.unknown || ofEscapes <= (tolerance / 2) * value)
      return { ...best, stop: "converged" };

    // Where counts can grow for ever, the escapes never vanish, and the chance of coming back does.
    const hasSettled =
      wanted === "chance" &&
      value > 0 &&
      change <= (tolerance / 100) * value &&
      before.states >= EXPLORED_STATES;
    if (hasSettled && found.unknown > 0.99 * before.unknown)
      return {
        value,
        error: 2 * change + found.error * value,
        states,
        stop: "converged",
        runaway: found.unknown,
      };
    const least =
      Math.min(found.unknown, 1e-3 * tolerance * (wanted === "chance" ? value : 1)) /
      (10 * found.escapes.size);
    front = [...found.escapes].flatMap(([state, chance]) => (chance >= least ? [state] : []));
    before = { value, states, unknown: found.unknown };
  }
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
  const chain = yield* new StencilChain(diffusion, [...grid.axes.keys()], read).at([]);
  const coordinates = grid.axes.map((axis, index) => ({
    re: Float64Array.from(allStates(chain), (state) =>
      coordinate(axis, chain.points[state * chain.width + index]),
    ),
    im: null,
  }));
  const fates = fatesOf(
    chain.count,
    (formula) => compileFormula(formula, axisNames(grid))(coordinates, chain.count).re,
    question,
  );
  if (!fates.includes(FATES.target))
    throw new ProblemError(
      `no point of the grid lies in "${question.region.text}". Widen the grid, or the region`,
    );
  const start = startAt(diffusion, question.from, chain.count);
  const found = yield* passageOf(chain, fates, start, tolerance);
  const value = valueIn(found, question);

  // Where the drift beats the noise, some rates are negative and terms cancel. Disturbed rates show what that costs.
  const random = new Random();
  const rates = chain.rates.map((rate) => rate * (1 + 16 * EPSILON * random.normal()));
  const other = rates.some((rate) => rate < 0)
    ? valueIn(yield* passageOf({ ...chain, rates }, fates, start, tolerance), question)
    : value;
  return {
    value,
    error: found.error * Math.abs(value) + 4 * Math.abs(other - value),
    stop: "converged",
    states: chain.count,
  };
}
