// The passes of a `scan`, and the error that they carry along.
import type { Budget } from "../../graph/document.js";
import { greatest, isScalar, sum } from "../../tensor/scalar.js";
import type { Steps } from "../../tensor/steps.js";
import { plainSize } from "../outcomes.js";
import { carry, sizeOfOutput, type PassOutput } from "./passes.js";
import { apartFrom, COARSENING, distance, disturbed, isAlike } from "./shadow.js";

/** An error, and the gain from each outside value: "inputs.u", "start.x" or "items". */
interface Carried {
  readonly error: number;
  readonly gains: Readonly<Record<string, number>>;
}

export interface Item extends Carried {
  readonly value: unknown;
  readonly scale: number;
  readonly leastSize?: number;
  /** Gains that no fading lowers: a running sum keeps the error of its start, whatever becomes of its terms. */
  readonly kept?: Carried["gains"];
  /** Where the shadow has shown that errors fade, as in a filter: less than `error`, and else the same. */
  readonly likely: number;
  /** Its distance from the shadow, and the plain sums of the passes' own errors in both. */
  readonly seen?: number;
  readonly summed?: readonly [own: number, shadow: number];
}

/** Where a scan stands. Plain data, from which a later run can go on. */
export interface Chain {
  readonly count: number;
  readonly stepTolerance: number;
  readonly state: Readonly<Record<string, Item>>;
  /** The outputs that are not carried, one item per pass. */
  readonly collected: Readonly<Record<string, Item[]>>;
  /** The state of a coarser run beside it, where the worst case is uselessly large. */
  readonly shadow?: Readonly<Record<string, unknown>>;
  /** Whether a pass had a worst case far above its least gain. */
  readonly loose?: boolean;
  /** The largest relative error that a unit of error in the start has become on the way. */
  readonly steepest?: number;
}

export type Pass = (
  state: Record<string, unknown>,
  tolerance: number,
) => Steps<Map<string, PassOutput>>;

export function startChain(
  start: Readonly<Record<string, unknown>>,
  outputs: readonly string[],
  stepTolerance: number,
  shadowed: boolean,
): Chain {
  const state = Object.entries(start).map(
    ([name, value]) =>
      [name, { value, error: 0, likely: 0, scale: 0, gains: { [`start.${name}`]: 1 } }] as const,
  );
  return {
    count: 0,
    stepTolerance,
    state: Object.fromEntries(state),
    collected: Object.fromEntries(
      outputs.filter((name) => !Object.hasOwn(start, name)).map((name) => [name, []]),
    ),
    shadow: shadowed ? start : undefined,
  };
}

/** A shadow that has not taken on this many times more error is too like the run to show that errors fade. */
const LEAST_CONTRAST = 3;
const SAFETY = 2;
/** A gain that nothing has measured is taken as this many times the least one. */
const UNMEASURED = 30;
const LOOSE = 1e6;

const steadySize = (item: Pick<Item, "value" | "leastSize">): number =>
  Math.max(sizeOfOutput(item), item.leastSize ?? 0);

/** The shadow shows what share of the errors made so far is still there. */
function afterFading(
  output: PassOutput,
  twin: PassOutput,
  seen: number,
  before: Item | undefined,
  state: Chain["state"],
): Pick<Item, "likely" | "summed"> {
  const least = (item: Item): number => steadySize(output) / steadySize(item) || 0;
  if (!before) {
    const carried = Object.entries(state).map(([name, item]) =>
      carry(
        Math.min(output.gain(name), Math.max(least(item), (SAFETY * seen) / (item.seen ?? 0) || 0)),
        item.likely,
      ),
    );
    return { likely: output.error + sum(carried) };
  }
  const [own, shadow] = [output, twin].map(
    ({ error }, place) => error + carry(least(before), before.summed?.[place] ?? 0),
  );
  return {
    summed: [own, shadow],
    likely:
      shadow > LEAST_CONTRAST * own ? output.error + (SAFETY * seen * own) / shadow : Infinity,
  };
}

/** Gains compound as the worst case of the passes' own errors does, so the shadow lowers both. */
export function likelyGains({ gains, likely, error, kept = {} }: Item): Record<string, number> {
  const share = Math.min(1, (UNMEASURED * likely) / error || 1);
  return Object.fromEntries(
    Object.entries(gains).map(([key, gain]) => [key, Math.max(share * gain, kept[key] ?? 0)]),
  );
}

