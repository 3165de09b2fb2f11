// Where and when a listed chain first arrives. With A the generator on the states that it passes
// through, y = -A^-1 p is the mean time that it spends in each, and y times a rate is the chance of that move.

import { sum } from "../scalar.js";
import type { Steps } from "../steps.js";
import {
  allStates,
  type Chain,
  closedClasses,
  type GrowingChain,
  resized,
  restricted,
} from "./chain.js";
import { logAdd, logSum, solveInLogarithms } from "./logarithms.js";
import { Resolvent } from "./resolvent.js";

const MAX_WORK = 2e10;
/** Stays that differ by more than this have met the end of the range of doubles. */
const WIDEST_RATIO = 1e280;

/** What a state is to the question. One that is not open yet is `unknown`. */
export const FATES = { passing: 0, target: 1, rival: 2, unknown: 3 };

export interface Passage {
  /** The chances of ending in the target, where no region can be reached, and in a state that is not open. */
  readonly target: number;
  readonly never: number;
  readonly unknown: number;
  /** The mean time until the path ends in any way. */
  readonly time: number;
  /** The same as logarithms, which a deep well does not take out of range. */
  readonly logUnknown: number;
  readonly logTime: number;
  /** Relative, of the solve. */
  readonly error: number;
  /** By state that is not open and can be reached, its share of `unknown`. */
  readonly escapes: ReadonlyMap<number, number>;
}

/** By passing state, the mean time spent there. */
interface Stay {
  readonly values: Float64Array;
  readonly logs: Float64Array;
  readonly error: number;
}

/** Marks the passing states that nothing leads out of. */
function trapsOf(chain: Chain, fates: Uint8Array): Uint8Array {
  const passing = allStates(chain).filter((state) => fates[state] === FATES.passing);
  const inner = restricted(chain, passing, true);
  const isTrap = new Uint8Array(chain.count);
  for (const members of closedClasses(inner)) {
    if (members.every((place) => !inner.leaks?.[place]))
      for (const place of members) isTrap[passing[place]] = 1;
  }
  return isTrap;
}

/** Marks the states that paths from `start` can come to. */
function reachOf(chain: Chain, fates: Uint8Array, start: Float64Array): Uint8Array {
  const isReached = Uint8Array.from(resized(start, chain.count), (value) => Number(value !== 0));
  const queue = [...allStates(chain).filter((state) => isReached[state])];
  for (const state of queue) {
    if (fates[state] !== FATES.passing) continue;
    for (let move = chain.starts[state]; move < chain.ends[state]; move++) {
      if (!isReached[chain.targets[move]]) queue.push(chain.targets[move]);
      isReached[chain.targets[move]] = 1;
    }
  }
  return isReached;
}

/** For a chain that all paths leave in the end, and each of these starts. */
export function* staysOf(
  inner: Chain,
  sources: readonly Float64Array[],
  tolerance: number,
  maxWork = MAX_WORK,
): Steps<Stay[]> {
  const resolvent = Resolvent.of(inner, 0, maxWork);
  const stays: Stay[] = [];
  for (const source of sources) {
    const { values, error } = source.some(Boolean)
      ? yield* resolvent.solve(source, tolerance / 100)
      : { values: source, error: 0 };
    const logs = values.map((value) => Math.log(Math.abs(value)));
    stays.push({ values, logs, error: error * (resolvent.exact ? Math.sqrt(inner.count) : 10) });
  }
  resolvent.release();
  const isInRange = (value: number): boolean =>
    !value ? value === 0 : Math.abs(Math.log(Math.abs(value))) < Math.log(WIDEST_RATIO);
  if (stays.every(({ values }) => values.every(isInRange))) return stays;
  const wide = yield* solveInLogarithms(inner, sources);
  return wide?.map((found) => ({ ...found, values: found.logs.map(Math.exp) })) ?? stays;
}

