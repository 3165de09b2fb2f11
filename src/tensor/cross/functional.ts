// The extended functional tensor train (Strössner, Sun and Kressner, 2024): a few polynomial
// factors per axis, found from fibres of the function, and a cross interpolation of the core.
import { backend, multiply } from "../dense/backend.js";
import {
  combined,
  entriesOf,
  entry,
  entrySize,
  innerProduct,
  largestPart,
  type Entries,
} from "../dense/entries.js";
import {
  asMatrix,
  pickColumns,
  rowRange,
  stackRows,
  transposed,
  type Matrix,
} from "../dense/matrix.js";
import { axisRule, createAxis, type Axis } from "../grid/axis.js";
import { createGrid, onGrid, type GridTrain } from "../grid/grid.js";
import { PartialLu } from "../pivoting/partial-lu.js";
import { allPairs, NO_NOISE } from "../pivoting/skeleton.js";
import { Random } from "../random.js";
import { EPSILON, greatest, modulus, sum, tabulate, type Scalar } from "../scalar.js";
import { settle, type Accuracy, type Approximation, type Steps } from "../steps.js";
import { unscaled } from "../train/algebra.js";
import type { Points } from "../train/read.js";
import { weightedSum } from "../train/sums.js";
import { foldLeft, parameterCount, unfoldLeft, type Train } from "../train/train.js";
import { BoxSurvey } from "./box-survey.js";
import { crossInterpolate, type CrossResult } from "./cross.js";

/** The function at any points of its box, as one array of coordinates per axis. */
export type BoxFunction = (coordinates: Float64Array[]) => Entries | Promise<Entries>;

export interface FunctionalOptions extends Accuracy {
  /** The most Chebyshev points on one axis. */
  maxPoints: number;
  seed?: number;
  /** Narrow features, which random points would miss: a point of each, and its share of the box. */
  features?: readonly { readonly point: number[]; readonly share: number }[];
}

export interface FunctionalResult extends Approximation<GridTrain> {
  readonly evaluations: number;
  readonly degrees: number[];
  readonly factorRanks: number[];
  /** The numbers in the factors and the core. */
  readonly storedNumbers: number;
  /** The axes whose polynomials had not converged at `maxPoints`. */
  readonly unresolved: string[];
}

interface Factor {
  axis: Axis;
  /** The coordinates at which the core samples this axis. */
  knots: number[];
  /** At the axis's points, the polynomial that is 1 at one knot and 0 at the others. */
  polynomials: Matrix;
  resolved: boolean;
}

const FIRST_POINTS = 17;
/** Random points of the other axes, among which the fibres of one axis are chosen. */
const ANCHORS = 48;
const CHECK_POINTS = 400;
const ATTEMPTS = 3;

/** The largest of a fibre's last Chebyshev coefficients. */
function coefficientTail(fibre: Entries): number {
  const last = fibre.re.length - 1;
  const tail = tabulate(Math.max(4, last >> 3), (back) => {
    const wave = fibre.re.map(
      (_, k) => ((k % last ? 2 : 1) / last) * Math.cos((Math.PI * (last - back) * k) / last),
    );
    return modulus(innerProduct({ re: wave, im: null }, fibre));
  });
  return greatest(tail);
}

const MOST_CORNERS = 32;

/** Points inside the cells at the box's corners. Random points miss those, and a polynomial's error can peak there. */
function cornerPoints(axes: readonly Axis[]): number[][] {
  const random = new Random();
  const isEvery = 2 ** axes.length <= MOST_CORNERS;
  return tabulate(Math.min(MOST_CORNERS, 2 ** axes.length), (corner) =>
    axes.map((axis, place) => {
      const { nodes } = axisRule(axis);
      const isHigh = isEvery ? (corner >> place) & 1 : random.uniform() < 0.5;
      const [end, next] = isHigh ? [axis.max, nodes[axis.size - 2]] : [axis.min, nodes[1]];
      return end + (next - end) / 8;
    }),
  );
}

class FunctionalRun {
  evaluations = 0;
  /** The largest error that the last check saw, over the function's root mean square. */
  largestError = 0;
  private largest = 0;
  private readonly random: Random;
  /** The points through which fibres may run. Those on a ridge come after the first `ANCHORS`. */
  readonly anchors: number[][];
  /** Where the largest sample was taken. */
  private top: number[] = [];
  private readonly survey: BoxSurvey;
  /** By axis, anchor and coordinate. Refining the points keeps the old ones, so nothing is asked twice. */
  private readonly fibres: Map<number, Scalar>[][];

  constructor(
    private readonly f: BoxFunction,
    private readonly axes: readonly Axis[],
    private readonly options: FunctionalOptions,
  ) {
    this.random = new Random(options.seed);
    // Some fibres run through the features, so that the factors can follow them.
    const marked = (options.features ?? []).slice(0, ANCHORS / 4).map(({ point }) => point);
    this.anchors = [...this.randomPoints(ANCHORS - marked.length), ...marked];
    this.fibres = axes.map(() => []);
    this.survey = new BoxSurvey(
      (columns) => this.evaluate(columns),
      axes,
      options.seed,
      () => this.evaluations,
    );
  }

