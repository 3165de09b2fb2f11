// Finite elements on one axis of a grid: a few functions of its points, and the operators between them.
import { multiply } from "../dense/backend.js";
import { addScaled, combined, forPlanes, permuted, scaled } from "../dense/entries.js";
import {
  asMatrix,
  kronecker,
  rowRange,
  scaleRows,
  stackRows,
  transposed,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { spacing } from "../grid/axis.js";
import { digitsByAxis, type Digit, type Grid } from "../grid/grid.js";
import { tabulate } from "../scalar.js";
import { patternOf, type Pattern } from "../sparse/matrix.js";
import { asCore, onesCore, type Core } from "../train/train.js";
import { ORDERS, type Action, type SpaceAxis } from "../operator/form.js";
import { Fibres, LiftedRule } from "./quadrature.js";
import { generatorsOf, Shapes, type Generator, type Jet } from "./shapes.js";

/** What all meshes of one axis share at one degree. */
export class AxisFamily {
  readonly rule: LiftedRule;
  readonly generators: readonly Generator[];
  readonly digits: readonly Digit[];
  readonly points: number;
  readonly step: number;
  readonly ones: Fibres;
  private readonly shapes = new Map<number, Shapes>();
  private readonly fibres = new WeakMap<readonly Core[], Fibres>();

  constructor(
    grid: Grid,
    readonly along: SpaceAxis,
    degree: number,
    harmonics: number,
  ) {
    this.rule = new LiftedRule(degree, harmonics, harmonics ? (along.frequency ?? 0) : 0);
    this.generators = generatorsOf(this.rule);
    this.digits = digitsByAxis(grid)[along.axis];
    [this.points, this.step] = [grid.axes[along.axis].size, spacing(grid.axes[along.axis])];
    this.ones = new Fibres(
      this.digits.map(({ size }) => onesCore(size)),
      this.rule,
    );
  }

  /** Undefined cores stand for a constant. */
  fibresOf(cores: readonly Core[] | undefined): Fibres {
    if (!cores) return this.ones;
    const known = this.fibres.get(cores) ?? new Fibres(cores, this.rule);
    this.fibres.set(cores, known);
    return known;
  }

  shapesOf(width: number): Shapes {
    const known =
      this.shapes.get(width) ??
      new Shapes(this.rule, this.generators, width, this.ones.weights(0, width));
    this.shapes.set(width, known);
    return known;
  }
}

export interface Element {
  readonly from: number;
  readonly to: number;
  readonly shapes: Shapes;
  /** The axis's function that each shape function is a part of. */
  readonly unknowns: readonly number[];
}

const backward = ({ forward, second }: Jet<Matrix>): Matrix => combined(forward, -1, second);

/** The two sides of an action inside an element. */
function sidesOf(action: Action, jet: Jet<Matrix>): [test: Matrix, trial: Matrix] {
  const { value, forward, second } = jet;
  if (action === "stiffness") return [forward, forward];
  if (action === "slope") return [combined(value, 0.5, forward), forward];
  if (action === "central") return [value, combined(forward, -0.5, second)];
  return [value, action === "second" ? second : value];
}

/** At a vertex, a 3-point difference takes its two halves from two elements, with these weights. */
const HALVES: Partial<Record<Action, { ahead: number; behind: number }>> = {
  central: { ahead: 0.5, behind: 0.5 },
  second: { ahead: 1, behind: -1 },
};

export class AxisSpace {
  readonly elements: readonly Element[];
  readonly size: number;
  /** The pairs of functions that share an element. */
  readonly pattern: Pattern;
  private readonly places: Int32Array;

  /** `mesh` ascends from 0 to the last point, or on a periodic axis to one past it. */
  constructor(
    readonly family: AxisFamily,
    mesh: readonly number[],
  ) {
    const { periodic } = family.along;
    let next = 0;
    this.elements = mesh.slice(1).map((to, index) => {
      const [from, first] = [mesh[index], next];
      const shapes = family.shapesOf(to - from);
      next += shapes.count - 1;
      const last = periodic && index === mesh.length - 2 ? 0 : next;
      const bubbles = tabulate(shapes.count - 2, (bubble) => first + 1 + bubble);
      return { from, to, shapes, unknowns: [first, last, ...bubbles] };
    });
    this.size = periodic ? next : next + 1;
    const rows = this.elements.flatMap(({ unknowns }) =>
      unknowns.flatMap((row) => unknowns.map(() => row)),
    );
    const columns = this.elements.flatMap(({ unknowns }) => unknowns.flatMap(() => unknowns));
    ({ places: this.places, ...this.pattern } = patternOf(this.size, rows, columns));
  }

  /** The action between the functions, for each fibre, as a core over the entries of the pattern. */
  matrices(fibres: Fibres, action: Action, transpose = false): Core {
    const blocks = this.elements.map((element, index) => {
      const { count } = element.shapes;
      const block = this.block(fibres, action, index);
      return permuted(block, [block.rows, count, count], transpose ? [2, 1, 0] : [1, 2, 0]);
    });
    const all = stackRows(
      blocks.map((block) => asMatrix(block, block.re.length / pairsOf(fibres))),
    );
    const scale = this.family.step ** (1 - ORDERS[action]);
    return gathered(scaled(all, scale), this.places, this.pattern.columns.length, fibres);
  }

  /** The sum of each function against each fibre, times the step. Rows count by their lengths if `weighted`. */
  loads(fibres: Fibres, action: "value" | "min" | "max", weighted = true): Core {
    const blocks = this.elements.map((element, index) => {
      const { from, to, shapes } = element;
      const block =
        action === "value"
          ? multiply(fibres.weights(from, to), shapes.inside.value)
          : zeroMatrix(pairsOf(fibres), shapes.count);
      for (const { end, weight } of this.endTerms(action, index, weighted))
        addScaled(
          block,
          weight,
          kronecker(columnAt(fibres, end ? to : from), shapes.ends[end].value),
        );
      return transposed(block);
    });
    const places = this.elements.flatMap(({ unknowns }) => unknowns);
    const scale = this.family.step ** (1 - ORDERS[action]);
    return gathered(scaled(stackRows(blocks), scale), places, this.size, fibres);
  }

  /** The coefficients of the constant 1. */
  constant(): Float64Array {
    const result = new Float64Array(this.size);
    for (const { unknowns } of this.elements) result[unknowns[0]] = result[unknowns[1]] = 1;
    return result;
  }

  /** What the axis's two end points add to an element, beyond its sum from `from` to `to` - 1. */
  private endTerms(
    action: Action,
    index: number,
    weighted = true,
  ): { end: number; weight: number }[] {
    const { periodic, endWeights } = this.family.along;
    const [first, last] = weighted ? endWeights : [1, 1];
    const weights = { value: [first - 1, last], min: [1, 0], max: [0, 1] }[action as string];
    if (periodic || !weights) return [];
    return [0, this.elements.length - 1].flatMap((place, end) =>
      place === index && weights[end] ? [{ end, weight: weights[end] }] : [],
    );
  }

  /** A row for each fibre, with the element's matrix in it. */
  private block(fibres: Fibres, action: Action, index: number): Matrix {
    const { from, to, shapes } = this.elements[index];
    const { periodic } = this.family.along;
    const block =
      action === "min" || action === "max"
        ? zeroMatrix(pairsOf(fibres), shapes.count ** 2)
        : weighedProducts(fibres.weights(from, to), ...sidesOf(action, shapes.inside));
    const addAt = (end: number, weight: number, trial: Matrix): void => {
      const values = columnAt(fibres, end ? to % this.family.points : from);
      addScaled(block, weight, kronecker(values, kronecker(shapes.ends[end].value, trial)));
    };
    for (const { end, weight } of this.endTerms(action, index))
      addAt(end, weight, shapes.ends[end].value);
    const halves = HALVES[action];
    if (!halves) return block;
    const [first, last] = shapes.ends;
    addAt(0, -halves.behind, backward(first));
    addAt(1, halves.behind, backward(last));
    // Beyond a wall the value is zero.
    if (!periodic && index === 0) addAt(0, halves.behind, first.value);
    if (!periodic && index === this.elements.length - 1) addAt(1, -halves.ahead, last.value);
    return block;
  }
}

const pairsOf = ({ left, right }: Fibres): number => left * right;

const columnAt = (fibres: Fibres, index: number): Matrix =>
  asMatrix(fibres.at(index), pairsOf(fibres));

/** test' diag(w) trial, for each row w of the weights. */
function weighedProducts(weights: Matrix, test: Matrix, trial: Matrix): Matrix {
  if (weights.rows > 2 * test.columns) {
    const pairs = tabulate(test.rows, (point) =>
      kronecker(rowRange(test, point, point + 1), rowRange(trial, point, point + 1)),
    );
    return multiply(weights, stackRows(pairs));
  }
  const weigh = (plane: Float64Array, row: number): Float64Array =>
    multiply(
      test,
      scaleRows(trial, plane.subarray(row * test.rows, (row + 1) * test.rows)),
      "transpose",
    ).re;
  const rows = tabulate(weights.rows, (row) => ({
    re: weigh(weights.re, row),
    im: weights.im && weigh(weights.im, row),
  }));
  return stackRows(rows.map((row) => asMatrix(row, 1)));
}

/** Adds row k of `rows`, which has an entry for each fibre, to digit `places[k]` of a core. */
function gathered(rows: Matrix, places: ArrayLike<number>, size: number, fibres: Fibres): Core {
  const width = pairsOf(fibres);
  const total = zeroMatrix(size, width);
  forPlanes(total, rows, (to, from) => {
    for (let row = 0; row < rows.rows; row++)
      for (let fibre = 0; fibre < width; fibre++)
        to[places[row] * width + fibre] += from[row * width + fibre];
  });
  const { left, right } = fibres;
  return asCore(permuted(total, [size, left, right], [1, 0, 2]), left, size, right);
}
