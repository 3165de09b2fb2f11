// How much of a distribution's flux the limits of its box block.
import { siteMarginals } from "../tensor/grid/moments.js";
import { greatest, realPart, sum } from "../tensor/scalar.js";
import { unscaled } from "../tensor/train/algebra.js";
import { weightedSum } from "../tensor/train/sums.js";
import { onesCore, type Train } from "../tensor/train/train.js";
import { orderOf } from "./boxes.js";
import type { Network } from "./network.js";
import type { Propensity, RateTerm } from "./propensity.js";

const NOISE_MARGIN = 1.5;

/** The mean of a rate under `p`, which has one site to an axis, over the states in which one species has at least a count. */
export function meanRate(
  network: Network,
  p: Train,
  terms: readonly RateTerm[],
  axis = -1,
  least = 0,
): number {
  const weightsOf = ({ factors }: RateTerm) =>
    orderOf(network).map((own, site) => {
      const [weights, values] = [onesCore(p.cores[site].size), factors.get(own)];
      if (values) weights.re.fill(0).set(values);
      if (own === axis) weights.re.fill(0, 0, Math.max(0, least));
      return weights;
    });
  return sum(
    terms.map((term) => term.coefficient * realPart(unscaled(weightedSum(p, weightsOf(term))))),
  );
}

/** By species: the rate of the jumps that would take it to its limit or past it. A species without a limit is left out. */
export function fluxesPast(
  network: Network,
  p: Train,
  propensities: readonly Propensity[],
  limits: readonly (number | undefined)[],
): number[] {
  const fluxes = limits.map(() => 0);
  if (limits.every((limit) => limit === undefined)) return fluxes;
  const [marginals, order] = [siteMarginals(p, 0), orderOf(network)];
  // Negative entries show the train's noise. An edge that holds no more than that says nothing of the box.
  const isReal = (axis: number, least: number): boolean => {
    const { re } = marginals[order.indexOf(axis)];
    const edge = re.subarray(Math.max(0, least)).reduce((total, value) => total + value, 0);
    return edge > NOISE_MARGIN * greatest(re.map((value) => -value));
  };
  for (const { reaction, terms } of propensities) {
    for (const [axis, step] of reaction.change) {
      const limit = limits[axis];
      if (step > 0 && limit !== undefined && isReal(axis, limit - step))
        fluxes[axis] += Math.abs(meanRate(network, p, terms, axis, limit - step));
    }
  }
  return fluxes;
}
