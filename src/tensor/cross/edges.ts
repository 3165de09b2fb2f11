// Finds the points along a function's edges and creases. Random points seldom fall on an edge, and a
// train can be right everywhere but on a short stretch of one. So boxes are halved for as long as
// the function is far from linear across them.
import type { Entries } from "../dense/entries.js";
import { forDigits, toDigits, toIndices, type Digit, type Grid } from "../grid/grid.js";
import { Random, scramble } from "../random.js";
import { EPSILON, greatest } from "../scalar.js";
import type { Steps } from "../steps.js";
import { done } from "../steps.js";
import { drawFromSquare } from "../train/draw.js";
import { listPoints, type Points } from "../train/read.js";
import { parameterCount, type Train } from "../train/train.js";
import { isCheckedInFull, type Landmark } from "./check.js";
import { Samples, shortKey } from "./samples.js";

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

const hasHalves = ({ low, high }: Box): boolean => low.some((from, axis) => high[axis] - from > 2);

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
  // Past 2^53 points, even a wide box may have no double between its ends.
  if (spans.every((list) => list.length === 1)) return [];
  return combinations(spans)
    .filter((box) => box.some(([from, to]) => to - from > 1))
    .map((box) => ({ low: box.map(([from]) => from), high: box.map(([, to]) => to) }));
}

/** The largest bend of a box that is not smooth, and else 0. A bend is how far a line's middle is from straight. */
function roughnessOf({ low, high }: Box, values: Float64Array): number {
  let [bend, unevenness] = [0, 0];
  for (let axis = 0, stride = values.length / 3; axis < low.length; axis++, stride /= 3) {
    const share = (stopsOf(low[axis], high[axis])[1] - low[axis]) / (high[axis] - low[axis]);
    let [least, most] = [Infinity, -Infinity];
    for (let first = stride; first < values.length; first += 3 * stride) {
      for (let place = first; place < first + stride; place++) {
        const own =
          values[place] - (1 - share) * values[place - stride] - share * values[place + stride];
        least = Math.min(least, own);
        most = Math.max(most, own);
      }
    }
    bend = Math.max(bend, most, -least);
    unevenness = Math.max(unevenness, most - least);
  }
  if (bend === 0 || unevenness > SMOOTH.unevenness * bend) return bend;
  return bend <= SMOOTH.bend * (Math.max(...values) - Math.min(...values)) ? 0 : bend;
}

/** The box's stencil is number `place` among the entries. */
function roughness(box: Box, { re, im }: Entries, place: number): number {
  const count = 3 ** box.low.length;
  const ofPlane = (plane: Float64Array): number =>
    roughnessOf(box, plane.subarray(place * count, (place + 1) * count));
  return Math.max(ofPlane(re), im ? ofPlane(im) : 0);
}

const shuffled = (items: readonly number[], random: Random): number[] =>
  items
    .map((item) => ({ item, key: random.uniform() }))
    .sort((a, b) => a.key - b.key)
    .map(({ item }) => item);

/**
 * The stencils of boxes on `axes`, with the anchor's digits on the others. A stencil holds the
 * corners of a box and the middles between them, the last axis fastest.
 */
function stencilsInSlice(
  grid: Grid,
  axes: readonly number[],
  anchor: Int32Array,
): (boxes: readonly Box[]) => Points {
  const corner = toDigits(
    grid,
    toIndices(grid, anchor).map((index, axis) => (axes.includes(axis) ? 0n : index)),
  );
  const moving: (Digit & { site: number; span: number })[] = [];
  forDigits(grid, (digit, site, span) => {
    if (axes.includes(digit.axis))
      moving.push({ ...digit, axis: axes.indexOf(digit.axis), site, span });
  });
  const [sites, each] = [corner.length, 3 ** axes.length];
  const stopTables = axes.map((_, axis) =>
    new Int32Array(each).map((_, point) => Math.floor(point / 3 ** (axes.length - 1 - axis)) % 3),
  );
  return (boxes) => {
    const count = boxes.length * each;
    const digits = new Int32Array(count * sites);
    for (let point = 0; point < count; point++) digits.set(corner, point * sites);
    boxes.forEach(({ low, high }, place) => {
      const stops = low.map((from, axis) => stopsOf(from, high[axis]));
      for (const { axis, size, stride, site, span } of moving) {
        const shifts = stops[axis].map((index) => (Math.floor(index / stride) % size) * span);
        const table = stopTables[axis];
        for (let point = 0; point < each; point++)
          digits[(place * each + point) * sites + site] += shifts[table[point]];
      }
    });
    return { count, digits };
  };
}

/** Distinct points, told apart by 53 bits of a hash. */
class PointSet {
  readonly landmarks: Landmark[] = [];
  private readonly keys = new Set<number>();

  add({ count, digits }: Points, first: number, end: number): void {
    const sites = digits.length / count;
    for (let start = first * sites; start < end * sites; start += sites) {
      let low = 1;
      let middle = 2;
      for (let place = start; place < start + sites; place++) {
        low = scramble(low + digits[place]);
        middle = scramble(middle + low);
      }
      const key = shortKey({ low, middle });
      if (this.keys.has(key)) continue;
      this.keys.add(key);
      this.landmarks.push({ point: digits.slice(start, start + sites) });
    }
  }
}

/** A function on a few axes, with the others held. */
interface Slice {
  readonly sizes: readonly number[];
  stencilsOf(boxes: readonly Box[]): Points;
  valuesAt(points: Points): Steps<Entries>;
  /** A smaller bend does not matter. */
  readonly floor: number;
  /** So many boxes are halved even if they look smooth. */
  readonly firstBoxes: number;
}

/** Adds the points of rough boxes to `found`. It takes about `effort` evaluations at most. */
function* survey(slice: Slice, effort: number, found: PointSet, random: Random): Steps<void> {
  const { sizes, floor } = slice;
  const each = 3 ** sizes.length;
  // Past 2^53 points, the last index that a double holds.
  const ends = sizes.map((size) => size - Math.max(1, (size * EPSILON) / 2));
  // The halves of a box show about this many new points.
  const cost = 4 ** sizes.length - 2 ** sizes.length;
  let boxes: Box[] = [{ low: sizes.map(() => 0), high: ends }];
  let visited = 0;
  for (let levels = Math.ceil(Math.log2(greatest(ends))); boxes.length; levels--) {
    const points = slice.stencilsOf(boxes);
    const values = yield* slice.valuesAt(points);
    visited += boxes.length;
    const open = boxes.flatMap((box, place) => {
      const bend = roughness(box, values, place);
      const rough = bend > floor;
      if (rough) found.add(points, place * each, (place + 1) * each);
      const wanted = (rough || visited <= slice.firstBoxes) && hasHalves(box);
      return wanted ? [{ box, urgency: bend * random.uniform() }] : [];
    });
    const affordable = Math.max(2, Math.floor(effort / cost / Math.max(1, levels - 1)));
    const taken = open.sort((a, b) => b.urgency - a.urgency).slice(0, affordable);
    effort -= cost * taken.length;
    boxes = taken.flatMap(({ box }) => halvesOf(box));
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
    const [random, points] = [new Random(this.seed), new PointSet()];
    for (const slices of this.slicesOf(box.grid, train, size, tolerance, random)) {
      for (const slice of slices) yield* survey(slice, effort / slices.length, points, random);
    }
    this.surveyed = size;
    return (this.found = points.landmarks);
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
        return {
          sizes,
          stencilsOf: stencilsInSlice(grid, free, anchor),
          valuesAt,
          floor,
          firstBoxes,
        };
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
