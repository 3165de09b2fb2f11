// From what a file holds to the value that was asked for.
import { addToEntry, entry, listEntries, zeroEntries } from "../tensor/dense/entries.js";
import {
  asMatrix,
  rowRange,
  stackColumns,
  transposed,
  zeroMatrix,
  type Matrix,
} from "../tensor/dense/matrix.js";
import { ProblemError } from "../tensor/errors.js";
import { coreOrder } from "../tensor/grid/factors.js";
import {
  gridMismatch,
  indexGrid,
  onGrid,
  pointCount,
  siteSizes,
  type Grid,
  type GridTrain,
} from "../tensor/grid/grid.js";
import { paddedAxis, withStates } from "../tensor/grid/padding.js";
import { fromGridValues } from "../tensor/grid/layout.js";
import {
  operatorFromGridMatrix,
  pairedOperator,
  type Operator,
} from "../tensor/operator/operator.js";
import { gridForStates, sparseOperator, sparseTrain } from "../tensor/operator/sparse.js";
import { requireOperatorGrid } from "../tensor/operator/stencil.js";
import { greatest, tabulate, type Scalar } from "../tensor/scalar.js";
import { done, drain, type Steps } from "../tensor/steps.js";
import { describeSizes } from "./array.js";
import { readAnyContents, type ContentOptions, type Contents } from "./contents.js";
import type { SparseMatrix } from "./matrix-market.js";

export const FORMS = ["train", "operator", "columns", "rows", "table", "lists"] as const;
export type Form = (typeof FORMS)[number];

export const MAX_VECTORS = 4096;
const MAX_LISTED_NUMBERS = 5_000_000;
/** An operator's states may be padded by this many. */
const MAX_PADDING = 2 ** 20;

/** What is known of the value before it is built. */
export interface Reading {
  readonly form: Form;
  readonly grid?: Grid;
  /** The items of a list, or the rows of a table. */
  readonly count?: number;
  readonly names?: readonly string[];
  readonly layout?: Operator["layout"];
  /** The error is relative, from rounding. */
  build(): Steps<{ value: unknown; error?: number }>;
}

type Dense = Extract<Contents, { kind: "dense" }>;
type Cores = Extract<Contents, { kind: "cores" }>;

function sparseOf(matrix: Matrix): SparseMatrix {
  const { rows, columns } = matrix;
  const entries = listEntries(matrix).flatMap((value, place) =>
    value === 0 ? [] : [[Math.floor(place / columns), place % columns, value] as const],
  );
  return { rows, columns, entries };
}

/** The grid of a matrix's states, and the number of its vectors. */
function statesOf(
  { rows, columns }: Pick<Matrix, "rows" | "columns">,
  form: Form,
  given: Grid | undefined,
): { grid: Grid; count: number; byRow: boolean; padded: boolean } {
  if (form === "operator" ? rows !== columns : form === "train" && Math.min(rows, columns) > 1)
    throw new ProblemError(
      `${form === "train" ? "a train is one row or column" : "an operator is square"}, and the file has ${rows} x ${columns}. Set "as" to "columns" or "rows"`,
    );
  const byRow = form === "rows" || (form === "train" && rows === 1);
  const [states, count] = byRow ? [columns, rows] : [rows, columns];
  const grid = withStates(given ?? gridForStates(states), states);
  if (pointCount(grid) < states || (form === "operator" && pointCount(grid) - states > MAX_PADDING))
    throw new ProblemError(
      `the file has ${states} states, and the grid has ${pointCount(grid)} points`,
    );
  if (form !== "operator" && count > MAX_VECTORS)
    throw new ProblemError(`the file has ${count} ${form}, over the limit of ${MAX_VECTORS}`);
  if (form === "operator") requireOperatorGrid(grid);
  return { grid, count, byRow, padded: pointCount(grid) > states };
}