/** One more pass. `outside` maps the subgraph's other inputs to their names among the gains. */
export function* advanceChain(
  chain: Chain,
  pass: Pass,
  outside: Readonly<Record<string, string>>,
): Steps<Chain> {
  const { state, collected, shadow, stepTolerance, count } = chain;
  const names = Object.keys(state);
  // The shadow goes first: while both have the same state, the cache would serve it the run's finer result.
  const coarse = shadow && new Map(yield* pass({ ...shadow }, COARSENING * stepTolerance));
  const outputs = yield* pass(
    Object.fromEntries(names.map((name) => [name, state[name].value])),
    stepTolerance,
  );
  for (const [name, twin] of coarse ?? [])
    if (names.includes(name))
      coarse?.set(name, apartFrom(outputs.get(name) as PassOutput, twin, stepTolerance));

  const items = new Map<string, Item>();
  for (const [name, output] of outputs) {
    const worst = sum(names.map((before) => carry(output.gain(before), state[before].error)));
    const twin = coarse?.get(name);
    const seen = twin ? distance(output, twin) : Infinity;
    const isBlind = isAlike(output, seen, stepTolerance);
    // The shadow shows how much of the worst case comes true. In the first pass it cannot yet.
    const realised = (input: string): number => {
      const [most, least] = [output.gain(input), output.leastGain(input)];
      if (!twin) return most;
      return worst && !isBlind
        ? Math.max(least < most ? least : 0, carry(most, Math.min(1, seen / worst)))
        : Math.min(most, UNMEASURED * least);
    };
    const gains = new Map(
      Object.entries(outside).map(([input, key]) => [
        key,
        output.leastGain(input) < output.gain(input) ? realised(input) : output.gain(input),
      ]),
    );
    let error = output.error;
    for (const before of names) {
      // Relative errors at least carry over.
      const least = steadySize(output) / steadySize(state[before]) || 0;
      const gain = Math.min(output.gain(before), Math.max(least, realised(before)));
      error += carry(gain, state[before].error);
      for (const [key, known] of Object.entries(state[before].gains))
        gains.set(key, (gains.get(key) ?? 0) + carry(gain, known));
    }
    const scale = greatest(output.parts.map(([, judgement]) => plainSize(judgement.scale)));
    const faded =
      twin &&
      afterFading(output, twin, seen, Object.hasOwn(state, name) ? state[name] : undefined, state);
    const likely = Math.min(error, faded?.likely ?? error);
    const own = `start.${name}`;
    const isCarriedNumber = names.includes(name) && isScalar(output.value);
    const kept = isCarriedNumber
      ? { [own]: carry(Math.min(1, output.gain(name)), state[name].kept?.[own] ?? 1) }
      : undefined;
    items.set(name, {
      kept,
      value: output.value,
      error,
      likely,
      seen,
      summed: faded?.summed,
      scale,
      leastSize: output.leastSize,
      gains: Object.fromEntries(gains),
    });
  }
  // The lists are the chain's own, so they grow in place.
  for (const [name, list] of Object.entries(collected)) list[count] = items.get(name) as Item;
  const carried = [...items].filter(([name]) => names.includes(name));
  const steepness = ([, item]: [string, Item]): number =>
    sum(names.map((name) => likelyGains(item)[`start.${name}`] ?? 0)) /
    (steadySize(item) || Infinity);
  return {
    count: count + 1,
    stepTolerance,
    steepest: greatest(carried.map(steepness), chain.steepest),
    state: Object.fromEntries(carried),
    collected,
    loose:
      chain.loose ||
      [...outputs.values()].some((output) =>
        [...names, ...Object.keys(outside)].some(
          (input) => output.gain(input) > LOOSE * output.leastGain(input),
        ),
      ),
    shadow:
      coarse &&
      Object.fromEntries(
        [...coarse]
          .filter(([name]) => names.includes(name))
          .map(([name, output]) => [name, disturbed(output, count)]),
      ),
  };
}

/** The worst error in the chain, over what a budget allows it. A list is judged by its largest item. */
export function chainExcess(
  { state, collected }: Chain,
  { tolerance, absoluteTolerance }: Budget,
): number {
  const groups = [...Object.values(state).map((item) => [item]), ...Object.values(collected)];
  return greatest(
    groups.flatMap((items) => {
      const shared = items.every(({ value }) => isScalar(value))
        ? greatest(items.map(sizeOfOutput))
        : 0;
      return items.map(
        (item) =>
          item.likely &&
          item.likely /
            Math.max(
              absoluteTolerance,
              tolerance * Math.max(shared, sizeOfOutput(item)),
              1e-13 * item.scale,
            ),
      );
    }),
  );
}
