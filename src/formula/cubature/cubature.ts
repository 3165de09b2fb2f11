// The integral of a real formula over a box. The box with the largest error is halved, until the sum is within its tolerance.
import TinyQueue from "tinyqueue";
import { gaussRule, type Rule } from "../../tensor/grid/rules.js";
import { EPSILON, greatest, product, sum } from "../../tensor/scalar.js";
import type { Accuracy, Steps, StopReason } from "../../tensor/steps.js";
import { between } from "../between.js";
import { compileFormula, type Evaluator } from "../evaluate.js";
import { freeNames, subformula, type Formula } from "../formula.js";
import { magnitude, rangeOf, widthOf, type Ranges } from "../interval.js";
import { BoxSum, type Factor, type Pole } from "./box-sum.js";
import { hiddenBeside } from "./hidden.js";
import type { Sum } from "./line.js";
import { middleOf, rangesOf, stagesOf, type Box, type Stage } from "./stages.js";
import { mayVanish, surfacesOf, type Surface } from "./surfaces.js";

export interface Integral {
  readonly value: number;
  /** Absolute. */
  readonly error: number;
  /** The integral of the size. */
  readonly mass: number;
  /** `iterations` says that the formula does not suit this method. */
  readonly stop: StopReason;
  /** Where it diverges, by name. */
  readonly pole?: ReadonlyMap<string, number>;
  readonly evaluations: number;
  readonly boxes: number;
}

interface Cell {
  readonly box: Box;
  readonly value: number;
  readonly mass: number;
  /** The error that halving the box can remove, and the rest. */
  readonly open: number;
  readonly fixed: number;
  /** The surfaces that may meet it. */
  readonly surfaces: readonly Surface[];
  /** The axes along which it is too long. */
  readonly axes: readonly number[];
}

/** A box is not halved below this share of its axis, or of its place. */
const SMALLEST = 2 ** -44;
/** In steps of the formula at one point. Bounding a box costs as much as `box` points. */
const WORK = { most: 4e8, box: 600 };
/** The masses around a singular point are compared over two spans of this many halvings. */
const SPAN = 2 ** 8;
const ROUGH_RULE = gaussRule(2);

class Cubature {
  private readonly names: string[];
  private readonly whole: Box;
  private readonly evaluate: Evaluator;
  /** Their difference shows the error. */
  private readonly rules: Rule[];
  private readonly open = new TinyQueue<Cell>([], (a, b) => b.open - a.open || 0);
  private readonly closed: Cell[] = [];
  private evaluations = 0;
  private work = 0;
  private pole?: Pole;
  private isUndefined = false;

  constructor(
    private readonly formula: Formula,
    private readonly ranges: Ranges,
    private readonly accuracy: Accuracy,
    private readonly factor?: Factor,
  ) {
    [this.names, this.whole] = [[...ranges.keys()], [...ranges.values()]];
    this.evaluate = compileFormula(formula, this.names);
    // On a graded panel, each point gains about a digit.
    const digits = -Math.log10(Math.max(accuracy.tolerance, 1e-14));
    const points = 2 * Math.max(2, Math.ceil(digits / 2));
    this.rules = [points + 2, points].map(gaussRule);
  }

  *run(): Steps<Integral> {
    this.add(this.whole, surfacesOf(this.formula, this.ranges));
    for (let sweep = 0; ; sweep++) {
      const cells = [...this.closed, ...this.open.data];
      const total = (figure: (cell: Cell) => number): number => sum(cells.map(figure));
      const [value, mass] = [total((cell) => cell.value), total((cell) => cell.mass)];
      const open = sum(this.open.data.map((cell) => cell.open));
      const fixed = total((cell) => cell.fixed) + this.unresolved(cells) + 8 * EPSILON * mass;
      const { tolerance, absoluteTolerance = 0 } = this.accuracy;
      const allowed = Math.max(tolerance * Math.abs(value), absoluteTolerance);
      const counts = { evaluations: this.evaluations, boxes: cells.length };
      const found = { value, mass, error: open + fixed, ...counts };
      if (this.isUndefined) return { ...found, error: Infinity, stop: "iterations" };
      if (found.error <= allowed) return { ...found, stop: "converged" };
      const pole = this.pole ?? (fixed === Infinity && open < Infinity ? this.core() : undefined);
      if (pole) {
        const named = [...pole].map(([axis, x]) => [this.names[axis], x] as const);
        return { ...found, error: Infinity, stop: "stalled", pole: new Map(named) };
      }
      // A tail that was extrapolated to less than a digit may have no sum at all.
      const isGuess = fixed > mass / 10;
      if (open <= fixed / 4 && open < Infinity && fixed > allowed)
        return { ...found, ...(isGuess && { error: Infinity }), stop: "precision" };
      if (this.work > WORK.most || !this.open.length) return { ...found, stop: "iterations" };
      yield { sweep, rank: 1, error: found.error / Math.abs(value) };
      // The totals are taken afresh after each batch, so that no rounding builds up in them.
      for (let count = Math.ceil(cells.length / 8); count > 0 && this.work <= WORK.most; count--)
        this.halveWorst();
    }
  }

  private shareOf(box: Box, axis: number): number {
    const { low, high } = box[axis];
    return (high - low) / widthOf(this.whole[axis]);
  }

  private halvable({ box, axes }: Pick<Cell, "box" | "axes">): number[] {
    return axes.filter(
      (axis) =>
        this.shareOf(box, axis) > SMALLEST &&
        widthOf(box[axis]) > SMALLEST * Math.abs(middleOf(box[axis])),
    );
  }

