// Integrals over all time of a decaying flow, by the trapezoid rule in log t: an exponential sum.
import type { GridTrain } from "../grid/grid.js";
import type { Steps } from "../steps.js";
import { logSum } from "../train/algebra.js";
import { logNorm } from "../train/orthogonalize.js";
import { largestRank } from "../train/train.js";
import type { KroneckerFlow } from "./kronecker-flow.js";
import { STEP_ROUNDING } from "./pade.js";

export interface TimeSample {
  /** exp(t A) b */
  state: GridTrain;
  weight: number;
  /** log2 of weight x norm^power: the sample's part in the integral. */
  logSize: number;
}

/** Finer rules than this are not tried: the flow then turns much faster than it decays. */
const FINEST_SPACING = 0.02;

/** The rule's relative error in every mode of a Hermitian flow. */
export function hermitianRuleError(spacing: number): number {
  return ((4 * Math.PI) / Math.sqrt(spacing)) * Math.exp(-(Math.PI ** 2) / spacing);
}

/** The widest spacing in log t whose error on a Hermitian flow is within `tolerance`. */
function spacingFor(tolerance: number): number {
  let spacing = 0.8;
  while (spacing > 0.28 && hermitianRuleError(spacing) > tolerance) spacing -= 0.01;
  return spacing;
}

/** The spacings to try in turn. A flow that turns needs a finer rule than its decay suggests. */
export function* spacingsFor({ hermitian }: KroneckerFlow, tolerance: number): Generator<number> {
  const widest = spacingFor(tolerance / (hermitian ? 10 : 1e3));
  for (let spacing = widest; spacing >= FINEST_SPACING; spacing /= 2) yield spacing;
}

/**
 * Samples for the integral of a quantity that goes with |exp(t A) b|^power. Also returns the
 * relative error of the steps and of the two ends, which is all but that of the rule itself.
 */
export function* sampleFlow(
  flow: KroneckerFlow,
  start: GridTrain,
  power: number,
  spacing: number,
  tolerance: number,
): Steps<{ samples: TimeSample[]; error: number }> {
  const firstTime = Math.sqrt(tolerance) / (2 * flow.norm);
  const stepTolerance = tolerance / 300;
  const rate = -flow.abscissa;
  const samples: TimeSample[] = [];
  let state = flow.enter(start);
  let [time, logTotal] = [0, -Infinity];
  for (let index = 0; ; index++) {
    const next = firstTime * Math.exp(index * spacing);
    state = flow.advance(state, next - time, stepTolerance);
    time = next;
    // The first sample also stands for all earlier ones, in which nothing has moved yet.
    const weight = (spacing * time) / (index ? 1 : -Math.expm1(-spacing));
    const logState = power * logNorm(state);
    samples.push({ state, weight, logSize: Math.log2(weight) + logState });
    logTotal = logSum([logTotal, samples[index].logSize]);
    yield { sweep: index, rank: largestRank(state) };
    // What is left decays at least as fast as the slowest mode, once transients are over.
    const slowest = flow.growth < 0 ? -flow.growth : rate * time > 3 ? rate / 100 : 0;
    const tail = 2 ** (logState - logTotal) / (power * slowest);
    if (logState === -Infinity || tail <= tolerance / 30) {
      return { samples, error: tolerance / 2 + Math.sqrt(samples.length) * power * STEP_ROUNDING };
    }
  }
}

/** Combines items pairwise, neighbours first, so that most work happens at low rank. */
export function* mergeInTree<Item>(
  items: readonly Item[],
  merge: (group: Item[]) => Item,
  rank: (item: Item) => number,
): Steps<Item> {
  let level = [...items];
  for (let width = 4, depth = 0; depth === 0 || level.length > 1; width = 2, depth++) {
    const merged: Item[] = [];
    for (let start = 0; start < level.length; start += width) {
      const group = level.slice(start, start + width);
      merged.push(group.length > 1 || depth === 0 ? merge(group) : group[0]);
      yield { sweep: items.length + depth, rank: rank(merged[merged.length - 1]) };
    }
    level = merged;
  }
  return level[0];
}

/** A rule's error from its distance to the rule of every other sample, which has half the digits. */
export const errorFromCoarseRule = (distance: number): number =>
  3 * distance ** 2 + 1e-3 * distance ** 1.5;
