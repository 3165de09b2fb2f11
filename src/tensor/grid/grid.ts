// Grids: axes, and which digit of which axis each site holds.
import { zeros } from "../dense/pool.js";
import { ProblemError } from "../errors.js";
import { greatest, product, tabulate } from "../scalar.js";
import type { Points } from "../train/read.js";
import type { Train } from "../train/train.js";
import {
  coordinate,
  createAxis,
  nearestIndex,
  toCoordinates,
  type Axis,
  type AxisOptions,
} from "./axis.js";

/** One place of an axis's index: index = sum of value x stride, with value below `size`. */
export interface Digit {
  readonly axis: number;
  readonly size: number;
  readonly stride: number;
}

/** The digits that share a core, most significant first. */
export type Site = readonly Digit[];

export interface Grid {
  readonly kind: "grid";
  readonly axes: readonly Axis[];
  readonly sites: readonly Site[];
}

/** A train that knows its grid: what the nodes pass along as a train. */
export interface GridTrain extends Train {
  readonly kind: "train";
  readonly grid: Grid;
  /** @internal How many times its typical error it has been seen to have at one point. */
  readonly peaking?: number;
  /** @internal How much finer rules could still change a single value of a program. */
  readonly unresolved?: number;
}

export const SITE_ORDERS = ["serial", "interleaved", "fused"] as const;
export type SiteOrder = (typeof SITE_ORDERS)[number];

export const MAX_SITES = 100_000;
const MAX_FUSED_SIZE = 2 ** 16;

export function onGrid(grid: Grid, { cores, exponent }: Train): GridTrain {
  return { kind: "train", grid, cores, exponent };
}

export const siteSize = (site: Site): number => product(site.map((digit) => digit.size));
export const siteSizes = (grid: Grid): number[] => grid.sites.map(siteSize);
export const pointCount = (grid: Grid): number => product(grid.axes.map((axis) => axis.size));
export const axisNames = (grid: Grid): string[] => grid.axes.map((axis) => axis.name);

/** The digits of an axis, coarsest first: its bits, or the whole index. */
export function axisDigits({ name, size }: Axis, axis: number, binary: boolean): Digit[] {
  if (!binary || size === 1) return [{ axis, size, stride: 1 }];
  const bits = Math.round(Math.log2(size));
  if (2 ** bits !== size) {
    throw new ProblemError(
      `axis "${name}" has ${size} points, not a power of two, so it has no binary sites`,
    );
  }
  return tabulate(bits, (bit) => ({ axis, size: 2, stride: 2 ** (bits - 1 - bit) }));
}

/** Lays out each axis's digits, given coarsest first. */
export function arrange(axes: readonly Axis[], digits: readonly Digit[][], order: SiteOrder): Grid {
  const levels = tabulate(greatest(digits.map((list) => list.length)), (level) =>
    digits.flatMap((list) => list.slice(level, level + 1)),
  );
  const sites =
    order === "fused"
      ? levels
      : (order === "serial" ? digits : levels).flat().map((digit) => [digit]);
  if (sites.length > MAX_SITES)
    throw new ProblemError(`the grid has ${sites.length} sites, over the limit of ${MAX_SITES}`);
  if (order === "fused" && siteSize(sites[0]) > MAX_FUSED_SIZE && sites[0].length > 1) {
    throw new ProblemError(
      `a fused site would have ${siteSize(sites[0])} values, over the limit of ${MAX_FUSED_SIZE}. Use "interleaved".`,
    );
  }
  return { kind: "grid", axes, sites };
}

function requireDistinctNames(axes: readonly Axis[]): void {
  const seen = new Set<string>();
  for (const { name } of axes) {
    if (seen.has(name)) throw new ProblemError(`two axes are named "${name}"`);
    seen.add(name);
  }
}

/** The axes and sites of one grid after another's. */
export function joinGrids(grids: readonly Grid[]): Grid {
  const axes = grids.flatMap((grid) => grid.axes);
  requireDistinctNames(axes);
  let before = 0;
  const sites = grids.flatMap((grid) => {
    const offset = (before += grid.axes.length) - grid.axes.length;
    return grid.sites.map((site) => site.map((digit) => ({ ...digit, axis: digit.axis + offset })));
  });
  return { kind: "grid", axes, sites };
}

export function createGrid(options: readonly AxisOptions[], order: SiteOrder = "serial"): Grid {
  const axes = options.map(createAxis);
  requireDistinctNames(axes);
  const digits = axes.map((axis, index) =>
    axisDigits(axis, index, options[index].bits !== undefined),
  );
  return arrange(axes, digits, order);
}

/** The grid of bare cores: each site is an axis of weight 1, named i0, i1, ... */
export function indexGrid(sizes: readonly number[]): Grid {
  return createGrid(sizes.map((size, site) => ({ name: `i${site}`, size })));
}

/** Each axis's digits, coarsest first, wherever the grid keeps them. */
export function digitsByAxis(grid: Grid): Digit[][] {
  const digits = grid.axes.map((): Digit[] => []);
  for (const digit of grid.sites.flat()) digits[digit.axis].push(digit);
  return digits.map((list) => list.sort((a, b) => b.stride - a.stride));
}

export function findAxis(grid: Grid, name: string): number {
  const index = grid.axes.findIndex((axis) => axis.name === name);
  if (index >= 0) return index;
  throw new ProblemError(`"${name}" is not an axis. The axes are ${axisNames(grid).join(", ")}.`);
}

