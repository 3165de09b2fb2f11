// A reaction's rate on the part of a box in which it can fire.
import { FormulaBuilder, type Formula } from "../formula/formula.js";
import { rangeOf } from "../formula/interval.js";
import {
  MAX_LISTED_POINTS,
  separate,
  valuesOn,
  wholeBox,
  type Box,
  type Term,
} from "../formula/separate.js";
import { uniformPoints } from "../tensor/cross/check.js";
import type { ProblemError } from "../tensor/errors.js";
import { Random } from "../tensor/random.js";
import { greatest, product, tabulate } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { pointsOf } from "../tensor/train/read.js";
import { atTime, badRate, speciesIn, valueOf, type Network, type Reaction } from "./network.js";

const SAMPLED_POINTS = 4000;

/** A term of a rate. Its factors are by species, as long as the box, and zero where a count would turn negative. */
export interface RateTerm {
  readonly coefficient: number;
  readonly factors: ReadonlyMap<number, Float64Array>;
}

/** The counts from which a reaction takes no species below zero, for the species that its rate reads. */
function firingBox(
  network: Network,
  { change, rate }: Reaction,
  sizes: readonly number[],
): { axes: number[]; firsts: number[]; box: Box } {
  const steps = new Map(change);
  const axes = speciesIn(network, rate).sort((a, b) => a - b);
  const firsts = axes.map((axis) => Math.min(sizes[axis], Math.max(0, -(steps.get(axis) ?? 0))));
  const values = axes.map((axis, place) =>
    new Float64Array(sizes[axis] - firsts[place]).map((_, index) =>
      valueOf(network.species[axis], firsts[place] + index),
    ),
  );
  return {
    axes,
    firsts,
    box: new Map(axes.map((axis, place) => [network.species[axis].name, values[place]])),
  };
}

/** The complaint about a state at which the rate is negative or not finite, if one is found. */
export function findBadRate(
  network: Network,
  reaction: Reaction,
  sizes: readonly number[],
  time: number,
  walled: boolean,
): ProblemError | undefined {
  const steps = new Map(reaction.change);
  const reach = walled
    ? sizes.map((size, axis) => Math.max(0, size - Math.max(0, steps.get(axis) ?? 0)))
    : sizes;
  const { axes, firsts, box } = firingBox(network, reaction, reach);
  const lengths = [...box.values()].map(({ length }) => length);
  const rate = atTime(reaction.rate, time);
  const { low, high } = rangeOf(
    rate,
    new Map(
      [...box].map(([name, values]) => [name, { low: values[0], high: values[values.length - 1] }]),
    ),
  );
  if (lengths.includes(0) || (low >= 0 && high < Infinity)) return undefined;
  const random = new Random();
  const corners = tabulate(SAMPLED_POINTS, () =>
    lengths.map((length) => random.below(2) * (length - 1)),
  );
  const points =
    product(lengths) <= MAX_LISTED_POINTS
      ? wholeBox(lengths)
      : pointsOf([...corners, ...uniformPoints(lengths, SAMPLED_POINTS, random)]);
  const values = valuesOn(rate, box, [...box.keys()], points);
  const noise = 1e-13 * greatest(values.filter(Number.isFinite));
  const bad = values.findIndex((value) => !(value >= -noise && value < Infinity));
  const indexOf = (axis: number): number =>
    firsts[axes.indexOf(axis)] + points.digits[bad * axes.length + axes.indexOf(axis)];
  return bad < 0 ? undefined : badRate(network, reaction, values[bad], indexOf, time);
}

/** max(0, sign rate) */
function signedPart(rate: Formula, sign: number): Formula {
  const builder = new FormulaBuilder(rate.text);
  const signed = builder.call(
    "*",
    [builder.number(sign), builder.include(rate, (name, column) => builder.name(name, column))],
    1,
  );
  return builder.finish(builder.call("max", [builder.number(0), signed], 1));
}

export interface Propensity {
  readonly reaction: Reaction;
  readonly terms: readonly RateTerm[];
  /** Where the rate is negative it counts as 0. That is a fault only if such a state is reached. */
  readonly negative?: { readonly terms: readonly RateTerm[]; readonly fault: ProblemError };
}

export function* propensityOf(
  network: Network,
  reaction: Reaction,
  sizes: readonly number[],
  time: number,
): Steps<Propensity> {
  const { axes, firsts, box } = firingBox(network, reaction, sizes);
  if ([...box.values()].some(({ length }) => !length)) return { reaction, terms: [] };
  const placed = ({ coefficient, factors }: Term): RateTerm => {
    const own = axes.flatMap((axis, place) => {
      const values = factors.get(network.species[axis].name);
      const padded = new Float64Array(sizes[axis]).fill(1, firsts[place]);
      if (values) padded.set(values, firsts[place]);
      return values || firsts[place] ? [[axis, padded] as const] : [];
    });
    return { coefficient, factors: new Map(own) };
  };
  function* termsOf(formula: Formula): Steps<RateTerm[]> {
    return (yield* separate(formula, box)).filter(({ coefficient }) => coefficient).map(placed);
  }
  const rate = atTime(reaction.rate, time);
  const fault = findBadRate(network, reaction, sizes, time, false);
  if (!fault) return { reaction, terms: yield* termsOf(rate) };
  if (!fault.message.includes("negative")) throw fault;
  return {
    reaction,
    terms: yield* termsOf(signedPart(rate, 1)),
    negative: { terms: yield* termsOf(signedPart(rate, -1)), fault },
  };
}

const STIFF_RATIO = 1e4;

/** Whether the reactions' largest rates lie far apart. */
export function isStiff(propensities: readonly Propensity[]): boolean {
  const largest = ({ coefficient, factors }: RateTerm): number =>
    Math.abs(coefficient) *
    product([...factors.values()].map((values) => greatest(values.map(Math.abs))));
  const rates = propensities.map(({ terms }) => greatest(terms.map(largest)));
  const fastest = greatest(rates);
  return rates.some((rate) => rate && STIFF_RATIO * rate < fastest);
}
