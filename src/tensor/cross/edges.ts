// Finds the points along a function's edges and creases. Random points seldom fall on an edge, and a
// train can be right everywhere but on a short stretch of one. So boxes are halved for as long as
// the function is far from linear across them.
import { combined, moduli, type Entries } from "../dense/entries.js";
import { forDigits, toDigits, toIndices, type Digit, type Grid } from "../grid/grid.js";
import { withRoom } from "../markov/chain.js";
import { Random } from "../random.js";
import { EPSILON, greatest } from "../scalar.js";
import type { Steps } from "../steps.js";
import { drawFromSquare } from "../train/draw.js";
import { entriesAt, listPoints, type Points } from "../train/read.js";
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

/** The train is compared on all points of the survey, and so many of the worst go on to its check. */
const MOST_LANDMARKS = 4096;

const stopsOf = (low: number, high: number): number[] => [low, Math.floor((low + high) / 2), high];

const hasHalves = ({ low, high }: Box): boolean => low.some((from, axis) => high[axis] - from > 2);

/** The halves that hold points which the box has not shown. */
function halvesOf({ low, high }: Box): Box[] {
  let halves: Box[] = [{ low, high }];
  low.forEach((from, axis) => {
    const [, middle, to] = stopsOf(from, high[axis]);
    if (from < middle && middle < to)
      halves = halves.flatMap((box) => [
        { low: box.low, high: box.high.with(axis, middle) },
        { low: box.low.with(axis, middle), high: box.high },
      ]);
  });
  // Past 2^53 points, even a wide box may have no double between its ends.
  if (halves.length === 1) return [];
  return halves.filter((box) => box.low.some((from, axis) => box.high[axis] - from > 1));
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
    // What each of an axis's three stops adds to a site.
    const shifts = new Int32Array(3);
    boxes.forEach(({ low, high }, place) => {
      const stops = low.map((from, axis) => stopsOf(from, high[axis]));
      for (const { axis, size, stride, site, span } of moving) {
        for (let stop = 0; stop < 3; stop++) {
          const blocks = Math.floor(stops[axis][stop] / stride);
          shifts[stop] = (blocks - size * Math.floor(blocks / size)) * span;
        }
        const table = stopTables[axis];
        for (let point = 0, at = place * each * sites + site; point < each; point++, at += sites)
          digits[at] += shifts[table[point]];
      }
    });
    return { count, digits };
  };
}

/** Distinct points of the function, with the places of their samples. */
class PointSet {
  readonly places: number[] = [];
  private digits = new Int32Array(0);
  private isKnown = new Uint8Array(0);

  constructor(private readonly sites: number) {}

  get points(): Points {
    const count = this.places.length;
    return { count, digits: this.digits.subarray(0, count * this.sites) };
  }

  /** Takes the points from `first` to before `end`. */
  add({ digits }: Points, places: Int32Array, first: number, end: number): void {
    const { sites } = this;
    for (let point = first; point < end; point++) {
      if (this.isKnown[places[point]]) continue;
      this.isKnown = withRoom(this.isKnown, places[point] + 1);
      this.isKnown[places[point]] = 1;
      const target = (this.places.push(places[point]) - 1) * sites;
      this.digits = withRoom(this.digits, target + sites);
      for (let site = 0; site < sites; site++)
        this.digits[target + site] = digits[point * sites + site];
    }
  }
}

/** A function on a few axes, with the others held. */
interface Slice {
  readonly sizes: readonly number[];
  stencilsOf(boxes: readonly Box[]): Points;
  /** A seam of the function. Without one, the function itself is surveyed. */
  seam?(points: Points): Entries;
  /** A smaller bend does not matter. */
  readonly floor: number;
  /** So many boxes are halved even if they look smooth. */
  readonly firstBoxes: number;
}

