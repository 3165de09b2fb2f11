// Finds the points along a function's edges and creases. Random points seldom fall on an edge, and a
// train can be right everywhere but on a short stretch of one. So boxes are halved for as long as
// the function is far from linear across them.
import { forDigits, toDigits, toIndices, type Digit, type Grid } from "../grid/grid.js";
import { Random } from "../random.js";
import { EPSILON, greatest } from "../scalar.js";
import type { Steps } from "../steps.js";
import { drawFromSquare, listPoints, pointsOf } from "../train/read.js";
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
/** A box is rough if its middle points leave the straight line by this share of its range. */
const ROUGH_SHARE = 0.1;
/** The evaluations of a survey: at least so many, and so many for each number in the train. */
const EFFORT = { cheap: { least: 2 ** 15, each: 4 }, dear: { least: 2 ** 10, each: 1 } };
/** The first boxes of a cheap function are halved even if they look smooth. */
const FIRST_BOXES = 24;

const stopsOf = (low: number, high: number): number[] => [low, Math.floor((low + high) / 2), high];

/** Every choice of one item from each list, the last list fastest. */
const combinations = <Item>(lists: readonly Item[][]): Item[][] =>
  lists.reduce<Item[][]>(
    (all, list) => all.flatMap((some) => list.map((item) => [...some, item])),
    [[]],
  );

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

/** How far the box's values, from `offset` on, are from linear along any axis, and their range. */
function bendOf({ low, high }: Box, plane: Float64Array, offset: number): [number, number] {
  const values = plane.subarray(offset, offset + 3 ** low.length);
  let bend = 0;
  low.forEach((from, axis) => {
    const stride = 3 ** (low.length - 1 - axis);
    const share = (stopsOf(from, high[axis])[1] - from) / (high[axis] - from);
    values.forEach((value, place) => {
      if (Math.floor(place / stride) % 3 !== 1) return;
      const straight = (1 - share) * values[place - stride] + share * values[place + stride];
      bend = Math.max(bend, Math.abs(value - straight));
    });
  });
  return [bend, Math.max(...values) - Math.min(...values)];
}

export class EdgeSurvey {
  private found: Landmark[] = [];
  /** The evaluations that the last survey was allowed, or Infinity if it needed no more. */
  private effort = 0;

  constructor(
    private readonly samples: Samples,
    private readonly seed = 0,
  ) {}

  /** The points on edges. A larger train has a longer edge, and pays for a longer survey. */
  *landmarks(train: Train, tolerance: number): Steps<Landmark[]> {
    const { grid, cheap } = this.samples.box;
    const long = grid?.axes.flatMap(({ size }, axis) => (size < LONG_AXIS ? [] : [axis])) ?? [];
    const { least, each } = EFFORT[cheap ? "cheap" : "dear"];
    const effort = Math.max(least, each * parameterCount(train));
    if (!grid || long.length < 2 || isCheckedInFull(this.samples.box) || effort < 2 * this.effort)
      return this.found;

    const random = new Random(this.seed);
    const whole = long.length === grid.axes.length && long.length <= MOST_AXES;
    const anchors = listPoints(drawFromSquare(train, whole ? 1 : SLICES, random));
    const points = new Map<string, Int32Array>();
    let complete = true;
    for (const anchor of anchors) {
      const axes = shuffled(long, random).slice(0, whole ? MOST_AXES : 2);
      const slice = { grid, axes, anchor, tolerance, effort: effort / anchors.length };
      complete = (yield* this.survey(slice, points, random)) && complete;
    }
    this.effort = complete ? Infinity : effort;
    return (this.found = [...points.values()].map((point) => ({ point })));
  }

  /** Adds the points of rough boxes to `points`. Returns whether it could follow them all. */
  private *survey(
    { grid, axes, anchor, tolerance, effort }: Slice,
    points: Map<string, Int32Array>,
    random: Random,
  ): Steps<boolean> {
    const { samples } = this;
    const pointAt = digitsInSlice(grid, axes, anchor);
    // Past 2^53 points, the last index that a double holds.
    const high = axes
      .map((axis) => grid.axes[axis].size)
      .map((size) => size - Math.max(1, (size * EPSILON) / 2));
    let [boxes, complete]: [Box[], boolean] = [[{ low: axes.map(() => 0), high }], true];
    let visited = 0;
    for (let levels = Math.ceil(Math.log2(greatest(high))); boxes.length; levels--) {
      const indices = boxes.map(({ low, high: top }) =>
        combinations(low.map((from, axis) => stopsOf(from, top[axis]))),
      );
      const digits = indices.map((list) => list.map(pointAt));
      const { re, im } = yield* samples.at(pointsOf(digits.flat()));
      const early = samples.box.cheap && (visited += boxes.length) <= FIRST_BOXES;
      const rough = boxes.flatMap((box, place) => {
        const bends = (im ? [re, im] : [re]).map((plane) =>
          bendOf(box, plane, place * 3 ** axes.length),
        );
        const [bend, range] = [0, 1].map((item) => greatest(bends.map((pair) => pair[item])));
        const isRough = bend > Math.max(ROUGH_SHARE * range, tolerance * samples.largest);
        if (isRough)
          indices[place].forEach((point, item) => points.set(point.join(), digits[place][item]));
        return isRough || early ? [{ box, urgency: bend * random.uniform() }] : [];
      });
      // The halves of a box show about 4^axes - 2^axes new points.
      const cost = 4 ** axes.length - 2 ** axes.length;
      const affordable = Math.max(2, Math.floor(effort / cost / Math.max(1, levels - 1)));
      const halved = rough
        .filter(({ box }) => halvesOf(box).length)
        .sort((a, b) => b.urgency - a.urgency);
      complete &&= halved.length <= affordable;
      effort -= cost * Math.min(halved.length, affordable);
      boxes = halved.slice(0, affordable).flatMap(({ box }) => halvesOf(box));
    }
    return complete;
  }
}

interface Slice {
  readonly grid: Grid;
  readonly axes: readonly number[];
  /** A point, whose digits the other axes keep. */
  readonly anchor: Int32Array;
  readonly tolerance: number;
  readonly effort: number;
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
