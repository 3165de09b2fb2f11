// Where and when a listed chain first arrives. With A the generator on the states that it passes
// through, y = -A^-1 p is the mean time that it spends in each, and y times a rate is the chance of that move.

import { sum } from "../scalar.js";
import type { Steps } from "../steps.js";
import { allStates, type Chain, closedClasses, resized, restricted } from "./chain.js";
import { Resolvent } from "./resolvent.js";

const MAX_WORK = 2e10;

/** What a state is to the question. One that is not open yet is `unknown`. */
export const FATES = { passing: 0, target: 1, rival: 2, unknown: 3 };

export interface Passage {
  /** The chances of ending in the target, in the rival region, where neither can be reached, and in a state that is not open. */
  readonly target: number;
  readonly rival: number;
  readonly never: number;
  readonly unknown: number;
  /** The mean time until any of those. */
  readonly time: number;
  /** Relative, of the solve. */
  readonly error: number;
  /** By state that is not open, the chance of getting there. */
  readonly escapes: ReadonlyMap<number, number>;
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

/** `start` has the sum 1. What leaks out of the chain never arrives. */
export function* passageOf(
  chain: Chain,
  fates: Uint8Array,
  start: Float64Array,
  tolerance: number,
): Steps<Passage> {
  const isTrap = trapsOf(chain, fates);
  const passing = allStates(chain).filter(
    (state) => fates[state] === FATES.passing && !isTrap[state],
  );
  const arrivals = resized(start, chain.count);
  let [time, error, never] = [0, 0, 0];
  if (passing.length) {
    const resolvent = Resolvent.of(restricted(chain, passing, true), 0, MAX_WORK);
    const stay = yield* resolvent.solve(
      Float64Array.from(passing, (state) => arrivals[state]),
      tolerance / 100,
    );
    resolvent.release();
    passing.forEach((state, place) => {
      never += stay.values[place] * (chain.leaks?.[state] ?? 0);
      for (let move = chain.starts[state]; move < chain.ends[state]; move++)
        arrivals[chain.targets[move]] += stay.values[place] * chain.rates[move];
    });
    [time, error] = [
      sum(stay.values),
      stay.error * (resolvent.exact ? Math.sqrt(passing.length) : 10),
    ];
  }
  const ending = (isMeant: (state: number) => boolean): number =>
    sum(arrivals.filter((_, state) => isMeant(state)));
  const [target, rival, unknown] = [FATES.target, FATES.rival, FATES.unknown].map((fate) =>
    ending((state) => fates[state] === fate),
  );
  never += ending((state) => isTrap[state] === 1);
  const escapes = [...arrivals.entries()].filter(
    ([state, chance]) => fates[state] === FATES.unknown && chance > 0,
  );
  // All chances must add up to 1, which checks a solve that iterates or cancels.
  return {
    target,
    rival,
    never,
    unknown,
    time,
    error: error + Math.abs(target + rival + never + unknown - 1),
    escapes: new Map(escapes),
  };
}
