// The mean of a formula with jumps or creases under a train on `auto` axes. A sum over the points moves
// each edge to the nearest cell, and that error can stay the same from grid to grid.
import { STEPPED } from "../formula/between.js";
import { fromTemplate, shiftedAlong } from "../formula/compose.js";
import type { Factor } from "../formula/cubature/box-sum.js";
import { cubature, type Integral } from "../formula/cubature/cubature.js";
import { boxOf, isRough, suitsCubature } from "../formula/cubature/integral.js";
import { termsOf } from "../formula/cubature/terms.js";
import { FormulaBuilder, subformula, type Formula } from "../formula/formula.js";
import { rangeOf, widthOf } from "../formula/interval.js";
import { polesAlong } from "../formula/cubature/poles.js";
import { namesIn } from "../formula/separate.js";
import { valueAtPoint } from "../formula/slopes.js";
import { largestPart } from "../tensor/dense/entries.js";
import { axisRule, coordinate, isUniform, spacing, type Axis } from "../tensor/grid/axis.js";
import { marginalOf } from "../tensor/grid/expectation.js";
import type { GridTrain } from "../tensor/grid/grid.js";
import { interpolate } from "../tensor/grid/integrate.js";
import { gridValues } from "../tensor/grid/layout.js";
import { minus, modulus, sum, type Scalar } from "../tensor/scalar.js";
import type { Accuracy, Steps } from "../tensor/steps.js";

const MOST_AXES = 3;
/** The points of a rule that one box may span. The polynomial through them then hides nothing in it. */
const POINTS_IN_A_BOX = 16;

/** Just under half a cell, so that a jump at the edge between two cells cuts neither. */
const REACH = 0.499;

/** Whether the formula is integrated against the polynomial through the train's points. */
export function isWeighedExactly(formula: Formula, axes: readonly Axis[]): boolean {
  const read = axes.filter(({ name }) => namesIn(formula).includes(name));
  const range = rangeOf(formula, boxOf(formula, axes));
  return (
    read.length <= MOST_AXES &&
    read.length === namesIn(formula).length &&
    read.every((axis) => axis.auto && !isUniform(axis)) &&
    !range.im &&
    widthOf(range) < Infinity &&
    isRough(formula, axes) &&
    suitsCubature(formula, axes)
  );
}

/** Sums the entries of a row-major array along one of its axes, with weights. */
function contracted(values: Float64Array, weights: Float64Array, stride: number): Float64Array {
  const result = new Float64Array(values.length / weights.length);
  for (let from = 0, block = 0; from < values.length; block += stride)
    for (const weight of weights)
      for (let place = 0; place < stride; place++) result[block + place] += weight * values[from++];
  return result;
}

/** The polynomial through the real parts of a train on rules. */
function polynomialOf(train: GridTrain): Factor {
  const { axes } = train.grid;
  const values = gridValues(train);
  const rules = axes.map(axisRule);
  return {
    largest: 2 * largestPart(values),
    widest: axes.map(({ size }) => POINTS_IN_A_BOX / size),
    // A product of two numbers costs a tenth of a step.
    work: values.re.length / 10,
    along(place, axis, places) {
      let line = values.re;
      for (let other = axes.length - 1; other >= 0; other--) {
        const stride = other < axis ? axes[axis].size : 1;
        if (other !== axis) line = contracted(line, rules[other].cardinal(place[other]), stride);
      }
      return places.map((x) => contracted(line, rules[axis].cardinal(x), 1)[0]);
    },
  };
}

/** The integral of formula x train. The train is real, and has just the formula's axes. */
export const integralOfProduct = (
  formula: Formula,
  train: GridTrain,
  accuracy: Accuracy,
): Steps<Integral> =>
  cubature(formula, boxOf(formula, train.grid.axes), accuracy, polynomialOf(train));

/** The formula with its jumps moved along one axis, and all else left in place. */
function withJumpsMoved(formula: Formula, name: string, by: number): Formula {
  const builder = new FormulaBuilder(formula.text);
  const plain = (own: string, column: number): number => builder.name(own, column);
  const places: number[] = [];
  for (const [place, step] of formula.steps.entries()) {
    if (step.kind === "call" && !STEPPED.has(step.name)) {
      const operands = step.operands.map((operand) => places[operand]);
      places.push(builder.call(step.name, operands, step.column));
      continue;
    }
    const part = subformula(formula, place);
    places.push(builder.include(step.kind === "call" ? shiftedAlong(part, name, by) : part, plain));
  }
  return builder.finish(places[places.length - 1]);
}

/** For each `auto` axis that a jump reads, a formula that is half the jump in the cells that it cuts, and else 0. */
export function cutCells(formula: Formula, axes: readonly Axis[]): Formula[] {
  const jumping = formula.steps.flatMap((step, place) =>
    step.kind === "call" && STEPPED.has(step.name) ? namesIn(subformula(formula, place)) : [],
  );
  return axes
    .filter(({ name, auto }) => auto && jumping.includes(name))
    .map((axis) => {
      // The widest cell of a rule is in its middle.
      const cell = spacing(axis) * (isUniform(axis) ? 1 : Math.PI / 2);
      const [a, b] = [REACH * cell, -REACH * cell].map((by) =>
        withJumpsMoved(formula, axis.name, by),
      );
      return fromTemplate("abs(a - b) / 2", { a, b });
    });
}

/**
 * The sum over the cells at the walls of `auto` axes, of how much the formula changes there times the
 * train. Where the formula has a pole at a wall, this falls only as fast as the train vanishes.
 */
export function* heldAtWalls(formula: Formula, train: GridTrain): Steps<number> {
  const { axes } = train.grid;
  const box = boxOf(formula, axes);
  if (!axes.some(({ auto }) => auto) || widthOf(rangeOf(formula, box)) < Infinity) return 0;
  const terms = termsOf(formula, box).filter((term) => widthOf(rangeOf(term, box)) === Infinity);
  const inside = Object.fromEntries(
    axes.map((axis) => [axis.name, coordinate(axis, Math.floor(axis.size / 3))]),
  );
  let total = 0;
  for (const [place, axis] of axes.entries()) {
    const poles = axis.auto ? yield* polesAlong(formula, axes, axis) : [];
    for (const wall of new Set(poles.flatMap((pole) => (pole.isAtEnd ? pole.place : [])))) {
      const indices = wall === axis.min ? [0, 1] : [axis.size - 1, axis.size - 2];
      const [first, second] = indices.map((index) => coordinate(axis, index));
      const changes = (terms.length ? terms : [formula]).map((term) => {
        const at = (x: number): Scalar => valueAtPoint(term, { ...inside, [axis.name]: x });
        return modulus(minus(at(first), at(second)));
      });
      const { value } = interpolate(marginalOf(train, [place]), [first]);
      total += sum(changes) * modulus(value) * Math.abs(second - wall);
    }
  }
  return total;
}
