// A function on a grid, given by a formula or by JavaScript, as cross interpolation wants it.
import type { BlackBox } from "../tensor/cross/samples.js";
import { entriesOf, entry, entrySize, listEntries, type Entries } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { clampIndex, isCounting } from "../tensor/grid/axis.js";
import {
  axisNames,
  coordinatesOf,
  describePoint,
  digitsByAxis,
  sameSites,
  siteSizes,
  toDigits,
  toIndices,
  type Grid,
  type GridTrain,
} from "../tensor/grid/grid.js";
import type { Random } from "../tensor/random.js";
import { isScalar, tabulate, type Scalar } from "../tensor/scalar.js";
import { entriesAt, listPoints, pointsOf, type Points } from "../tensor/train/read.js";
import { compileFormula } from "./evaluate.js";
import type { Formula } from "./formula.js";
import { freeNames } from "./formula.js";
import { seamsOf } from "./seams.js";

/** Takes the coordinates and then the trains' values: as numbers, or if batched as arrays. */
export type UserFunction = (...values: never[]) => unknown;

export interface GridFunction {
  readonly kind: "function";
  readonly grid: Grid;
  /** A formula, a JavaScript function, or the name under which a plugin exports one. */
  readonly source: Formula | UserFunction | string;
  readonly batched?: boolean;
  /** Trains that the source reads point by point. */
  readonly trains: Readonly<Record<string, GridTrain>>;
  /** @internal The source with the formulas of those trains put in, where they are known. */
  readonly whole?: Formula;
}

export const isFormula = (source: GridFunction["source"]): source is Formula =>
  typeof source === "object";

/** The same points as digits of another layout of the same axes. */
function translated(points: Points, from: Grid, to: Grid): Points {
  return sameSites(from, to)
    ? points
    : pointsOf(listPoints(points).map((point) => toDigits(to, toIndices(from, point))));
}

/** The coordinates of the points, then the trains' values at them. */
export function argumentsAt({ grid, trains }: GridFunction, points: Points): Entries[] {
  const coordinates = coordinatesOf(grid, points).map((re) => ({ re, im: null }));
  return [
    ...coordinates,
    ...Object.values(trains).map((train) => entriesAt(train, translated(points, grid, train.grid))),
  ];
}

/** A batched function failed at the point that has this place in its batch. */
export class PointFailure extends ProblemError {
  constructor(
    readonly point: number,
    message: string,
  ) {
    super(message);
  }
}

function withPoint(error: unknown, names: readonly string[], inputs: readonly Entries[]): never {
  if (!(error instanceof PointFailure)) throw error;
  const point = inputs.map(({ re, im }, place) => {
    const imaginary = im ? ` + ${im[error.point]}*im` : "";
    return `${names[place]} = ${re[error.point]}${imaginary}`;
  });
  throw new ProblemError(`the function failed at ${point.join(", ")}:\n${error.message}`);
}

function checkedValues(returned: unknown, count: number): Entries {
  const planes = returned as Partial<Entries> | undefined;
  if (planes?.re instanceof Float64Array && planes.re.length === count)
    return { re: planes.re, im: planes.im ?? null };
  const values = returned as ArrayLike<unknown> | undefined;
  if (values?.length !== count)
    throw new ProblemError(`the batched function must return ${count} values, one for each point`);
  const scalars = Array.from(values, (value) =>
    typeof value === "boolean" ? Number(value) : value,
  );
  const wrong = scalars.findIndex((value) => !isScalar(value));
  if (wrong >= 0)
    throw new ProblemError(
      `the function returned ${String(scalars[wrong])}, and must return a number or {re, im}`,
    );
  return entriesOf(scalars as Scalar[]);
}

const isPending = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === "function";

export type Values = Entries | Promise<Entries>;

/** Applies a formula or a function to arrays of its arguments. */
export type Applier = (inputs: Entries[], count: number) => Values;

export function applier(
  source: Formula | UserFunction,
  names: readonly string[],
  batched = false,
): Applier {
  if (isFormula(source)) return compileFormula(source, names);
  const call = source as (...values: unknown[]) => unknown;
  // One that takes a point as a list or an object finds nothing in the first coordinate.
  const requireArguments = (values: Entries): Entries => {
    if (
      source.length !== 1 ||
      names.length < 2 ||
      !Number.isNaN(values.re[0]) ||
      !values.re.every(Number.isNaN)
    )
      return values;
    throw new ProblemError(
      `the function returned NaN. It gets its arguments one by one: (${names.join(", ")}) => ...`,
    );
  };
  return (inputs, count) => {
    if (batched) {
      const returned = call(...inputs.map((input) => (input.im ? listEntries(input) : input.re)));
      return isPending(returned)
        ? Promise.resolve(returned).then(
            (values) => checkedValues(values, count),
            (error: unknown) => withPoint(error, names, inputs),
          )
        : checkedValues(returned, count);
    }
    const values = tabulate(count, (point) => call(...inputs.map((input) => entry(input, point))));
    return values.some(isPending)
      ? Promise.all(values).then((all) => requireArguments(checkedValues(all, count)))
      : requireArguments(checkedValues(values, count));
  };
}

