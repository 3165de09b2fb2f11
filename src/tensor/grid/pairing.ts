// Two axes of a train as the rows and the columns of a matrix, with the other axes as a batch.
import { multiply } from "../dense/backend.js";
import { permuted, type Entries } from "../dense/entries.js";
import { asMatrix, rowRange, stackColumns, stackRows } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { product, tabulate } from "../scalar.js";
import type { Approximation, Steps } from "../steps.js";
import type { CompressionOptions } from "../train/compress.js";
import { compress } from "../train/compress.js";
import { isCheaperOnEntries } from "../train/dense.js";
import { composedCore, pointwiseCore, type LazyCore } from "../train/lazy.js";
import { asCore, mirrorCore, unfoldLeft, type Core } from "../train/train.js";
import type { Grid, Site } from "./grid.js";
import { digitsByAxis, onGrid, type GridTrain } from "./grid.js";
import { fromGridValues, gridValues, relayout, relayoutExactly } from "./layout.js";

/** The grid with each row digit and its column digit at the front of one site, and the order of each site's matrices. */
export function pairedGrid(
  grid: Grid,
  rows: number,
  columns: number,
): { grid: Grid; orders: number[] } {
  const [own, others] = [rows, columns].map((axis) => digitsByAxis(grid)[axis]);
  if (
    rows === columns ||
    own.map(({ size }) => size).join() !== others.map(({ size }) => size).join()
  )
    throw new ProblemError(
      `"${grid.axes[rows].name}" and "${grid.axes[columns].name}" must be two axes with the same "size", or the same "bits"`,
    );
  const sites = grid.sites
    .map((site): Site => [
      ...site.flatMap((digit) => (digit.axis === rows ? [digit, { ...digit, axis: columns }] : [])),
      ...site.filter(({ axis }) => axis !== rows && axis !== columns),
    ])
    .filter((site) => site.length);
  return {
    grid: { ...grid, sites },
    orders: sites.map(([first]) => (first.axis === rows ? first.size : 1)),
  };
}

/** A product of matrices of this order, for each value of the digits behind them. */
function batchedCore(first: Core, second: Core, order: number): LazyCore {
  const batch = first.size / order ** 2;
  if (order === 1) return pointwiseCore(first, second);
  if (batch === 1) return composedCore(first, second);
  const slices = (core: Core): Core[] => {
    const stack = asMatrix(
      permuted(core, [core.left * order ** 2, batch, core.right], [1, 0, 2]),
      batch,
    );
    return tabulate(batch, (item) =>
      asCore(rowRange(stack, item, item + 1), core.left, order ** 2, core.right),
    );
  };
  const others = slices(second);
  const items = slices(first).map((slice, item) => composedCore(slice, others[item]));
  const [{ left, right }, { size }] = [items[0], first];
  return {
    left,
    size,
    right,
    absorb: (carry) =>
      asCore(
        stackColumns(items.map((item) => unfoldLeft(item.absorb(carry)))),
        carry.rows,
        size,
        right,
      ),
    mirror: () => batchedCore(mirrorCore(first), mirrorCore(second), order),
  };
}

function productOfEntries(
  first: GridTrain,
  second: GridTrain,
  rows: number,
  columns: number,
): Entries {
  const sizes = first.grid.axes.map(({ size }) => size);
  const order = [
    ...[...sizes.keys()].filter((axis) => axis !== rows && axis !== columns),
    rows,
    columns,
  ];
  const size = sizes[rows];
  const [a, b] = [first, second].map((train) =>
    asMatrix(permuted(gridValues(train), sizes, order), product(sizes) / size),
  );
  const items = tabulate(a.rows / size, (item) =>
    multiply(
      rowRange(a, item * size, (item + 1) * size),
      rowRange(b, item * size, (item + 1) * size),
    ),
  );
  return permuted(
    stackRows(items),
    order.map((axis) => sizes[axis]),
    sizes.map((_, axis) => order.indexOf(axis)),
  );
}

/** C(i, k, rest) = the sum over j of A(i, j, rest) B(j, k, rest), in the layout of the first. */
export function* multiplyAsMatrices(
  first: GridTrain,
  second: GridTrain,
  rows: number,
  columns: number,
  options: CompressionOptions,
): Steps<Approximation<GridTrain>> {
  const { grid, orders } = pairedGrid(first.grid, rows, columns);
  if (isCheaperOnEntries(first, second))
    return fromGridValues(first.grid, productOfEntries(first, second, rows, columns), options);
  const [a, b] = [first, second].map((train) => relayoutExactly(train, grid));
  const share = { ...options, tolerance: 0.45 * options.tolerance, absoluteTolerance: 0 };
  const found = yield* compress(
    {
      cores: a.cores.map((core, site) => batchedCore(core, b.cores[site], orders[site])),
      exponent: a.exponent + b.exponent,
    },
    share,
  );
  const back = yield* relayout(onGrid(grid, found.value), first.grid, share);
  return {
    ...back,
    error: found.error + back.error,
    errorKind: "estimate",
    stop: found.stop === "converged" ? back.stop : found.stop,
  };
}