function sparseReading(matrix: SparseMatrix, form: Form, given: Grid | undefined): Reading {
  const { grid, count, byRow } = statesOf(matrix, form, given);
  const places = matrix.rows * matrix.columns;
  // Exact elimination pays only where most entries are zero.
  if (
    form !== "operator" &&
    places <= Math.min(MAX_LISTED_NUMBERS, 16 * matrix.entries.length) &&
    pointCount(grid) <= MAX_LISTED_NUMBERS
  )
    return matrixReading(asMatrix(denseOf(matrix), matrix.rows), form, given);
  function* build(): ReturnType<Reading["build"]> {
    if (form === "operator")
      return { value: yield* sparseOperator(grid, matrix.rows, matrix.entries) };
    const lists = tabulate(count, (): [number, Scalar][] => []);
    for (const [row, column, value] of matrix.entries)
      lists[byRow ? row : column].push([byRow ? column : row, value]);
    const trains: GridTrain[] = [];
    for (const list of lists) trains.push(yield* sparseTrain(grid, list));
    return { value: form === "train" ? trains[0] : trains };
  }
  return { form, grid, count, layout: "paired", build };
}

function matrixReading(matrix: Matrix, form: Form, given: Grid | undefined): Reading {
  const { grid, count, byRow, padded } = statesOf(matrix, form, given);
  const build = (): ReturnType<Reading["build"]> => {
    if (form === "operator" || pointCount(grid) > MAX_LISTED_NUMBERS)
      return padded || form !== "operator"
        ? sparseReading(sparseOf(matrix), form, grid).build()
        : done(operatorFromGridMatrix(grid, matrix));
    const own = byRow ? matrix : transposed(matrix);
    const lines = stackColumns([own, zeroMatrix(count, pointCount(grid) - own.columns)]);
    const found = tabulate(count, (line) =>
      fromGridValues(grid, rowRange(lines, line, line + 1), { tolerance: 0 }),
    );
    return done({
      value: form === "train" ? found[0].value : found.map(({ value }) => value),
      error: greatest(found.map(({ error }) => error)),
    });
  };
  return { form, grid, count, layout: "paired", build };
}

function numbersReading(
  matrix: Matrix,
  form: "table" | "lists",
  headings?: readonly string[],
): Reading {
  const { rows, columns } = matrix;
  if (rows * columns > MAX_LISTED_NUMBERS)
    throw new ProblemError(
      `the file has more numbers than the limit of ${MAX_LISTED_NUMBERS} for "${form}"`,
    );
  const at = (row: number, column: number): Scalar => entry(matrix, row * columns + column);
  if (form === "lists")
    return {
      form,
      count: rows,
      build: () =>
        done({ value: tabulate(rows, (row) => tabulate(columns, (column) => at(row, column))) }),
    };
  // A point would select a field in an edge.
  const names = tabulate(
    columns,
    (column) => headings?.[column].replaceAll(".", "_") ?? `column${column}`,
  );
  const places = new Map(names.map((name, column) => [name, column]));
  const repeated = names.find((name, column) => places.get(name) !== column);
  if (repeated !== undefined)
    throw new ProblemError(
      `two columns are named "${repeated}". Choose among them by number in "columns"`,
    );
  return {
    form,
    count: rows,
    names,
    build: () =>
      done({
        value: Object.fromEntries(
          names.map((name, column) => [name, tabulate(rows, (row) => at(row, column))]),
        ),
      }),
  };
}

function denseReading(array: Dense, form: Form, given: Grid | undefined): Reading {
  const { shape, names } = array;
  if (form !== "train" || (array.isMatrix && !given && shape.includes(1))) {
    if (shape.length > 2)
      throw new ProblemError(`"${form}" needs a matrix, and the file has ${describeSizes(shape)}`);
    const matrix = asMatrix(array, shape.length < 2 && form === "rows" ? 1 : (shape[0] ?? 1));
    return form === "table" || form === "lists"
      ? numbersReading(matrix, form, names)
      : matrixReading(matrix, form, given);
  }
  const states = given && paddedAxis(given)?.states;
  if (states === array.re.length) return matrixReading(asMatrix(array, states), form, given);
  const long = (sizes: readonly number[]): number[] => sizes.filter((size) => size > 1);
  const own = names ? long(shape) : shape;
  const grid = given ?? indexGrid(own.length ? own : [1]);
  const wanted = grid.axes.map(({ size }) => size);
  if (![long(wanted).join(), String(pointCount(grid))].includes(long(shape).join()))
    throw new ProblemError(
      `the file has the shape ${describeSizes(shape)}, and the grid has ${describeSizes(wanted)} points`,
    );
  return { form, grid, build: () => done(fromGridValues(grid, array, { tolerance: 0 })) };
}

