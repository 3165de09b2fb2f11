// The counts that a network can ever have, from interval bounds on its rates.
import type { Formula } from "../formula/formula.js";
import { rangeOf, type Interval } from "../formula/interval.js";
import type { Point } from "../tensor/markov/drift.js";
import { MAX_COUNT, speciesIn, TIME, valueOf, type Network, type Reaction } from "./network.js";

/** By species, the first and the last index. */
export type CountBox = readonly Interval[];

/** The least box of whole counts that holds both points. */
export const boxAround = (from: Point, to = from): CountBox =>
  from.map((count, axis) => ({
    low: Math.floor(Math.min(count, to[axis])),
    high: Math.ceil(Math.max(count, to[axis])),
  }));

/** Without `times`, the time can be anything. */
export function rangeInBox(
  network: Network,
  formula: Formula,
  box: CountBox,
  times?: Interval,
): Interval {
  const ranges = speciesIn(network, formula).map((axis): [string, Interval] => {
    const species = network.species[axis];
    const [low, high] = [box[axis].low, box[axis].high].map((index) => valueOf(species, index));
    return [species.name, { low, high }];
  });
  if (times) ranges.push([TIME, times]);
  return rangeOf(formula, new Map(ranges));
}

export const isZero = ({ low, high, im }: Interval): boolean => !low && !high && !im;

/** Whether a reaction may take a species out of its range in the box. */
function mayLeave(network: Network, { change, rate }: Reaction, box: CountBox, axis: number) {
  const firing = box.map((range) => ({ ...range }));
  for (const [own, step] of change) {
    const range = firing[own];
    if (own === axis && step > 0) range.low = Math.max(range.low, range.high - step + 1);
    if (own === axis && step < 0) range.high = Math.min(range.high, range.low - step - 1);
    range.low = Math.max(range.low, -step);
    range.high = Math.min(range.high, (network.species[own].size ?? Infinity) - 1 - step);
  }
  return firing.every(({ low, high }) => low <= high) && rangeInBox(network, rate, firing).high > 0;
}

/** Moves one end of a range outwards, at most twofold, and if it can to where the reaction stops. */
function widened(network: Network, reaction: Reaction, box: CountBox, axis: number, step: number) {
  const { low, high } = box[axis];
  const endingAt = (end: number): Interval => (step > 0 ? { low, high: end } : { low: end, high });
  const last = (network.species[axis].size ?? Infinity) - 1;
  if (step > 0 && high > MAX_COUNT) return endingAt(last);
  let near = step > 0 ? high : low;
  let far = step > 0 ? Math.min(last, 2 * high + step) : Math.floor(low / 2);
  const leaks = (end: number): boolean =>
    mayLeave(network, reaction, box.with(axis, endingAt(end)), axis);
  if (leaks(far)) return endingAt(far);
  while (Math.abs(far - near) > 1) {
    const middle = Math.floor((near + far) / 2);
    if (leaks(middle)) near = middle;
    else far = middle;
  }
  return endingAt(far);
}

/** A box that holds `start`, and that no path leaves. */
export function countRanges(network: Network, start?: CountBox): CountBox {
  const { species, reactions, events = [] } = network;
  const lasts = species.map(({ size = Infinity }) => size - 1);
  const assigned = new Set(events.flatMap(({ assignments }) => assignments.map(([axis]) => axis)));
  const box = species.map(({ initial, values }, axis) =>
    values || assigned.has(axis)
      ? { low: 0, high: lasts[axis] }
      : { low: initial, high: initial, ...start?.[axis] },
  );
  for (let hasGrown = true; hasGrown;) {
    hasGrown = false;
    for (const reaction of reactions) {
      for (const [axis, step] of reaction.change) {
        if (!step || (step > 0 && box[axis].high === Infinity)) continue;
        if (!mayLeave(network, reaction, box, axis)) continue;
        box[axis] = widened(network, reaction, box, axis, step);
        hasGrown = true;
      }
    }
  }
  return box;
}
