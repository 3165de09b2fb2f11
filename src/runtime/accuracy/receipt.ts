// Receipts: what travels down the edges with the values. Sizes and errors are kept as their log2,
// since the norm of a long train is beyond doubles.
import type { Budget } from "../../graph/document.js";
import type { Chart, Magnitude, Remarks } from "../../graph/outcome.js";
import { kindOf } from "../../graph/shape.js";
import type { Stages } from "../../tensor/journal.js";
import { pickAt } from "../../tensor/loops/values.js";
import { greatest, isScalar, modulus } from "../../tensor/scalar.js";
import type { ErrorKind, Progress, StopReason } from "../../tensor/steps.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import type { Train } from "../../tensor/train/train.js";

export type Log = number;

/** The log of zero. */
export const NONE: Log = -Infinity;

export function logOf(magnitude: Magnitude | undefined): Log {
  return magnitude === undefined
    ? NONE
    : typeof magnitude === "number"
      ? Math.log2(magnitude)
      : magnitude.log2;
}

export function logPlus(a: Log, b: Log): Log {
  if (a < b) return logPlus(b, a);
  return b === NONE || a === Infinity ? a : a + Math.log2(1 + 2 ** (b - a));
}

/** A product in which zero wins over infinity. */
export const logTimes = (a: Log, b: Log): Log => (a === NONE || b === NONE ? NONE : a + b);

/** a / b as a plain number; 0 / 0 is 0. */
export const ratio = (a: Log, b: Log): number => (a === NONE ? 0 : a === b ? 1 : 2 ** (a - b));

/** The node that holds an error up, and why. */
export interface Blame {
  readonly key: string;
  /** Its id when the result was made. */
  readonly id: string;
  readonly reason: StopReason | "tolerance";
  /** The cap or the tolerance that binds. */
  readonly limit?: number;
  readonly advice?: string;
}

/** How the errors of a subgraph's inputs reach a value: at worst, and at least. */
export type Reach = Readonly<Record<string, readonly [worst: Log, least: Log]>>;

/** The error of a value as its reader sees it. */
export interface Reading {
  readonly size: Log;
  readonly error: Log;
  /** The part of the error that no refinement can remove while the limits stand. */
  readonly stuck: Log;
  /** The size of what cancelled on the way to this value. */
  readonly scale: Log;
  readonly kind: ErrorKind;
  readonly blame?: Blame;
  readonly reach?: Reach;
  readonly isLeak?: boolean;
}

/** A train, an array or a number inside a value. Each is judged by itself. */
export interface Part extends Reading {
  readonly path: readonly string[];
  /** The least size of any item of it. */
  readonly leastSize: Log;
  /** The node's own share of the error, and whether that is stuck. */
  readonly own: Log;
  readonly ownStuck: boolean;
  readonly isIncidental?: boolean;
  /** Per edge. */
  readonly gains: readonly Log[];
  /** Set while the gains are worst cases that a trial may lower. */
  readonly leastGains?: readonly Log[];
  /** Set where a loop measures the gains, so that `gains` are the least ones. */
  readonly worstGains?: readonly Log[];
  /** Per edge, the largest error of the input for which its gain holds. */
  readonly ranges?: readonly Log[];
}

export interface Warning {
  readonly node: string;
  readonly message: string;
}

/** A value with its receipt. Plain data, so that the disk can keep it. */
export interface Result {
  readonly value: unknown;
  readonly parts: readonly Part[];
  /** Per edge, what the node was given. */
  readonly inputs: readonly (Pick<Reading, "size" | "error" | "stuck"> &
    Pick<Result, "patience" | "cost">)[];
  /** The work of all its runs so far, and that work together with the cost of its dearest input. */
  readonly work?: number;
  readonly cost?: number;
  /**
   * A reader may ask for this value to be more accurate by up to this factor.
   * Beyond it, measuring how the reader passes errors on costs less than refining the value.
   */
  readonly patience?: number;
  /** What the node's own error was allowed, and the fields that were asked for if not all. */
  readonly budget: Budget;
  readonly needs?: readonly string[];
  readonly stop: StopReason;
  /** The largest approximated rank that went into it. */
  readonly peakRank: number;
  /** Whether the graph's cap held it, or anything above it, back. */
  readonly heldByGraphCap: boolean;
  /** Its own and those of the nodes above it. */
  readonly warnings?: readonly Warning[];
  readonly caveats?: readonly Warning[];
  /** Whether the time ran out in it, or above it. Only the cache's slot for unfinished work takes it. */
  readonly unfinished?: boolean;
  /** The stages that a stopped run had been through. */
  readonly journal?: Stages;
  readonly history?: readonly Progress[];
  readonly details?: Readonly<Record<string, unknown>>;
  readonly decisions?: Remarks["decisions"];
  readonly charts?: readonly Chart[];
  readonly counts?: Readonly<Record<string, number>>;
  /** What the node left to resume from. */
  readonly warm?: unknown;
}