function coresReading({ cores, isOperator }: Cores, given: Grid | undefined): Reading {
  const sizes = cores.map((core) => (isOperator ? coreOrder(core) : core.size));
  const grid = given ?? indexGrid(sizes);
  if (siteSizes(grid).join() !== sizes.join())
    throw new ProblemError(
      `the file has ${sizes.length} cores of sizes ${describeSizes(sizes)}, and the grid has ${grid.sites.length} sites of ${describeSizes(siteSizes(grid))}`,
    );
  const value = (isOperator ? pairedOperator : onGrid)(grid, { cores, exponent: 0 });
  return { form: value.kind, grid, layout: "paired", build: () => done({ value }) };
}

function denseOf({ rows, columns, entries }: SparseMatrix): Dense {
  if (rows * columns > MAX_LISTED_NUMBERS)
    throw new ProblemError(`the file has more numbers than the limit of ${MAX_LISTED_NUMBERS}`);
  const dense = zeroEntries(rows * columns);
  for (const [row, column, value] of entries) addToEntry(dense, row * columns + column, value);
  return { kind: "dense", shape: [rows, columns], ...dense };
}

/** MATLAB has no arrays of one index, and its square matrices are operators as a rule. */
const plainForm = ({ isMatrix, shape }: Dense): Form =>
  isMatrix && shape[0] === shape[1] && shape[0] > 1 ? "operator" : "train";

/** The entries of a square matrix, where the file has those and not cores. */
export function entriesOfOperator(contents: Contents, { form }: Reading): SparseMatrix | undefined {
  if (form !== "operator") return undefined;
  if (contents.kind === "dense") return sparseOf(asMatrix(contents, contents.shape[0] ?? 1));
  return contents.kind === "sparse" ? contents : undefined;
}

export function readingOf(
  contents: Contents,
  form: Form | undefined,
  grid: Grid | undefined,
): Reading {
  if (contents.kind === "dense") return denseReading(contents, form ?? plainForm(contents), grid);
  if (contents.kind === "sparse")
    return form === "table" || form === "lists"
      ? denseReading(denseOf(contents), form, grid)
      : sparseReading(contents, form ?? "operator", grid);
  const saved = contents.kind === "saved" ? contents.value : undefined;
  const mismatch = saved && grid && gridMismatch(saved.grid, grid);
  if (mismatch)
    throw new ProblemError(`the file's grid and the given one do not match: ${mismatch}`);
  const reading = saved
    ? {
        form: saved.kind,
        grid: saved.grid,
        layout: (saved as Operator).layout,
        build: () => done({ value: saved }),
      }
    : coresReading(contents as Cores, grid);
  if (form && form !== reading.form)
    throw new ProblemError(
      `the file holds ${reading.form === "train" ? "a train" : "an operator"}, so "as" cannot be "${form}"`,
    );
  return reading;
}

export const warningsOf = (contents: Contents): string[] =>
  (contents.kind === "dense" ? (contents.warnings ?? []) : []).map((warning) => `${warning}.`);

export interface ReadOptions extends ContentOptions {
  /** The file's name, for messages. */
  readonly file?: string;
  readonly as?: Form;
  readonly grid?: Grid;
  /** Hears of the rows of a CSV that were passed over. By default they go to the console. */
  readonly warn?: (message: string) => void;
}

/** The value in a file's bytes, as the `load` node gives it. */
export async function readValue<Value = GridTrain>(
  bytes: Uint8Array,
  options: ReadOptions = {},
): Promise<Value> {
  const contents = await readAnyContents(bytes, options.file ?? "the file", options);
  for (const message of warningsOf(contents)) (options.warn ?? console.warn)(message);
  return drain(readingOf(contents, options.as, options.grid).build()).value as Value;
}
