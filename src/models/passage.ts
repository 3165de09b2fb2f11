// The first arrival of a network in a region.

import { fromTemplate } from "../formula/compose.js";
import type { Formula } from "../formula/formula.js";
import { ProblemError } from "../tensor/errors.js";
import {
  Exploration,
  FATES,
  likelyEscapes,
  type Passage,
  startIn,
} from "../tensor/markov/passage.js";
import { greatest } from "../tensor/scalar.js";
import type { Steps, StopReason } from "../tensor/steps.js";
import { ListedMedium } from "./listed-medium.js";
import { listedStart } from "./master-result.js";
import { MAX_RESTING_STATES } from "./listed-rest.js";
import { relevantPart } from "./master-sums.js";
import type { Network } from "./network.js";
import { leaveForGood, wellsOfNetwork } from "./network-wells.js";
import { PointFormulas } from "./point-formulas.js";
import { StateSpace } from "./state-space.js";
import { TooManyStates } from "./state-table.js";

export interface PassageQuestion {
  readonly wanted: "time" | "chance";
  readonly region: Formula;
  /** A second region that ends the path. */
  readonly rival?: Formula;
  /** By axis. A network takes its initial counts for the others. */
  readonly from: Readonly<Record<string, number>>;
}

export interface Arrival {
  readonly value: number;
  /** Absolute. */
  readonly error: number;
  readonly stop: StopReason;
  readonly states: number;
}

/** Before this many states are open, a result that stands still is not believed. */
const EXPLORED_STATES = 4000;
/** A mean time says little while more than this share of the paths escape. */
const MOST_UNKNOWN = 0.1;
const FOLLOWED_ESCAPES = 32;

export function fatesOf(
  count: number,
  valuesOf: (formula: Formula) => Float64Array,
  { region, rival }: PassageQuestion,
): Uint8Array {
  const [inside, other] = [region, rival].map((formula) => {
    const values = formula && valuesOf(formula);
    if (values?.some(Number.isNaN))
      throw new ProblemError(`"${formula?.text}" is NaN in some state`);
    return values;
  });
  return new Uint8Array(count).map((_, state) =>
    inside?.[state] ? FATES.target : other?.[state] ? FATES.rival : FATES.passing,
  );
}

export function valueIn(
  { target, never, time, logTime, error }: Passage,
  { wanted }: PassageQuestion,
): number {
  if (wanted === "chance") return target;
  if (never > 0)
    throw new ProblemError(
      `with a chance of at least ${Number(never.toPrecision(3))} the region is never reached, so the mean time is infinite. Add the states where it ends to "region", or ask "passageChance"`,
    );
  if (time === Infinity && error < Infinity)
    throw new ProblemError(
      `the mean time is at least 1e${Math.floor(logTime / Math.LN10)}, which is beyond the range of doubles`,
    );
  return time;
}

/**
 * The logarithm of the longest mean wait in a well. Whatever an escaped path does, it ends in the
 * region or in one of the wells. The wait is unknown while many paths from a well escape too.
 */
function logWaitIn(passages: readonly Passage[]): number {
  const logs = passages.map(({ unknown, never, logTime, error }) =>
    unknown + error < MOST_UNKNOWN && !never ? logTime : Infinity,
  );
  return greatest(logs, -Infinity);
}

export function* passageInNetwork(
  whole: Network,
  question: PassageQuestion,
  tolerance: number,
): Steps<Arrival> {
  const { region, rival, from, wanted } = question;
  const species = whole.species.map((own) =>
    Object.hasOwn(from, own.name) ? { ...own, initial: from[own.name] } : own,
  );
  const formula = rival ? fromTemplate("a + b", { a: region, b: rival }) : region;
  const network = relevantPart({ ...whole, species }, { formula });
  const [space, formulas] = [
    new StateSpace(network, MAX_RESTING_STATES),
    new PointFormulas(network),
  ];
  const { values: start } = new ListedMedium(space, new Map(), tolerance, 1, 1).jump(
    listedStart(space, network, undefined),
    0,
  );
  const fatesAt = (states: readonly number[]): Uint8Array =>
    fatesOf(states.length, (own) => formulas.values(own, space.points, states), question);

  const countsOf = (state: number): number[] => [...space.pointOf(state)];
  let front = [...start.keys()].filter((state) => start[state]);
  // An escaped path adds at most its chance to a chance. To a time it adds a wait, which a far well can make long.
  const wells =
    wanted === "time" ? yield* wellsOfNetwork(network, front.map(countsOf), region) : [];
  const seeds = wells.map((well) => space.numberOf(Int32Array.from(well)));
  const exploration = new Exploration(space, fatesAt);
  let [best, before]: [Arrival | undefined, Passage | undefined] = [undefined, undefined];
  let returns = false;
  for (front = [...front, ...seeds]; ;) {
    try {
      yield* exploration.widen(front);
    } catch (error) {
      if (error instanceof TooManyStates && best) return best;
      throw error;
    }
    const passages = yield* exploration.passages([start, ...seeds.map(startIn)], tolerance);
    const [found, ...fromWells] = passages;
    const [value, states] = [valueIn(found, question), space.count];
    if (found.error === Infinity)
      return { ...(best ?? { value: 0, error: Infinity, states }), stop: "precision" };
    const change = Math.abs(value - (best?.value ?? Infinity));
    const logWait = wanted === "time" ? logWaitIn(passages) : 0;
    const added = Math.exp(found.logUnknown + logWait);
    const ofEscapes = !found.escapes.size ? 0 : wanted === "time" ? 2 * (added + change) : added;
    const isExplored = (best?.states ?? 0) >= EXPLORED_STATES;
    best = { value, error: ofEscapes + found.error * value, states, stop: "stalled" };
    yield { sweep: exploration.layers, rank: 0, error: best.error / value };
    if (ofEscapes <= (tolerance / 2) * value) return { ...best, stop: "converged" };

    const logSpared = Math.log(1e-3 * tolerance * value) - found.logUnknown;
    front = likelyEscapes(
      found,
      Math.exp(logSpared - (logWait < Infinity ? logWait : found.logTime)),
    );
    // Where counts can grow for ever, the escapes never vanish, and the chance of coming back does.
    const hasSettled =
      wanted === "chance" &&
      isExplored &&
      value > 0 &&
      change <= (tolerance / 100) * value &&
      found.unknown > 0.99 * (before?.unknown ?? 1);
    if (hasSettled && !returns) {
      const stride = Math.ceil(front.length / FOLLOWED_ESCAPES);
      const followed = front.filter((_, place) => place % stride === 0).map(countsOf);
      returns = !(yield* leaveForGood(network, followed, region, rival));
      if (!returns)
        return { value, error: 2 * change + found.error * value, states, stop: "converged" };
    }
    const unsure = fromWells.filter(({ unknown }) => !(unknown < MOST_UNKNOWN));
    front = [...new Set([...front, ...unsure.flatMap((one) => likelyEscapes(one, MOST_UNKNOWN))])];
    before = found;
  }
}
