// Who contributed what: a node's error is its own, plus the sum over its inputs of gain x input error.
import type { Budget } from "../../graph/document.js";
import type { CompiledNode } from "../../graph/compiled-node.js";
import {
  requireOutcome,
  type Judgement,
  type Magnitude,
  type NodeLimit,
  type Outcome,
  type Remarks,
  type Sensitivity,
} from "../../graph/outcome.js";
import { kindOf } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { greatest } from "../../tensor/scalar.js";
import { largestRank } from "../../tensor/train/train.js";
import { FINEST_TOLERANCE, patienceAt, readEdge } from "./demand.js";
import { carriedGain, sensitivityAt } from "./gains.js";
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
  /** The inputs of a subgraph whose effect its caller measures. */
  readonly measured?: readonly string[];
}

const MAX_WARNINGS = 20;
/** An estimate of this share of the computed value says nothing of how large the true one is. */
const NO_DIGIT = 0.5;

/** For each leaf, what the outcome says of it: one judgement, or one for each item of an array. */
function judgementsOf(outcome: Outcome, leaves: readonly Leaf[]): Judgement[][] {
  const { parts } = outcome;
  if (!parts) return leaves.map(() => [outcome]);
  const found = new Map(leaves.map(({ path }): [string, Judgement[]] => [path.join("."), []]));
  const prefixes = (path: readonly string[]): string[] => [
    ...path.map((_, cut) => path.slice(0, path.length - cut).join(".")),
    "",
  ];
  const shared: Judgement = { errorKind: outcome.errorKind, sensitivity: outcome.sensitivity };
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

/** What all parts of one result share. */
interface Account {
  readonly node: CompiledNode;
  readonly terms: Terms;
  readonly limit: NodeLimit;
  readonly readings: readonly Reading[];
  readonly shareOf: ItemShare;
}

const worst = <Item>(items: readonly Item[], figure: (item: Item) => Log): Log =>
  items.reduce((most, item) => Math.max(most, figure(item)), NONE);

function ownError({ error, relativeError = 0, errorKind }: Judgement, size: Log): Log {
  const unknown =
    relativeError === Infinity || (relativeError >= NO_DIGIT && errorKind !== "bound");
  const own = logPlus(logOf(error), logTimes(Math.log2(relativeError), size));
  return unknown || Number.isNaN(own + relativeError) ? Infinity : own;
}

/** Whether a stricter demand could lower the node's own error. */
function canImprove({ node, terms, limit }: Account, field: string, own: Log, size: Log): boolean {
  const { budget, needs, cap } = terms;
  const allowed = Math.max(Math.log2(budget.absoluteTolerance), Math.log2(budget.tolerance) + size);
  const excused =
    limit.cause === "time" ||
    (limit.cause === "maxRank" && cap === "inherited") ||
    (needs !== undefined && !needs.includes(field));
  return (
    Boolean(node.definition.budget?.lossy) &&
    (excused || (own <= allowed && budget.tolerance > FINEST_TOLERANCE))
  );
}

interface Transfer {
  readonly gain: Log;
  readonly least: Log;
  /** Set where `gain` has been lowered to the least. */
  readonly worst?: Log;
  /** Undefined where the node states none. */
  readonly range?: Log;
  readonly stated: boolean;
}

/** How the error on one edge reaches a part: the worst over the part's items. */
function transferOf(
  { node, readings, shareOf }: Account,
  judgements: readonly Judgement[],
  edge: number,
  size: Log,
): Transfer {
  const carried: Sensitivity = { gain: { log2: carriedGain(size, readings[edge]) } };
  const found = judgements.map(
    ({ sensitivity }) => sensitivityAt(node, sensitivity, node.edges[edge]) ?? carried,
  );
  const reaching = (figure: (one: Sensitivity) => Magnitude): Log =>
    worst(found, (one) => logTimes(logOf(figure(one)), shareOf(edge, one.item)));
  const gain = reaching((one) => one.gain);
  const least = reaching((one) => one.least ?? one.gain);
  const ranges = found.filter(({ range }) => range !== undefined);
  return {
    gain,
    least: readings[edge].isLeak ? gain : Math.min(gain, least),
    range: ranges.length
      ? -worst(ranges, ({ range, item }) => shareOf(edge, item) - logOf(range))
      : undefined,
    stated: found[0] !== carried,
  };
}

const NO_TRANSFER: Transfer = { gain: NONE, least: NONE, stated: true };

function scaledReach(reach: Reach | undefined, { gain, least }: Transfer): Reach | undefined {
  const scaled = Object.entries(reach ?? {}).map(
    ([name, gains]) => [name, [logTimes(gains[0], gain), logTimes(gains[1], least)]] as const,
  );
  return reach && Object.fromEntries(scaled);
}

function partOf(account: Account, { path, value }: Leaf, judgements: readonly Judgement[]): Part {
  const { node, terms, limit, readings } = account;
  const leastSize = worst(judgements, (judgement) => logOf(judgement.size));
  const size = Math.max(sizeOf(value), leastSize);
  if (Number.isNaN(size) || size === Infinity) {
    throw new ProblemError(
      `${path.length ? `the field "${path.join(".")}"` : "the result"} is ${Number.isNaN(size) ? "NaN" : "beyond the range of doubles"}`,
    );
  }
  // Names and grids carry no error, whatever their node's inputs do.
  const exact = typeof value !== "number" && ["text", "grid"].includes(kindOf(value));
  const own = exact ? NONE : worst(judgements, (judgement) => ownError(judgement, size));
  const ownStuck = !canImprove(account, path[0], own, size);
  const { cause = "converged", advice } = limit;
  const ownBlame: Blame = {
    key: node.key,
    id: node.id,
    reason: cause === "converged" ? "precision" : cause,
    limit: cause === "maxRank" ? terms.budget.maxRank : undefined,
    advice,
  };
  const cancelled = Math.max(
    size,
    worst(judgements, (judgement) => logOf(judgement.scale)),
  );

  let [error, stuck, inherited] = [own, ownStuck ? own : NONE, NONE];
  let [largestStuck, blame] = [stuck, stuck > NONE ? ownBlame : undefined];
  let estimated = judgements.some(({ errorKind }) =>
    errorKind ? errorKind === "estimate" : own > NONE,
  );
  let reach: Reach | undefined;
  const transfers = readings.map((input, edge) => {
    const stated = exact ? NO_TRANSFER : transferOf(account, judgements, edge, size);
    reach = mergeReach(reach, scaledReach(input.reach, stated), logPlus);
    const isMeasured = terms.measured?.some((name) => (input.reach?.[name]?.[0] ?? NONE) > NONE);
    const transfer: Transfer = isMeasured
      ? { ...stated, gain: stated.least, worst: stated.gain }
      : stated;
    const { gain, range = Infinity } = transfer;
    const passed = (amount: Log): Log => (amount > range ? Infinity : logTimes(gain, amount));
    [error, stuck] = [logPlus(error, passed(input.error)), logPlus(stuck, passed(input.stuck))];
    if (passed(input.stuck) > largestStuck) {
      // An input that is as good as doubles allow is not to blame where this node knows a way out.
      const knowsWayOut = transfer.range !== undefined && advice && cause === "converged";
      largestStuck = passed(input.stuck);
      blame = knowsWayOut && input.blame?.reason === "precision" ? ownBlame : input.blame;
    }
    estimated ||= passed(input.error) > NONE && (input.kind === "estimate" || !transfer.stated);
    // What cancelled in an input counts here only by the share of that input which reaches this part.
    const share = input.size <= input.error ? gain : Math.min(gain, cancelled - input.size);
    if (input.scale > input.size) inherited = logPlus(inherited, logTimes(share, input.scale));
    return transfer;
  });
  const ifAny = (wanted: (transfer: Transfer) => boolean, figure: (transfer: Transfer) => Log) =>
    transfers.some(wanted) ? transfers.map(figure) : undefined;
  return {
    path,
    size,
    leastSize,
    error,
    stuck,
    scale: Math.max(cancelled, inherited),
    kind: estimated ? "estimate" : "bound",
    blame,
    reach,
    isLeak:
      (isTrainLike(value) && [...judgements, ...readings].some(({ isLeak }) => isLeak)) ||
      undefined,
    own,
    ownStuck,
    isIncidental: judgements.some(({ isIncidental }) => isIncidental) || undefined,
    gains: transfers.map(({ gain }) => gain),
    leastGains: ifAny(
      ({ gain, least }) => least < gain,
      ({ least }) => least,
    ),
    worstGains: ifAny(
      ({ gain, worst = gain }) => worst > gain,
      ({ gain, worst = gain }) => worst,
    ),
    ranges: ifAny(
      ({ range }) => range !== undefined,
      ({ range = Infinity }) => range,
    ),
  };
}

/** A node's own messages of one kind, after those of the nodes above it. */
function gathered(
  kind: "warnings" | "caveats",
  { id }: CompiledNode,
  remarks: Remarks,
  inputs: readonly Result[],
): Warning[] | undefined {
  if (!remarks[kind]?.length && !inputs.some((input) => input[kind])) return undefined;
  const own = (remarks[kind] ?? []).map((message) => ({ node: id, message }));
  return [...new Set([...inputs.flatMap((input) => input[kind] ?? []), ...own])].slice(
    0,
    MAX_WARNINGS,
  );
}

/** The receipt of one run. `previous` is the result that this run was to improve on. */
export function receiptFor(
  node: CompiledNode,
  { outcome, work: ownWork }: { readonly outcome: Outcome; readonly work: number },
  inputs: readonly Result[],
  given: Terms,
  previous?: Result,
): Result {
  requireOutcome(outcome);
  const readings = node.edges.map((edge, index) => readEdge(edge, inputs[index]));
  const { value, limit = {}, report = {}, resume } = outcome;
  const leaves = leavesOf(value);
  const judgements = judgementsOf(outcome, leaves);
  // A node that has converged short of a first guess has worked to a looser tolerance, and can do better.
  const reached = (): number | false =>
    limit.cause === "converged" &&
    greatest(
      judgements.flat().map(({ relativeError = 0 }) => 1.001 * relativeError),
      given.budget.tolerance,
    );
  const tolerance = given.provisional && reached();
  const terms = tolerance ? { ...given, budget: { ...given.budget, tolerance } } : given;
  const account = { node, terms, limit, readings, shareOf: itemShares(node, inputs, readings) };
  const ranks = leaves.map((leaf) => (isTrainLike(leaf.value) ? largestRank(leaf.value) : 0));
  const ownRank = node.definition.budget?.lossy ? greatest(ranks, report.peakRank) : 0;
  const stop = limit.cause ?? "converged";
  const work = ownWork + (previous?.work ?? 0);
  const cost = work + greatest(inputs.map((input) => input.cost ?? 0));
  const offersCoarser = node.definition.coarser !== undefined && resume !== undefined;
  return {
    value,
    parts: leaves.map((leaf, index) => partOf(account, leaf, judgements[index])),
    inputs: readings.map(({ size, error, stuck }, edge) => {
      const { patience, cost: above } = inputs[edge];
      return { size, error, stuck, patience, cost: above };
    }),
    work,
    cost,
    patience: offersCoarser ? 1 : patienceAt(cost),
    budget: terms.budget,
    needs: terms.needs,
    stop,
    peakRank: greatest(
      inputs.map((input) => input.peakRank),
      Math.min(ownRank, terms.budget.maxRank),
    ),
    heldByGraphCap:
      (stop === "maxRank" && terms.cap === "graph") || inputs.some((input) => input.heldByGraphCap),
    unfinished: stop === "time" || inputs.some((input) => input.unfinished),
    warnings: gathered("warnings", node, report, inputs),
    caveats: gathered("caveats", node, report, inputs),
    history: report.history,
    details: report.details,
    charts: report.charts,
    decisions: report.decisions,
    counts: report.counts,
    warm: resume,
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
