// The places along an axis at which a formula is infinite, and how much of its integral lies around them.
import type { Axis } from "../tensor/grid/axis.js";
import { Random } from "../tensor/random.js";
import type { Steps } from "../tensor/steps.js";
import { fromTemplate } from "./compose.js";
import { cubature } from "./cubature/cubature.js";
import { boxOf } from "./cubature/integral.js";
import { bind, type Formula } from "./formula.js";
import { rangeOf, widthOf } from "./interval.js";

export interface Pole {
  readonly place: number;
  readonly isAtEnd: boolean;
  /** Within a share s of the axis from the pole lies weight x s^order of the integral. Order 0 means that it diverges. */
  readonly weight: number;
  readonly order: number;
}

/** The lines along the axis that are searched, where there are other axes. */
const LINES = 4;
const MOST_VISITS = 1000;
/** A pole is located to the first share of its axis, and its order is read between the other two. */
const SHARES = { located: 2 ** -48, near: 2 ** -30, far: 2 ** -22 };
/** A finite value has order 1, and a logarithm a little less. */
const FINITE_ORDER = 0.99;

/** Where a formula of one name has no bound, however closely it is looked at. */
function unboundedPlaces(line: Formula, { name, min, max }: Axis): number[] {
  const [places, pending] = [[] as number[], [{ low: min, high: max }]];
  for (let visit = 0, span = pending.pop(); span && visit < MOST_VISITS; span = pending.pop()) {
    const { low, high } = span;
    visit++;
    const isKnown = high - (places.at(-1) ?? -Infinity) < SHARES.far * (max - min);
    if (isKnown || widthOf(rangeOf(line, new Map([[name, span]]))) < Infinity) continue;
    const middle = (low + high) / 2;
    if (high - low > SHARES.located * (max - min) && middle > low && middle < high)
      pending.push({ low: middle, high }, { low, high: middle });
    else places.push([min, max, 0].find((x) => low <= x && x <= high) ?? middle);
  }
  return places;
}

/** All the formula's names must be among the axes. */
export function* polesAlong(formula: Formula, axes: readonly Axis[], along: Axis): Steps<Pole[]> {
  const box = boxOf(formula, axes);
  if (!box.has(along.name) || widthOf(rangeOf(formula, box)) < Infinity) return [];
  const [{ name, min, max }, random, poles] = [along, new Random(), [] as Pole[]];
  for (let count = 0; count < (box.size > 1 ? LINES : 1); count++) {
    const line = bind(fromTemplate("abs(formula)", { formula }), (other) => {
      const range = other === name ? undefined : box.get(other);
      return range && range.low + random.uniform() * widthOf(range);
    });
    for (const place of unboundedPlaces(line, along)) {
      const masses: number[] = [];
      for (const share of [SHARES.near, SHARES.far, 1]) {
        const reach = share * (max - min);
        const span = { low: Math.max(min, place - reach), high: Math.min(max, place + reach) };
        const found = yield* cubature(line, new Map([[name, span]]), { tolerance: 1e-2 });
        masses.push(found.pole ? Infinity : found.mass);
      }
      const [near, far, whole] = masses;
      const order = near < Infinity ? Math.log(far / near) / Math.log(SHARES.far / SHARES.near) : 0;
      const weight = order ? near / whole / SHARES.near ** order : Infinity;
      if (near > 0 && order < FINITE_ORDER)
        poles.push({ place, isAtEnd: place === min || place === max, weight, order });
    }
  }
  return poles;
}

/** What a node is told whose integral diverges at this place. */
export function divergence(pole: ReadonlyMap<string, number>): string {
  const place = [...pole].map(([name, x]) => `${name} = ${Number(x.toPrecision(9))}`).join(", ");
  return `takes an integral that diverges at ${place}. Check the formula, or leave that place out.`;
}
