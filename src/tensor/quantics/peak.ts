// The extremum of the function that a train stands for, which can lie between the points of its `auto` axes.
import {
  axisRule,
  clampIndex,
  coordinate,
  isUniform,
  nearestIndex,
  type Axis,
} from "../grid/axis.js";
import { axisProduct, listedFactor, unitFactor } from "../grid/factors.js";
import { arrange, axisDigits, digitsByAxis, type GridTrain } from "../grid/grid.js";
import { valuesAtIndices } from "../grid/integrate.js";
import { paddedAxis, realPoints, withPadding } from "../grid/padding.js";
import { barycentricWeights, lagrangeValues } from "../grid/rules.js";
import { greatest, minus, modulus, realPart, sum, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import { dot } from "../train/algebra.js";
import { extremumOf, type Extremum } from "./search.js";
import { toFinerGrid } from "./transfer.js";

export interface Peak extends Extremum {
  readonly point: number[];
  readonly certain: boolean;
  /** How much the function may still rise between the points. A finer grid lowers it. */
  readonly between: number;
}

type Which = "largest" | "smallest" | "absolute";

/** The polynomial through a rule's points is first searched on this many times more. */
const DENSER = 8;
const MOST_MOVES = 2000;
/** A step of this share of a cell changes a smooth peak by less than its rounding. */
const SHORTEST_STEP = 1e-9;

const isRule = (axis: Axis): boolean => Boolean(axis.auto) && !isUniform(axis);

/** On equal steps, the mean fall to the two neighbours. That covers a smooth peak, a crease and a wall. */
function riseBeside(train: GridTrain, { value, indices }: Extremum): number {
  const rises = train.grid.axes.map((axis, place) => {
    if (!axis.auto || !isUniform(axis)) return 0;
    const beside = [-1n, 1n].map((step) =>
      indices.with(place, clampIndex(axis, indices[place] + step)),
    );
    const falls = valuesAtIndices(train, beside).map((other) => modulus(minus(value, other)));
    return sum(falls) / 2;
  });
  return sum(rises);
}

/** The weights of the polynomial through every `stride`-th point of a rule. */
function cardinalsOf(axis: Axis, stride: number, x: number): Float64Array {
  const { nodes, cardinal } = axisRule(axis);
  if (stride === 1) return cardinal(x);
  const kept = nodes.filter((_, index) => index % stride === 0);
  const values = lagrangeValues(kept, barycentricWeights(kept), x);
  return nodes.map((_, index) => (index % stride ? 0 : values[index / stride]));
}

/** Pattern search (Hooke and Jeeves, 1961) along the axes that have a step. */
function* climb(
  score: (point: readonly number[]) => number,
  start: number[],
  steps: readonly number[],
  axes: readonly Axis[],
): Steps<number[]> {
  const within = (point: number[]): { point: number[]; score: number } => {
    const held = point.map((x, axis) => Math.min(axes[axis].max, Math.max(axes[axis].min, x)));
    return { point: held, score: score(held) };
  };
  let [best, last] = [within(start), start];
  for (let [move, share] = [0, 1]; move < MOST_MOVES && share > SHORTEST_STEP; move++) {
    const isMoving = last !== best.point;
    let found = isMoving ? within(best.point.map((x, axis) => 2 * x - last[axis])) : best;
    for (const [axis, step] of steps.entries()) {
      for (const sign of step ? [1, -1] : []) {
        const tried = within(found.point.with(axis, found.point[axis] + sign * share * step));
        if (tried.score > found.score) found = tried;
      }
    }
    last = best.point;
    if (found.score > best.score) best = found;
    else if (!isMoving) share /= 4;
    yield { sweep: move, rank: 1 };
  }
  return best.point;
}

/** Padding gets a value that lies between the real ones: their mean. */
function* extremumAmongRealPoints(train: GridTrain, which: Which): ReturnType<typeof extremumOf> {
  const { grid } = train;
  if (!paddedAxis(grid) || which === "absolute") return yield* extremumOf(train, which);
  const real = realPoints(grid);
  const mean = realPart(dot(real, train)) / realPart(dot(real, real));
  const found = yield* extremumOf(withPadding(train, mean), which);
  // The mean is extreme only where all values are equal.
  const indices = found.indices.map((index, axis) => clampIndex(grid.axes[axis], index));
  return { ...found, indices };
}

export function* peakOf(train: GridTrain, which: Which): Steps<Peak> {
  const { axes } = train.grid;
  const dense = axes.map((axis): Axis =>
    isRule(axis) ? { ...axis, size: DENSER * axis.size, points: "closed", auto: undefined } : axis,
  );
  const digits = digitsByAxis(train.grid).map((own, place) =>
    isRule(axes[place]) ? axisDigits(dense[place], place, false) : own,
  );
  const searched = axes.some(isRule) ? toFinerGrid(train, arrange(dense, digits, "serial")) : train;
  const found = yield* extremumAmongRealPoints(searched, which);
  const start = dense.map((axis, place) => coordinate(axis, Number(found.indices[place])));
  const between = riseBeside(searched, found);
  if (!axes.some(isRule)) return { ...found, point: start, between };

  const valueAt = (point: readonly number[], stride = 1): Scalar =>
    dot(
      axisProduct(train.grid, (own, place) =>
        isRule(axes[place])
          ? listedFactor(own, { re: cardinalsOf(axes[place], stride, point[place]), im: null })
          : unitFactor(own, found.indices[place]),
      ),
      train,
    );
  const sign = which === "smallest" ? -1 : 1;
  const score = (point: readonly number[]): number =>
    which === "absolute" ? modulus(valueAt(point)) : sign * realPart(valueAt(point));
  const steps = dense.map((axis, place) =>
    isRule(axes[place]) ? (axis.max - axis.min) / axis.size : 0,
  );
  const point = yield* climb(score, start, steps, axes);
  const value = valueAt(point);
  // At a jump the polynomial overshoots by the same amount on every grid. Half of its points overshoot elsewhere.
  const around = [-1, -0.5, 0, 0.5, 1].map((cells) =>
    point.map((x, axis) =>
      Math.min(axes[axis].max, Math.max(axes[axis].min, x + cells * DENSER * steps[axis])),
    ),
  );
  const doubt = greatest(around.map((near) => modulus(minus(valueAt(near), valueAt(near, 2)))));
  const indices = axes.map((axis, place) =>
    isRule(axis) ? nearestIndex(axis, point[place]) : found.indices[place],
  );
  return { ...found, value, point, indices, between: between + doubt };
}