  *factor(index: number, tolerance: number): Steps<Factor> {
    const { maxPoints, maxRank } = this.options;
    const { anchors } = this;
    if (this.largest === 0) yield* this.sample(anchors);
    // Fibres through a ridge are too few to be met by chance.
    const watched = [0, ...tabulate(anchors.length - ANCHORS, (more) => ANCHORS + more)];
    for (let size = FIRST_POINTS; ; size = 2 * size - 1) {
      const axis = createAxis({ ...this.axes[index], size, points: "chebyshev" });
      const { nodes } = axisRule(axis);
      const matrix = {
        rows: size,
        columns: anchors.length,
        sample: (rows: ArrayLike<number>, columns: ArrayLike<number>) =>
          this.onFibres(
            index,
            Array.from(rows, (row) => nodes[row]),
            columns,
          ),
      };
      const allowed = tolerance * this.largest;
      const flatWeights = new Float64Array(anchors.length).fill(1 / allowed);
      const lu = new PartialLu(
        matrix,
        {
          rowWeights: new Float64Array(size),
          columnWeights: new Float64Array(anchors.length),
          flatWeights,
          noise: NO_NOISE,
        },
        maxRank,
      );
      // One fibre is enough to show that the points are too few, before others are sought.
      const first = yield* matrix.sample(
        ...allPairs(
          tabulate(size, (row) => row),
          [0],
        ),
      );
      const noise = 8 * EPSILON * this.largest;
      const finest = 2 * size - 1 > maxPoints;
      if (coefficientTail(first) > Math.max(allowed, noise) && !finest) continue;
      yield* lu.grow("rook", this.random, watched);
      yield* lu.ensurePivot(0);
      const chosen = transposed(
        asMatrix(
          yield* matrix.sample(
            ...allPairs(
              tabulate(size, (row) => row),
              lu.pivotColumns,
            ),
          ),
          size,
        ),
      );
      const resolved = tabulate(lu.rank, (fibre) =>
        coefficientTail(rowRange(chosen, fibre, fibre + 1)),
      ).every((tail) => tail <= Math.max(allowed, noise));
      yield { sweep: index, rank: lu.rank };
      if (!resolved && !finest) continue;
      // In ascending order, the knots let the core's check follow a ridge.
      const order = [...lu.pivotRows.keys()].sort((a, b) => lu.pivotRows[a] - lu.pivotRows[b]);
      const knots = order.map((pivot) => nodes[lu.pivotRows[pivot]]);
      return { axis, knots, polynomials: pickColumns(lu.interpolator(), order), resolved };
    }
  }

  /** The core is the function itself on the knots. */
  core(factors: readonly Factor[], tolerance: number): Steps<CrossResult> {
    const evaluate = (points: Points): Entries | Promise<Entries> =>
      this.evaluate(
        factors.map(({ knots }, axis) =>
          new Float64Array(points.count).map(
            (_, point) => knots[points.digits[point * factors.length + axis]],
          ),
        ),
      );
    const nearestKnots = (point: readonly number[]): Int32Array =>
      Int32Array.from(factors, ({ knots }, axis) => {
        const distances = knots.map((knot) => Math.abs(knot - point[axis]));
        return distances.indexOf(Math.min(...distances));
      });
    const landmarks = [this.top, ...this.anchors.slice(ANCHORS)].map((point) => ({
      point: nearestKnots(point),
    }));
    return crossInterpolate(
      { sizes: factors.map(({ knots }) => knots.length), evaluate },
      { ...this.options, absoluteTolerance: 0, tolerance, landmarks },
    );
  }

  /** The relative error. On a thin ridge, it also gives the next factors their fibres through that. */
  *check(core: Train, factors: readonly Factor[], whole: GridTrain): Steps<number> {
    const { features = [], tolerance } = this.options;
    const scattered = yield* this.checkAtRandom(core, factors);
    const marks = [this.top, ...features.map(({ point }) => point)];
    const onRidge = yield* this.survey.check(whole, marks, Math.min(tolerance, scattered));
    if (onRidge === undefined) return scattered;
    for (const crest of this.axes.flatMap((_, axis) => this.survey.crests(axis)))
      if (!this.anchors.some((anchor) => anchor.every((x, axis) => x === crest[axis])))
        this.anchors.push(crest);
    return onRidge;
  }

