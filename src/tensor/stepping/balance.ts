// A distribution divided by the square roots of its marginals. A rare state can carry all the flux of
// a stiff chain. So divided, it is not truncated away, and the generator is nearly symmetric, which
// keeps its projections stable.
import { forPlanes, zeroEntries } from "../dense/entries.js";
import { siteMarginals } from "../grid/moments.js";
import { greatest } from "../scalar.js";
import { asCore, onesCore, type Core, type Train } from "../train/train.js";

/** By site: what its entries are divided by. Sites without are left as they are. */
export type Balance = readonly (Float64Array | undefined)[];

/** A weight falls by at most this factor at a time, since a state that is empty now may soon fill. */
const FASTEST_FALL = 10;
const LEAST_WEIGHT = 1e-3;
/** The power of its probability that a rare second state is weighted by. */
const DEPTH = 0.1;
/** Above this weight, it is the square root. */
const SHALLOW = 0.4;
const LEAST_RATIO = 0.1;
/** Marginals under this say nothing of their ratios. */
const NOISE = 1e-13;

function scaledDigits(
  { cores, exponent }: Train,
  factorsAt: (site: number) => Float64Array | undefined,
): Train {
  const scale = (core: Core, site: number): Core => {
    const factors = factorsAt(site);
    if (!factors) return core;
    const result = { ...core, ...zeroEntries(core.re.length) };
    forPlanes(result, core, (to, from) =>
      from.forEach(
        (value, place) => (to[place] = value * factors[Math.floor(place / core.right) % core.size]),
      ),
    );
    return result;
  };
  return { cores: cores.map(scale), exponent };
}

export const balanced = (train: Train, balance: Balance): Train =>
  scaledDigits(train, (site) => balance[site]?.map((weight) => 1 / weight));

export const unbalanced = (train: Train, balance: Balance): Train =>
  scaledDigits(train, (site) => balance[site]);

/** W^-1 A W */
export function balancedOperator(operator: Train, balance: Balance): Train {
  return scaledDigits(operator, (site) => {
    const weights = balance[site];
    return (
      weights &&
      new Float64Array(weights.length ** 2).map(
        (_, entry) => weights[entry % weights.length] / weights[Math.floor(entry / weights.length)],
      )
    );
  });
}

/** The weights against which a balanced train sums to its mass. */
export const massWeights = (sizes: readonly number[], balance: Balance): Core[] =>
  sizes.map((size, site) =>
    balance[site] ? asCore({ re: balance[site], im: null }, 1, size, 1) : onesCore(size),
  );

/**
 * The square roots of a marginal, with its rarer states raised together. At their full depth, states
 * that only occur side by side would outweigh all others.
 */
function weightsFor(marginal: Float64Array, known: Float64Array): Float64Array {
  const top = marginal.indexOf(greatest(marginal));
  const rest = (values: Float64Array): number =>
    greatest(values.filter((_, digit) => digit !== top));
  const second = Math.max(rest(marginal), 1e-300);
  const ratio = second / marginal[top];
  const scale = Math.max(
    Math.sqrt(ratio),
    Math.min(SHALLOW, ratio ** DEPTH),
    rest(known) / FASTEST_FALL,
    LEAST_WEIGHT,
  );
  return marginal.map((value, digit) =>
    digit === top
      ? 1
      : scale * (second < NOISE ? 1 : Math.max(LEAST_RATIO, Math.sqrt(value / second))),
  );
}

/** The balance that suits distributions of mass 1, and the largest factors by which a weight rises and falls. */
export function rebalanced(
  distributions: readonly Train[],
  balance: Balance,
): { balance: Balance; rise: number; fall: number } {
  const marginals = distributions.map((train) => siteMarginals(train, 0));
  const next = balance.map(
    (weights, site) =>
      weights &&
      weightsFor(
        weights.map((_, digit) => greatest(marginals.map((own) => Math.abs(own[site].re[digit])))),
        weights,
      ),
  );
  const ratios = next.flatMap((weights, site) =>
    [...(weights ?? [])].map((weight, digit) => weight / (balance[site]?.[digit] ?? 1)),
  );
  return {
    balance: next,
    rise: greatest(ratios, 1),
    fall: greatest(
      ratios.map((ratio) => 1 / ratio),
      1,
    ),
  };
}
