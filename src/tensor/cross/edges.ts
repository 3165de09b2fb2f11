// Finds the points along a function's edges and creases. Random points seldom fall on an edge, and a
// train can be right everywhere but on a short stretch of one. So boxes are halved for as long as
// the function is far from linear across them.
import type { Entries } from "../dense/entries.js";
import { forDigits, toDigits, toIndices, type Digit, type Grid } from "../grid/grid.js";
import { Random } from "../random.js";
import { EPSILON, greatest } from "../scalar.js";
import type { Steps } from "../steps.js";
import { done } from "../steps.js";
import { drawFromSquare } from "../train/draw.js";
import { listPoints, pointsOf, type Points } from "../train/read.js";
import { parameterCount, type Train } from "../train/train.js";
import { isCheckedInFull, type Landmark } from "./check.js";
import { Samples } from "./samples.js";

/** The corners of a box, as indices on the surveyed axes. */
interface Box {
  readonly low: readonly number[];
  readonly high: readonly number[];
}

/** Along a shorter axis, no edge is thin. */
const LONG_AXIS = 32;
/** A box has 3^axes points. A grid of more axes is surveyed in a few slices. */
const MOST_AXES = 3;
const SLICES = 4;
/** A smooth box bends by little of its range, and its parallel lines bend alike. */
const SMOOTH = { bend: 0.1, unevenness: 0.4 };
/**
 * The evaluations of a survey: at least so many, and so many for each number in the train. For each
 * number, it also halves so many `boxes` that look smooth, since curvature can hide a small step.
 */
const EFFORT = {
  cheap: { least: 2 ** 15, each: 4, boxes: 1 / 16 },
  dear: { least: 2 ** 10, each: 1, boxes: 1 / 64 },
};
/** The effort grows no further than points x sites of this. Fast waves look rough everywhere, and would take any. */
const MOST_DIGITS = 2 ** 22;

const stopsOf = (low: number, high: number): number[] => [low, Math.floor((low + high) / 2), high];

/** Every choice of one item from each list, the last list fastest. */
const combinations = <Item>(lists: readonly Item[][]): Item[][] =>
  lists.reduce<Item[][]>(
    (all, list) => all.flatMap((some) => list.map((item) => [...some, item])),
    [[]],
  );

/** The corners of a box and the middles between them, the last axis fastest. */
const stencilOf = ({ low, high }: Box): number[][] =>
  combinations(low.map((from, axis) => stopsOf(from, high[axis])));

/** The halves that hold points which the box has not shown. */
function halvesOf({ low, high }: Box): Box[] {
  const spans = low.map((from, axis) => {
    const [, middle, to] = stopsOf(from, high[axis]);
    return from < middle && middle < to
      ? [
          [from, middle],
          [middle, to],
        ]
      : [[from, to]];
  });
  if (spans.every((list) => list.length === 1)) return [];
  return combinations(spans)
    .filter((box) => box.some(([from, to]) => to - from > 1))
    .map((box) => ({ low: box.map(([from]) => from), high: box.map(([, to]) => to) }));
}

/** For each axis, how far the middle of each line of the stencil is from straight. */
function bendsOf({ low, high }: Box, values: Float64Array): number[][] {
  return low.map((from, axis) => {
    const stride = 3 ** (low.length - 1 - axis);
    const share = (stopsOf(from, high[axis])[1] - from) / (high[axis] - from);
    const middles = [...values.keys()].filter((place) => Math.floor(place / stride) % 3 === 1);
    return middles.map(
      (place) =>
        values[place] - (1 - share) * values[place - stride] - share * values[place + stride],
    );
  });
}

const rangeOf = (values: Iterable<number>): number => Math.max(...values) - Math.min(...values);

/** The largest bend of a box that is not smooth, and else 0. Its stencil is number `place` among the entries. */
function roughness(box: Box, { re, im }: Entries, place: number): number {
  const count = 3 ** box.low.length;
  const ofPlane = (plane: Float64Array): number => {
    const values = plane.subarray(place * count, (place + 1) * count);
    const bends = bendsOf(box, values);
    const bend = greatest(bends.flat().map(Math.abs));
    const smooth =
      bend <= SMOOTH.bend * rangeOf(values) &&
      greatest(bends.map(rangeOf)) <= SMOOTH.unevenness * bend;
    return smooth ? 0 : bend;
  };
  return Math.max(ofPlane(re), im ? ofPlane(im) : 0);
}

const shuffled = (items: readonly number[], random: Random): number[] =>
  items
    .map((item) => ({ item, key: random.uniform() }))
    .sort((a, b) => a.key - b.key)
    .map(({ item }) => item);

