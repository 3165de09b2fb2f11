// Checks polynomials along the thin ridges of a function on a box, at the points of a fine uniform grid.
import type { Entries } from "../dense/entries.js";
import { asMatrix, stackRows } from "../dense/matrix.js";
import { axisRule, coordinate, createAxis, type Axis } from "../grid/axis.js";
import {
  coordinatesOf,
  createGrid,
  nearestIndices,
  toDigits,
  type Grid,
  type GridTrain,
} from "../grid/grid.js";
import { Random } from "../random.js";
import { tabulate } from "../scalar.js";
import type { Steps } from "../steps.js";
import { mapSites } from "../train/algebra.js";
import { checkInterpolation } from "./check.js";
import { RidgeSurvey } from "./ridges.js";
import { Samples } from "./samples.js";

const POINTS_PER_AXIS = 256;

export class BoxSurvey {
  private readonly grid: Grid;
  private readonly samples: Samples;
  private readonly ridges: RidgeSurvey;
  private readonly random: Random;

  constructor(
    f: (coordinates: Float64Array[]) => Entries | Promise<Entries>,
    axes: readonly Axis[],
    seed: number | undefined,
    spent: () => number,
  ) {
    this.grid = createGrid(
      axes.map(({ name, min, max }) =>
        createAxis({ name, min, max, size: POINTS_PER_AXIS, points: "midpoint" }),
      ),
    );
    this.samples = new Samples({
      sizes: axes.map(() => POINTS_PER_AXIS),
      evaluate: (points) => f(coordinatesOf(this.grid, points)),
    });
    this.ridges = new RidgeSurvey(this.samples, seed, spent);
    this.random = new Random(seed);
  }

  /** The train's relative error, or undefined where no ridge is found. `marks` may lie on one. */
  *check(
    train: GridTrain,
    marks: readonly number[][],
    tolerance: number,
  ): Steps<number | undefined> {
    const { grid, samples, ridges } = this;
    const interpolations = train.grid.axes.map((axis, index) => {
      const { cardinal } = axisRule(axis);
      const rows = tabulate(POINTS_PER_AXIS, (row) => cardinal(coordinate(grid.axes[index], row)));
      return stackRows(rows.map((re) => asMatrix({ re, im: null }, 1)));
    });
    const fine = mapSites(train, interpolations);
    const watched = marks.map((point) => ({ point: toDigits(grid, nearestIndices(grid, point)) }));
    const along = yield* ridges.check(fine, watched, tolerance);
    if (!along) return undefined;
    const scattered = yield* checkInterpolation(samples, fine, watched, this.random);
    return Math.max(along.error, scattered.error);
  }

  /** The ridge's highest point in each slice across an axis. */
  crests(axis: number): number[][] {
    const { axes } = this.grid;
    return this.ridges
      .crests(axis)
      .map((point) => axes.map((along, index) => coordinate(along, point[index])));
  }
}
