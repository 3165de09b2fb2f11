// The points of a box near which a formula has no bound, and how it grows there.
import { Random } from "../tensor/random.js";
import { realPart, sum, tabulate } from "../tensor/scalar.js";
import type { Formula } from "./formula.js";
import { rangeOf, widthOf, type Interval, type Ranges } from "./interval.js";
import { valueWithSlopes } from "./slopes.js";

export type Place = ReadonlyMap<string, number>;

/** For each axis. */
const MOST_VISITS = 1000;
/** A pole is located to the first share of its axis, and its order is read between the other two. */
export const SHARES = { located: 2 ** -48, near: 2 ** -30, far: 2 ** -22 };
/** The directions from which a point is approached. */
const DIRECTIONS = 32;

const middleOf = ({ low, high }: Interval): number => (low + high) / 2;
const isUnbounded = (formula: Formula, box: Ranges): boolean =>
  rangeOf(formula, box).high === Infinity;

/**
 * Where a real formula has no upper bound, however closely it is looked at. A place leaves out the
 * names along which that holds anywhere.
 */
export function* unboundedPlaces(formula: Formula, whole: Ranges): Generator<Place> {
  const [known, pending] = [[] as Place[], [whole]];
  const side = (name: string): Interval => whole.get(name) as Interval;
  const shareOf = ([name, span]: [string, Interval]): number => widthOf(span) / widthOf(side(name));
  const isBeside = (box: Ranges, place: Place): boolean =>
    [...place].every(([name, x]) => {
      const { low, high } = box.get(name) as Interval;
      return Math.max(high - x, x - low) < SHARES.far * widthOf(side(name));
    });
  for (let visit = 0; pending.length && visit < MOST_VISITS * whole.size; visit++) {
    const box = pending.pop() as Ranges;
    if (known.some((place) => isBeside(box, place)) || !isUnbounded(formula, box)) continue;
    const halvable = [...box].filter((entry) => {
      const [{ low, high }, middle] = [entry[1], middleOf(entry[1])];
      return shareOf(entry) > SHARES.located && middle > low && middle < high;
    });
    if (halvable.length) {
      const [name, span] = halvable.reduce((a, b) => (shareOf(b) > shareOf(a) ? b : a));
      const [{ low, high }, middle] = [span, middleOf(span)];
      pending.push(new Map(box).set(name, { low: middle, high }));
      pending.push(new Map(box).set(name, { low, high: middle }));
      continue;
    }
    const random = new Random();
    const pinned = [...box].filter(([name]) => {
      const x = side(name).low + random.uniform() * widthOf(side(name));
      return !isUnbounded(formula, new Map(box).set(name, { low: x, high: x }));
    });
    const place = pinned.map(([name, span]) => {
      const round = [side(name).low, side(name).high, 0];
      return [name, round.find((x) => span.low <= x && x <= span.high) ?? middleOf(span)] as const;
    });
    known.push(new Map(place));
    yield new Map(place);
  }
}

/** The values at about this share of the box from a place, in the same directions at every share. */
export function valuesAround(
  formula: Formula,
  box: Ranges,
  place: Place,
  share: number,
): { value: number; rounding: number }[] {
  const random = new Random();
  return tabulate(DIRECTIONS, () => {
    const point = [...box].map(([name, side]) => {
      const [centre, draw] = [place.get(name), random.uniform()];
      if (centre === undefined) return [name, side.low + draw * widthOf(side)] as const;
      const step = (draw < 0.5 ? draw - 1 : draw) * share * widthOf(side);
      const isInside = centre + step > side.low && centre + step < side.high;
      return [name, isInside ? centre + step : centre - step] as const;
    });
    const { value, rounding } = valueWithSlopes(formula, Object.fromEntries(point));
    return { value: realPart(value), rounding };
  });
}

/** The mean of those values. */
export const meanAround = (...given: Parameters<typeof valuesAround>): number =>
  sum(valuesAround(...given).map(({ value }) => value)) / DIRECTIONS;

/** Each is as much nearer as the one before, so a logarithm rises alike between them. */
const APPROACH = [2 ** -24, 2 ** -32, 2 ** -40];

/** The last rise over the one before is 0.78 for log(log), which has no end, and 0.6 for 1/log, which has. */
const LEAST_RISE = 0.7;

/** A place towards which a real formula rises without end. */
export function endlessRise(formula: Formula, box: Ranges): Place | undefined {
  for (const place of unboundedPlaces(formula, box)) {
    const [far, middle, near] = APPROACH.map((share) => valuesAround(formula, box, place, share));
    const rises = near.some(({ value, rounding }, way) => {
      const [last, before] = [value - middle[way].value, middle[way].value - far[way].value];
      return (
        before > 4 * middle[way].rounding && last > Math.max(LEAST_RISE * before, 4 * rounding)
      );
    });
    if (rises) return place;
  }
  return undefined;
}
