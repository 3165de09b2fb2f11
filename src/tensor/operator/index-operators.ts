// Exact operators that move or sum entries: affine maps of the indices, convolution, running sums.
import { forPlanes } from "../dense/entries.js";
import { weightNorm } from "../grid/axis.js";
import { axisOperatorProduct, coreOrder } from "../grid/factors.js";
import { siteSizes, type Digit, type Grid, type GridTrain } from "../grid/grid.js";
import { weightFactor } from "../grid/integrate.js";
import { product, tabulate } from "../scalar.js";
import { largestEntrySize } from "../train/draw.js";
import { composedCore, formed, lazyProduct } from "../train/lazy.js";
import { weighCore } from "../train/sums.js";
import { asCore, onesCore, zeroCore, type Train } from "../train/train.js";
import { deparallelize } from "./deparallelize.js";
import { relationCores } from "./index-relation.js";
import { diagonalCores, pairedOperator, type Operator } from "./operator.js";

const unitRow = (count: number, axis: number, value: bigint): bigint[] =>
  tabulate(count, (other) => (other === axis ? value : 0n));

/** How many rows can read one column, at most. Its root bounds the norm. */
function readersPerColumn(train: Train): number {
  const sums = train.cores.map((core) => {
    const order = coreOrder(core);
    return asCore(
      weighCore(asCore(core, core.left, order, order * core.right), onesCore(order)),
      core.left,
      order,
      core.right,
    );
  });
  return Math.max(1, largestEntrySize({ cores: sums, exponent: train.exponent }));
}

/** (A u)[i] = u[matrix i + offset]. Outside a periodic axis the index wraps; outside another, u is 0. */
export function affineOperator(
  grid: Grid,
  matrix: readonly (readonly bigint[])[],
  offset: readonly bigint[],
  periodic: readonly boolean[],
): Operator {
  const equations = grid.axes.map(({ size }, axis) => ({
    coefficients: [matrix[axis], unitRow(grid.axes.length, axis, -1n)],
    constant: offset[axis],
    modulus: periodic[axis] ? BigInt(size) : 0n,
  }));
  const sizes = siteSizes(grid);
  const cores = relationCores(grid, equations).map(({ left, right, moves }, site) => {
    const core = zeroCore(left, sizes[site] ** 2, right);
    for (const move of moves)
      core.re[
        ((move.left * sizes[site] + move.values[0]) * sizes[site] + move.values[1]) * right +
          move.right
      ] = 1;
    return core;
  });
  const train = deparallelize({ cores, exponent: 0 });
  return { ...pairedOperator(grid, train), normBound: Math.sqrt(readersPerColumn(train)) };
}

/** (A u)[i] = the sum over j of kernel[i - j + origin] u[j]. Its rank is at most twice the kernel's per axis. */
export function convolutionCores(
  kernel: GridTrain,
  origin: readonly bigint[],
  periodic: readonly boolean[],
): Train {
  const { grid } = kernel;
  const equations = grid.axes.map(({ size }, axis) => ({
    coefficients: [1n, -1n, -1n].map((sign) => unitRow(grid.axes.length, axis, sign)),
    constant: origin[axis],
    modulus: periodic[axis] ? BigInt(size) : 0n,
  }));
  const cores = relationCores(grid, equations).map((relation, site) => {
    const own = kernel.cores[site];
    const core = zeroCore(relation.left * own.left, own.size ** 2, relation.right * own.right);
    forPlanes(core, own, (to, from) => {
      for (const {
        left,
        right,
        values: [row, column, lag],
      } of relation.moves) {
        for (let bond = 0; bond < own.left; bond++) {
          const target =
            (((left * own.left + bond) * own.size + row) * own.size + column) * core.right +
            right * own.right;
          for (let next = 0; next < own.right; next++)
            to[target + next] += from[(bond * own.size + lag) * own.right + next];
        }
      }
    });
    return core;
  });
  return { cores, exponent: kernel.exponent };
}

/** The lower triangle of ones on one axis. Bond state 0: row and column agree so far; 1: the column is less. */
function triangleFactor(digits: readonly Digit[], inclusive: boolean): Train {
  const cores = digits.map(({ size }, place) => {
    const last = place === digits.length - 1;
    const core = zeroCore(place ? 2 : 1, size * size, last ? 1 : 2);
    for (let pair = 0; pair < size * size; pair++) {
      const [row, column] = [Math.floor(pair / size), pair % size];
      if (row === column && (!last || inclusive)) core.re[pair * core.right] = 1;
      if (column < row) core.re[(pair + 1) * core.right - 1] = 1;
      if (place) core.re[(size * size + pair + 1) * core.right - 1] = 1;
    }
    return core;
  });
  return { cores, exponent: 0 };
}

/** (A u)[i] = the sum of weight[j] u[j] over j <= i, or j < i, along each of `axes`. */
export function runningSumOperator(
  grid: Grid,
  axes: readonly number[],
  inclusive: boolean,
  weighted: boolean,
): Operator {
  const train = axisOperatorProduct(grid, (digits, axis) => {
    if (!axes.includes(axis)) return undefined;
    const triangle = triangleFactor(digits, inclusive);
    return weighted
      ? formed(
          lazyProduct(triangle, diagonalCores(weightFactor(grid.axes[axis], digits)), composedCore),
        )
      : triangle;
  });
  const norms = axes.map((axis) =>
    weighted ? weightNorm(grid.axes[axis]) * Math.sqrt(grid.axes[axis].size) : grid.axes[axis].size,
  );
  return { ...pairedOperator(grid, train), normBound: product(norms) };
}