/** One for each start, which has the sum 1. What leaks out of the chain never arrives. */
export function* passagesOf(
  chain: Chain,
  fates: Uint8Array,
  starts: readonly Float64Array[],
  tolerance: number,
): Steps<Passage[]> {
  const isTrap = trapsOf(chain, fates);
  const passing = allStates(chain).filter(
    (state) => fates[state] === FATES.passing && !isTrap[state],
  );
  const sources = starts.map((start) => Float64Array.from(passing, (state) => start[state] ?? 0));
  const stays = yield* staysOf(restricted(chain, passing, true), sources, tolerance);

  return stays.map(({ values, logs, error }, index) => {
    const arrivals = resized(starts[index], chain.count);
    const isReached = reachOf(chain, fates, arrivals);
    const edge = allStates(chain).filter((one) => isReached[one] && fates[one] === FATES.unknown);
    const escapes = new Map(Array.from(edge, (state) => [state, Math.log(arrivals[state])]));
    let never = 0;
    passing.forEach((state, place) => {
      if (chain.leaks?.[state]) never += values[place] * chain.leaks[state];
      for (let move = chain.starts[state]; move < chain.ends[state]; move++) {
        const [target, rate] = [chain.targets[move], chain.rates[move]];
        arrivals[target] += values[place] * rate;
        const before = fates[target] === FATES.unknown ? escapes.get(target) : undefined;
        if (before !== undefined) escapes.set(target, logAdd(before, logs[place] + Math.log(rate)));
      }
    });
    const ending = (isMeant: (state: number) => boolean): number =>
      sum(arrivals.filter((_, state) => isMeant(state)));
    const [target, rival, unknown] = [FATES.target, FATES.rival, FATES.unknown].map((fate) =>
      ending((state) => fates[state] === fate),
    );
    never += ending((state) => isTrap[state] === 1);
    // A chance that has underflowed is still not 0.
    if (isTrap.some((holds, state) => holds && isReached[state])) never ||= Number.MIN_VALUE;
    const found = logSum(escapes.values());
    const logUnknown = edge.length && found === -Infinity ? -Math.log(WIDEST_RATIO) : found;
    for (const [state, log] of escapes)
      escapes.set(state, Number.isFinite(found) ? Math.exp(log - found) : 1 / edge.length);
    const time = sum(values);
    // All chances must add up to 1, which checks a solve that iterates or cancels.
    const imbalance = Math.abs(target + rival + never + unknown - 1);
    return {
      target,
      never,
      unknown,
      time,
      logUnknown,
      logTime: time < Infinity ? Math.log(time) : logSum(logs),
      error: Number.isNaN(imbalance) ? Infinity : error + imbalance,
      escapes,
    };
  });
}

/** The likeliest escapes. Those that are left out have at most about the share `spared` of all. */
export function likelyEscapes({ escapes }: Passage, spared: number): number[] {
  const least = Math.min(1, spared || 0) / (10 * escapes.size);
  return [...escapes].flatMap(([state, share]) => (share >= least ? [state] : []));
}

export const startIn = (state: number): Float64Array => new Float64Array(state + 1).fill(1, state);

/** Lists the states that paths pass through, in rounds that each go further. */
export class Exploration {
  layers = 0;

  constructor(
    private readonly chain: GrowingChain,
    private readonly fatesAt: (states: readonly number[]) => Uint8Array,
  ) {}

  /** Opens these states, and some layers behind them. None is opened behind a region. */
  *widen(seeds: readonly number[]): Steps<void> {
    const { chain } = this;
    const more = Math.max(8, Math.ceil(this.layers / chain.width));
    this.layers += more;
    for (let layer = 0, front = seeds; layer < more && front.length; layer++) {
      const fates = this.fatesAt(front);
      const passing = front.filter((_, place) => fates[place] === FATES.passing);
      chain.open(passing);
      const next = new Set<number>();
      for (const state of passing) {
        for (let move = chain.starts[state]; move < chain.ends[state]; move++)
          if (!chain.isOpen[chain.targets[move]]) next.add(chain.targets[move]);
      }
      front = [...next];
      if (layer % 1024 === 1023) yield { sweep: this.layers, rank: 0 };
    }
  }

  passages(starts: readonly Float64Array[], tolerance: number): Steps<Passage[]> {
    const { chain } = this;
    const fates = this.fatesAt([...allStates(chain)]).map((fate, state) =>
      fate === FATES.passing && !chain.isOpen[state] ? FATES.unknown : fate,
    );
    return passagesOf(chain, fates, starts, tolerance);
  }
}

/**
 * Lists states until the paths from each of `sources` to `goal`, or to a dead end, leave them with no
 * more than this chance. Wells that are linked both ways then have the right weights, to that share of each.
 */
export function* link(
  chain: GrowingChain,
  sources: readonly number[],
  goal: number,
  deadEnds: readonly number[],
  tolerance: number,
): Steps<void> {
  const exploration = new Exploration(chain, (states) =>
    Uint8Array.from(states, (state) =>
      state === goal ? FATES.target : deadEnds.includes(state) ? FATES.rival : FATES.passing,
    ),
  );
  for (let front = sources; front.length;) {
    yield* exploration.widen(front);
    const found = yield* exploration.passages(sources.map(startIn), tolerance);
    const open = found.filter(({ unknown }) => !(unknown <= tolerance));
    front = [...new Set(open.flatMap((one) => likelyEscapes(one, tolerance / one.unknown)))];
    yield { sweep: exploration.layers, rank: 0 };
  }
}
