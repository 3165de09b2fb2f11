// Places on a grid: where a train is largest, and points drawn from it as a density.
import { crossCanonical } from "../cross/canonical.js";
import { multiply } from "../dense/backend.js";
import { entry, largestPart, listEntries, moduli } from "../dense/entries.js";
import type { Matrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { clampIndex } from "../grid/axis.js";
import { coordinatesOf, pointCount, toIndices, type Grid, type GridTrain } from "../grid/grid.js";
import { integral, valuesAtIndices, weightTrain } from "../grid/integrate.js";
import { gridValues } from "../grid/layout.js";
import { Random } from "../random.js";
import {
  EPSILON,
  greatest,
  minus,
  modulus,
  product,
  realPart,
  tabulate,
  type Scalar,
} from "../scalar.js";
import type { Steps } from "../steps.js";
import { addTrains, pointwise } from "../train/algebra.js";
import { drawFromSquare, drawPoints, largestEntries } from "../train/draw.js";
import { logNorm } from "../train/orthogonalize.js";
import { entriesAt, pointsOf, type Points } from "../train/read.js";
import { siteSums } from "../train/sums.js";
import {
  constantTrain,
  isComplex,
  largestRank,
  roundingError,
  sizesOf,
  type Train,
} from "../train/train.js";

export interface Extremum {
  readonly value: Scalar;
  readonly indices: bigint[];
  /** How much a four times wider search last improved the value. */
  readonly gain: number;
  /** Where other climbs ended, and other points that may be nearly as extreme. */
  readonly rivals: readonly bigint[][];
}

const WIDTHS = [16, 64, 256, 1024];

/** Steps along the axes, at every scale, while that improves the score. */
function climbGrid(
  train: GridTrain,
  start: Int32Array,
  score: (value: Scalar) => number,
  rounds: number,
): { value: Scalar; indices: bigint[] } {
  const { grid } = train;
  let best = {
    indices: toIndices(grid, start),
    value: entry(entriesAt(train, pointsOf([start])), 0),
  };
  for (let round = 0; round < rounds; round++) {
    const steps = grid.axes.flatMap((along, axis) =>
      tabulate(2 * Math.ceil(Math.log2(along.size)), (step) =>
        best.indices.with(
          axis,
          clampIndex(along, best.indices[axis] + (step % 2 ? 1n : -1n) * 2n ** BigInt(step >> 1)),
        ),
      ),
    );
    const before = best;
    valuesAtIndices(train, steps).forEach((value, index) => {
      if (score(value) > score(best.value)) best = { indices: steps[index], value };
    });
    if (best === before) break;
  }
  return best;
}

const PIVOTS = { tolerance: 1e-6, maxRank: 64, climbed: 4 };

/** A needle has little weight, so a search by weight passes it by. But it takes a pivot of its own. */
function bestPivots(train: Train, score: (value: Scalar) => number): Int32Array[] {
  const points = crossCanonical(train, PIVOTS).pivots.flat();
  const scores = listEntries(entriesAt(train, pointsOf(points))).map(score);
  return [...points.keys()]
    .sort((a, b) => scores[b] - scores[a])
    .slice(0, PIVOTS.climbed)
    .map((place) => points[place]);
}

/** The indices of a place in the list of all values. */
function indicesAt({ axes }: Grid, place: number): bigint[] {
  let rest = place;
  const indices = axes.toReversed().map(({ size }) => {
    const index = rest % size;
    rest = Math.floor(rest / size);
    return BigInt(index);
  });
  return indices.reverse();
}

/** Of the places that pass a test, the first and the last along each axis. */
function outermost(grid: Grid, passes: (place: number) => boolean): bigint[][] {
  const places: number[] = [];
  const count = product(grid.axes.map(({ size }) => size));
  for (let place = 0; place < count; place++) if (passes(place)) places.push(place);
  let stride = count;
  return grid.axes.flatMap(({ size }) => {
    stride /= size;
    const indexOf = (place: number): number => Math.floor(place / stride) % size;
    return [1, -1].map((sign) =>
      indicesAt(
        grid,
        places.reduce((a, b) => (sign * indexOf(b) > sign * indexOf(a) ? b : a), places[0] ?? 0),
      ),
    );
  });
}

/** A train of up to this many entries is read in full, where the answer is to be certain. */
const MOST_READ = 2 ** 20;

/** The extreme entry of a small train, which is certain, and else what a search finds. Entries within `drop` of it are rivals. */
export function* extremumOf(
  train: GridTrain,
  which: "largest" | "smallest" | "absolute",
  drop: number,
): Steps<Extremum & { certain: boolean }> {
  const found = yield* findExtremum(train, which);
  if (pointCount(train.grid) > MOST_READ) return { ...found, certain: false };
  const values = gridValues(train);
  const scores =
    which === "absolute"
      ? moduli(values).re
      : values.re.map((value) => (which === "smallest" ? -value : value));
  const place = scores.indexOf(greatest(scores, -Infinity));
  const value = entry(values, place);
  const rivals = [
    ...found.rivals,
    ...outermost(train.grid, (other) => scores[other] >= scores[place] - drop),
  ];
  // Between entries that tie to rounding, the search's choice stands.
  if (modulus(minus(value, found.value)) <= roundingError(train) * largestPart(values))
    return { ...found, rivals, gain: 0, certain: true };
  return { value, indices: indicesAt(train.grid, place), rivals, gain: 0, certain: true };
}

/**
 * The largest value, the smallest, or the largest in size. It is a search, and proves nothing.
 * Its last part climbs from point to point, which takes time with the cube of the sites.
 */
export function* findExtremum(
  train: GridTrain,
  which: "largest" | "smallest" | "absolute",
  climbs = 4 * train.cores.length + 20,
): Steps<Extremum> {
  if (which !== "absolute" && isComplex(train))
    throw new ProblemError('complex values have no order. Ask for "absolute"');
  const sign = which === "smallest" ? -1 : 1;
  const score = which === "absolute" ? modulus : (value: Scalar): number => sign * realPart(value);
  // The search finds entries of large size, so the other extreme is first moved to zero.
  const far = realPart(entry(largestEntries(train).values, 0));
  const searched =
    which === "absolute" || sign * far > 0
      ? train
      : addTrains([train, constantTrain(sizesOf(train), -far)]);
  let best: Extremum | undefined;
  const rivals: bigint[][] = [];
  for (const [sweep, width] of WIDTHS.entries()) {
    const candidates = largestEntries(searched, width).points.filter(
      (_, index) => index % (width / 4) === 0,
    );
    const ends = [...candidates, ...(sweep ? [] : bestPivots(train, score))].map((point) =>
      climbGrid(train, point, score, climbs),
    );
    rivals.push(...ends.map(({ indices }) => indices));
    const found = ends.reduce((a, b) => (score(b.value) > score(a.value) ? b : a));
    const gain = best ? score(found.value) - score(best.value) : Infinity;
    best = best && gain <= 0 ? { ...best, gain: 0 } : { ...found, gain, rivals };
    yield { sweep, rank: largestRank(train) };
    if (gain <= 4 * EPSILON * modulus(found.value) && sweep > 1) break;
  }
  return best as Extremum;
}

/** Points with probability in proportion to weight x value. Negative values count as zero. */
export function drawFromDensity(train: GridTrain, count: number, random: Random): Points {
  const density = pointwise(weightTrain(train.grid), train);
  const { after } = siteSums(density);
  const chances = (branches: Matrix, site: number): Float64Array =>
    multiply(branches, after[site].array).re.map((chance) => Math.max(0, chance));
  return drawPoints(density.cores, count, chances, random);
}

/** The least and the largest value of a real train, as far as a search finds them. */
export function* valueRange(train: GridTrain): Steps<[number, number]> {
  const low = yield* findExtremum(train, "smallest");
  const high = yield* findExtremum(train, "largest");
  return [realPart(low.value), realPart(high.value)];
}

const BATCH = 512;

/** Coordinates of points drawn from a train as a density, or from its square. */
export function* drawCoordinates(
  train: GridTrain,
  count: number,
  from: "density" | "square",
  seed: number,
): Steps<number[][]> {
  const random = new Random(seed);
  if (from === "density" ? !(realPart(integral(train)) > 0) : logNorm(train) === -Infinity)
    throw new ProblemError("the train has no positive mass to draw from");
  const value: number[][] = [];
  while (value.length < count) {
    const points = (from === "density" ? drawFromDensity : drawFromSquare)(
      train,
      Math.min(BATCH, count - value.length),
      random,
    );
    const columns = coordinatesOf(train.grid, points);
    value.push(...tabulate(points.count, (point) => columns.map((column) => column[point])));
    yield { sweep: value.length / BATCH, rank: largestRank(train) };
  }
  return value;
}
