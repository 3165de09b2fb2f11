// Square operators on a grid, in either layout, and what they remember about themselves.
import { multiply } from "../dense/backend.js";
import {
  conjugated,
  euclideanNorm,
  forPlanes,
  largestPart,
  moduli,
  permuted,
  type Entries,
} from "../dense/entries.js";
import { asMatrix, matrixTrace, pickRows, type Matrix } from "../dense/matrix.js";
import type { Form } from "./form.js";
import { ProblemError } from "../errors.js";
import { axisOperatorProduct, coreOrder, identityCore } from "../grid/factors.js";
import { onGrid, pointCount, siteSizes, type Grid, type GridTrain } from "../grid/grid.js";
import { fromGridValues } from "../grid/layout.js";
import { minus, product, tabulate, type Scalar } from "../scalar.js";
import type { Accuracy, Approximation } from "../steps.js";
import { blockOverlap, relativeDifference, unscaled } from "../train/algebra.js";
import { fromDense, toDense } from "../train/dense.js";
import { trainNorm } from "../train/orthogonalize.js";
import { weightedSum } from "../train/sums.js";
import {
  asCore,
  conjugateTrain,
  foldLeft,
  mirrorCore,
  mirrored,
  onesCore,
  roundingError,
  unfoldLeft,
  zeroCore,
  type Core,
  type Train,
} from "../train/train.js";

/** coefficient x the derivative of this order, along one axis. The coefficient may vary along it. */
export interface AxisTerm {
  readonly order: number;
  readonly coefficient: Scalar | Entries;
  readonly periodic: boolean;
  /** The transposed derivative, with the coefficient multiplying first. */
  readonly adjoint?: boolean;
}

/** shift I + the sum over the axes of an operator on each alone. */
export interface KroneckerSum {
  readonly shift: Scalar;
  readonly axes: readonly (readonly AxisTerm[])[];
}

export interface Operator extends Train {
  readonly kind: "operator";
  readonly grid: Grid;
  /**
   * `paired`: one core per site, of digit row x size + column (an MPO). `split`: the row digits in
   * site order, then the column digits in the opposite order, so the middle bond is the matrix rank.
   */
  readonly layout: "paired" | "split";
  /** A bound on the spectral norm, where one better than the Frobenius norm is known. */
  readonly normBound?: number;
  /** Set where the exact operator is known to be Hermitian, or known not to be. */
  readonly hermitian?: boolean;
  /** Axes whose two end points are held at zero. */
  readonly pinned?: readonly number[];
  readonly kronecker?: KroneckerSum;
  /** @internal The terms that it was multiplied out from. */
  readonly form?: Form;
  /** Axes along which it has second derivatives, for preconditioners. */
  readonly diffusing?: readonly number[];
  /** The part of the trace that belongs to padding. */
  readonly paddedTrace?: number;
}

export function pairedOperator(grid: Grid, { cores, exponent }: Train): Operator {
  return { kind: "operator", grid, layout: "paired", cores, exponent };
}

export function identityOperator(grid: Grid): Operator {
  const kronecker = { shift: 1, axes: grid.axes.map(() => []) };
  return {
    ...pairedOperator(
      grid,
      axisOperatorProduct(grid, () => undefined),
    ),
    normBound: 1,
    hermitian: true,
    kronecker,
    form: {
      grid,
      space: [],
      terms: [{ coefficient: 1, actions: grid.axes.map(() => "value") }],
      error: { relative: 0, absolute: 0 },
    },
  };
}

/** The operator that multiplies by a train, entry by entry. */
export function diagonalCores({ cores, exponent }: Train): Train {
  const diagonal = cores.map((core) => {
    const { left, size, right } = core;
    const result = zeroCore(left, size * size, right);
    forPlanes(result, core, (to, from) => {
      for (let row = 0; row < left * size; row++) {
        to.set(from.subarray(row * right, (row + 1) * right), (row * size + (row % size)) * right);
      }
    });
    return result;
  });
  return { cores: diagonal, exponent };
}

/** The diagonal of a paired operator. */
export function diagonalOf({ grid, cores, exponent }: Operator): GridTrain {
  const diagonal = cores.map((core) => {
    const size = coreOrder(core);
    const rows = tabulate(core.left * size, (row) => row * size + (row % size));
    return foldLeft(pickRows(unfoldLeft(core), rows), size);
  });
  return onGrid(grid, { cores: diagonal, exponent });
}

function transposedCore(core: Core): Core {
  const order = coreOrder(core);
  return { ...core, ...permuted(core, [core.left, order, order, core.right], [0, 2, 1, 3]) };
}

/** The two halves of a split operator, each in site order with its last bond open: W = R C^T. */
export function halvesOf({ cores, exponent }: Train): { rows: Train; columns: Train } {
  const sites = cores.length / 2;
  return {
    rows: { cores: cores.slice(0, sites), exponent },
    columns: mirrored({ cores: cores.slice(sites), exponent: 0 }),
  };
}

/** R C^T as a split operator, from trains whose last bonds are open and equal. */
export function splitOperator(grid: Grid, rows: Train, columns: Train): Operator {
  const cores = [...rows.cores, ...columns.cores.map(mirrorCore).reverse()];
  return {
    kind: "operator",
    grid,
    layout: "split",
    cores,
    exponent: rows.exponent + columns.exponent,
  };
}

export function adjointCores({ cores, exponent }: Train): Train {
  return { cores: cores.map((core) => conjugated(transposedCore(core))), exponent };
}

export function spectralNormBound(operator: Operator): number {
  return operator.normBound ?? trainNorm(operator);
}

