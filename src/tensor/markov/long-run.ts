// Where a listed chain ends up: each closed class's own distribution, times the chance of entering it.
import { euclideanNorm } from "../dense/entries.js";
import { stage } from "../journal.js";
import { greatest, sum } from "../scalar.js";
import { done, type Steps } from "../steps.js";
import {
  allStates,
  closedClasses,
  openLayers,
  resized,
  restricted,
  type Chain,
  type GrowingChain,
} from "./chain.js";
import { solveInLogarithms } from "./logarithms.js";
import { staysOf } from "./passage.js";
import { asColumn, distance, Resolvent, type Solution } from "./resolvent.js";

const CHEAP_WORK = 1e9;
/** Elimination of this cost is still better than an iteration that has failed. */
const AFFORDABLE_WORK = 6e10;
/** A rate this far below the others stands for zero, and leaves room for ratios of probabilities. */
const VANISHING = 1e-200;
/** So many states are opened whatever their probability, in case another mode lies behind a barrier. */
const EXPLORED_STATES = 4000;

function normalized(values: Float64Array): Float64Array {
  const total = sum(values);
  return values.map((value) => value / total);
}

/** Fixes one likely state, and solves for the others. Two starts must agree: one may miss a slow mode. */
function* iterateOnClass(
  chain: Chain,
  guess: Float64Array,
  slowest: number,
  tolerance: number,
): Steps<Solution> {
  const { values: rough } = yield* stage("rough", [chain.exits, slowest], () =>
    Resolvent.of(chain, 1e-3 * slowest, 0).solve(guess, 1e-2),
  );
  const pin = rough.reduce(
    (best, value, state) =>
      value * chain.exits[state] > rough[best] * chain.exits[best] ? state : best,
    0,
  );
  const others = allStates(chain).filter((state) => state !== pin);
  const inflow = new Float64Array(others.length);
  for (let move = chain.starts[pin]; move < chain.ends[pin]; move++)
    inflow[chain.targets[move] - Number(chain.targets[move] > pin)] += chain.rates[move];
  let resolvent: Resolvent | undefined;
  function* from(start?: Float64Array): Steps<Solution> {
    resolvent ??= Resolvent.of(restricted(chain, others, true), 0, 0);
    const { values, error } = yield* resolvent.solve(
      inflow,
      Math.min(1e-11, tolerance / 100),
      start,
    );
    return {
      values: normalized(
        guess.map((_, state) => (state === pin ? 1 : values[state - Number(state > pin)])),
      ),
      error,
    };
  }
  const even = inflow.map(() => 1 / Math.sqrt(others.length));
  const first = yield* stage("pinned", [inflow, tolerance], () => from());
  const second = yield* stage("pinned", [inflow, tolerance], () => from(even));
  return { values: first.values, error: first.error + 2 * distance(second.values, first.values) };
}

type Settled = Solution & { entrywise?: boolean };

/** Wells that switch more rarely than the shift keep the shares that they start with, so two starts must agree. */
function* eliminateOnClass(chain: Chain, resolvent: Resolvent): Steps<Settled> {
  const none = new Float64Array(chain.count);
  const even = yield* resolvent.solve(
    none.map(() => 1 / chain.count),
    0,
  );
  const rising = yield* resolvent.solve(
    none.map((_, state) => state / chain.count ** 2),
    0,
  );
  resolvent.release();
  const [values, other] = [normalized(even.values), normalized(rising.values)];
  const error = even.error * Math.sqrt(chain.count);
  const agrees = (value: number, state: number): boolean =>
    Math.abs(other[state] - value) <= 10 * error * value + Math.sqrt(VANISHING);
  if (values.every(agrees)) return { values, error, entrywise: true };

  const [wide] = (yield* solveInLogarithms(chain, [none])) ?? [];
  if (!wide) return { values, error: distance(other, values) <= 10 * error ? error : Infinity };
  const peak = greatest(wide.logs, -Infinity);
  const shares = normalized(wide.logs.map((log) => Math.exp(log - peak)));
  return { values: shares, error: wide.error, entrywise: true };
}

