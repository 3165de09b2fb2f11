// The integral of a formula over one box, axis inside axis.
import type { Rule } from "../../tensor/grid/rules.js";
import { Random } from "../../tensor/random.js";
import { tabulate } from "../../tensor/scalar.js";
import type { Evaluator } from "../evaluate.js";
import {
  GRADING,
  gradedPanels,
  panelSums,
  sumToTheEnd,
  totalOf,
  type Integrand,
  type Sum,
} from "./line.js";
import { levelAt, type Box, type Cut, type Stage } from "./stages.js";

/** The panels towards a pole: along a single axis, and where other axes multiply their cost. */
const MOST_PANELS = { alone: 100, nested: 20 };
/** No panel comes nearer to a pole than this share of its place, where few digits of the distance are left. */
const NEAREST = 2 ** -42;
const MOST_ROOT_STEPS = 100;

/** The zero of a function between two places at which its signs differ, by the Illinois rule. */
function rootBetween(valueAt: (x: number) => number, from: number, to: number): number | undefined {
  let [kept, last] = [from, to].map((x) => ({ x, value: valueAt(x) }));
  if (!(Math.sign(kept.value) * Math.sign(last.value) < 0)) return undefined;
  if (from < 0 && to > 0 && valueAt(0) === 0) return 0;
  for (let step = 0; step < MOST_ROOT_STEPS && last.value !== 0; step++) {
    // From the nearer end, so that a root very close to 0 keeps its digits.
    const [near, far] = Math.abs(last.value) < Math.abs(kept.value) ? [last, kept] : [kept, last];
    const x = near.x + (near.value / (near.value - far.value) || 0.5) * (far.x - near.x);
    if (x === last.x || x === kept.x) return x;
    const next = { x, value: valueAt(x) };
    const isAcross = Math.sign(next.value) !== Math.sign(last.value);
    [kept, last] = [isAcross ? last : { x: kept.x, value: kept.value / 2 }, next];
  }
  return last.x;
}

/** An end of a piece of a line, and the cuts whose root it is. */
interface End {
  readonly x: number;
  readonly roots: Cut[];
}

/** A smooth function that multiplies the formula. */
export interface Factor {
  /** A bound on its size. */
  readonly largest: number;
  /** By axis, the largest share of it on which a few points show all that the factor does. */
  readonly widest: readonly number[];
  /** The cost of one line, in steps of a formula. */
  readonly work: number;
  /** Its values on the line through `place` along an axis. */
  along(place: readonly number[], axis: number, places: Float64Array): Float64Array;
}

/** Where an integral diverges: the places of the axes that its pole reads. */
export type Pole = ReadonlyMap<number, number>;

export class BoxSum {
  points = 0;
  lines = 0;
  pole?: Pole;
  private readonly place: number[];
  private readonly random = new Random();

  /** With a `depth`, the integrand is bounded, and panels stop at that share of a piece. Else tails are extrapolated. */
  constructor(
    private readonly evaluate: Evaluator,
    private readonly box: Box,
    private readonly stages: readonly Stage[],
    private readonly rule: Rule,
    private readonly depth?: number,
    private readonly factor?: Factor,
  ) {
    this.place = box.map(({ low }) => low);
  }

  total(): Sum {
    return this.along(this.stages.length - 1);
  }

  private along(stage: number): Sum {
    const { axis, cuts } = this.stages[stage];
    const integrand: Integrand = (places) =>
      stage
        ? Array.from(places, (x) => {
            this.place[axis] = x;
            return this.along(stage - 1);
          })
        : this.valuesAt(axis, places);
    const ends = this.endsOf(axis, cuts);
    const pieces = ends.slice(1).map((end, index) => [ends[index], end] as const);
    if (!cuts.some(({ isSingular }) => isSingular)) {
      const panels = pieces.map(([from, to]) => [from.x, to.x] as const);
      return totalOf(panelSums(integrand, this.rule, panels));
    }
    return totalOf(
      pieces.flatMap(([from, to]) => [
        this.towards(from, (from.x + to.x) / 2, stage, integrand),
        this.towards(to, (from.x + to.x) / 2, stage, integrand),
      ]),
    );
  }

  private endsOf(axis: number, cuts: readonly Cut[]): End[] {
    let ends: End[] = [this.box[axis].low, this.box[axis].high].map((x) => ({ x, roots: [] }));
    for (const cut of cuts) {
      const valueAt = (x: number): number => levelAt(cut, this.place.with(axis, x));
      ends = ends.flatMap((end, index) => {
        const before = ends[index - 1] as End | undefined;
        const x = before && rootBetween(valueAt, before.x, end.x);
        if (!before || x === undefined) return end;
        const same = [before, end].find(
          (own) => Math.abs(own.x - x) <= (NEAREST * Math.abs(x)) / 16,
        );
        same?.roots.push(cut);
        return same ? end : [{ x, roots: [cut] }, end];
      });
    }
    return ends;
  }

  /** The sum from `far` to an end, on panels that shrink until they are clear of the nearest pole. */
  private towards(end: End, far: number, stage: number, integrand: Integrand): Sum {
    const { axis, cuts } = this.stages[stage];
    const length = Math.abs(far - end.x);
    const poles = cuts.filter(({ isSingular }) => isSingular);
    const gaps = poles.map((cut) => {
      if (end.roots.includes(cut)) return 0;
      const [here, there] = [end.x, far].map((x) => levelAt(cut, this.place.with(axis, x)));
      return here === there ? length : length * Math.abs(here / (there - here)) || 0;
    });
    const gap = Math.min(...gaps);
    const nearest = NEAREST * Math.abs(end.x);
    const panelsTo = (distance: number): number =>
      Math.max(0, Math.ceil(Math.log(length / distance) / Math.log(GRADING) || 0));
    if (this.depth !== undefined || gap > nearest / 16) {
      const count = panelsTo(Math.max((GRADING - 1) * gap, length * (this.depth ?? 0)));
      const last = [end.x + (far - end.x) / GRADING ** count, end.x] as const;
      return totalOf(panelSums(integrand, this.rule, [...gradedPanels(end.x, far, count), last]));
    }
    const most = this.box.length > 1 ? MOST_PANELS.nested : MOST_PANELS.alone;
    const panels = gradedPanels(end.x, far, Math.max(1, Math.min(most, panelsTo(nearest))));
    const found = sumToTheEnd(panelSums(integrand, this.rule, panels));
    if (found.doubt === Infinity) {
      const { surface, pins } = poles[gaps.indexOf(gap)];
      const place = this.place.with(axis, end.x);
      this.pole ??= new Map(surface.axes.map((own) => [own, pins.get(own) ?? place[own]]));
    }
    return found;
  }

  private valuesAt(axis: number, places: Float64Array): Sum[] {
    const count = places.length;
    const columns = this.place.map((x, own) => ({
      re: own === axis ? places : new Float64Array(count).fill(x),
      im: null,
    }));
    const values = this.evaluate(columns, count).re;
    // Only an extrapolation has to know how good its terms are.
    const disturbed =
      this.depth === undefined ? this.evaluate(columns, count, this.random).re : values;
    this.points += disturbed === values ? count : 2 * count;
    this.lines++;
    const factors = this.factor?.along(this.place, axis, places);
    return tabulate(count, (point) => {
      const factor = factors?.[point] ?? 1;
      const [value, noise] = [factor * values[point], factor * (disturbed[point] - values[point])];
      return { value, mass: Math.abs(value), noise: Math.abs(noise), doubt: 0 };
    });
  }
}
