// Demands: what travels up the edges, and how a node divides one between itself and its inputs.
import type { Budget } from "../../graph/document.js";
import type { CompiledNode, Edge } from "../../graph/link-node.js";
import { sum } from "../../tensor/scalar.js";
import {
  logPlus,
  logTimes,
  NONE,
  partsAt,
  ratio,
  worstOf,
  type Log,
  type Part,
  type Reading,
  type Result,
} from "./receipt.js";

export interface Demand {
  readonly path: readonly string[];
  /** The error allowed is the larger of tolerance x size and 2^absolute. */
  readonly tolerance: number;
  readonly absolute: Log;
  /** The relative accuracy to aim at while the size is unknown. */
  readonly aim: number;
  /** Whether it rests on measured gains. A first guess is no reason to lift a cap. */
  readonly measured: boolean;
}

/** No node is asked for less than this: it is the rounding of doubles. */
export const FINEST_TOLERANCE = 2e-15;
const COARSEST_TOLERANCE = 0.1;
/** First guesses stop here, and leave the rest to measured gains. */
const FINEST_GUESS = 1e-13;
/** Below this share of what cancelled, a value within its error of zero is zero. */
const ROUNDING_LEVEL = Math.log2(1e-12);
/** Once an output is limited, the rest of its error is brought within this share of the limit. */
const LIMIT_MARGIN = Math.log2(1.25);
/** Refinement aims this far inside what is allowed, so that one round is usually enough. */
const REFINEMENT_MARGIN = 0.6;
const DEFAULT_PATIENCE = 1e7;
const FINEST_WORST_CASE = 1e-12;

const clamp = (tolerance: number): number =>
  Math.min(COARSEST_TOLERANCE, Math.max(FINEST_TOLERANCE, tolerance || 0));

export function demandOf(
  { tolerance, absoluteTolerance }: Omit<Budget, "maxRank">,
  path: readonly string[],
): Demand {
  const aim = absoluteTolerance > 0 ? Math.max(tolerance, 1e-6) : tolerance;
  return { path, tolerance, absolute: Math.log2(absoluteTolerance), aim, measured: true };
}

/** A node's own tolerance replaces the demand on it. */
export function underOwnBudget(
  { budget }: CompiledNode,
  demand: Demand,
  isOutput: boolean,
): Demand {
  if (budget.tolerance === undefined && budget.absoluteTolerance === undefined) return demand;
  const kept = budget.tolerance === undefined || isOutput ? 2 ** demand.absolute : 0;
  return demandOf(
    {
      tolerance: budget.tolerance ?? demand.tolerance,
      absoluteTolerance: budget.absoluteTolerance ?? kept,
    },
    demand.path,
  );
}

export function allowedError(
  { size, error, scale }: Reading,
  { tolerance, absolute }: Demand,
): Log {
  const asked = Math.max(absolute, logTimes(Math.log2(tolerance), size));
  return size <= error + 1 && scale < Infinity ? Math.max(asked, scale + ROUNDING_LEVEL) : asked;
}

export const isMet = (part: Reading, demand: Demand): boolean =>
  part.error < Infinity && part.error <= allowedError(part, demand);

/** What refinement should bring the error to: the demand, or near the limit that blocks it. */
function targetError(part: Part, demand: Demand): Log {
  const allowed = allowedError(part, demand);
  return part.stuck < allowed ? allowed : part.stuck + LIMIT_MARGIN;
}

/** The least error that a worst case may ask of an input. Beyond it, the gain is measured instead. */
function finestWorstCase(
  { size, patience = DEFAULT_PATIENCE }: Result["inputs"][number],
  { aim }: Demand,
): Log {
  return size + Math.log2(Math.max(FINEST_WORST_CASE, aim / patience));
}

/**
 * Whether an input is as good as a worst case may ask, and that is still not enough. A trial any
 * sooner could miss what both runs drop, such as a low background under a very high peak.
 */
function needsTrial(result: Result, part: Part, demand: Demand): boolean {
  const { leastGains, gains } = part;
  if (!leastGains || isMet(part, demand)) return false;
  return result.inputs.some((input, edge) => {
    const exhausted = input.error <= Math.max(input.stuck, finestWorstCase(input, demand)) + 1;
    return (
      exhausted &&
      logTimes(gains[edge], input.error) > allowedError(part, demand) - 1 &&
      leastGains[edge] < gains[edge]
    );
  });
}

