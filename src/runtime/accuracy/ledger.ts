// Makes a node's receipt from its own account of its error and from its inputs' receipts.
import type { Gains, Judgement, Magnitude, Outcome } from "../../graph/definition.js";
import type { Budget } from "../../graph/document.js";
import type { CompiledNode, Edge } from "../../graph/link-node.js";
import { kindOf } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { greatest } from "../../tensor/scalar.js";
import { largestRank } from "../../tensor/train/train.js";
import { FINEST_TOLERANCE, readEdge } from "./demand.js";
import {
  isTrainLike,
  leavesOf,
  logOf,
  logPlus,
  logTimes,
  mergeReach,
  NONE,
  partsAt,
  sizeOf,
  type Blame,
  type Leaf,
  type Log,
  type Part,
  type Reach,
  type Reading,
  type Result,
  type Warning,
} from "./receipt.js";

/** The terms on which a node ran. */
export interface Terms {
  readonly budget: Budget;
  readonly needs?: readonly string[];
  readonly provisional?: boolean;
  /** Whose cap `budget.maxRank` is. An inherited one can still be lifted. */
  readonly cap: "graph" | "own" | "inherited";
}

const MAX_WARNINGS = 20;

const isMagnitude = (gain: unknown): gain is Magnitude =>
  typeof gain === "number" || typeof (gain as { log2?: unknown }).log2 === "number";

function gainAt(gains: Gains | undefined, { port, slot }: Edge): Log | undefined {
  const given = gains?.[port];
  if (given === undefined || isMagnitude(given))
    return given === undefined ? undefined : logOf(given);
  // One edge that carries a whole list answers for all its items.
  if (slot === undefined) return Object.values(given).map(logOf).reduce(logPlus, NONE);
  const own = (given as Record<string | number, Magnitude | undefined>)[slot];
  return own === undefined ? undefined : logOf(own);
}

/** For each leaf, what the outcome says of it: one judgement, or one for each item of an array. */
function judgementsOf(outcome: Outcome, leaves: readonly Leaf[]): Judgement[][] {
  const { parts } = outcome;
  if (!parts) return leaves.map(() => [outcome]);
  const found = new Map(leaves.map(({ path }): [string, Judgement[]] => [path.join("."), []]));
  const prefixes = (path: readonly string[]): string[] => [
    ...path.map((_, cut) => path.slice(0, path.length - cut).join(".")),
    "",
  ];
  const shared: Judgement = { errorKind: outcome.errorKind, gains: outcome.gains };
  for (const [name, judgement] of Object.entries(parts)) {
    const leaf = prefixes(name.split(".")).find((prefix) => found.has(prefix));
    if (leaf !== undefined) found.get(leaf)?.push({ ...shared, ...judgement });
  }
  return leaves.map(({ path }) => {
    const own = found.get(path.join(".")) ?? [];
    const above = prefixes(path).find((prefix) => Object.hasOwn(parts, prefix));
    return own.length ? own : [above === undefined ? outcome : { ...shared, ...parts[above] }];
  });
}

function scaledReach(reach: Reach | undefined, worst: Log, least: Log): Reach | undefined {
  return (
    reach &&
    Object.fromEntries(
      Object.entries(reach).map(([name, gains]) => [
        name,
        [logTimes(gains[0], worst), logTimes(gains[1], least)],
      ]),
    )
  );
}

type ItemShare = (edge: number, item: number | undefined) => Log;

/** An edge is read by its worst error. A part that reads one item of it takes only that item's share. */
function itemShares(
  { edges }: CompiledNode,
  inputs: readonly Result[],
  readings: readonly Reading[],
): ItemShare {
  const known: Map<string, Log>[] = [];
  return (edge, item) => {
    if (item === undefined || !Number.isFinite(readings[edge].error)) return 0;
    const { path } = edges[edge];
    known[edge] ??= new Map(
      partsAt(inputs[edge], path).map((part) => [part.path[path.length], part.error]),
    );
    return (known[edge].get(String(item)) ?? readings[edge].error) - readings[edge].error;
  };
}

