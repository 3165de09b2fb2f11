// Demands, which travel up the edges, and whether a result serves one.
import type { Budget } from "../../graph/document.js";
import type { CompiledNode, Edge } from "../../graph/compiled-node.js";
import { kindOf } from "../../graph/shape.js";
import { ZERO_LEVEL } from "../../tensor/scalar.js";
import {
  logTimes,
  partsAt,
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
  /** Whether it comes from a budget, and not from a node that reads the value. */
  readonly isStated?: boolean;
}

/** No node is asked for less than this: it is the rounding of doubles. */
export const FINEST_TOLERANCE = 2e-15;
const ROUNDING_LEVEL = Math.log2(ZERO_LEVEL);
/** Work up to this, a few tenths of a second, is cheap enough to do again. */
export const CHEAP_WORK = 2e5;
/** However cheap an input is, a worst case asks it to be at most this many times tighter than its reader. */
const MOST_PATIENCE = 1e7;
/** Once an output is limited, the rest of its error is brought within this share of the limit. */
const LIMIT_MARGIN = Math.log2(1.25);

/** Until a value is known, an absolute tolerance is read as a relative one, within these ends. */
const UNKNOWN_SIZE = { finest: 1e-6, coarsest: 1e-3 };

export function demandOf(
  { tolerance, absoluteTolerance }: Omit<Budget, "maxRank">,
  path: readonly string[],
): Demand {
  const { finest, coarsest } = UNKNOWN_SIZE;
  const absoluteAim = absoluteTolerance && Math.min(coarsest, Math.max(finest, absoluteTolerance));
  const aim = Math.max(tolerance, absoluteAim);
  return {
    path,
    tolerance,
    absolute: Math.log2(absoluteTolerance),
    aim,
    measured: true,
    isStated: true,
  };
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

type Judged = Reading & Partial<Pick<Part, "path" | "isIncidental">>;

/** Whether a field merely comes along with a record that was asked for as a whole. */
export const isExempt = ({ isIncidental = false, path = [] }: Judged, demand: Demand): boolean =>
  isIncidental && demand.isStated === true && demand.path.length < path.length;

export function allowedError(part: Judged, demand: Demand): Log {
  if (isExempt(part, demand)) return Infinity;
  const [{ size, error, scale }, { tolerance, absolute }] = [part, demand];
  const asked = Math.max(absolute, logTimes(Math.log2(tolerance), size));
  return size <= error + 1 && scale < Infinity ? Math.max(asked, scale + ROUNDING_LEVEL) : asked;
}

export const isMet = (part: Judged, demand: Demand): boolean =>
  isExempt(part, demand) || (part.error < Infinity && part.error <= allowedError(part, demand));

/** What refinement should bring the error to: the demand, or near the limit that blocks it. */
export function targetError(part: Part, demand: Demand): Log {
  const allowed = allowedError(part, demand);
  return part.stuck < allowed ? allowed : part.stuck + LIMIT_MARGIN;
}

/** How much tighter a result of this cost can be asked and still be cheap. Two digits cost about three times the work. */
export const patienceAt = (cost: number): number =>
  Math.min(MOST_PATIENCE, Math.max(1, (CHEAP_WORK / cost) ** 4));

/** The least error that a worst case may ask of an input. Beyond it, the gain is measured instead. */
export function finestWorstCase(
  { size, patience = MOST_PATIENCE }: Result["inputs"][number],
  { aim }: Demand,
): Log {
  return size + Math.max(ROUNDING_LEVEL, Math.log2(aim / patience));
}

/**
 * Whether an input is as good as a worst case may ask, and that is still not enough. Measuring any
 * sooner could miss what both runs drop, such as a low background under a very high peak.
 */
export function needsMeasuring(result: Result, part: Part, demand: Demand): boolean {
  const { leastGains, gains } = part;
  if (!leastGains || isMet(part, demand)) return false;
  return result.inputs.some((input, edge) => {
    const exhausted = input.error <= Math.max(input.stuck, finestWorstCase(input, demand)) + 1;
    const matters = logTimes(gains[edge], input.error) > allowedError(part, demand) - 1;
    return exhausted && matters && leastGains[edge] < gains[edge];
  });
}

/** Whether `test` holds for any part that any demand reads. */
export const anyPart = (
  result: Result,
  demands: readonly Demand[],
  test: (result: Result, part: Part, demand: Demand) => boolean,
): boolean =>
  demands.some((demand) => partsAt(result, demand.path).some((part) => test(result, part, demand)));

/** A model is made without the fields that nothing has asked for. */
const lacksField = ({ needs, value }: Result, { path: [field] }: Demand): boolean =>
  needs !== undefined &&
  kindOf(value) === "model" &&
  !needs.includes(field) &&
  !Object.hasOwn(value as object, field);

/** Whether a result meets the demands, or comes as near as its limits let it. */
export function serves(result: Result, demands: readonly Demand[]): boolean {
  for (const demand of demands) {
    if (lacksField(result, demand)) return false;
    for (const part of partsAt(result, demand.path)) {
      if (part.error > targetError(part, demand) || needsMeasuring(result, part, demand))
        return false;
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

export interface Asked {
  readonly node: CompiledNode;
  readonly demand: Demand;
}