export const argumentNames = ({ grid, trains }: GridFunction): string[] => [
  ...axisNames(grid),
  ...Object.keys(trains),
];

/** `place` says where a point lies. */
export function requireFinite(values: Values, place: (point: number) => string): Values {
  if (values instanceof Promise) return values.then((found) => requireFinite(found, place));
  for (let point = 0; point < values.re.length; point++) {
    if (Number.isFinite(values.im ? entrySize(values, point) : values.re[point])) continue;
    const what = Number.isNaN(values.re[point] + (values.im?.[point] ?? 0)) ? "NaN" : "infinite";
    throw new ProblemError(
      `the function is ${what} at ${place(point)}. Guard that point with if(...), or move the grid off it`,
    );
  }
  return values;
}

/** The axis that counts the formulas of a vector-valued function. */
export const COMPONENT = "component";

/** The function anywhere in its box, from an array of coordinates for each axis. */
export function atCoordinates(
  { grid, trains }: GridFunction,
  apply: Applier,
): (columns: readonly Float64Array[]) => Values {
  if (Object.keys(trains).length)
    throw new ProblemError(
      "it calls its function between the grid's points, so that cannot read trains",
    );
  if (grid.axes.some((axis) => axis.name === COMPONENT && isCounting(axis)))
    throw new ProblemError(
      `it calls its function between the grid's points, and nothing lies between those of "${COMPONENT}". Give each formula a sampler of its own`,
    );
  return (columns) => {
    const inputs = columns.map((re) => ({ re, im: null }));
    return requireFinite(apply(inputs, columns[0].length), (point) =>
      grid.axes.map(({ name }, axis) => `${name} = ${columns[axis][point]}`).join(", "),
    );
  };
}

/** A step of any scale along one axis. Across a power of two, such a neighbour shares few bits. */
function neighbourOn(grid: Grid, point: Int32Array, random: Random): Int32Array {
  const indices = toIndices(grid, point);
  const axis = random.below(grid.axes.length);
  const step = BigInt(Math.floor((grid.axes[axis].size / 2) ** random.uniform()));
  indices[axis] = clampIndex(grid.axes[axis], indices[axis] + (random.below(2) ? step : -step));
  return toDigits(grid, indices);
}

/** Along each axis, the first points outside the blocks of 2, 4, 8, ... points that hold `point`. */
function acrossBoundaries(grid: Grid, point: Int32Array): Int32Array[] {
  const indices = toIndices(grid, point);
  return digitsByAxis(grid).flatMap((digits, axis) => {
    const outside = digits.flatMap(({ stride }) => {
      const start = indices[axis] - (indices[axis] % BigInt(stride));
      return [start - 1n, start + BigInt(stride)];
    });
    const inside = outside.filter((index) => index === clampIndex(grid.axes[axis], index));
    return [...new Set(inside)].map((index) => toDigits(grid, indices.with(axis, index)));
  });
}

export function blackBoxOf(sampled: GridFunction, apply: Applier): BlackBox {
  const { grid, source } = sampled;
  const read = isFormula(source)
    ? freeNames(source).map(({ name }) => axisNames(grid).indexOf(name))
    : [-1];
  const box: BlackBox = {
    sizes: siteSizes(grid),
    axes: read.includes(-1) ? undefined : read.sort((a, b) => a - b),
    grid,
    cheap: isFormula(source),
    evaluate: (points) =>
      requireFinite(apply(argumentsAt(sampled, points), points.count), (point) =>
        describePoint(grid, listPoints(points)[point]),
      ),
  };
  if (grid.sites.flat().length > grid.axes.length) {
    box.neighbour = (point, random) => neighbourOn(grid, point, random);
    box.surroundings = (point) => acrossBoundaries(grid, point);
  }
  if (isFormula(source)) {
    box.seams = () =>
      seamsOf(source).map((seam) => {
        const [evaluate, names] = [compileFormula(seam, argumentNames(sampled)), freeNames(seam)];
        return {
          axes: names.map(({ name }) => axisNames(grid).indexOf(name)).filter((axis) => axis >= 0),
          evaluate: (points) => evaluate(argumentsAt(sampled, points), points.count),
        };
      });
    box.evaluateDisturbed = (points, random) =>
      compileFormula(source, argumentNames(sampled))(
        argumentsAt(sampled, points),
        points.count,
        random,
      );
  }
  return box;
}