export function isHermitian(operator: Operator): boolean {
  if (operator.hermitian !== undefined) return operator.hermitian;
  const adjoint =
    operator.layout === "split" ? conjugateTrain(mirrored(operator)) : adjointCores(operator);
  return relativeDifference(adjoint, operator) <= 4 * roundingError(operator);
}

export function operatorTrace(operator: Operator): Scalar {
  if (operator.layout === "paired")
    return minus(
      unscaled(weightedSum(operator, siteSizes(operator.grid).map(identityCore))),
      operator.paddedTrace ?? 0,
    );
  const { rows, columns } = halvesOf(operator);
  const { array, exponent } = blockOverlap(conjugateTrain(columns), rows);
  return unscaled({ value: matrixTrace(array), exponent });
}

/** The operator as a train whose axes are its rows' and then its columns'. */
export function asGridTrain(operator: Operator): GridTrain {
  const { axes, sites } = operator.grid;
  const columns = sites.map((site) =>
    site.map((digit) => ({ ...digit, axis: digit.axis + axes.length })),
  );
  const doubled =
    operator.layout === "split"
      ? [...sites, ...columns.reverse()]
      : sites.map((site, index) => [...site, ...columns[index]]);
  return onGrid({ kind: "grid", axes: [...axes, ...axes], sites: doubled }, operator);
}

/** The order in which an operator's digits must be read to give all rows, then all columns. */
function rowsThenColumns(
  sizes: readonly number[],
  layout: Operator["layout"],
): { sizes: number[]; order: number[] } {
  const count = sizes.length;
  if (layout === "split") {
    return {
      sizes: [...sizes, ...sizes.toReversed()],
      order: tabulate(2 * count, (place) => (place < count ? place : 3 * count - 1 - place)),
    };
  }
  return {
    sizes: sizes.flatMap((size) => [size, size]),
    order: tabulate(2 * count, (place) => 2 * (place % count) + Math.floor(place / count)),
  };
}

/** The dense matrix of a small operator, with rows and columns in the order of the sites. */
export function operatorMatrix(operator: Operator): Matrix {
  const sites = siteSizes(operator.grid);
  const { sizes, order } = rowsThenColumns(sites, operator.layout);
  return asMatrix(permuted(toDense(operator), sizes, order), product(sites));
}

/** TT-SVD of a dense matrix whose rows and columns are in the order of the sites. */
export function operatorFromMatrix(
  grid: Grid,
  matrix: Matrix,
  layout: Operator["layout"],
  accuracy: Accuracy,
): Approximation<Operator> {
  const sites = siteSizes(grid);
  const { sizes, order } = rowsThenColumns(sites, layout);
  const entries = permuted(
    matrix,
    [...sites, ...sites],
    order.map((_, place) => order.indexOf(place)),
  );
  const result = fromDense(
    entries,
    layout === "split" ? sizes : sites.map((size) => size * size),
    accuracy,
  );
  return { ...result, value: { ...pairedOperator(grid, result.value), layout } };
}

/** An MPO from a matrix whose rows and columns are row-major by axis. */
export function operatorFromGridMatrix(grid: Grid, matrix: Matrix): Approximation<Operator> {
  const empty = pairedOperator(grid, { cores: [], exponent: 0 });
  const result = fromGridValues(asGridTrain(empty).grid, matrix, { tolerance: 0 });
  return {
    ...result,
    value: { ...pairedOperator(grid, result.value), normBound: spectralNormOf(matrix) },
  };
}

/** The root of the largest row sum times the largest column sum, or the Frobenius norm if less. */
function spectralNormOf(matrix: Matrix): number {
  const [sizes, ones] = [moduli(matrix), asMatrix(onesCore(matrix.rows), matrix.rows)];
  const sums = [multiply(sizes, ones), multiply(sizes, ones, "transpose")];
  return Math.min(euclideanNorm(matrix), product(sums.map((line) => Math.sqrt(largestPart(line)))));
}

/** A split operator's bonds multiply when it is paired; past this rank that is refused. */
const MAX_PAIRED_RANK = 1024;

/** The same operator as an MPO. */
export function toPaired(operator: Operator): Operator {
  if (operator.layout === "paired") return operator;
  const { rows, columns } = halvesOf(operator);
  const cores = rows.cores.map((row, site) => {
    const column = columns.cores[site];
    const right = row.right * column.right;
    if (row.left * column.left > MAX_PAIRED_RANK) {
      throw new ProblemError(
        `this operator is laid out as row digits then column digits, and as an MPO its rank would be ${row.left * column.left}. ` +
          'Use it in "apply", "trace", "eigen" or "evaluate", or round it first',
      );
    }
    if (site === rows.cores.length - 1) {
      const closed = multiply(unfoldLeft(row), unfoldLeft(column), "plain", "transpose");
      return asCore(
        permuted(closed, [row.left, row.size, column.left, column.size], [0, 2, 1, 3]),
        row.left * column.left,
        row.size ** 2,
        1,
      );
    }
    const outer = multiply(asMatrix(row, row.re.length), asMatrix(column, 1));
    const sizes = [row.left, row.size, row.right, column.left, column.size, column.right];
    return asCore(
      permuted(outer, sizes, [0, 3, 1, 4, 2, 5]),
      row.left * column.left,
      row.size ** 2,
      right,
    );
  });
  return { ...operator, layout: "paired", cores };
}

/** Up to this many states, an operator is solved as a dense matrix. */
export const DENSE_STATES = 256;

/** Whether dense methods suit it: it is small, or one core that is dense already. */
export const isSmall = ({ grid }: Operator): boolean =>
  pointCount(grid) <= (grid.sites.length > 1 ? DENSE_STATES : 4 * DENSE_STATES);
