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
import { asMatrix, rowRange, stackRows, transposed, type Matrix } from "../dense/matrix.js";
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

class FunctionalRun {
  evaluations = 0;
  private largest = 0;
  private readonly random: Random;
  private readonly anchors: number[][];
  /** By axis, anchor and coordinate. Refining the points keeps the old ones, so nothing is asked twice. */
  private readonly fibres = new Map<string, Scalar>();

  constructor(
    private readonly f: BoxFunction,
    private readonly axes: readonly Axis[],
    private readonly options: FunctionalOptions,
  ) {
    this.random = new Random(options.seed);
    // Some fibres run through the features, so that the factors can follow them.
    const marked = (options.features ?? []).slice(0, ANCHORS / 4).map(({ point }) => point);
    this.anchors = [...this.randomPoints(ANCHORS - marked.length), ...marked];
  }

  *factor(index: number, tolerance: number): Steps<Factor> {
    const { maxPoints, maxRank } = this.options;
    if (this.largest === 0) yield* this.sample(this.anchors);
    for (let size = FIRST_POINTS; ; size = 2 * size - 1) {
      const axis = createAxis({ ...this.axes[index], size, points: "chebyshev" });
      const { nodes } = axisRule(axis);
      const matrix = {
        rows: size,
        columns: ANCHORS,
        sample: (rows: ArrayLike<number>, columns: ArrayLike<number>) =>
          this.onFibres(
            index,
            Array.from(rows, (row) => nodes[row]),
            columns,
          ),
      };
      const allowed = tolerance * this.largest;
      const flatWeights = new Float64Array(ANCHORS).fill(1 / allowed);
      const lu = new PartialLu(
        matrix,
        {
          rowWeights: new Float64Array(size),
          columnWeights: new Float64Array(ANCHORS),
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
      yield* lu.grow("rook", this.random, [0]);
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
      if (resolved || finest)
        return {
          axis,
          knots: lu.pivotRows.map((row) => nodes[row]),
          polynomials: lu.interpolator(),
          resolved,
        };
    }
  }

  /** The core is the function itself on the knots. */
  core(factors: readonly Factor[], tolerance: number): Steps<CrossResult> {
    const evaluate = (points: Points): Entries | Promise<Entries> => {
      this.evaluations += points.count;
      return this.f(
        factors.map(({ knots }, axis) =>
          new Float64Array(points.count).map(
            (_, point) => knots[points.digits[point * factors.length + axis]],
          ),
        ),
      );
    };
    return crossInterpolate(
      { sizes: factors.map(({ knots }) => knots.length), evaluate },
      { ...this.options, absoluteTolerance: 0, tolerance },
    );
  }

  /** The relative error at random points between the grid's, and at the features. */
  *check(core: Train, factors: readonly Factor[]): Steps<number> {
    const { features = [] } = this.options;
    const points = [...this.randomPoints(CHECK_POINTS), ...features.map(({ point }) => point)];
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
    return Math.sqrt(meanSquare(combined(exact, -1, entriesOf(found))) / meanSquare(exact)) || 0;
  }

  private randomPoints(count: number): number[][] {
    return tabulate(count, () =>
      this.axes.map(({ min, max }) => min + (max - min) * this.random.uniform()),
    );
  }

  private *sample(points: readonly number[][]): Steps<Entries> {
    this.evaluations += points.length;
    const values = yield* settle(
      this.f(this.axes.map((_, axis) => Float64Array.from(points, (point) => point[axis]))),
    );
    this.largest = Math.max(this.largest, largestPart(values));
    return values;
  }

  private *onFibres(
    axis: number,
    coordinates: readonly number[],
    anchors: ArrayLike<number>,
  ): Steps<Entries> {
    const names = coordinates.map((x, index) => `${axis} ${anchors[index]} ${x}`);
    const fresh = [
      ...new Map(
        names.flatMap((name, index) => (this.fibres.has(name) ? [] : [[name, index] as const])),
      ),
    ];
    const values = fresh.length
      ? yield* this.sample(
          fresh.map(([, index]) => this.anchors[anchors[index]].with(axis, coordinates[index])),
        )
      : undefined;
    fresh.forEach(([name], index) => values && this.fibres.set(name, entry(values, index)));
    return entriesOf(names.map((name) => this.fibres.get(name) ?? 0));
  }
}

/** The function on Chebyshev axes of its own choosing, with its relative L2 error on the whole box. */
export function* functionalTrain(
  f: BoxFunction,
  axes: readonly Axis[],
  options: FunctionalOptions,
): Steps<FunctionalResult> {
  const run = new FunctionalRun(f, axes, options);
  for (let attempt = 1, tolerance = 0.8 * options.tolerance; ; attempt++) {
    const factors: Factor[] = [];
    for (const index of axes.keys())
      factors.push(
        yield* run.factor(index, Math.max(4 * EPSILON, tolerance / (5 * Math.sqrt(axes.length)))),
      );
    const unresolved = factors.filter(({ resolved }) => !resolved).map(({ axis }) => axis.name);
    const core = yield* run.core(factors, tolerance);
    const error = Math.max(1.5 * (yield* run.check(core.value, factors)), core.error);
    if (
      error > options.tolerance &&
      !unresolved.length &&
      core.stop === "converged" &&
      attempt < ATTEMPTS
    ) {
      tolerance *= options.tolerance / (3 * error);
      continue;
    }
    const cores = core.value.cores.map((own, index) =>
      foldLeft(
        backend().multiplyEach(factors[index].polynomials, unfoldLeft(own)),
        factors[index].axis.size,
      ),
    );
    const grid = createGrid(factors.map(({ axis }) => axis));
    return {
      value: onGrid(grid, { cores, exponent: core.value.exponent }),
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
