// A train as a matrix whose columns go along its last axis, as of samples or snapshots.

import type { Svd } from "../dense/backend-interface.js";
import { backend, multiply, singularValues } from "../dense/backend.js";
import { entry } from "../dense/entries.js";
import { columnRange, scaleColumns, stackColumns, type Matrix } from "../dense/matrix.js";
import { lowestEigenpairs } from "../dense/schur.js";
import { ProblemError } from "../errors.js";
import {
  digitsByAxis,
  onGrid,
  pointCount,
  subgrid,
  type Grid,
  type GridTrain,
} from "../grid/grid.js";
import { relayoutExactly } from "../grid/layout.js";
import { minus, modulus, over, type Scalar } from "../scalar.js";
import { largestEntries } from "../train/draw.js";
import { orthonormalColumns, unitTrain } from "../train/orthogonalize.js";
import { absorbRight, scaleTrain, shifted, unfoldRight, type Train } from "../train/train.js";

export interface Unfolding {
  /** The train is basis x columns. The basis has orthonormal columns, along its open last bond. */
  readonly basis: Train;
  readonly columns: Matrix;
  /** Of the basis. */
  readonly grid: Grid;
}

export function gridBeforeLastAxis(grid: Grid): Grid {
  if (grid.axes.length < 2)
    throw new ProblemError("the train needs two axes or more: its last one counts the columns");
  return subgrid(grid, [...grid.axes.keys()].slice(0, -1));
}

export function unfoldLastAxis(train: GridTrain): Unfolding {
  const [grid, last] = [gridBeforeLastAxis(train.grid), train.grid.axes.length - 1];
  const { cores, exponent } = relayoutExactly(train, {
    ...train.grid,
    sites: [...grid.sites, digitsByAxis(train.grid)[last]],
  });
  const found = orthonormalColumns({ cores: cores.slice(0, -1), exponent });
  return {
    grid,
    basis: found.basis,
    columns: shifted(multiply(found.factor, unfoldRight(cores[cores.length - 1])), found.exponent),
  };
}

/**
 * The singular triplets down to `cutoff` times the largest value, of a matrix that stands for one of
 * `rows` rows. An error in it beyond `margin` could hide one more.
 */
export function leadingTriplets(
  matrix: Matrix,
  cutoff: number,
  rows = matrix.rows,
): Svd & { margin: number } {
  const { left, values, right } = backend().svd(matrix, (all) =>
    Math.max(1, all.filter((value) => value > cutoff * all[0]).length),
  );
  if (!values[0]) throw new ProblemError("the train is zero");
  const kept = left.columns;
  const isFull = kept >= Math.min(rows, matrix.columns);
  const margin = isFull ? Infinity : Math.max(0, cutoff * values[0] - (values[kept] ?? 0));
  return { left, values: values.slice(0, kept), right, margin };
}

export interface DynamicModes {
  readonly values: Scalar[];
  readonly modes: GridTrain[];
  /** How far a value moves with an error in the snapshots, and each one's distance from the next. */
  readonly gain: number;
  readonly gaps: number[];
  /** An error in the snapshots beyond this could hide a mode. */
  readonly margin: number;
}

/** The eigenpairs of the linear map that best takes each snapshot to the next (Klus et al., 2018). */
export function dynamicModesOf(snapshots: GridTrain, cutoff: number): DynamicModes {
  const { basis, columns, grid } = unfoldLastAxis(snapshots);
  const {
    left,
    values: sizes,
    right,
    margin,
  } = leadingTriplets(columnRange(columns, 0, columns.columns - 1), cutoff, pointCount(grid));
  const images = scaleColumns(
    multiply(columnRange(columns, 1, columns.columns), right, "plain", "adjoint"),
    sizes.map((size) => 1 / size),
  );
  const pairs = lowestEigenpairs(multiply(left, images, "adjoint"), sizes.length).sort(
    (a, b) => Number(modulus(b.value).toPrecision(9)) - Number(modulus(a.value).toPrecision(9)),
  );
  const values = pairs.map(({ value }) => value);
  const spread = singularValues(stackColumns(pairs.map(({ vector }) => vector)));
  const modes = pairs.map(({ vector }) => {
    const mode = unitTrain({
      ...basis,
      cores: basis.cores.with(
        -1,
        absorbRight(basis.cores[basis.cores.length - 1], multiply(images, vector)),
      ),
    });
    const peak = entry(largestEntries(mode).values, 0);
    return onGrid(grid, scaleTrain(mode, modulus(peak) ? over(modulus(peak), peak) : 1));
  });
  return {
    values,
    modes,
    margin,
    gain: (1 + modulus(values[0])) / sizes[sizes.length - 1] / spread[spread.length - 1],
    gaps: values.map((value, index) =>
      Math.min(1, ...values.toSpliced(index, 1).map((other) => modulus(minus(value, other)))),
    ),
  };
}
