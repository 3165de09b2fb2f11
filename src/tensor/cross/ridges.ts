// Follows a function's thin ridges to their ends, and checks a train along them. Uniform points never
// land on such a ridge, and points drawn from the train lie only on the part that it already has.
//
// The grid is cut into slices across each axis. In every slice that the ridge reaches, the highest
// point not yet visited has its neighbours sampled. That climbs to the crest within the slice, also
// over a saddle, spreads down the flanks, and opens the next slice.
//
// Most ridges are no trouble for a train. So a dear function is first followed along its crest alone,
// and the flanks are surveyed once the crest shows an error that the scattered points have missed.
import TinyQueue from "tinyqueue";
import { entry, euclideanNorm } from "../dense/entries.js";
import { Random } from "../random.js";
import { EPSILON, greatest, minus, modulus, sum, tabulate, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import { drawFromSquare } from "../train/draw.js";
import { logNorm } from "../train/orthogonalize.js";
import { entriesAt, listPoints, pointsOf } from "../train/read.js";
import type { Train } from "../train/train.js";
import {
  climb,
  errorMeasure,
  joinChecks,
  largestFirst,
  uniformPoints,
  type Check,
  type Finding,
  type Landmark,
} from "./check.js";
import { Lattice, type Location } from "./lattice.js";
import type { Samples } from "./samples.js";

interface Spot extends Location {
  /** How far the function is from its usual value. */
  readonly height: number;
  /** Its place among the samples. */
  readonly place: number;
  isVisited: boolean;
}

/** The worst errors at some points, and the 2-norm of all. */
interface Errors {
  readonly found: Finding[];
  readonly norm: number;
}

interface Slice {
  readonly waiting: TinyQueue<Spot>;
  crest?: Spot;
  /** The height of the highest spot that lies in it, or has a neighbour in it. */
  reach: number;
  /** The visits since the crest last rose. */
  idle: number;
}

/** A ridge is thin along an axis if so many of its widths fit there. */
const THIN = 8;
/** Below this mixed derivative of the function's logarithm, in widths, a ridge runs along the axes. */
const LEAST_COUPLING = 0.05;
/** A ridge is followed to this many times below the error that is claimed, since many spots add up. */
const DEPTH = 8;
/** Where the grid's points miss its crest, a ridge can dip this far below that and rise again. */
const DEEPEST_GAP = 1e-8;
/** The train is read at so many uniform points, and so many starts are drawn from it. */
const PROBES = { uniform: 96, drawn: 16 };
/** The calls that a survey may make: a few for each pair of axes, and a share of all the others. */
const EFFORT = { perPair: 200, share: 1 / 4, most: 2 ** 15 };
/** The leaps of one check, by their share of all samples, and the spread of their moves in number and length. */
const LEAPS = { share: 1 / 32, most: 4096, moves: 2 };
/** No saddle is crossed that needs more moves than this. */
const LONGEST_CROSSING = 8;
/** The crest shows an error that was missed if it is this many times the one known. */
const MISSED = 8;
/** The train is read at this many splices for each that the function can be asked for. */
const SPLICES_READ = 4;
/** The visits whose neighbours go to the function as one batch. */
const BATCH = 32;
const MOST_FINDINGS = 1024;

const median = <Item>(items: readonly Item[], size: (item: Item) => number): Item =>
  items.toSorted((a, b) => size(a) - size(b))[items.length >> 1];

const highestFirst = (a: Spot, b: Spot): number => b.height - a.height;

const emptySlice = (): Slice => ({
  waiting: new TinyQueue([], highestFirst),
  reach: 0,
  idle: 0,
});

function nextOf({ waiting }: Slice): Spot | undefined {
  while (waiting.peek()?.isVisited) waiting.pop();
  return waiting.peek();
}

/** What it has learnt of the function serves every later train. */
export class RidgeSurvey {
  private readonly lattice: Lattice;
  private readonly random: Random;
  private readonly patience: number;
  private readonly seen = new Set<number>();
  private readonly spots: Spot[] = [];
  /** By axis, and by index over width. */
  private readonly slices: Map<number, Slice>[];
  /** Along each axis, the ridge's width in points. Unset until a thin ridge is found. */
  private widths?: readonly number[];
  private usual: Scalar = 0;
  private level = 0;
  /** The points that leaps have added, which take nothing from the visits' effort. */
  private leapt = 0;
  /** Whether the visits go on beyond the crest. */
  private isThorough: boolean;

  constructor(
    private readonly samples: Samples,
    seed = 0,
    /** All the samples that went into the train, and into this survey. */
    private readonly spent = (): number => samples.size,
  ) {
    this.lattice = new Lattice(samples.box);
    this.random = new Random(seed);
    this.slices = this.lattice.sizes.map(() => new Map<number, Slice>());
    this.patience = Math.min(LONGEST_CROSSING, this.slices.length);
    this.isThorough = samples.box.cheap ?? false;
  }

  /** Lower spots add nothing to the error that is claimed. */
  private get floor(): number {
    return this.level * this.samples.largest;
  }

  /** The share of the full effort. A ridge has three times fewer points for each axis under four. */
  private get breadth(): number {
    return Math.min(1, 3 ** (this.slices.length - 4));
  }

  /** The calls that one check may spend on leaps, and as many on splices. */
  private get leaps(): number {
    return Math.min(LEAPS.most, Math.floor(LEAPS.share * this.breadth * this.spent()));
  }

  /** Whether there is a ridge that the sweeps may not follow by themselves. */
  get needsPivots(): boolean {
    return this.widths !== undefined && this.isThorough;
  }

  /** The highest point in each slice across an axis, as far as the ridge goes. */
  crests(axis: number): Int32Array[] {
    const spots = [...this.slices[axis].values()].flatMap(({ crest }) => crest ?? []);
    return spots.filter(({ height }) => height > this.floor).map(({ point }) => point);
  }

  /** Adds to `check` what the ridges show, down to the level of its error or of the tolerance. */
  *extend(
    check: Check,
    train: Train,
    watched: readonly Landmark[],
    tolerance: number,
  ): Steps<Check> {
    if (check.exhaustive) return check;
    const own = yield* this.check(train, watched, Math.min(tolerance, check.error), check.error);
    return own ? joinChecks(check, own) : check;
  }

  /**
   * The train's error along the ridges, down to `level` times the largest sample. Undefined if none is found.
   * `known` is the error that other checks have shown.
   */
  *check(
    train: Train,
    watched: readonly Landmark[],
    level: number,
    known = 0,
  ): Steps<Check | undefined> {
    const widths = yield* this.locate(train, watched, level);
    if (!widths) return undefined;
    const logVolume = sum(widths.map(Math.log2));
    const checkOf = ({ found, norm }: Errors): Check => ({
      error: norm && 2 ** (Math.log2(norm) + logVolume / 2 - logNorm(train)),
      exhaustive: false,
      findings: found.map((one) => ({ ...one, logVolume })),
    });
    if (!this.isThorough) {
      yield* this.spread(widths);
      const crest = checkOf(yield* this.compare(train));
      if (crest.error <= MISSED * known) return crest;
      this.isThorough = true;
    }
    yield* this.spread(widths);
    yield* this.probeFlanks(widths);
    const along = checkOf(yield* this.compare(train));
    return joinChecks(along, checkOf(yield* this.compareSplices(train)));
  }

  /** Whether there is a ridge whose survey can wait for a better train, since it has hidden no error so far. */
  *canWait(train: Train, watched: readonly Landmark[], level: number): Steps<boolean> {
    return !this.isThorough && (yield* this.locate(train, watched, level)) !== undefined;
  }

  /** Notes where to start on a ridge, and gives its widths. Undefined if none is found. */
  private *locate(
    train: Train,
    watched: readonly Landmark[],
    level: number,
  ): Steps<readonly number[] | undefined> {
    if (this.lattice.sizes.filter((size) => size >= THIN).length < 2) return undefined;
    this.level = Math.max(EPSILON, level / DEPTH);
    const starts = yield* this.starts(train, watched);
    const widths = (this.widths ??= yield* this.ridgeWidths(starts));
    if (widths) for (const start of starts) this.file(start, widths, 0);
    return widths;
  }

  /** Of the train's own points and the watched ones, those that stand out more than any uniform point. */
  private *starts(train: Train, watched: readonly Landmark[]): Steps<Spot[]> {
    const { samples, random, lattice } = this;
    const uniform = uniformPoints(samples.box.sizes, PROBES.uniform, random);
    const values = entriesAt(train, pointsOf(uniform));
    if (!this.widths) {
      const middle = median([...uniform.keys()], (index) => modulus(entry(values, index)));
      this.usual = entry(yield* samples.at(pointsOf([uniform[middle]])), 0);
    }
    const reached = greatest(
      uniform.map((_, index) => modulus(minus(entry(values, index), this.usual))),
      this.floor,
    );
    const drawn = listPoints(drawFromSquare(train, PROBES.drawn, random));
    const points = [...drawn, ...watched.map(({ point }) => point)];
    const spots = yield* this.spotsAt(points.map((point) => lattice.locate(point)));
    return spots.filter(({ height }) => height > reached);
  }

  private *spotsAt(locations: readonly Location[]): Steps<Spot[]> {
    const places = yield* this.samples.placesOf(pointsOf(locations.map(({ point }) => point)));
    const values = this.samples.valuesAt(places);
    return locations.map(({ indices, point }, index) => ({
      indices,
      point,
      height: modulus(minus(entry(values, index), this.usual)),
      place: places[index],
      isVisited: false,
    }));
  }

  /** From the highest spots down, until the rest could add little to the errors even if all were lost. */
  private *compare(train: Train): Steps<Errors> {
    const high = this.spots.filter(({ height }) => height > this.floor);
    high.sort(highestFirst);
    const heights = Float64Array.from(high, ({ height }) => height);
    const measure = errorMeasure(this.samples, train);
    let [found, norm]: [Finding[], number] = [[], 0];
    for (let first = 0; first < high.length; first += 2 * MOST_FINDINGS) {
      if (10 * euclideanNorm({ re: heights.subarray(first), im: null }) < norm) break;
      const more = yield* measure(
        high.slice(first, first + 2 * MOST_FINDINGS).map(({ point }) => point),
      );
      norm = Math.hypot(norm, ...more.map(({ size }) => size));
      found = largestFirst([...found, ...more]).slice(0, MOST_FINDINGS);
    }
    return { found, norm };
  }

  /**
   * A train can join the first sites of one point of the ridge to the last sites of another, and so
   * have a peak where the function is nothing. No walk on the function leads there.
   */
  private *compareSplices(train: Train): Steps<Errors> {
    const { samples, random, leaps } = this;
    const crests = [...new Set(this.slices.flatMap((_, axis) => this.crests(axis)))];
    if (!crests.length || !leaps) return { found: [], norm: 0 };
    const drawn = tabulate(SPLICES_READ * leaps, () => {
      const [head, tail] = tabulate(2, () => crests[random.below(crests.length)]);
      const cut = 1 + random.below(head.length - 1);
      return head.map((digit, site) => (site < cut ? digit : tail[site]));
    });
    const splices = [...new Map(drawn.map((point) => [point.join(), point])).values()];
    const values = entriesAt(train, pointsOf(splices));
    const high = splices.filter((_, index) => modulus(entry(values, index)) > this.floor);
    const measure = errorMeasure(samples, train);
    const found = largestFirst(yield* measure(high.slice(0, leaps))).slice(0, MOST_FINDINGS);
    if (!found.length) return { found, norm: 0 };
    const [worst] = yield* climb(found[0], samples.box.sizes, measure, random);
    found[0] = worst;
    return { found, norm: Math.hypot(...found.map(({ size }) => size)) };
  }

  /** The widths that are typical of the first starts, if a thin ridge runs across the axes there. */
  private *ridgeWidths(starts: readonly Spot[]): Steps<number[] | undefined> {
    const [first, measured] = [starts.slice(0, 3), [] as number[][]];
    if (!first.length) return undefined;
    for (const start of first) measured.push(yield* this.widthsAt(start));
    const { sizes } = this.lattice;
    const widths = sizes.map((_, axis) => median(measured, (one) => one[axis])[axis]);
    const thin = [...sizes.keys()].filter((axis) => THIN * widths[axis] <= sizes[axis]);
    for (const start of thin.length > 1 ? [...first, ...first] : [])
      if (yield* this.isOblique(start, thin, widths)) return widths;
    return undefined;
  }

  /** Takes two steps on different axes, alone and together. On a mere peak, their effects multiply. */
  private *isOblique(
    start: Spot,
    axes: readonly number[],
    widths: readonly number[],
  ): Steps<boolean> {
    const { lattice, random } = this;
    const shuffled = axes.map((axis) => ({ axis, order: random.uniform() }));
    shuffled.sort((a, b) => a.order - b.order);
    const steps: Location[] = [start, start, start];
    shuffled.forEach(({ axis }, turn) => {
      const index = start.indices[axis] + (random.below(2) ? 1 : -1) * widths[axis];
      for (const step of [turn % 2, 2]) steps[step] = lattice.moved(steps[step], axis, index);
    });
    const [one, other, both] = (yield* this.spotsAt(steps)).map(
      ({ height }) => height / start.height,
    );
    return !(Math.abs(Math.log(both / one / other)) < LEAST_COUPLING);
  }

  /** By bisection, the largest powers of two within the standard deviations, were the ridge Gaussian. */
  private *widthsAt(start: Spot): Steps<number[]> {
    const { indices, height } = start;
    const { sizes } = this.lattice;
    const ranges = sizes.map((size, axis) => ({ axis, low: 0, high: Math.floor(Math.log2(size)) }));
    for (let open; (open = ranges.filter(({ low, high }) => high - low > 1)).length;) {
      const middles = open.map(({ low, high }) => (low + high) >> 1);
      const spots = yield* this.spotsAt(
        open.flatMap(({ axis }, index) =>
          [1, -1].map((sign) =>
            this.lattice.moved(start, axis, indices[axis] + sign * 2 ** middles[index]),
          ),
        ),
      );
      open.forEach((range, index) => {
        const kept = (spots[2 * index].height / height) * (spots[2 * index + 1].height / height);
        range[kept >= 1 / Math.E ? "low" : "high"] = middles[index];
      });
    }
    return ranges.map(({ low }) => 2 ** low);
  }

  /** Puts a spot in its slice of each axis. `from` is the height of the spot that led to it. */
  private file(spot: Spot, widths: readonly number[], from: number): void {
    const { indices, height } = spot;
    if (this.seen.has(spot.place)) return;
    this.seen.add(spot.place);
    if (height === 0) return;
    const counts = height > EPSILON * this.samples.largest;
    if (counts) this.spots.push(spot);
    this.slices.forEach((slices, axis) => {
      const number = Math.round(indices[axis] / widths[axis]);
      let slice = slices.get(number);
      if (!slice) slices.set(number, (slice = emptySlice()));
      slice.reach = Math.max(slice.reach, height, from);
      if (height > (slice.crest?.height ?? 0)) [slice.crest, slice.idle] = [spot, 0];
      if (counts || slice.idle < this.patience) slice.waiting.push(spot);
    });
  }

  /** The next spots of the slices that have been idle least. Below the floor, a slice soon gives up. */
  private nextVisits(widths: readonly number[]): Spot[] {
    const isOpen = (slice: Slice): boolean =>
      (this.isThorough || !slice.idle) &&
      slice.reach > DEEPEST_GAP * this.floor &&
      (nextOf(slice)?.height ?? 0) > (slice.idle < this.patience ? 0 : this.floor);
    const open = this.slices.flatMap((slices) => [...slices.values()].filter(isOpen));
    open.sort((a, b) => a.idle - b.idle);
    const visits: Spot[] = [];
    const served = new Set<Slice | undefined>();
    for (const slice of open) {
      const spot = nextOf(slice);
      if (!spot || served.has(slice)) continue;
      if (visits.length === BATCH || slice.idle > open[0].idle + this.patience) break;
      const own = this.slices.map((slices, axis) =>
        slices.get(Math.round(spot.indices[axis] / widths[axis])),
      );
      for (const other of own) {
        if (!other || nextOf(other) !== spot) continue;
        other.idle++;
        served.add(other);
      }
      spot.isVisited = true;
      visits.push(spot);
    }
    return visits;
  }

  /** In many dimensions the visits do not get far down the flanks. Random leaps from the crest land there. */
  private *probeFlanks(widths: readonly number[]): Steps<void> {
    const { lattice, random } = this;
    const crests = widths.flatMap((_, axis) => this.crests(axis));
    const landings = tabulate(crests.length && this.leaps, () => {
      let at = lattice.locate(crests[random.below(crests.length)]);
      for (let moves = 2 + random.below(LEAPS.moves); moves > 0; moves--) {
        const axis = random.below(widths.length);
        const length = (random.below(2) ? 1 : -1) * (1 + random.below(LEAPS.moves));
        at = lattice.moved(at, axis, at.indices[axis] + length * widths[axis]);
      }
      return at;
    });
    const before = this.seen.size;
    for (const spot of yield* this.spotsAt(landings)) this.file(spot, widths, 0);
    this.leapt += this.seen.size - before;
  }

  private *spread(widths: readonly number[]): Steps<void> {
    const { perPair, share, most } = EFFORT;
    const earned = share * this.breadth * Math.max(0, this.spent() - this.seen.size);
    const allowed = Math.min(most, perPair * widths.length * this.patience + earned);
    while (this.seen.size - this.leapt < allowed) {
      const visits = this.nextVisits(widths);
      if (!visits.length) return;
      const neighbours = visits.flatMap((spot) =>
        widths.flatMap((width, axis) => {
          const middle = Math.round(spot.indices[axis] / width);
          return [middle + 1, middle - 1].map((to) => this.lattice.moved(spot, axis, to * width));
        }),
      );
      for (const [index, spot] of (yield* this.spotsAt(neighbours)).entries())
        this.file(spot, widths, visits[Math.floor(index / (2 * widths.length))].height);
    }
  }
}
