// The pseudoinverse of a train whose last axis counts the columns, and least-squares fits by it.
import { multiply } from "../dense/backend.js";
import { combined, euclideanNorm } from "../dense/entries.js";
import { scaleRows, type Matrix } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import {
  createGrid,
  indexGrid,
  joinGrids,
  onGrid,
  pointCount,
  type GridTrain,
} from "../grid/grid.js";
import { conjugateTrain, foldRight } from "../train/train.js";
import { leadingTriplets, unfoldLastAxis } from "./unfolding.js";

export interface Pseudoinverse {
  readonly value: GridTrain;
  /** The singular values that were kept. */
  readonly values: Float64Array;
  /** Its error per unit of the train's, and the error of the train that could hide a singular value. */
  readonly gain: number;
  readonly margin: number;
  /** The relative misfit of the targets. */
  readonly residual?: number;
}

/** `wanted` has a row of targets for each column. */
export function pseudoinverseOf(
  train: GridTrain,
  wanted: Matrix | undefined,
  cutoff: number,
): Pseudoinverse {
  const { basis, columns, grid } = unfoldLastAxis(train);
  const { left, values, right, margin } = leadingTriplets(columns, cutoff, pointCount(grid));
  const least = values[values.length - 1];
  if (wanted && wanted.rows !== columns.columns)
    throw new ProblemError(
      `it has ${wanted.rows} rows of targets, and the train's last axis has ${columns.columns} points`,
    );
  const seen = wanted ? multiply(right, wanted) : right;
  const last = multiply(
    left,
    scaleRows(
      seen,
      values.map((value) => 1 / value),
    ),
  );
  const missed = wanted && euclideanNorm(combined(wanted, -1, multiply(right, seen, "adjoint")));
  const axis = wanted
    ? createGrid([{ name: "target", size: last.columns }])
    : { ...grid, axes: train.grid.axes.slice(-1), sites: indexGrid([last.columns]).sites };
  const value = onGrid(
    joinGrids([grid, axis]),
    conjugateTrain({ ...basis, cores: [...basis.cores, foldRight(last, last.columns)] }),
  );
  const gain =
    (2 * (missed === undefined ? 1 / least : euclideanNorm(last) + missed / least)) / least;
  return { value, values, gain, margin, residual: wanted && (missed ?? 0) / euclideanNorm(wanted) };
}