/** The digits of the point with these indices on `axes`, and the anchor's on the others. */
function digitsInSlice(
  grid: Grid,
  axes: readonly number[],
  anchor: Int32Array,
): (indices: readonly number[]) => Int32Array {
  const corner = toDigits(
    grid,
    toIndices(grid, anchor).map((index, axis) => (axes.includes(axis) ? 0n : index)),
  );
  const moving: (Digit & { site: number; span: number })[] = [];
  forDigits(grid, (digit, site, span) => {
    if (axes.includes(digit.axis))
      moving.push({ ...digit, axis: axes.indexOf(digit.axis), site, span });
  });
  return (indices) => {
    const point = corner.slice();
    for (const { axis, size, stride, site, span } of moving)
      point[site] += (Math.floor(indices[axis] / stride) % size) * span;
    return point;
  };
}

/** A function on a few axes, with the others held. */
interface Slice {
  readonly sizes: readonly number[];
  pointAt(indices: readonly number[]): Int32Array;
  valuesAt(points: Points): Steps<Entries>;
  /** A smaller bend does not matter. */
  readonly floor: number;
  /** So many boxes are halved even if they look smooth. */
  readonly firstBoxes: number;
}

/** Adds the points of rough boxes to `found`. It takes about `effort` evaluations at most. */
function* survey(
  slice: Slice,
  effort: number,
  found: Map<string, Int32Array>,
  random: Random,
): Steps<void> {
  const { sizes, pointAt, floor } = slice;
  // Past 2^53 points, the last index that a double holds.
  const ends = sizes.map((size) => size - Math.max(1, (size * EPSILON) / 2));
  // The halves of a box show about this many new points.
  const cost = 4 ** sizes.length - 2 ** sizes.length;
  let boxes: Box[] = [{ low: sizes.map(() => 0), high: ends }];
  let visited = 0;
  for (let levels = Math.ceil(Math.log2(greatest(ends))); boxes.length; levels--) {
    const points = boxes.map((box) => stencilOf(box).map(pointAt));
    const values = yield* slice.valuesAt(pointsOf(points.flat()));
    visited += boxes.length;
    const open = boxes.flatMap((box, place) => {
      const bend = roughness(box, values, place);
      const rough = bend > floor;
      if (rough) for (const point of points[place]) found.set(point.join(), point);
      const halves = rough || visited <= slice.firstBoxes ? halvesOf(box) : [];
      return halves.length ? [{ halves, urgency: bend * random.uniform() }] : [];
    });
    const affordable = Math.max(2, Math.floor(effort / cost / Math.max(1, levels - 1)));
    const taken = open.sort((a, b) => b.urgency - a.urgency).slice(0, affordable);
    effort -= cost * taken.length;
    boxes = taken.flatMap(({ halves }) => halves);
  }
}

export class EdgeSurvey {
  private found: Landmark[] = [];
  /** The numbers in the train of the last survey. */
  private surveyed = 0;

  constructor(
    private readonly samples: Samples,
    private readonly seed = 0,
  ) {}

  /** The points on edges. A larger train has a longer edge, and pays for a longer survey. */
  *landmarks(train: Train, tolerance: number): Steps<Landmark[]> {
    const { box } = this.samples;
    const { least, each } = EFFORT[box.cheap ? "cheap" : "dear"];
    const size = Math.min(parameterCount(train), MOST_DIGITS / box.sizes.length / each);
    if (!box.grid || isCheckedInFull(box) || size < 1.5 * this.surveyed) return this.found;

    const effort = Math.max(least, each * size);
    const [random, points] = [new Random(this.seed), new Map<string, Int32Array>()];
    for (const slices of this.slicesOf(box.grid, train, size, tolerance, random)) {
      for (const slice of slices) yield* survey(slice, effort / slices.length, points, random);
    }
    this.surveyed = size;
    return (this.found = [...points.values()].map((point) => ({ point })));
  }

  /** The slices of the function itself, and of each of its seams, through typical points of the train. */
  private slicesOf(
    grid: Grid,
    train: Train,
    size: number,
    tolerance: number,
    random: Random,
  ): Slice[][] {
    const { samples } = this;
    const through = (
      axes: readonly number[],
      valuesAt: Slice["valuesAt"],
      floor: number,
    ): Slice[] => {
      const long = axes.filter((axis) => grid.axes[axis].size >= LONG_AXIS);
      if (long.length < 2) return [];
      const whole = long.length === grid.axes.length && long.length <= MOST_AXES;
      const count = whole ? 1 : SLICES;
      const { boxes } = EFFORT[samples.box.cheap ? "cheap" : "dear"];
      const firstBoxes = Math.max(1, (boxes * size) / count);
      return listPoints(drawFromSquare(train, count, random)).map((anchor) => {
        const free = shuffled(long, random).slice(0, whole ? MOST_AXES : 2);
        const sizes = free.map((axis) => grid.axes[axis].size);
        return { sizes, pointAt: digitsInSlice(grid, free, anchor), valuesAt, floor, firstBoxes };
      });
    };
    const own = through(
      [...grid.axes.keys()],
      (points) => samples.at(points),
      tolerance * samples.largest,
    );
    const seams = (own.length && samples.box.seams?.()) || [];
    return [
      own,
      ...seams.map(({ axes, evaluate }) => through(axes, (points) => done(evaluate(points)), 0)),
    ];
  }
}