export const isTrainLike = (value: unknown): value is Train =>
  typeof value === "object" && ["train", "operator"].includes(kindOf(value));

const isArrayOfNumbers = (value: unknown): boolean =>
  isScalar(value) || (Array.isArray(value) && value.every(isArrayOfNumbers));

/** The 2-norm of a train or an operator, or the largest entry of an array. */
export function sizeOf(value: unknown): Log {
  if (isScalar(value)) return Math.log2(modulus(value));
  if (Array.isArray(value)) return greatest(value.map(sizeOf), NONE);
  return isTrainLike(value) ? logNorm(value) : NONE;
}

export interface Leaf {
  readonly path: readonly string[];
  readonly value: unknown;
}

/** The parts of a value: the fields of a record, and the items of a list of more than numbers. */
export function leavesOf(value: unknown, path: readonly string[] = []): Leaf[] {
  if (typeof value === "number") return [{ path, value }];
  const kind = kindOf(value);
  const split = kind === "record" || (kind === "list" && !isArrayOfNumbers(value));
  const entries = split ? Object.entries(value as object) : [];
  return entries.length
    ? entries.flatMap(([key, item]) => leavesOf(item, [...path, key]))
    : [{ path, value }];
}

export const startsWith = (path: readonly string[], prefix: readonly string[]): boolean =>
  prefix.length <= path.length && prefix.every((key, index) => key === path[index]);

/** The parts that a path selects. An item of an array has the array's error and its own size. */
export function partsAt(
  { parts, value }: Pick<Result, "value" | "parts">,
  path: readonly string[],
): readonly Part[] {
  if (!path.length) return parts;
  const above = parts.find((part) => part.path.length < path.length && startsWith(path, part.path));
  if (!above) return parts.filter((part) => startsWith(part.path, path));
  const picked = pickAt(value, path);
  if (picked === undefined || kindOf(picked) === "grid") return [];
  const size = Math.max(sizeOf(picked), above.leastSize);
  return [{ ...above, size }];
}

const EXACT: Reading = { size: NONE, error: NONE, stuck: NONE, scale: NONE, kind: "bound" };

export function mergeReach(
  a: Reach | undefined,
  b: Reach | undefined,
  combine: (x: Log, y: Log) => Log,
): Reach | undefined {
  if (!a || !b) return a ?? b;
  const merged = new Map(Object.entries(a));
  for (const [name, [worst, least]] of Object.entries(b)) {
    const [knownWorst, knownLeast] = merged.get(name) ?? [NONE, NONE];
    merged.set(name, [combine(knownWorst, worst), combine(knownLeast, least)]);
  }
  return Object.fromEntries(merged);
}

/** Several parts as one: the worst of each figure. */
export function worstOf(readings: readonly Reading[]): Reading {
  if (readings.length === 1) return readings[0];
  return readings.reduce(
    (a, b) => ({
      size: Math.max(a.size, b.size),
      error: Math.max(a.error, b.error),
      stuck: Math.max(a.stuck, b.stuck),
      scale: Math.max(a.scale, b.scale),
      kind: a.kind === "bound" ? b.kind : a.kind,
      blame: a.stuck >= b.stuck ? a.blame : b.blame,
      reach: mergeReach(a.reach, b.reach, Math.max),
      isLeak: a.isLeak ?? b.isLeak,
    }),
    EXACT,
  );
}

/** The worst error of some parts, as a user is to see it. */
export const shownError = (parts: readonly Part[]): number =>
  greatest(parts.map((part) => 2 ** part.error));

/** The worst error of a result over its size. */
export const relativeErrorOf = ({ parts }: Result): number =>
  greatest(parts.map((part) => ratio(part.error, part.size)));
