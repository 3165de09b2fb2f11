// Trains and operators from lists of entries, padded to a grid that is larger than they are.
import { addToEntry } from "../dense/entries.js";
import {
  createGrid,
  onGrid,
  pointCount,
  siteSizes,
  toDigits,
  type Grid,
  type GridTrain,
} from "../grid/grid.js";
import { paddedAxis, realPoints, withPadding, withStates } from "../grid/padding.js";
import { greatest, modulus, realPart, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import { addAt, TailTable, trainOfTails, type SparseRow } from "../train/from-tails.js";
import { composedCore, formed, lazyProduct } from "../train/lazy.js";
import { zeroCore, type Train } from "../train/train.js";
import { sumExactly } from "./differential.js";
import {
  diagonalCores,
  identityOperator,
  pairedOperator,
  spectralNormBound,
  type Operator,
} from "./operator.js";

/** Up to this many states are one site, which needs no padding. */
const ONE_SITE_STATES = 512;

export function gridForStates(count: number): Grid {
  const grid = createGrid([
    count <= ONE_SITE_STATES
      ? { name: "i0", size: count }
      : { name: "i0", bits: Math.ceil(Math.log2(count)) },
  ]);
  return withStates(grid, count);
}

/** The sites' values at a place in the list of all points, the last axis fastest. */
export function digitsAt(grid: Grid, place: number): Int32Array {
  const indices = grid.axes.map(() => 0n);
  for (
    let axis = grid.axes.length - 1;
    axis >= 0;
    place = Math.floor(place / grid.axes[axis--].size)
  )
    indices[axis] = BigInt(place % grid.axes[axis].size);
  return toDigits(grid, indices);
}

/** A train from its entries that are not zero, given by the value of every site. Exact, by LU. */
function* fromEntries(
  sizes: readonly number[],
  entries: Iterable<readonly [Int32Array, Scalar]>,
): Steps<Train> {
  if (sizes.length === 1) {
    const core = zeroCore(1, sizes[0], 1);
    for (const [[digit], value] of entries) addToEntry(core, digit, value);
    return { cores: [core], exponent: 0 };
  }
  const tails = new TailTable();
  const first: SparseRow = new Map();
  for (const [digits, value] of entries) addAt(first, tails.numberOf(digits), value);
  return yield* trainOfTails(sizes, tails, first, (digit) => [[digit, 1]]);
}

export function* sparseTrain(
  grid: Grid,
  entries: readonly (readonly [number, Scalar])[],
): Steps<GridTrain> {
  return onGrid(
    grid,
    yield* fromEntries(
      siteSizes(grid),
      entries.map(([place, value]) => [digitsAt(grid, place), value]),
    ),
  );
}

/**
 * States past `order` get the mean of the diagonal and no coupling. That changes no solution and no
 * Gramian, and adds eigenvalues only among the real parts of the others.
 */
export function* sparseOperator(
  grid: Grid,
  order: number,
  entries: readonly (readonly [number, number, Scalar])[],
): Steps<Operator> {
  const sizes = siteSizes(grid);
  const [rowSums, columnSums] = [new Map<number, number>(), new Map<number, number>()];
  let trace = 0;
  for (const [row, column, value] of entries) {
    rowSums.set(row, (rowSums.get(row) ?? 0) + modulus(value));
    columnSums.set(column, (columnSums.get(column) ?? 0) + modulus(value));
    if (row === column) trace += realPart(value);
  }
  const normBound = Math.sqrt(greatest(rowSums.values()) * greatest(columnSums.values()));
  const padding = { count: pointCount(grid) - order, value: trace / order || 1e-3 * normBound };
  function* paired(): Generator<[Int32Array, Scalar]> {
    const at = (row: number, column: number): Int32Array => {
      const across = digitsAt(grid, column);
      return digitsAt(grid, row).map((digit, site) => digit * sizes[site] + across[site]);
    };
    for (const [row, column, value] of entries) yield [at(row, column), value];
    for (let state = order; state < order + padding.count; state++)
      yield [at(state, state), padding.value];
  }
  const train = yield* fromEntries(
    sizes.map((size) => size * size),
    paired(),
  );
  return { ...pairedOperator(grid, train), normBound, paddedTrace: padding.count * padding.value };
}

/** The operator with `value` on the diagonal of its padding. A split one is made of trains, and is 0 there. */
export function withPaddedDiagonal(operator: Operator, value = 0): Operator {
  const { grid, layout, hermitian } = operator;
  if (!paddedAxis(grid) || layout === "split") return operator;
  const real = diagonalCores(realPoints(grid));
  const kept = formed(lazyProduct(real, operator, composedCore));
  const train = value ? sumExactly([kept, identityOperator(grid), real], [1, value, -value]) : kept;
  const normBound = Math.max(spectralNormBound(operator), Math.abs(value));
  return { ...pairedOperator(grid, train), hermitian, normBound };
}

/** A train or an operator that is 0 on its padding. */
export const withoutPadding = (value: GridTrain | Operator): GridTrain | Operator =>
  value.kind === "train" ? withPadding(value) : withPaddedDiagonal(value);
