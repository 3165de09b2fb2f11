// Where a smooth formula rises steeply, as tanh((x - c) / w) does. Neither a search for peaks nor one for jumps finds that.
import type { Axis } from "../tensor/grid/axis.js";
import { greatest, minus, modulus, tabulate, type Scalar } from "../tensor/scalar.js";
import { freeNames, subformula, type Formula } from "./formula.js";
import { valueAtPoint } from "./slopes.js";

/** The axis is first cut into this many pieces. The number is odd, so that no cut falls on a place that people choose. */
const PIECES = 17;
const HALVINGS = 48;
/** A rise is steep if this share of it is left after so many halvings of its piece. */
const STEEP = { share: 0.25, halvings: 4 };
const MOST_PARTS = 200;
const MOST_RISES = 24;

interface Rise {
  readonly centre: number;
  /** Of the narrowest span that was seen to hold half of the rise. */
  readonly width: number;
}

/** Follows the greater rise through ever smaller halves, and gives the place where it ends if the rise is steep. */
function steepestIn(valueAt: (x: number) => Scalar, from: number, to: number): Rise[] {
  let [low, high] = [from, to].map((x) => ({ x, value: valueAt(x) }));
  const whole = modulus(minus(high.value, low.value));
  let width = to - from;
  for (let halving = 1; halving <= HALVINGS; halving++) {
    const x = (low.x + high.x) / 2;
    const middle = { x, value: valueAt(x) };
    const [left, right] = [low, high].map(({ value }) => modulus(minus(value, middle.value)));
    if (halving <= STEEP.halvings && !(Math.max(left, right) > STEEP.share * whole)) return [];
    if (left > right) high = middle;
    else low = middle;
    if (Math.max(left, right) > whole / 2) width = high.x - low.x;
  }
  return [{ centre: (low.x + high.x) / 2, width }];
}

/**
 * The steep rises on the line through `through` along one axis. Each part of the formula is searched
 * by itself, so that the others cannot hide its rise.
 */
export function steepRises(
  formula: Formula,
  axes: readonly Axis[],
  axis: number,
  through: readonly number[],
): Rise[] {
  const { name, min, max } = axes[axis];
  const others = Object.fromEntries(axes.map((other, place) => [other.name, through[place]]));
  const cuts = tabulate(PIECES + 1, (cut) => min + ((max - min) * cut) / PIECES);
  const parts = formula.steps
    .flatMap((step, place) =>
      step.kind === "call" && !["+", "-", "*", "negate"].includes(step.name) ? place : [],
    )
    .slice(-MOST_PARTS)
    .map((place) => subformula(formula, place))
    .filter((part) => {
      const names = freeNames(part).map((free) => free.name);
      return names.includes(name) && names.every((own) => Object.hasOwn(others, own));
    });
  const found = parts.flatMap((part) => {
    const valueAt = (x: number): Scalar => valueAtPoint(part, { ...others, [name]: x });
    const values = cuts.map(valueAt);
    const rises = tabulate(PIECES, (piece) => modulus(minus(values[piece + 1], values[piece])));
    const least = STEEP.share * greatest(rises.filter(Number.isFinite));
    return rises.flatMap((rise, piece) =>
      rise > least ? steepestIn(valueAt, cuts[piece], cuts[piece + 1]) : [],
    );
  });
  return [...new Map(found.map((rise) => [rise.centre, rise])).values()].slice(0, MOST_RISES);
}
