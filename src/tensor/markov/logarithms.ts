// Elimination in logarithms, for a narrow chain whose times and chances leave the range of doubles.
// As in `elimination.ts`, each pivot is a sum of rates.
import { EPSILON, greatest } from "../scalar.js";
import type { Steps } from "../steps.js";
import { restricted, type Chain } from "./chain.js";
import { byIndices } from "./ordering.js";

const MAX_WORK = 3e7;
const WORK_PER_STEP = 1e6;

/** log(exp(a) + exp(b)) */
export function logAdd(a: number, b: number): number {
  const larger = Math.max(a, b);
  return Number.isFinite(larger) ? larger + Math.log1p(Math.exp(-Math.abs(a - b))) : larger;
}

export const logSum = (logs: Iterable<number>): number => [...logs].reduce(logAdd, -Infinity);

export interface Logarithms {
  readonly logs: Float64Array;
  /** Relative, of each entry. */
  readonly error: number;
}

/** The farthest that a move goes in the order of the states. */
function bandOf({ count, starts, ends, targets }: Chain): number {
  let band = 0;
  for (let state = 0; state < count; state++) {
    for (let move = starts[state]; move < ends[state]; move++)
      band = Math.max(band, Math.abs(targets[move] - state));
  }
  return band;
}

/**
 * For each source b, the logarithms of -A^-1 b. A closed class takes a source of 0, and gives its null
 * vector. Undefined if the chain is not narrow, or has negative rates.
 */
export function* solveInLogarithms(
  given: Chain,
  sources: readonly Float64Array[],
): Steps<Logarithms[] | undefined> {
  const order = byIndices(given);
  const chain = restricted(given, order, true);
  const [{ count }, band] = [chain, bandOf(chain)];
  if (count * band ** 2 > MAX_WORK || chain.rates.some((rate) => rate < 0)) return undefined;
  const at = (from: number, to: number): number => 2 * band * from + band + to;
  const rates = new Float64Array(count * (2 * band + 1)).fill(-Infinity);
  for (let state = 0; state < count; state++) {
    for (let move = chain.starts[state]; move < chain.ends[state]; move++) {
      const place = at(state, chain.targets[move]);
      rates[place] = logAdd(rates[place], Math.log(chain.rates[move]));
    }
  }
  const leaks = chain.exits.map((_, state) => Math.log(chain.leaks?.[state] ?? 0));
  const pivots = new Float64Array(count);
  const lastOf = (state: number): number => Math.min(count - 1, state + band);

  for (let state = 0; state < count; state++) {
    pivots[state] = leaks[state];
    for (let to = state + 1; to <= lastOf(state); to++)
      pivots[state] = logAdd(pivots[state], rates[at(state, to)]);
    for (let from = state + 1; from <= lastOf(state); from++) {
      if (rates[at(from, state)] === -Infinity) continue;
      const share = rates[at(from, state)] - pivots[state];
      leaks[from] = logAdd(leaks[from], share + leaks[state]);
      for (let to = state + 1; to <= lastOf(state); to++)
        rates[at(from, to)] = logAdd(rates[at(from, to)], share + rates[at(state, to)]);
    }
    if (state % Math.ceil(WORK_PER_STEP / (1 + band ** 2)) === 0) yield { sweep: 0, rank: 0 };
  }

  return sources.map((source) => {
    const stays = Float64Array.from(order, (state) => Math.log(source[state]));
    for (let state = 0; state < count; state++) {
      for (let to = state + 1; to <= lastOf(state); to++)
        stays[to] = logAdd(stays[to], stays[state] + rates[at(state, to)] - pivots[state]);
    }
    const logs = new Float64Array(count);
    for (let state = count - 1; state >= 0; state--) {
      for (let from = state + 1; from <= lastOf(state); from++)
        stays[state] = logAdd(stays[state], stays[from] + rates[at(from, state)]);
      stays[state] = pivots[state] === -Infinity ? 0 : stays[state] - pivots[state];
      logs[order[state]] = stays[state];
    }
    const largest = greatest(logs.filter(Number.isFinite).map(Math.abs), 1);
    return { logs, error: EPSILON * largest * Math.sqrt(count) };
  });
}
