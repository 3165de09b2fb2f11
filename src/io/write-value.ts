// From a value to the bytes of a file.
import { entriesOf, entry } from "../tensor/dense/entries.js";
import { asMatrix, pickRows } from "../tensor/dense/matrix.js";
import { ProblemError } from "../tensor/errors.js";
import { coordinate } from "../tensor/grid/axis.js";
import {
  arrange,
  digitsByAxis,
  pointCount,
  sameSites,
  SITE_ORDERS,
  type Grid,
  type GridTrain,
} from "../tensor/grid/grid.js";
import { gridValues, relayoutExactly, serialGrid } from "../tensor/grid/layout.js";
import { paddedAxis } from "../tensor/grid/padding.js";
import { withoutPadding } from "../tensor/operator/sparse.js";
import { asGridTrain, toPaired, type Operator } from "../tensor/operator/operator.js";
import { isScalar, product, tabulate, type Scalar } from "../tensor/scalar.js";
import { coresWithScale } from "../tensor/train/train.js";
import { arraysOfCores, requireDenseSize, type DenseArray } from "./array.js";
import { hdf5 } from "./contents.js";
import { writeCsv } from "./csv.js";
import { writeMat } from "./mat.js";
import { writeMatrixMarket } from "./matrix-market.js";
import { writeNpy } from "./npy.js";
import { npzMembers } from "./npz.js";
import { type Swept, tableOf } from "./table.js";
import { writeTrainFile, type SavedReceipt } from "./train-file.js";
import { zip } from "./zip.js";

export const FORMATS = ["tt", "npz", "h5", "npy", "mtx", "csv", "mat"] as const;
export type Format = (typeof FORMATS)[number];

/** The most numbers that are written as text. */
const MAX_TEXT_NUMBERS = 5_000_000;

const MOST_IN_ONE_CORE = 2 ** 22;

type TrainLike = GridTrain | Operator;

export const holdsCores = (value: unknown): value is TrainLike =>
  Array.isArray((value as Partial<TrainLike> | null)?.cores);

/** Whether a `grid` node could have made this layout. Without its grid, no other can be read. */
function isStandard(grid: Grid): boolean {
  const digits = digitsByAxis(grid);
  const fused = grid.sites.some((site) => site.length > 1);
  return SITE_ORDERS.some(
    (order) => fused === (order === "fused") && sameSites(grid, arrange(grid.axes, digits, order)),
  );
}

export const inStandardLayout = (value: TrainLike): TrainLike =>
  value.kind === "train" && !isStandard(value.grid)
    ? relayoutExactly(value, serialGrid(value.grid))
    : value;

export function bareCores(value: TrainLike): DenseArray[] {
  const { cores, exponent } = inStandardLayout(value);
  return arraysOfCores(
    coresWithScale(cores, exponent),
    value.kind === "operator" && value.layout === "paired",
  );
}

function nestedArray(value: unknown): DenseArray {
  const shape: number[] = [];
  for (let level = value; Array.isArray(level); level = level[0] as unknown)
    shape.push(level.length);
  const numbers = [value].flat(Infinity);
  if (numbers.length !== product(shape) || !numbers.every(isScalar))
    throw new ProblemError(
      "only a train, an operator or an array of numbers can be written in this format",
    );
  return { shape, ...entriesOf(numbers as Scalar[]) };
}

export const isNumberArray = (value: unknown): boolean => [value].flat(Infinity).every(isScalar);

/** The arrays of numbers in a record, by their paths. */
export function arraysIn(value: unknown, path: readonly string[] = []): [string, unknown][] {
  if (typeof value !== "object" || value === null || isNumberArray(value))
    return isNumberArray(value) && [value].flat(Infinity).length ? [[path.join("."), value]] : [];
  if (holdsCores(value) || "kind" in value) return [];
  return Object.entries(value).flatMap(([key, item]) => arraysIn(item, [...path, key]));
}

const namedArrays = (value: unknown): Record<string, DenseArray> =>
  Object.fromEntries(arraysIn(value).map(([path, array]) => [path, nestedArray(array)]));

function denseArray(value: unknown, limit = Infinity): DenseArray {
  if (!holdsCores(value)) return nestedArray(value);
  const shape =
    value.kind === "train"
      ? value.grid.axes.map(({ size }) => size)
      : [pointCount(value.grid), pointCount(value.grid)];
  if (product(shape) > limit)
    throw new ProblemError(
      `as text it would have ${product(shape)} numbers, over the limit of ${limit}`,
    );
  requireDenseSize(shape, "written out in full, it");
  const all = { shape, ...gridValues(value.kind === "train" ? value : asGridTrain(value)) };
  const states = value.grid.axes.map((axis) => axis.states ?? axis.size);
  return cropped(
    all,
    value.kind === "train"
      ? states
      : shape.map(() => (value.grid.axes.length > 1 ? shape[0] : states[0])),
  );
}

