// The places along an axis at which a formula is infinite, and how much of its integral lies around them.
import type { Axis } from "../../tensor/grid/axis.js";
import { Random } from "../../tensor/random.js";
import type { Steps } from "../../tensor/steps.js";
import { fromTemplate } from "../compose.js";
import { cubature } from "./cubature.js";
import { boxOf } from "./integral.js";
import { bind, type Formula } from "../formula.js";
import { rangeOf, widthOf } from "../interval.js";
import { meanAround, SHARES, unboundedPlaces, type Place } from "../singular-points.js";

export interface Pole {
  readonly place: number;
  readonly isAtEnd: boolean;
  /** Within a share s of the axis from the pole lies weight x s^order of the integral. Order 0 means that it diverges. */
  readonly weight: number;
  readonly order: number;
}

/** The lines along the axis that are searched, where there are other axes. */
const LINES = 4;
/** A finite value has order 1, and a logarithm a little less. */
const FINITE_ORDER = 0.99;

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
    for (const found of unboundedPlaces(line, boxOf(line, [along]))) {
      const place = found.get(name);
      if (place === undefined) continue;
      const masses: number[] = [];
      for (const share of [SHARES.near, SHARES.far, 1]) {
        const reach = share * (max - min);
        const span = { low: Math.max(min, place - reach), high: Math.min(max, place + reach) };
        const part = yield* cubature(line, new Map([[name, span]]), { tolerance: 1e-2 });
        masses.push(part.pole ? Infinity : part.mass);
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

/** Sampled means cannot tell a lower order than this from 0. */
const LEAST_ORDER = 1e-3;
const MOST_POINT_POLES = 8;

/** The poles that lie at one place of several axes, which no line along an axis meets. */
export function pointPoles(
  formula: Formula,
  axes: readonly Axis[],
): (Pick<Pole, "weight" | "order"> & { place: Place })[] {
  const [size, box] = [fromTemplate("abs(formula)", { formula }), boxOf(formula, axes)];
  const poles = [];
  let count = 0;
  for (const place of box.size > 1 ? unboundedPlaces(size, box) : []) {
    if (++count > MOST_POINT_POLES) break;
    if (place.size < 2) continue;
    const [near, far] = [SHARES.near, SHARES.far].map(
      (share) => meanAround(size, box, place, share) * (2 * share) ** place.size,
    );
    const order = Math.log(far / near) / Math.log(SHARES.far / SHARES.near);
    const whole = meanAround(size, box, new Map(), 1);
    const weight = near / order / whole / SHARES.near ** order;
    if (order < LEAST_ORDER) poles.push({ place, weight: Infinity, order: 0 });
    else if (order < FINITE_ORDER) poles.push({ place, weight, order });
  }
  return poles;
}

const describePlace = (place: Place): string =>
  [...place].map(([name, x]) => `${name} = ${Number(x.toPrecision(9))}`).join(", ");

/** What a node is told whose integral diverges at this place. */
export const divergence = (place: Place): string =>
  `takes an integral that diverges at ${describePlace(place)}. Check the formula, or leave that place out.`;

/** The same for one that seeks an extremum. */
export const pinched = (place: Place): string =>
  `has a diffusion that vanishes at ${describePlace(place)}, where grids converge too slowly. Solve each side of that place by itself.`;

export const noBound = (place: Place): string =>
  `reads a function that has no bound at ${describePlace(place)}. Check the formula, or leave that place out.`;