  private halveWorst(): void {
    const cell = this.open.pop();
    if (!cell) return;
    const { box, surfaces } = cell;
    const axis = this.halvable(cell).reduce((a, b) =>
      this.shareOf(box, b) > this.shareOf(box, a) ? b : a,
    );
    const [{ low, high }, middle] = [box[axis], middleOf(box[axis])];
    this.add(box.with(axis, { low, high: middle }), surfaces);
    this.add(box.with(axis, { low: middle, high }), surfaces);
  }

  private add(box: Box, known: readonly Surface[]): void {
    const cell = this.cellOf(box, known);
    if (cell.open > 0 && this.halvable(cell).length) this.open.push(cell);
    else this.closed.push(cell.open < Infinity ? { ...cell, fixed: cell.fixed + cell.open } : cell);
  }

  private cellOf(box: Box, known: readonly Surface[]): Cell {
    const { formula } = this;
    const ranges = rangesOf(this.names, box);
    const surfaces = known.filter(({ level }) => mayVanish(level, ranges));
    this.work += WORK.box * formula.steps.length * (1 + surfaces.length ** 2 * (box.length - 1));
    const stages = stagesOf(surfaces, box);
    const { range, hidden, sources } = stages
      ? hiddenBeside(formula, surfaces, ranges)
      : between(formula, ranges);
    const volume = product(box.map(widthOf));
    const all = [...box.keys()];
    const { largest = 1, widest = [] } = this.factor ?? {};
    const long = all.filter((axis) => this.shareOf(box, axis) > widest[axis]);
    if (long.length && magnitude(range).high > 0)
      return { box, value: 0, mass: 0, open: Infinity, fixed: 0, surfaces, axes: long };
    const rough = sources.flatMap((source) => freeNames(subformula(formula, source)));
    const hiding = all.filter((axis) => rough.some(({ name }) => name === this.names[axis]));
    const axes = hiding.length ? hiding : all;
    if (!stages || hidden === Infinity) {
      const plain = all.map((axis) => ({ axis, cuts: [] }));
      const { value, mass } = this.sumOver(box, plain, ROUGH_RULE, 1);
      const open = (this.factor ? 2 * magnitude(range).high : widthOf(range)) * largest * volume;
      if (mass < Infinity) return { box, value, mass, open, fixed: 0, surfaces, axes };
      return this.withoutValue(box, surfaces, axes);
    }
    const depth = widthOf(range) < Infinity ? Math.max(this.accuracy.tolerance, 1e-14) : undefined;
    const [fine, coarse] = this.rules.map((rule) => this.sumOver(box, stages, rule, depth));
    if (!(fine.mass + coarse.mass < Infinity)) return this.withoutValue(box, surfaces, axes);
    const fixed = fine.noise + fine.doubt;
    const change = 2 * Math.abs(fine.value - coarse.value);
    const isSettled = change <= 4 * (fixed + coarse.doubt) + 8 * EPSILON * fine.mass;
    return {
      box,
      value: fine.value,
      mass: fine.mass,
      open: hidden * largest * volume + (isSettled ? 0 : change),
      fixed: fixed + (isSettled ? change : 0),
      surfaces,
      axes: hidden * largest * volume > change ? axes : all,
    };
  }

  /** Rounding can make a formula infinite next to a singular point. Anywhere else, it has no value. */
  private withoutValue(box: Box, surfaces: readonly Surface[], axes: readonly number[]): Cell {
    const { low, high } = rangeOf(this.formula, rangesOf(this.names, box));
    const isTiny = axes.every((axis) => this.shareOf(box, axis) < Math.sqrt(SMALLEST));
    const isNearPole = surfaces.some(({ isSingular }) => isSingular) || !(high - low < Infinity);
    this.isUndefined ||= !isNearPole;
    return { box, value: 0, mass: 0, open: Infinity, fixed: 0, surfaces, axes: isTiny ? [] : axes };
  }

  private sumOver(box: Box, stages: readonly Stage[], rule: Rule, depth?: number): Sum {
    const summing = new BoxSum(this.evaluate, box, stages, rule, depth, this.factor);
    const total = summing.total();
    this.evaluations += summing.points;
    this.work += summing.points * (this.formula.steps.length + 10);
    this.work += summing.lines * (this.factor?.work ?? 0);
    if (total.mass < Infinity) this.pole ??= summing.pole;
    return total;
  }

  /** The boxes around singular points, which cannot be halved again and have no bound. */
  private get cores(): Cell[] {
    return this.closed.filter(({ open }) => open === Infinity);
  }

  private core(): Pole | undefined {
    const [first] = this.cores as (Cell | undefined)[];
    const narrow = first?.box.flatMap((side, axis) => {
      const width = widthOf(side);
      const x = Math.abs(middleOf(side)) < SPAN * width ? 0 : middleOf(side);
      return this.shareOf(first.box, axis) < Math.sqrt(SMALLEST) ? [[axis, x] as const] : [];
    });
    return narrow && new Map(narrow);
  }

  /** What the cores hold, from how the mass falls on the way to them. */
  private unresolved(cells: readonly Cell[]): number {
    const sizeOf = ({ box }: Cell): number =>
      Math.min(...box.map((_, axis) => this.shareOf(box, axis)));
    const { cores } = this;
    if (!cores.length) return 0;
    const inner = 4 * greatest(cores.map(sizeOf));
    const [near, far] = [inner, inner * SPAN].map((from) =>
      sum(
        cells.map((cell) => (sizeOf(cell) > from && sizeOf(cell) <= from * SPAN ? cell.mass : 0)),
      ),
    );
    if (!near) return 0;
    return near < far / 2 ? (2 * near * near) / (far - near) : Infinity;
  }
}

/** `ranges` holds the formula's names, and no others. */
export const cubature = (
  formula: Formula,
  ranges: Ranges,
  accuracy: Accuracy,
  factor?: Factor,
): Steps<Integral> => new Cubature(formula, ranges, accuracy, factor).run();