function composePart(
  node: CompiledNode,
  { path, value }: Leaf,
  judgements: readonly Judgement[],
  readings: readonly Reading[],
  shareOf: ItemShare,
  outcome: Outcome,
  terms: Terms,
): Part {
  const worst = (figure: (judgement: Judgement) => Log): Log =>
    judgements.reduce((most, judgement) => Math.max(most, figure(judgement)), NONE);
  const leastSize = worst((judgement) => logOf(judgement.size));
  const size = Math.max(sizeOf(value), leastSize);
  if (Number.isNaN(size) || size === Infinity) {
    throw new ProblemError(
      `${path.length ? `the field "${path.join(".")}"` : "the result"} is ${Number.isNaN(size) ? "NaN" : "beyond the range of doubles"}`,
    );
  }
  // Names and grids carry no error, whatever their node's inputs do.
  const exact = typeof value !== "number" && ["text", "grid"].includes(kindOf(value));
  const given = exact
    ? NONE
    : worst(({ error, relativeError }) =>
        logPlus(
          logOf(error),
          relativeError === Infinity ? Infinity : logTimes(logOf(relativeError), size),
        ),
      );
  const own = Number.isNaN(given) ? Infinity : given;
  const { budget, needs, cap } = terms;
  const { stop = "converged", advice } = outcome;
  const missed =
    own > Math.max(Math.log2(budget.absoluteTolerance), Math.log2(budget.tolerance) + size) ||
    budget.tolerance <= FINEST_TOLERANCE;
  const canImprove =
    (stop === "maxRank" && cap === "inherited") ||
    (needs !== undefined && !needs.includes(path[0]));
  const ownStuck = !node.definition.budget?.lossy || (missed && !canImprove);

  let [error, stuck, largestStuck] = [own, ownStuck ? own : NONE, ownStuck ? own : NONE];
  const ownBlame: Blame = {
    key: node.key,
    id: node.id,
    reason: stop === "converged" ? "precision" : stop,
    limit: stop === "maxRank" ? budget.maxRank : undefined,
    advice,
  };
  let blame = stuck > NONE ? ownBlame : undefined;
  let estimated = judgements.some(
    (judgement) =>
      judgement.errorKind === "estimate" || (judgement.errorKind === undefined && own > NONE),
  );
  let reach: Reach | undefined;
  let inherited = NONE;
  const cancelled = Math.max(
    size,
    worst((judgement) => logOf(judgement.scale)),
  );
  const triable = judgements.some((judgement) => judgement.leastGains);
  const leastGains: Log[] = [];

  const gains = node.edges.map((edge, index) => {
    const input = readings[index];
    const carried = input.size === NONE || size === NONE ? 0 : size - input.size;
    const reaching = (figure: (judgement: Judgement) => Log | undefined): Log =>
      worst((judgement) =>
        logTimes(figure(judgement) ?? carried, shareOf(index, judgement.item?.[edge.port])),
      );
    const across =
      input.error > NONE ? outcome.gainAcross?.(edge.port, edge.slot, 2 ** input.error) : 0;
    const cliff = outcome.cliffs?.[edge.port];
    const isOverCliff = cliff !== undefined && input.error > Math.log2(cliff);
    const gain = exact
      ? NONE
      : Math.max(
          reaching((judgement) => gainAt(judgement.gains, edge)),
          logOf(across),
          isOverCliff ? size - input.error : NONE,
        );
    const least = triable
      ? reaching((judgement) => gainAt(judgement.leastGains, edge) ?? gainAt(judgement.gains, edge))
      : gain;
    leastGains.push(Math.min(least, gain));
    const contribution = logTimes(gain, input.error);
    const held = logTimes(gain, input.stuck);
    error = logPlus(error, contribution);
    stuck = logPlus(stuck, held);
    if (held > largestStuck) {
      // An input that is as good as doubles allow is not to blame where this node knows a way out.
      const magnified =
        input.blame?.reason === "precision" && stop === "converged" && outcome.cliffs && advice;
      [largestStuck, blame] = [held, magnified ? ownBlame : input.blame];
    }
    if (
      contribution > NONE &&
      (input.kind === "estimate" || gainAt(judgements[0].gains, edge) === undefined)
    )
      estimated = true;
    const share = input.size <= input.error ? gain : Math.min(gain, cancelled - input.size);
    if (input.scale > NONE) inherited = logPlus(inherited, logTimes(share, input.scale));
    reach = mergeReach(reach, scaledReach(input.reach, gain, least), logPlus);
    return gain;
  });
  const kind = estimated ? "estimate" : "bound";
  const scale = Math.max(cancelled, inherited);
  return {
    path,
    size,
    leastSize,
    error,
    stuck,
    scale,
    kind,
    blame,
    reach,
    own,
    ownStuck,
    gains,
    leastGains: triable ? leastGains : undefined,
  };
}

