// The extremum of the function that a train stands for, which can lie between the points of its `auto` axes.
import {
  axisRule,
  clampIndex,
  coordinate,
  isUniform,
  nearestIndex,
  spacing,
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
import { plateauAround, type Move } from "./plateau.js";
import { extremumOf, type Extremum } from "./search.js";
import { toFinerGrid } from "./transfer.js";

export interface Peak extends Extremum {
  readonly point: number[];
  readonly certain: boolean;
  /** How much the function may still rise between the points. A finer grid lowers it. */
  readonly between: number;
  /** How far away the true extremum may lie, along any axis. */
  readonly radius: number;
  /** The most that it can move beyond that, per unit of error in the entries. */
  readonly drift: number;
  /** Whether a finer grid would lower the radius. */
  readonly isCoarse: boolean;
}

type Which = "largest" | "smallest" | "absolute";

/** The polynomial through a rule's points is first searched on this many times more. */
const DENSER = 8;
const MOST_MOVES = 2000;
/** A step of this share of a cell changes a smooth peak by less than its rounding. */
const SHORTEST_STEP = 1e-9;
/** A plateau is searched on so many steps of an axis that has a rule. */
const RULE_STEPS = 2 ** 36;
/** Covers the part of a plateau that its search has not reached. */
const MARGIN = 1.5;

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
function* extremumAmongRealPoints(
  train: GridTrain,
  which: Which,
  drop: number,
): ReturnType<typeof extremumOf> {
  const { grid } = train;
  if (!paddedAxis(grid) || which === "absolute") return yield* extremumOf(train, which, drop);
  const real = realPoints(grid);
  const mean = realPart(dot(real, train)) / realPart(dot(real, real));
  const found = yield* extremumOf(withPadding(train, mean), which, drop);
  // The mean is extreme only where all values are equal.
  const indices = found.indices.map((index, axis) => clampIndex(grid.axes[axis], index));
  return { ...found, indices };
}

/** A place, by its coordinates on the axes that have a rule, and by its indices on the others. */
interface Place {
  readonly point: readonly number[];
  readonly indices: readonly bigint[];
}

/** The true extremum is among the places within `drop` of the one found, or on `auto` axes within a cell of those. */
function doubtOf(
  axes: readonly Axis[],
  scores: (places: readonly Place[]) => number[],
  peak: Place,
  rivals: readonly Place[],
  { drop, between }: { drop: number; between: number },
): Pick<Peak, "radius" | "drift" | "isCoarse"> {
  const units = axes.map((axis) => (isRule(axis) ? (axis.max - axis.min) / RULE_STEPS : 0));
  const moveTo = ({ point, indices }: Place): Move =>
    units.map((unit, axis) =>
      unit ? (point[axis] - peak.point[axis]) / unit : Number(indices[axis] - peak.indices[axis]),
    );
  const placeAt = (move: Move): Place => {
    const indices = axes.map((axis, place) =>
      units[place] ? 0n : clampIndex(axis, peak.indices[place] + BigInt(move[place])),
    );
    const point = axes.map((axis, place) =>
      units[place]
        ? Math.min(axis.max, Math.max(axis.min, peak.point[place] + units[place] * move[place]))
        : coordinate(axis, Number(indices[place])),
    );
    return { point, indices };
  };
  const first = moveTo({ point: axes.map(({ min }) => min), indices: axes.map(() => 0n) });
  const limits = axes.map(({ size }, axis) => {
    const low = Math.round(first[axis]);
    return [low, low + (units[axis] ? RULE_STEPS : size - 1)] as const;
  });
  const [top] = scores([peak]);
  const falls = (moves: readonly Move[]): number[] =>
    scores(moves.map(placeAt)).map((score) => top - score);
  const { members, outside } = plateauAround({ limits, falls }, drop + between, rivals.map(moveTo));
  const lengthOf = (move: Move): number =>
    greatest(placeAt(move).point.map((x, axis) => Math.abs(x - peak.point[axis])));
  const reach = greatest(members.map(lengthOf));
  const cell = greatest(axes.map((axis) => (axis.auto && isUniform(axis) ? spacing(axis) : 0)));
  return {
    radius: MARGIN * reach + cell,
    drift: greatest(outside.map(({ move, fall }) => (2 * lengthOf(move)) / fall)),
    isCoarse: between > drop || cell > reach,
  };
}

/** Each entry of the train may be wrong by `entryError`. */
export function* peakOf(train: GridTrain, which: Which, entryError: number): Steps<Peak> {
  const drop = 2 * entryError;
  const { axes } = train.grid;
  const dense = axes.map((axis): Axis =>
    isRule(axis) ? { ...axis, size: DENSER * axis.size, points: "closed", auto: undefined } : axis,
  );
  const digits = digitsByAxis(train.grid).map((own, place) =>
    isRule(axes[place]) ? axisDigits(dense[place], place, false) : own,
  );
  const searched = axes.some(isRule) ? toFinerGrid(train, arrange(dense, digits, "serial")) : train;
  const found = yield* extremumAmongRealPoints(searched, which, drop);
  const placeOf = (indices: readonly bigint[]): Place => ({
    point: dense.map((axis, place) => coordinate(axis, Number(indices[place]))),
    indices,
  });
  const start = placeOf(found.indices);
  const distinct = new Map(found.rivals.map((indices) => [indices.join(), indices]));
  const rivals = [...distinct.values()].map((indices) =>
    placeOf(indices.map((index, axis) => clampIndex(dense[axis], index))),
  );
  const between = riseBeside(searched, found);
  const sign = which === "smallest" ? -1 : 1;
  const scoreOf = (value: Scalar): number =>
    which === "absolute" ? modulus(value) : sign * realPart(value);
  if (!axes.some(isRule)) {
    const scores = (places: readonly Place[]): number[] =>
      valuesAtIndices(
        train,
        places.map(({ indices }) => indices),
      ).map(scoreOf);
    const doubt = doubtOf(axes, scores, start, rivals, { drop, between });
    return { ...found, ...doubt, point: [...start.point], between };
  }

  const valueAt = ({ point, indices }: Place, stride = 1): Scalar =>
    dot(
      axisProduct(train.grid, (own, place) =>
        isRule(axes[place])
          ? listedFactor(own, { re: cardinalsOf(axes[place], stride, point[place]), im: null })
          : unitFactor(own, indices[place]),
      ),
      train,
    );
  const scores = (places: readonly Place[]): number[] =>
    places.map((place) => scoreOf(valueAt(place)));
  const steps = dense.map((axis, place) =>
    isRule(axes[place]) ? (axis.max - axis.min) / axis.size : 0,
  );
  const summits: Place[] = [];
  for (const { point, indices } of new Map(
    [start, ...rivals].map((one) => [one.indices.join(), one]),
  ).values()) {
    const score = (at: readonly number[]): number => scoreOf(valueAt({ point: at, indices }));
    summits.push({ point: yield* climb(score, [...point], steps, axes), indices });
  }
  const heights = scores(summits);
  const peak = summits[heights.indexOf(greatest(heights, -Infinity))];
  const { point } = peak;
  // At a jump the polynomial overshoots by the same amount on every grid. Half of its points overshoot elsewhere.
  const around = [-1, -0.5, 0, 0.5, 1].map((cells) =>
    point.map((x, axis) =>
      Math.min(axes[axis].max, Math.max(axes[axis].min, x + cells * DENSER * steps[axis])),
    ),
  );
  const overshoots = around.map((near) => {
    const place = { ...peak, point: near };
    return modulus(minus(valueAt(place), valueAt(place, 2)));
  });
  const rise = between + greatest(overshoots);
  const indices = axes.map((axis, place) =>
    isRule(axis) ? nearestIndex(axis, point[place]) : peak.indices[place],
  );
  const doubt = doubtOf(axes, scores, peak, summits, { drop, between: rise });
  return { ...found, ...doubt, value: valueAt(peak), point: [...point], indices, between: rise };
}
