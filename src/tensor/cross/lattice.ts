// Steps along the axes of a black box, whose sites may hold the digits of those axes in any order.
import { product, sum } from "../scalar.js";
import type { BlackBox } from "./samples.js";

/** A point by its digits, and by its index on each axis. */
export interface Location {
  readonly point: Int32Array;
  readonly indices: readonly number[];
}

/** A digit of an axis, worth `stride` there and `span` in its site. */
interface Digit {
  readonly site: number;
  readonly size: number;
  readonly stride: number;
  readonly span: number;
}

const digitOf = (value: number, worth: number, size: number): number =>
  Math.floor(value / worth) % size;

export class Lattice {
  /** The points on each axis. */
  readonly sizes: readonly number[];
  private readonly digits: Digit[][];

  /** Without a grid, each site is an axis. */
  constructor({ grid, sizes }: BlackBox) {
    const sites = grid?.sites ?? sizes.map((size, axis) => [{ axis, size, stride: 1 }]);
    this.sizes = grid?.axes.map(({ size }) => size) ?? sizes;
    this.digits = this.sizes.map(() => []);
    sites.forEach((digits, site) =>
      digits.forEach(({ axis, size, stride }, place) => {
        const span = product(digits.slice(place + 1).map((later) => later.size));
        this.digits[axis].push({ site, size, stride, span });
      }),
    );
  }

  locate(point: Int32Array): Location {
    const indices = this.digits.map((digits) =>
      sum(digits.map(({ site, size, stride, span }) => stride * digitOf(point[site], span, size))),
    );
    return { point, indices };
  }

  /** The same point with another index on one axis, or the nearest that the axis has. */
  moved(from: Location, axis: number, wanted: number): Location {
    const index = Math.max(0, Math.min(this.sizes[axis] - 1, wanted));
    const point = from.point.slice();
    for (const { site, size, stride, span } of this.digits[axis])
      point[site] += span * (digitOf(index, stride, size) - digitOf(point[site], span, size));
    return { point, indices: from.indices.with(axis, index) };
  }
}