/** The first entries along each index. */
function cropped(array: DenseArray, shape: readonly number[]): DenseArray {
  if (product(shape) === array.re.length) return array;
  const strides = array.shape.map((_, axis) => product(array.shape.slice(axis + 1)));
  const places = shape.reduce(
    (starts, size, axis) =>
      starts.flatMap((start) => tabulate(size, (index) => start + index * strides[axis])),
    [0],
  );
  const { re, im } = pickRows(asMatrix(array, array.re.length), places);
  return { shape, re, im };
}

/** Cores on bits cannot end between two powers of two, so padded values become one core where that is small. */
function unpaddedCores(value: TrainLike): DenseArray[] {
  const entries = pointCount(value.grid) ** (value.kind === "train" ? 1 : 2);
  if (!paddedAxis(value.grid) || value.grid.axes.length > 1 || entries > MOST_IN_ONE_CORE)
    return bareCores(withoutPadding(value));
  const { shape, re, im } = denseArray(value);
  return [{ shape: [1, ...shape, 1], re, im }];
}

/** A row for each point: its coordinates, and the value there. */
function pointRows(train: GridTrain): (string | number)[][] {
  const { axes } = train.grid;
  const { re, im, shape } = denseArray(train, MAX_TEXT_NUMBERS);
  const strides = shape.map((_, axis) => product(shape.slice(axis + 1)));
  const rows = Array.from(re, (value, place) => [
    ...axes.map((axis, index) =>
      coordinate(axis, Math.floor(place / strides[index]) % shape[index]),
    ),
    value,
    ...(im ? [im[place]] : []),
  ]);
  return [[...axes.map(({ name }) => name), ...(im ? ["re", "im"] : ["value"])], ...rows];
}

function csvRows(value: unknown, swept?: Swept): (string | number)[][] {
  if (!holdsCores(value)) return tableOf(value, swept);
  if (value.kind === "train") return pointRows(value);
  const dense = denseArray(value, MAX_TEXT_NUMBERS);
  const [order] = dense.shape;
  return tableOf(
    tabulate(order, (row) => tabulate(order, (column) => entry(dense, row * order + column))),
  );
}

export interface WriteOptions {
  /** For "tt": an answer of the runtime will do. */
  readonly receipt?: SavedReceipt;
  /** For "h5" the group's name, and for "mat" the variable's. The default is "train". */
  readonly name?: string;
  /** @internal For "csv": columns that go first. */
  readonly swept?: Swept;
}

/** "tt", "npz" and "h5" hold cores. The others hold every entry, so a train must be small. "npz" and "mat" also take a record of arrays. */
export async function writeValue(
  value: unknown,
  format: Format,
  { receipt, name = "train", swept }: WriteOptions = {},
): Promise<Uint8Array> {
  if (!FORMATS.includes(format))
    throw new ProblemError(`"${format}" is not a format. They are ${FORMATS.join(", ")}`);
  if (format === "csv") return new TextEncoder().encode(writeCsv(csvRows(value, swept)));
  if (format === "mtx")
    return new TextEncoder().encode(
      writeMatrixMarket(denseArray(value, MAX_TEXT_NUMBERS), (value as Partial<TrainLike>).kind),
    );
  if (format === "npy") return writeNpy(denseArray(value));
  const isRecord = !holdsCores(value) && !isNumberArray(value) && arraysIn(value).length > 0;
  if (format === "mat")
    return writeMat(isRecord ? namedArrays(value) : { [name]: denseArray(value) });
  if (format === "npz" && isRecord)
    return zip(
      Object.fromEntries(
        Object.entries(namedArrays(value)).map(([path, array]) => [`${path}.npy`, writeNpy(array)]),
      ),
    );
  if (format === "npz")
    return zip(npzMembers(holdsCores(value) ? unpaddedCores(value) : [nestedArray(value)]));
  if (!holdsCores(value))
    throw new ProblemError(`only a train or an operator can be written as "${format}"`);
  return format === "tt"
    ? writeTrainFile({ value, receipt })
    : hdf5().write(unpaddedCores(value.kind === "operator" ? toPaired(value) : value), name);
}
