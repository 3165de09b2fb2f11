// Judges an output against its budget, and says what holds it back.
import type { Target } from "../../graph/compiler.js";
import type { Budget } from "../../graph/document.js";
import { brief } from "../../graph/figures.js";
import { kindOf, valueAt } from "../../graph/shape.js";
import { greatest } from "../../tensor/scalar.js";
import type { ErrorKind } from "../../tensor/steps.js";
import { allowedError, demandOf, isExempt, isMet, underOwnBudget } from "./demand.js";
import {
  partsAt,
  ratio,
  shownError,
  startsWith,
  type Blame,
  type Part,
  type Result,
} from "./receipt.js";

/** A number for a train, an array or a number; for a record or a series, one for each field or item. */
export type ErrorOf<Value> = unknown extends Value
  ? number | readonly unknown[] | Readonly<Record<string, unknown>>
  : [Value] extends [number | string | { re: number } | { kind: string } | NumberArray]
    ? number
    : [Value] extends [readonly (infer Item)[]]
      ? ErrorOf<Item>[]
      : { [Name in keyof Value]: number };

type NumberArray = readonly (number | { re: number } | NumberArray)[];

export interface Limit {
  readonly node: string;
  /** The cause, and what to change. */
  readonly reason: string;
  readonly cause: Blame["reason"];
  /** Of a record or a series: the paths of the fields that missed. The others are met. */
  readonly fields?: readonly string[];
}

export interface Answer<Value = unknown> {
  readonly value: Value;
  /** Absolute. */
  readonly error: ErrorOf<Value>;
  /** The worst error over its size. */
  readonly relativeError: number;
  readonly errorKind: ErrorKind;
  /** The relative tolerance that it was judged by. */
  readonly tolerance: number;
  readonly status: "met" | "limited";
  readonly limitedBy?: Limit;
  /** What the value rests on that no node could prove, such as that a search found the highest peak. */
  readonly caveats?: readonly string[];
}

export function explain({
  reason,
  limit,
  advice,
}: Pick<Blame, "reason" | "limit" | "advice">): string {
  const causes = {
    maxRank: `is held at maxRank ${limit}. Raise it, or loosen the tolerance.`,
    tolerance: `has its own tolerance of ${brief(limit ?? 0)}. Tighten it, or remove it.`,
    iterations: "reached its iteration limit. Raise that, or loosen the tolerance.",
    stalled: "stopped improving. Try another method, or loosen the tolerance.",
    noise: "reached the noise of its function. Loosen the tolerance.",
    precision: "is at the precision of doubles. Loosen the tolerance.",
    time: "ran out of time. Run it again to go on from there, or allow more time.",
    converged: "could not be refined further. Loosen the tolerance.",
  };
  return advice ?? causes[reason];
}

function errorTree(
  value: unknown,
  path: readonly string[],
  parts: readonly Part[],
  isField = false,
): unknown {
  if (isField || parts.every((part) => part.path.length <= path.length)) return shownError(parts);
  const byKey = new Map<string, Part[]>();
  for (const part of parts) {
    const key = part.path[path.length];
    if (startsWith(part.path, path) && !byKey.get(key)?.push(part)) byKey.set(key, [part]);
  }
  const entries = Object.entries(value as object).map(([key, item]: [string, unknown]) => {
    const isList = kindOf(item) === "list";
    return [
      key,
      errorTree(item, [...path, key], byKey.get(key) ?? [], isList && !Array.isArray(value)),
    ] as const;
  });
  return Array.isArray(value) ? entries.map(([, error]) => error) : Object.fromEntries(entries);
}

const limitBy = (id: string, blame: Pick<Blame, "reason" | "limit" | "advice">): Limit => ({
  node: id,
  reason: `node "${id}" ${explain(blame)}`,
  cause: blame.reason === "converged" ? "stalled" : blame.reason,
});

const KEPT_NOTHING =
  "ran out of time, and nothing could be kept for another run to go on from. Allow more time.";

/** The same limit, of a run that another one could only repeat. */
export const withNothingKept = (limit: Limit): Limit => ({
  ...limit,
  ...limitBy(limit.node, { reason: "time", advice: KEPT_NOTHING }),
});

const noValue = (tolerance: number, limitedBy: Limit): Answer => ({
  value: null,
  error: Infinity,
  relativeError: Infinity,
  errorKind: "estimate",
  tolerance,
  status: "limited",
  limitedBy,
});

/** The answer for an output that had no value when the time ran out in the node `id`. */
export function withoutValue({ node, path }: Target, budget: Budget, id: string): Answer {
  const { tolerance } = underOwnBudget(node, demandOf(budget, path), true);
  return noValue(tolerance, limitBy(id, { reason: "time" }));
}

/** The answer for the node `id` of a graph whose check was cut off. */
export function unchecked(id: string, { tolerance }: Budget): Answer {
  const advice =
    "ran out of time while the graph and its files were being checked, and nothing was kept. Allow more time.";
  return noValue(tolerance, limitBy(id, { reason: "time", advice }));
}

/** `idOf` finds the node that now has a key. `outOfTime` is the node in which the time ran out. `parts` stand for the result's own. */
export function judge(
  { node, path }: Target,
  result: Result,
  budget: Budget,
  idOf: (key: string) => string | undefined,
  outOfTime?: string,
  parts: readonly Part[] = partsAt(result, path),
): Answer {
  const demand = underOwnBudget(node, demandOf(budget, path), true);
  const value = valueAt(result.value, path);
  const missed = parts.filter((part) => !isMet(part, demand));
  // A zero has no size of its own to compare with, so what cancelled stands in.
  const relative = (part: Part): number =>
    ratio(
      part.error,
      part.size <= part.error + 1 && isMet(part, demand)
        ? Math.max(part.scale, part.size)
        : part.size,
    );
  const answer = {
    value,
    error: errorTree(value, path, parts) as ErrorOf<unknown>,
    relativeError: greatest(parts.filter((part) => !isExempt(part, demand)).map(relative)),
    errorKind: parts.some((part) => part.kind === "estimate") ? "estimate" : "bound",
    tolerance: demand.tolerance,
    ...(result.caveats && {
      caveats: result.caveats.map((one) => `node "${one.node}": ${one.message}`),
    }),
  } as const;
  if (!missed.length) return { ...answer, status: "met" };
  const excess = (part: Part): number => part.error - allowedError(part, demand);
  const worst = missed.reduce((a, b) => (excess(b) > excess(a) ? b : a));
  const blame: Blame =
    worst.blame && worst.stuck >= worst.error - 3
      ? worst.blame
      : { key: node.key, id: node.id, reason: "converged" };
  const limit =
    outOfTime === undefined
      ? limitBy(idOf(blame.key) ?? blame.id, blame)
      : limitBy(outOfTime, { reason: "time" });
  return {
    ...answer,
    status: "limited",
    limitedBy: {
      ...limit,
      ...(parts.length > 1 && {
        fields: missed.map((part) => part.path.slice(path.length).join(".")),
      }),
    },
  };
}
