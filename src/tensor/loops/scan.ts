// Takes a chain along its items, and steers the tolerance of each pass by the error that it has measured.
import type { Place } from "../journal.js";
import { EPSILON, greatest, ZERO_LEVEL } from "../scalar.js";
import { OutOfTime, relativeTolerance, type Accuracy, type Steps } from "../steps.js";
import { advanceChain, ASTRAY, OWN, type Body, type Chain, type Tracked } from "./chain.js";
import { sizeOfPart } from "./pass.js";
import { numeric, valueCount, valueRank } from "./values.js";

/** A scan so far. Plain data, from which more items go on. */
export interface Scanned {
  readonly chain: Chain;
  /** The chain's tolerance is this share of the scan's. A retry lowers it. */
  readonly aim: number;
  /** For each item: its tolerance, and the outputs that are not carried. */
  readonly rows: (Pick<Chain, "listed" | "contrast" | "steepest"> & { readonly spent: number })[];
}

export interface ScanOptions extends Accuracy {
  readonly count: number;
  /** Whether anything asks for this output. */
  needs(name: string): boolean;
  /** Whether a rank cap has held a pass back, so that a retry is futile. */
  isCapped(): boolean;
}

export const FIRST_AIM = 0.5;
/** At its measured rate of growth, an error would use up what is left of the aim after this many times the passes so far. */
const HORIZON = 4;
const WIDEST_STEP = 1e3;
/** In a state of so few numbers, one more digit costs next to nothing, and often spares a retry. */
const SMALL_STATE = 2 ** 12;

/** The own error of the outputs over what they may have. The state counts while it is on the way too. */
function excessOf(
  { state, listed, steepest }: Chain,
  options: ScanOptions,
  isLast: boolean,
): { listed: number; all: number } {
  const { tolerance, absoluteTolerance = 0, needs } = options;
  const of = (item: Tracked, size = item.size): number =>
    item.exposure[OWN] /
      Math.max(
        absoluteTolerance,
        tolerance * size,
        size <= 2 * item.exposure[OWN] ? ZERO_LEVEL * item.scale : 0,
      ) || 0;
  if (steepest[OWN] > ASTRAY) return { listed: Infinity, all: Infinity };
  const ofLists = greatest(
    Object.entries(listed).flatMap(([name, { parts }]) =>
      needs(name) ? Object.values(parts).map((item) => of(item)) : [],
    ),
  );
  const ofState = Object.entries(state).map(([name, item]) =>
    needs(name) ? of(item, isLast ? sizeOfPart(item) : item.size) : 0,
  );
  return { listed: ofLists, all: greatest(ofState, ofLists) };
}

/** Where errors fade, this stays near the tolerance. Where they add up, it falls so that their sum never gets there. */
function nextTolerance({ chain, aim: allowed, rows }: Scanned, options: ScanOptions): number {
  const stored = valueCount(numeric(Object.values(chain.state).map(({ value }) => value)));
  const aim = stored <= SMALL_STATE ? allowed / HORIZON ** 2 : allowed;
  const sizes = Object.values(chain.state).map(({ size }) => size);
  const loosest =
    aim *
    Math.min(ASTRAY, relativeTolerance(options, Math.log2(greatest(sizes) || Infinity)) || 1e-6);
  if (!chain.count) return Math.max(EPSILON, loosest / (2 * HORIZON));
  const excess = excessOf(chain, options, false).all;
  const mean = rows[chain.count - 1].spent / chain.count;
  const steered = (Math.max(aim - excess, aim / (2 * HORIZON)) * mean) / (HORIZON * excess);
  const finest = loosest / (WIDEST_STEP * chain.count);
  return Math.max(EPSILON, finest, Math.min(loosest / 2, 2 * mean, steered));
}

/** The checkpoints grow sparser with their age, so that there are about 2 log2(count) of them. */
const thinned = (checkpoints: readonly Chain[], now: number): Chain[] =>
  checkpoints.filter(({ count }) => !count || now - count < 4 * (count & -count));

/** The last checkpoint whose error, grown as it has since, leaves room in the budget. */
function firstThatMatters(checkpoints: readonly Chain[], failed: Chain, excess: number): Chain {
  const share = ({ state }: Chain): number =>
    greatest(Object.values(state).map(({ exposure, size }) => exposure[OWN] / size || 0));
  const isHarmless = (chain: Chain): boolean =>
    (excess * share(chain) * 2 ** (failed.growth - chain.growth)) / share(failed) < 1 / HORIZON;
  return checkpoints.findLast(isHarmless) ?? checkpoints[0];
}

/** Where a scan stands between two passes. */
export interface Scanning extends Scanned {
  readonly checkpoints?: Chain[];
  readonly failure?: { count: number; excess: number; retried?: boolean };
  readonly mayRetry?: boolean;
}

export function* scanChain(
  start: Chain,
  first: Scanned,
  body: Body,
  options: ScanOptions,
  { saved: from = first, save }: Place<Scanning>,
): Steps<Scanned> {
  let { chain, aim, failure, checkpoints = [start], mayRetry = true } = from;
  const rows = from.rows.slice(0, chain.count);
  function* step(): Steps<void> {
    const tolerance = nextTolerance({ chain, aim, rows }, options);
    checkpoints = thinned([...checkpoints, chain], chain.count);
    chain = yield* advanceChain(chain, body, tolerance);
    const { count, listed, contrast, steepest, state } = chain;
    rows[count - 1] = {
      listed,
      contrast,
      steepest,
      spent: (rows[count - 2]?.spent ?? 0) + tolerance,
    };
    const error = excessOf(chain, options, false).all * options.tolerance;
    yield {
      sweep: count - 1,
      rank: valueRank(numeric(Object.values(state).map(({ value }) => value))),
      error,
      done: count / options.count,
    };
  }

  for (let passes = 0; chain.count < options.count; passes++) {
    const reached = { chain, aim, rows, failure, checkpoints, mayRetry };
    if (passes) save(() => reached);
    let fault: unknown;
    try {
      yield* step();
    } catch (error) {
      if (error instanceof OutOfTime) throw error;
      // A pass can fail on a state that has lost what it needs, such as the tail that new data point to.
      if (!(chain.steepest[OWN] > ZERO_LEVEL)) throw error;
      fault = error;
    }
    const isLast = chain.count === options.count;
    const excess = fault ? Infinity : excessOf(chain, options, isLast)[isLast ? "all" : "listed"];
    if (excess <= 1) continue;
    const isNew = !failure || chain.count > failure.count;
    const isIdle = !isNew && failure?.retried && excess < Infinity && excess > failure.excess / 2;
    mayRetry &&=
      !isIdle &&
      !options.isCapped() &&
      nextTolerance({ chain: start, aim, rows }, options) > EPSILON;
    if (fault && !mayRetry) {
      if (!(chain.steepest[OWN] > ASTRAY)) throw fault;
      // The state has no digit left, so the fault is not the item's. The chain passes it by, and its error stays unknown.
      rows[chain.count] = rows[chain.count - 1];
      chain = { ...chain, count: chain.count + 1 };
    }
    if (!mayRetry) continue;
    failure = { count: Math.max(chain.count, failure?.count ?? 0), excess, retried: !isNew };
    aim /= Math.min(WIDEST_STEP, 2 * excess);
    chain = isNew ? firstThatMatters(checkpoints, chain, excess) : start;
    checkpoints = checkpoints.filter(({ count }) => !count || count < chain.count);
  }
  return { chain, aim, rows };
}