/** Adds the points of rough boxes to `found`. It takes about `effort` evaluations at most. */
function* survey(
  samples: Samples,
  slice: Slice,
  effort: number,
  found: PointSet,
  random: Random,
): Steps<void> {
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
    const sampled = slice.seam ? undefined : yield* samples.placesOf(points);
    const values = slice.seam?.(points) ?? samples.valuesAt(sampled as Int32Array);
    const roughBoxes: Box[] = [];
    visited += boxes.length;
    const open = boxes.flatMap((box, place) => {
      const bend = roughness(box, values, place);
      const rough = bend > floor;
      if (rough && sampled) found.add(points, sampled, place * each, (place + 1) * each);
      else if (rough) roughBoxes.push(box);
      const wanted = (rough || visited <= slice.firstBoxes) && hasHalves(box);
      return wanted ? [{ box, urgency: bend * random.uniform() }] : [];
    });
    if (roughBoxes.length) {
      const onSeam = slice.stencilsOf(roughBoxes);
      found.add(onSeam, yield* samples.placesOf(onSeam), 0, onSeam.count);
    }
    const affordable = Math.max(2, Math.floor(effort / cost / Math.max(1, levels - 1)));
    const taken = open.sort((a, b) => b.urgency - a.urgency).slice(0, affordable);
    effort -= cost * taken.length;
    boxes = taken.flatMap(({ box }) => halvesOf(box));
  }
}

export class EdgeSurvey {
  private found?: PointSet;
  /** The numbers in the train of the last survey. */
  private surveyed = 0;

  constructor(
    private readonly samples: Samples,
    private readonly seed = 0,
  ) {}

  /** How many points on edges it has found. */
  get count(): number {
    return this.found?.places.length ?? 0;
  }

  /** The points on edges where the train is furthest off. */
  *landmarks(train: Train, tolerance: number): Steps<Landmark[]> {
    yield* this.extend(train, tolerance);
    if (!this.found || !this.count) return [];
    const { points, places } = this.found;
    const exact = this.samples.valuesAt(Int32Array.from(places));
    const errors = moduli(combined(exact, -1, entriesAt(train, points))).re;
    const least = errors.toSorted().at(-MOST_LANDMARKS) ?? 0;
    const [landmarks, sites] = [[] as Landmark[], train.cores.length];
    errors.forEach((error, index) => {
      if (error > least || (error === least && landmarks.length < MOST_LANDMARKS))
        landmarks.push({ point: points.digits.slice(index * sites, (index + 1) * sites) });
    });
    return landmarks;
  }

  /** A larger train has a longer edge, and pays for a longer survey. */
  private *extend(train: Train, tolerance: number): Steps<void> {
    const { samples } = this;
    const { box } = samples;
    const { least, each } = EFFORT[box.cheap ? "cheap" : "dear"];
    const size = Math.min(parameterCount(train), MOST_DIGITS / box.sizes.length / each);
    if (!box.grid || isCheckedInFull(box) || size < 1.5 * this.surveyed) return;
    const effort = Math.max(least, each * size);
    const [random, points] = [new Random(this.seed), new PointSet(box.sizes.length)];
    for (const slices of this.slicesOf(box.grid, train, size, tolerance, random)) {
      for (const slice of slices)
        yield* survey(samples, slice, effort / slices.length, points, random);
    }
    [this.surveyed, this.found] = [size, points];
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
    const read = samples.box.axes ?? [...grid.axes.keys()];
    const through = (axes: readonly number[], floor: number, seam?: Slice["seam"]): Slice[] => {
      const long = axes.filter((axis) => grid.axes[axis].size >= LONG_AXIS);
      if (long.length < 2) return [];
      const whole = long.length === read.length && long.length <= MOST_AXES;
      const count = whole ? 1 : SLICES;
      const { boxes } = EFFORT[samples.box.cheap ? "cheap" : "dear"];
      const firstBoxes = Math.max(1, (boxes * size) / count);
      return listPoints(drawFromSquare(train, count, random)).map((anchor) => {
        const free = shuffled(long, random).slice(0, whole ? MOST_AXES : 2);
        const sizes = free.map((axis) => grid.axes[axis].size);
        return {
          sizes,
          stencilsOf: stencilsInSlice(grid, free, anchor),
          seam,
          floor,
          firstBoxes,
        };
      });
    };
    const own = through(read, tolerance * samples.largest);
    const seams = (own.length && samples.box.seams?.()) || [];
    return [own, ...seams.map(({ axes, evaluate }) => through(axes, 0, evaluate))];
  }
}
