// How a node divides a demand between itself and its inputs: by their gains, and by what each has cost.
import type { CompiledNode } from "../../graph/compiled-node.js";
import { sum } from "../../tensor/scalar.js";
import {
  CHEAP_WORK,
  FINEST_TOLERANCE,
  finestWorstCase,
  needsMeasuring,
  targetError,
  type Demand,
} from "./demand.js";
import {
  logPlus,
  logTimes,
  NONE,
  partsAt,
  ratio,
  type Log,
  type Part,
  type Result,
} from "./receipt.js";

const COARSEST_TOLERANCE = 0.1;
/** Refinement aims this far inside what is allowed, so that one round is usually enough. */
const REFINEMENT_MARGIN = 0.6;

const clamp = (tolerance: number): number =>
  Math.min(COARSEST_TOLERANCE, Math.max(FINEST_TOLERANCE, tolerance || 0));

export interface Division {
  /** What the node's own error may be. */
  readonly tolerance: number;
  readonly absoluteTolerance: number;
  /** Per edge. */
  readonly inputs: readonly Demand[];
}

/** Before anything is known: an equal share for each lossy node on the longest path. */
export function divideByRule(
  { definition, edges, lossyDepth }: CompiledNode,
  demands: readonly Demand[],
): Division {
  let [aim, absolute] = [Infinity, Infinity];
  for (const demand of demands)
    [aim, absolute] = [Math.min(aim, demand.aim), Math.min(absolute, demand.absolute)];
  const share = definition.budget?.lossy ? 1 / lossyDepth : 0;
  const inputs = edges.map(({ port, path }) => {
    const tolerance = (aim * (1 - share || 1)) / (definition.budget?.amplification?.[port] ?? 1);
    return { path, tolerance, absolute: NONE, aim: tolerance, measured: false };
  });
  return {
    tolerance: clamp(aim * (share || 1)),
    absoluteTolerance: (share || 1) * 2 ** absolute,
    inputs,
  };
}

/** What one source adds to an error, in units of the error allowed, and its claim on that. */
interface Claim {
  readonly amount: number;
  readonly weight: number;
}

/** A dear source gets more room, since its digits cost more. */
const weightOf = (cost = 0): number => Math.sqrt(1 + cost / CHEAP_WORK);

/** The room per unit of weight at which the largest claims are cut, so that all together fit. */
function waterLevel(claims: readonly Claim[], room: number): number {
  let weights = sum(claims.map(({ weight }) => weight));
  for (const { amount, weight } of claims.toSorted(
    (a, b) => a.amount / a.weight - b.amount / b.weight,
  )) {
    if (amount > (room * weight) / weights) return room / weights;
    [room, weights] = [room - amount, weights - weight];
  }
  return Infinity;
}

/** The node's own tolerance, and the error of each input, at which one part would serve a demand. */
function fit(
  node: CompiledNode,
  result: Result,
  part: Part,
  demand: Demand,
): { tolerance: number; limits: Log[] } {
  const target = targetError(part, demand);
  const claims = result.inputs.map(({ error, stuck, cost }, edge) => ({
    amount:
      error <= stuck
        ? 0
        : ratio(logTimes(part.gains[edge], error), target) * (1 - ratio(stuck, error)),
    weight: weightOf(cost),
  }));
  const own = part.ownStuck ? 0 : ratio(part.own, target);
  // A lossy node that runs again on new inputs will use all the tolerance that it has.
  const size = result.parts.find((whole) => whole.path === part.path)?.size ?? part.size;
  const isFree = !part.ownStuck && node.definition.budget?.lossy;
  const mayUse = isFree ? Math.max(own, result.budget.tolerance * ratio(size, target)) : own;
  const weight = weightOf(result.work);
  const room = REFINEMENT_MARGIN * (1 - ratio(part.stuck, target));
  const level =
    own || claims.some(({ amount }) => amount)
      ? waterLevel([{ amount: mayUse, weight }, ...claims], room)
      : Infinity;
  const limits = result.inputs.map((input, edge) => {
    const share = level * claims[edge].weight;
    const range = (part.ranges?.[edge] ?? Infinity) - 1;
    const withinRange = input.error > range + 1 ? range : input.error;
    if (!(claims[edge].amount > share)) return withinRange;
    const limit = logPlus(input.stuck, Math.log2(share) + target - part.gains[edge]);
    const finest = part.leastGains ? finestWorstCase(input, demand) : NONE;
    const floor = finest < input.error - 1 ? finest : NONE;
    return Math.min(withinRange, Math.max(floor, Number.isNaN(limit) ? NONE : limit));
  });
  return {
    tolerance: mayUse > level * weight ? level * weight * ratio(target, size) : Infinity,
    limits,
  };
}

/** With a result in hand: only the contributions that dominate its error are asked to shrink. */
export function divideByGains(
  node: CompiledNode,
  result: Result,
  demands: readonly Demand[],
): Division {
  let limits = result.inputs.map(({ error }) => error);
  let [tolerance, aim] = [result.budget.tolerance, COARSEST_TOLERANCE];
  for (const demand of demands) {
    aim = Math.min(aim, demand.aim);
    for (const part of partsAt(result, demand.path)) {
      if (part.error <= targetError(part, demand) || needsMeasuring(result, part, demand)) continue;
      const fitted = fit(node, result, part, demand);
      tolerance = Math.min(tolerance, fitted.tolerance);
      limits = limits.map((limit, edge) => Math.min(limit, fitted.limits[edge]));
    }
  }
  const measured = demands.some((demand) => demand.measured);
  const inputs = node.edges.map(({ path }, edge) => {
    const { size, error } = result.inputs[edge];
    // The margin keeps an input that is asked to stay as it is from missing by a rounding.
    const absolute = limits[edge] + 1e-9;
    return {
      path,
      tolerance: 0,
      absolute,
      aim: error === NONE ? aim : clamp(ratio(absolute, size)),
      measured,
    };
  });
  return {
    tolerance: clamp(tolerance),
    absoluteTolerance: tolerance < result.budget.tolerance ? 0 : result.budget.absoluteTolerance,
    inputs,
  };
}