function* settleClass(chain: Chain, tolerance: number): Steps<Settled> {
  const uniform = new Float64Array(chain.count).fill(1 / chain.count);
  const slowest = chain.rates.reduce(
    (least, rate) => (rate > 0 ? Math.min(least, rate) : least),
    Infinity,
  );
  let iterated: Solution | undefined;
  for (const work of [CHEAP_WORK, AFFORDABLE_WORK]) {
    const eliminated = yield* stage("eliminate", [chain.exits, work], (): Steps<Settled | null> => {
      const resolvent = Resolvent.of(chain, VANISHING * chain.exits[0], work);
      return resolvent.exact ? eliminateOnClass(chain, resolvent) : done(null);
    });
    if (eliminated) return eliminated;
    iterated ??= yield* iterateOnClass(chain, uniform, slowest, tolerance);
    if (iterated.error <= Math.max(tolerance, 1e-10)) break;
  }
  return iterated as Solution;
}

export interface LongRun extends Solution {
  readonly classes: number;
  /** Whether even the smallest entries have the relative error `error`, and not only their norm. */
  readonly entrywise: boolean;
}

/** What a distribution's error is measured by. */
export interface Yardstick {
  /** Misplaced probability counts by its share of this. */
  size(values: Float64Array): number;
  distance(older: Float64Array, newer: Float64Array): number;
}

const BY_NORM: Yardstick = { size: (values) => euclideanNorm(asColumn(values)), distance };

/** Rounds in which dead ends are left out. A chain of reactions takes about one for each link. */
const DEAD_END_ROUNDS = 32;
/** A larger share of the open states is no dead end. */
const DEAD_END_SHARE = 0.01;

/**
 * The open states without the dead ends, and their closed classes. A dead end is a few states whose
 * only ways on are not open yet. It would pass for a closed class, and in the end take all the mass.
 */
function withoutDeadEnds(whole: GrowingChain): { isKept: Uint8Array; classes: Int32Array[] } {
  const isKept = whole.isOpen.slice(0, whole.count);
  const leadsOn = (state: number): boolean =>
    whole.targets
      .subarray(whole.starts[state], whole.ends[state])
      .some((target) => !isKept[target]);
  for (let round = 0; ; round++) {
    const kept = allStates(whole).filter((state) => isKept[state]);
    const classes = closedClasses(restricted(whole, kept, false)).map((members) =>
      members.map((place) => kept[place]),
    );
    const dead = classes.filter(
      (members) => members.length <= DEAD_END_SHARE * kept.length && members.some(leadsOn),
    );
    const left = kept.length - sum(dead.map((members) => members.length));
    if (!dead.length || !left || round === DEAD_END_ROUNDS) return { isKept, classes };
    for (const members of dead) for (const state of members) isKept[state] = 0;
  }
}