function warningsOf(
  node: CompiledNode,
  outcome: Outcome,
  inputs: readonly Result[],
): readonly Warning[] | undefined {
  if (!outcome.warnings?.length && !inputs.some((input) => input.warnings)) return undefined;
  const own = (outcome.warnings ?? []).map((message) => ({ node: node.id, message }));
  return [...new Set([...inputs.flatMap((input) => input.warnings ?? []), ...own])].slice(
    0,
    MAX_WARNINGS,
  );
}

export function composeResult(
  node: CompiledNode,
  outcome: Outcome,
  inputs: readonly Result[],
  given: Terms,
): Result {
  if (typeof outcome !== "object" || outcome === null || !("value" in outcome))
    throw new ProblemError('"run" must return an object with a "value"');
  const { value, stop = "converged", history, details, counts, warm, coarser, tolerance } = outcome;
  const terms =
    tolerance && given.provisional ? { ...given, budget: { ...given.budget, tolerance } } : given;
  const readings = node.edges.map((edge, index) => readEdge(edge, inputs[index]));
  const shareOf = itemShares(node, inputs, readings);
  const leaves = leavesOf(value);
  const judgements = judgementsOf(outcome, leaves);
  const ownRank = node.definition.budget?.lossy
    ? greatest(
        leaves.map((leaf) => (isTrainLike(leaf.value) ? largestRank(leaf.value) : 0)),
        outcome.peakRank,
      )
    : 0;
  return {
    value,
    parts: leaves.map((leaf, index) =>
      composePart(node, leaf, judgements[index], readings, shareOf, outcome, terms),
    ),
    inputs: readings.map(({ size, error, stuck }, edge) => ({
      size,
      error,
      stuck,
      patience: inputs[edge].patience,
    })),
    patience: outcome.patience,
    budget: terms.budget,
    needs: terms.needs,
    stop,
    peakRank: inputs.reduce(
      (most, input) => Math.max(most, input.peakRank),
      Math.min(ownRank, terms.budget.maxRank),
    ),
    heldByGraphCap:
      (stop === "maxRank" && terms.cap === "graph") || inputs.some((input) => input.heldByGraphCap),
    warnings: warningsOf(node, outcome, inputs),
    history,
    details,
    counts,
    warm,
    coarser,
  };
}

/** The receipt of a value that a subgraph was given. It counts as exact, and its reach is traced. */
export function givenResult({ id, given }: CompiledNode, budget: Budget): Result {
  const value = given?.value;
  const parts = leavesOf(value).map((leaf): Part => {
    const size = sizeOf(leaf.value);
    const exact = { error: NONE, stuck: NONE, own: NONE, leastSize: NONE };
    return {
      ...exact,
      path: leaf.path,
      size,
      scale: size,
      kind: "bound",
      ownStuck: true,
      gains: [],
      reach: Object.fromEntries([[id, [0, 0]]]),
    };
  });
  return {
    value,
    parts,
    inputs: [],
    budget,
    stop: "converged",
    peakRank: 0,
    heldByGraphCap: false,
  };
}
