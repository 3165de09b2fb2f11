// Systems whose matrices are written out: dense if they are small, and else sparse.
import {
  combined,
  conjugated,
  entriesOf,
  entry,
  euclideanNorm,
  forPlanes,
  mapPlanes,
  zeroEntries,
  type Entries,
} from "../dense/entries.js";
import {
  asMatrix,
  randomMatrix,
  rowRange,
  stackRows,
  transposed,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import {
  createGrid,
  indexGrid,
  joinGrids,
  onGrid,
  pointCount,
  type Grid,
  type GridTrain,
} from "../grid/grid.js";
import { fromGridValues, gridValues } from "../grid/layout.js";
import { opened, timesMatrix, type Columns } from "../train/columns.js";
import { lazyApply } from "../operator/algebra.js";
import { asGridTrain, type Operator } from "../operator/operator.js";
import { sparseOperator } from "../operator/sparse.js";
import { factoredPencil, sparseProducts, type SparsePair } from "../pencil/pencil.js";
import { Random } from "../random.js";
import { EPSILON, tabulate, type Scalar } from "../scalar.js";
import { planFor, SparseLu } from "../sparse/lu.js";
import {
  denseOf,
  forEntries,
  gatherEntries,
  multiplySparse,
  orderOf,
  patternOf,
  placeOf,
  type SparseMatrix,
} from "../sparse/matrix.js";
import { done, type Steps } from "../steps.js";
import { formed } from "../train/lazy.js";
import { asCore } from "../train/train.js";
import type { PencilSystem } from "./pencil-subspace.js";
import { SINGULAR_MASS, type Matrices } from "./state-space.js";
import type { LinearSystem, Written } from "./system.js";

export const isWritten = (matrix: Operator | Written): matrix is Written => matrix.kind === "model";

export const stateCount = (a: Operator | Written): number =>
  isWritten(a) ? orderOf(a.matrix) : pointCount(a.grid);

/** Repeated places add. */
export function sparseOf(
  order: number,
  entries: readonly (readonly [row: number, column: number, value: Scalar])[],
): SparseMatrix {
  const { places, ...pattern } = patternOf(
    order,
    entries.map(([row]) => row),
    entries.map(([, column]) => column),
  );
  const values = zeroEntries(pattern.columns.length);
  forPlanes(values, entriesOf(entries.map(([, , value]) => value)), (to, from) =>
    from.forEach((value, item) => (to[places[item]] += value)),
  );
  return { ...pattern, ...values };
}

/** Several matrices on one symmetric pattern, which has the whole diagonal. */
function onOnePattern(matrices: readonly SparseMatrix[]): {
  starts: Int32Array;
  columns: Int32Array;
  values: Entries[];
} {
  const order = orderOf(matrices[0]);
  if (matrices.some((matrix) => orderOf(matrix) !== order))
    throw new ProblemError(
      `the matrices have ${matrices.map(orderOf).join(" and ")} rows, and must have the same`,
    );
  const [rows, columns] = [[] as number[], [] as number[]];
  for (const matrix of matrices)
    forEntries(matrix, (row, column) => (rows.push(row), columns.push(column)));
  const diagonal = tabulate(order, (row) => row);
  const { places, ...pattern } = patternOf(
    order,
    rows.concat(columns, diagonal),
    columns.concat(rows, diagonal),
  );
  let first = 0;
  const values = matrices.map((matrix) => {
    const own = places.subarray(first, (first += matrix.columns.length));
    return mapPlanes(matrix, (from) => {
      const to = new Float64Array(pattern.columns.length);
      from.forEach((value, item) => (to[own[item]] = value));
      return to;
    });
  });
  return { ...pattern, values };
}

export function addWritten(terms: readonly Written[], weights: readonly Scalar[]): Written {
  const { values, ...pattern } = onOnePattern(terms.map(({ matrix }) => matrix));
  const total = values.reduce(
    (sum, term, index) => combined(sum, weights[index], term),
    zeroEntries(pattern.columns.length),
  );
  return { ...terms[0], matrix: { ...pattern, ...total } };
}

export const identityLike = (a: Written): Written => ({
  ...a,
  matrix: sparseOf(
    stateCount(a),
    tabulate(stateCount(a), (row) => [row, row, 1] as const),
  ),
});

export function denseMatrix(matrix: Operator | Written, order: number): Matrix {
  const whole = isWritten(matrix)
    ? denseOf(matrix.matrix)
    : asMatrix(gridValues(asGridTrain(matrix)), pointCount(matrix.grid));
  if (whole.rows < order || (isWritten(matrix) && whole.rows > order))
    throw new ProblemError(
      `the matrices have ${order} and ${whole.rows} rows, and must have the same`,
    );
  return whole.rows === order
    ? whole
    : transposed(rowRange(transposed(rowRange(whole, 0, order)), 0, order));
}

/** The trains as rows, without the padding. `name` is that of their input. */
function rowsOf(trains: readonly GridTrain[], order: number, name: string): Matrix {
  const rows = trains.map((train) => {
    const values = asMatrix(gridValues(train), pointCount(train.grid));
    const beyond = values.rows > order ? euclideanNorm(rowRange(values, order, values.rows)) : 0;
    if (values.rows < order || beyond > 1e3 * EPSILON * euclideanNorm(values))
      throw new ProblemError(`A has ${order} states, and a vector of "${name}" has ${values.rows}`);
    return asMatrix(rowRange(values, 0, order), 1);
  });
  return stackRows([zeroMatrix(0, order), ...rows]);
}

export function denseSystem({ a, e, b, c }: LinearSystem): Matrices & { e?: Matrix } {
  const order = stateCount(a);
  const orZero = (rows: Matrix): Matrix => (rows.rows ? rows : zeroMatrix(1, order));
  return {
    a: denseMatrix(a, order),
    e: e && denseMatrix(e, order),
    b: transposed(orZero(rowsOf(b, order, "b"))),
    c: orZero(rowsOf(c, order, "c")),
  };
}

/** Columns that are written out, as one train on a grid that may have padding. */
export function columnsOnGrid(
  block: Matrix,
  grid: Grid,
  tolerance: number,
): { columns: Columns; error: number } {
  const padded = stackRows([block, zeroMatrix(pointCount(grid) - block.rows, block.columns)]);
  const withColumns = joinGrids([grid, createGrid([{ name: "", size: block.columns }])]);
  const { value, error } = fromGridValues(withColumns, padded, { tolerance });
  const { basis, matrix, exponent } = opened(value);
  return { columns: timesMatrix(basis, matrix, exponent), error };
}

function asSparse(matrix: Operator | Written, like: Written): SparseMatrix {
  if (isWritten(matrix)) return matrix.matrix;
  throw new ProblemError(
    `with a loaded matrix of ${stateCount(like)} states, "a" and "e" must both be loaded`,
  );
}

export function* sparseSystem(
  { a, e, b, c }: LinearSystem,
  like: Written,
  tolerance: number,
): Steps<PencilSystem & { typical: number }> {
  const { values, ...pattern } = onOnePattern([
    asSparse(a, like),
    asSparse(e ?? identityLike(like), like),
  ]);
  const pair: SparsePair = { ...pattern, a: values[0], e: values[1] };
  const [plan, order] = [planFor(pattern), orderOf(pattern)];
  const isHermitian = (entries: Entries): boolean =>
    euclideanNorm(combined(conjugated(gatherEntries(entries, plan.mirrors)), -1, entries)) <=
    8 * EPSILON * euclideanNorm(entries);
  const mass = { ...pattern, ...pair.e };
  if (e) {
    const side = randomMatrix(order, 1, new Random());
    const solution = (yield* SparseLu.of(mass, plan)).solve(side);
    const residual = combined(multiplySparse(mass, solution), -1, side);
    if (!(euclideanNorm(residual) < 1e-4 * euclideanNorm(side)))
      throw new ProblemError(SINGULAR_MASS);
  }
  // A mass matrix with a positive diagonal is taken as positive.
  const isMassPositive =
    isHermitian(pair.e) &&
    tabulate(order, (row) => pair.e.re[placeOf(pattern, row, row)]).every((value) => value > 0);
  const pencil = factoredPencil(
    sparseProducts(pair, isMassPositive && isHermitian(pair.a)),
    pair,
    plan,
  );
  return {
    pencil,
    b: transposed(rowsOf(b, order, "b")),
    c: rowsOf(c, order, "c"),
    isMassPositive,
    noise: 1e-12,
    typical: euclideanNorm(pair.a) / euclideanNorm(pair.e) / order,
    lift: (block, role) =>
      done(columnsOnGrid(role === "gain" ? pencil.e(block, true) : block, like.grid, tolerance)),
  };
}

/** For the methods that work on trains. */
export function* asOperator(given: Operator | Written): Steps<Operator> {
  if (!isWritten(given)) return given;
  const entries: [number, number, Scalar][] = [];
  forEntries(given.matrix, (row, column, place) =>
    entries.push([row, column, entry(given.matrix, place)]),
  );
  return yield* sparseOperator(given.grid, stateCount(given), entries);
}

/** E x */
export function massTimes({ e }: LinearSystem, state: GridTrain): GridTrain {
  if (!e) return state;
  if (!isWritten(e)) return onGrid(state.grid, formed(lazyApply(e, state)));
  const image = multiplySparse(e.matrix, transposed(rowsOf([state], stateCount(e), "initial")));
  return onGrid(indexGrid([image.rows]), { cores: [asCore(image, 1, image.rows, 1)], exponent: 0 });
}