/** The grid of some of the axes, with their digits in the order that they had. */
export function subgrid(grid: Grid, kept: readonly number[]): Grid {
  const places = new Map(kept.map((axis, place) => [axis, place]));
  const sites = grid.sites.map((site) =>
    site.flatMap((digit) => {
      const axis = places.get(digit.axis);
      return axis === undefined ? [] : [{ ...digit, axis }];
    }),
  );
  return {
    kind: "grid",
    axes: kept.map((axis) => grid.axes[axis]),
    sites: sites.filter((site) => site.length),
  };
}

/** An index from outside: a number, a bigint or a decimal string. */
export type Index = number | bigint | string;

function requireOnePerAxis(grid: Grid, list: readonly unknown[], what: string): void {
  if (list.length === grid.axes.length) return;
  throw new ProblemError(
    `[${list.join(", ")}] needs one ${what} for each axis: ${axisNames(grid).join(", ")}`,
  );
}

export function checkedIndices(grid: Grid, indices: readonly Index[]): bigint[] {
  requireOnePerAxis(grid, indices, "index");
  return indices.map((given, axis) => {
    const { name, states, size: all } = grid.axes[axis];
    const [index, size] = [BigInt(given), states ?? all];
    if (index >= 0n && index < BigInt(size)) return index;
    throw new ProblemError(
      `index ${index} is outside axis "${name}", which runs from 0 to ${BigInt(size) - 1n}`,
    );
  });
}

export function nearestIndices(grid: Grid, point: readonly number[]): bigint[] {
  requireOnePerAxis(grid, point, "coordinate");
  return point.map((x, axis) => nearestIndex(grid.axes[axis], x));
}

export const digitValue = (index: bigint, { size, stride }: Digit): number =>
  Number((index / BigInt(stride)) % BigInt(size));

/** The value of each site at one index per axis. */
export function toDigits(grid: Grid, indices: readonly bigint[]): Int32Array {
  return Int32Array.from(grid.sites, (site) =>
    site.reduce((value, digit) => value * digit.size + digitValue(indices[digit.axis], digit), 0),
  );
}

/** Calls `visit` with each digit, its site, and the number of site values that one step of it spans. */
export function forDigits(
  grid: Grid,
  visit: (digit: Digit, site: number, span: number) => void,
): void {
  grid.sites.forEach((digits, site) => {
    let span = siteSize(digits);
    for (const digit of digits) {
      span /= digit.size;
      visit(digit, site, span);
    }
  });
}

export function toIndices(grid: Grid, digits: ArrayLike<number>): bigint[] {
  const indices = grid.axes.map(() => 0n);
  forDigits(grid, ({ axis, size, stride }, site, span) => {
    indices[axis] += BigInt(Math.floor(digits[site] / span) % size) * BigInt(stride);
  });
  return indices;
}

/** The coordinates of many points, as one array per axis. */
export function coordinatesOf(grid: Grid, { count, digits }: Points): Float64Array[] {
  const sites = grid.sites.length;
  const columns = grid.axes.map(() => zeros(count));
  grid.sites.forEach((own, site) => {
    let span = own.length > 1 ? siteSize(own) : 0;
    for (const { axis, size, stride } of own) {
      const column = columns[axis];
      span /= size;
      if (!span)
        for (let point = 0; point < count; point++)
          column[point] += digits[point * sites + site] * stride;
      else
        for (let point = 0; point < count; point++)
          column[point] += (Math.floor(digits[point * sites + site] / span) % size) * stride;
    }
  });
  grid.axes.forEach((axis, index) => toCoordinates(axis, columns[index]));
  return columns;
}

/** "x = 0.5, y = 0 (index 16, 0)" */
export function describePoint(grid: Grid, digits: ArrayLike<number>): string {
  const indices = toIndices(grid, digits);
  const parts = grid.axes.map(
    (axis, index) => `${axis.name} = ${coordinate(axis, Number(indices[index]))}`,
  );
  return `${parts.join(", ")} (index ${indices.join(", ")})`;
}

function describeAxis({ name, size, min, max, points }: Axis): string {
  return `"${name}" with ${BigInt(size)} ${points} points from ${min} to ${max}`;
}

/** How the axes of two grids differ, or undefined if they agree. */
export function axesDifference(a: Grid, b: Grid): string | undefined {
  if (a.axes.length !== b.axes.length) {
    return `one has the axes ${axisNames(a).join(", ")} and the other ${axisNames(b).join(", ")}`;
  }
  for (const [index, first] of a.axes.entries()) {
    const second = b.axes[index];
    const slack = 1e-14 * (first.max - first.min);
    const sameEnds =
      Math.abs(first.min - second.min) <= slack && Math.abs(first.max - second.max) <= slack;
    if (
      first.name !== second.name ||
      first.size !== second.size ||
      first.points !== second.points ||
      !sameEnds
    ) {
      return `one has ${describeAxis(first)} and the other ${describeAxis(second)}`;
    }
  }
  return undefined;
}

/** Whether the sites agree; with `anyBitOrder`, the bits of an axis may run either way. */
export function sameSites(a: Grid, b: Grid, anyBitOrder = false): boolean {
  const sameDigit = (x: Digit, y: Digit): boolean =>
    x.axis === y.axis && x.size === y.size && (anyBitOrder || x.stride === y.stride);
  const sameSite = (x: Site, y: Site): boolean =>
    x.length === y.length && x.every((digit, place) => sameDigit(digit, y[place]));
  return (
    a.sites.length === b.sites.length &&
    a.sites.every((site, index) => sameSite(site, b.sites[index]))
  );
}

/** Why values on two grids cannot be combined, or undefined if they can. */
export function gridMismatch(a: Grid, b: Grid): string | undefined {
  if (a === b) return undefined;
  const sites = 'they lay out their sites differently. Convert one with a "qtt" node';
  return axesDifference(a, b) ?? (sameSites(a, b, true) ? undefined : sites);
}