export function wantsTrial(result: Result, demands: readonly Demand[]): boolean {
  return demands.some((demand) =>
    partsAt(result, demand.path).some((part) => needsTrial(result, part, demand)),
  );
}

/** Whether a result meets the demands, or comes as near as its limits let it. */
export function serves(result: Result, demands: readonly Demand[]): boolean {
  for (const demand of demands) {
    for (const part of partsAt(result, demand.path)) {
      if (part.error > targetError(part, demand) || needsTrial(result, part, demand)) return false;
    }
  }
  return true;
}

/** What an edge delivers. A node that has met its own tolerance will not improve, so that is stuck. */
export function readEdge({ source, path }: Edge, result: Result): Reading {
  const reading = worstOf(partsAt(result, path));
  const { tolerance, absoluteTolerance = 0 } = source.budget;
  if (tolerance === undefined && absoluteTolerance === 0) return reading;
  if (
    reading.error <= reading.stuck + LIMIT_MARGIN ||
    !isMet(reading, demandOf({ tolerance: tolerance ?? 0, absoluteTolerance }, path))
  )
    return reading;
  return {
    ...reading,
    stuck: reading.error,
    blame: {
      key: source.key,
      id: source.id,
      reason: "tolerance",
      limit: tolerance ?? absoluteTolerance,
    },
  };
}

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
    const passed = (aim * (1 - share || 1)) / (definition.budget?.amplification?.[port] ?? 1);
    const tolerance = Math.max(Math.min(aim, FINEST_GUESS), passed);
    return { path, tolerance, absolute: NONE, aim: tolerance, measured: false };
  });
  return {
    tolerance: clamp(aim * (share || 1)),
    absoluteTolerance: (share || 1) * 2 ** absolute,
    inputs,
  };
}

/** The level at which to cut the largest of `amounts`, so that all together fit into `room`. */
function waterLevel(amounts: readonly number[], room: number): number {
  const sorted = amounts.toSorted((a, b) => a - b);
  for (const [index, amount] of sorted.entries()) {
    const level = room / (sorted.length - index);
    if (amount > level) return level;
    room -= amount;
  }
  return Infinity;
}

/** With a result in hand: only the contributions that dominate its error are asked to shrink. */
export function divideByGains(
  node: CompiledNode,
  result: Result,
  demands: readonly Demand[],
): Division {
  const limits = result.inputs.map(({ error }) => error);
  let tolerance = result.budget.tolerance;
  let aim = COARSEST_TOLERANCE;
  for (const demand of demands) {
    aim = Math.min(aim, demand.aim);
    for (const part of partsAt(result, demand.path)) {
      const target = targetError(part, demand);
      if (part.error <= target || needsTrial(result, part, demand)) continue;
      const movable = result.inputs.map(({ error, stuck }, edge) =>
        error <= stuck
          ? 0
          : ratio(logTimes(part.gains[edge], error), target) * (1 - ratio(stuck, error)),
      );
      const own = part.ownStuck ? 0 : ratio(part.own, target);
      // A lossy node that runs again on new inputs will use all the tolerance that it has.
      const ownSize = result.parts.find((whole) => whole.path === part.path)?.size ?? part.size;
      const mayUse =
        part.ownStuck || !node.definition.budget?.lossy
          ? own
          : Math.max(own, tolerance * ratio(ownSize, target));
      const room = REFINEMENT_MARGIN * (1 - ratio(part.stuck, target));
      const level = sum(movable) + own > 0 ? waterLevel([mayUse, ...movable], room) : Infinity;
      if (mayUse > level) tolerance = Math.min(tolerance, level * ratio(target, ownSize));
      movable.forEach((amount, edge) => {
        const limit = logPlus(
          result.inputs[edge].stuck,
          Math.log2(level) + target - part.gains[edge],
        );
        const finest = part.leastGains ? finestWorstCase(result.inputs[edge], demand) : NONE;
        const floor = finest < result.inputs[edge].error - 1 ? finest : NONE;
        if (amount > level)
          limits[edge] = Math.min(
            limits[edge],
            Math.max(floor, Number.isNaN(limit) ? NONE : limit),
          );
      });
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