  /** The relative error at random points between the grid's, and at the features. */
  private *checkAtRandom(core: Train, factors: readonly Factor[]): Steps<number> {
    const { features = [] } = this.options;
    const points = [
      ...this.randomPoints(CHECK_POINTS),
      ...features.map(({ point }) => point),
      ...cornerPoints(factors.map(({ axis }) => axis)),
    ];
    const exact = yield* this.sample(points);
    const atPoints = factors.map(({ axis, polynomials }, index) => {
      const { cardinal } = axisRule(axis);
      return multiply(
        stackRows(points.map((point) => asMatrix({ re: cardinal(point[index]), im: null }, 1))),
        polynomials,
      );
    });
    const found = points.map((_, point) =>
      unscaled(
        weightedSum(
          core,
          atPoints.map((values) => rowRange(values, point, point + 1)),
        ),
      ),
    );
    const shares = [
      ...tabulate(CHECK_POINTS, () => 1 / CHECK_POINTS),
      ...features.map(({ share }) => share),
    ];
    const meanSquare = (values: Entries): number =>
      sum(shares.map((share, point) => share * entrySize(values, point) ** 2));
    // Samples that are all zero prove nothing.
    if (this.largest === 0) return Infinity;
    const errors = combined(exact, -1, entriesOf(found));
    this.largestError = largestPart(errors) / Math.sqrt(meanSquare(exact));
    return Math.sqrt(meanSquare(errors) / meanSquare(exact)) || 0;
  }

  private randomPoints(count: number): number[][] {
    return tabulate(count, () =>
      this.axes.map(({ min, max }) => min + (max - min) * this.random.uniform()),
    );
  }

  private evaluate(columns: Float64Array[]): Entries | Promise<Entries> {
    this.evaluations += columns[0].length;
    return this.f(columns);
  }

  private *sample(points: readonly number[][]): Steps<Entries> {
    const values = yield* settle(
      this.evaluate(this.axes.map((_, axis) => Float64Array.from(points, (point) => point[axis]))),
    );
    points.forEach((point, index) => {
      const size = entrySize(values, index);
      if (size > this.largest || !this.top.length) [this.largest, this.top] = [size, point];
    });
    return values;
  }

  private *onFibres(
    axis: number,
    coordinates: readonly number[],
    anchors: ArrayLike<number>,
  ): Steps<Entries> {
    const known = Array.from(
      anchors,
      (anchor) => (this.fibres[axis][anchor] ??= new Map<number, Scalar>()),
    );
    const fresh = [...coordinates.keys()].filter((index) => {
      const isFresh = !known[index].has(coordinates[index]);
      if (isFresh) known[index].set(coordinates[index], 0);
      return isFresh;
    });
    if (fresh.length) {
      const values = yield* this.sample(
        fresh.map((index) => this.anchors[anchors[index]].with(axis, coordinates[index])),
      );
      fresh.forEach((index, place) => known[index].set(coordinates[index], entry(values, place)));
    }
    return entriesOf(coordinates.map((x, index) => known[index].get(x) ?? 0));
  }
}

/** The function on Chebyshev axes of its own choosing, with its relative L2 error on the whole box. */
export function* functionalTrain(
  f: BoxFunction,
  axes: readonly Axis[],
  options: FunctionalOptions,
): Steps<FunctionalResult> {
  const run = new FunctionalRun(f, axes, options);
  for (let attempt = 1, tolerance = 0.8 * options.tolerance; ;) {
    const factors: Factor[] = [];
    for (const index of axes.keys())
      factors.push(
        yield* run.factor(index, Math.max(4 * EPSILON, tolerance / (5 * Math.sqrt(axes.length)))),
      );
    const unresolved = factors.filter(({ resolved }) => !resolved).map(({ axis }) => axis.name);
    const core = yield* run.core(factors, tolerance);
    const cores = core.value.cores.map((own, index) =>
      foldLeft(
        backend().multiplyEach(factors[index].polynomials, unfoldLeft(own)),
        factors[index].axis.size,
      ),
    );
    const grid = createGrid(factors.map(({ axis }) => axis));
    const value = onGrid(grid, { cores, exponent: core.value.exponent });
    const anchorCount = run.anchors.length;
    const error = Math.max(1.5 * (yield* run.check(core.value, factors, value)), core.error);
    if (error > options.tolerance) {
      // An attempt that has missed much of a ridge was not too coarse, and does not count.
      if (run.anchors.length > 1.25 * anchorCount) continue;
      const canImprove = !unresolved.length && core.stop === "converged" && error < Infinity;
      if (canImprove && attempt++ < ATTEMPTS) {
        tolerance *= options.tolerance / (3 * error);
        continue;
      }
    }
    return {
      value: { ...value, peaking: run.largestError / error || undefined },
      error,
      errorKind: "estimate",
      stop:
        error <= options.tolerance
          ? "converged"
          : unresolved.length || core.stop === "converged"
            ? "stalled"
            : core.stop,
      evaluations: run.evaluations,
      degrees: factors.map(({ axis }) => axis.size - 1),
      factorRanks: factors.map(({ knots }) => knots.length),
      storedNumbers:
        parameterCount(core.value) + sum(factors.map(({ polynomials }) => polynomials.re.length)),
      unresolved,
    };
  }
}