/** On the kept states alone. `escaped` is the chance of leaving them before a class is entered. */
function* settleOpen(
  whole: GrowingChain,
  start: Float64Array,
  tolerance: number,
): Steps<LongRun & { escaped: number; isKept: Uint8Array }> {
  const { isKept, classes } = yield* stage("classes", [whole.count, start], () =>
    done(withoutDeadEnds(whole)),
  );
  const open = allStates(whole).filter((state) => isKept[state]);
  const isClosed = new Uint8Array(whole.count);
  for (const members of classes) for (const state of members) isClosed[state] = 1;
  const passing = open.filter((state) => !isClosed[state]);
  const arrivals = resized(start, whole.count);
  let [error, escaped] = [0, sum(arrivals.filter((_, state) => !isKept[state]))];
  if (
    passing.some((state) => arrivals[state] !== 0) &&
    (classes.length > 1 || open.length < whole.count)
  ) {
    const [stay] = yield* staysOf(
      restricted(whole, passing, true),
      [Float64Array.from(passing, (state) => arrivals[state])],
      tolerance,
      CHEAP_WORK,
    );
    passing.forEach((state, place) => {
      for (let move = whole.starts[state]; move < whole.ends[state]; move++) {
        const flux = stay.values[place] * whole.rates[move];
        if (isKept[whole.targets[move]]) arrivals[whole.targets[move]] += flux;
        else escaped += flux;
      }
    });
    error = stay.error;
    if (Number.isNaN(sum(stay.logs))) [error, escaped] = [Infinity, 0];
  }
  const values = new Float64Array(whole.count);
  let [worst, entrywise] = [0, true];
  for (const members of classes) {
    const weight =
      classes.length > 1 ? members.reduce((total, state) => total + arrivals[state], 0) : 1;
    const own =
      members.length > 1 && weight
        ? yield* settleClass(restricted(whole, members, false), tolerance)
        : undefined;
    members.forEach((state, place) => (values[state] = weight * (own?.values[place] ?? 1)));
    worst = Math.max(worst, own?.error ?? 0);
    entrywise &&= !own || Boolean(own.entrywise);
  }
  return {
    values: normalized(values),
    error: error + worst,
    classes: classes.length,
    entrywise,
    escaped,
    isKept,
  };
}

const unopened = (chain: GrowingChain): number[] => [
  ...allStates(chain).filter((state) => !chain.isOpen[state]),
];

/** The share of all jumps that would lead to each state that is not kept. */
function blockedShares(chain: Chain, isKept: Uint8Array, p: Float64Array): Map<number, number> {
  const shares = new Map<number, number>();
  p.forEach((value, state) => {
    for (let move = chain.starts[state]; value && move < chain.ends[state]; move++) {
      const target = chain.targets[move];
      if (!isKept[target])
        shares.set(
          target,
          (shares.get(target) ?? 0) + (Math.abs(value) * chain.rates[move]) / chain.exits[state],
        );
    }
  });
  return shares;
}

/** With `finite`, every reachable state is opened. Else they are opened until more make no difference. */
export function* longRun(
  chain: GrowingChain,
  start: Float64Array,
  finite: boolean,
  tolerance: number,
  yardstick = BY_NORM,
): Steps<LongRun> {
  let layers = 0;
  for (
    let front = unopened(chain);
    front.length && (finite || chain.count < EXPLORED_STATES);
    front = unopened(chain)
  ) {
    const more = finite ? Infinity : 1 + (layers >> 3);
    openLayers(chain, front, more);
    layers += more;
    yield { sweep: 0, rank: 0 };
  }
  for (let previous: Float64Array | undefined; ;) {
    const found = yield* stage("settle", [chain.count, start, tolerance], () =>
      settleOpen(chain, start, tolerance / 4),
    );
    const shares = blockedShares(chain, found.isKept, found.values);
    const size = yardstick.size(found.values);
    const blocked = (sum(shares.values()) + found.escaped) / size;
    // A blocked jump can matter for as long as the chain takes to mix, so a second size has to agree.
    const change =
      blocked < 1e-8 * tolerance
        ? 0
        : previous
          ? yardstick.distance(previous, found.values)
          : Infinity;
    const error = found.error + blocked + change;
    yield { sweep: layers, rank: 0, error };
    if (found.error === Infinity) return found;
    if (blocked + change <= Math.max(tolerance / 2, 4 * found.error) && blocked < 1e-3)
      return { ...found, error };
    const least = Math.min(1e-3 * tolerance * size, sum(shares.values())) / (10 * shares.size);
    const wanted = [...shares].flatMap(([state, share]) => (share >= least ? [state] : []));
    // A dead end is open already, and what it lacks lies behind it.
    const everywhere =
      found.escaped > 1e-4 * tolerance || wanted.some((state) => chain.isOpen[state]);
    const front = everywhere ? unopened(chain) : wanted;
    const more = Math.ceil(layers / (1 + chain.width));
    openLayers(chain, front, more);
    [previous, layers] = [found.values, layers + more];
  }
}
