// Dense arrays as files hold them, and trains as lists of such arrays.
import type { Entries } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { coreOrder } from "../tensor/grid/factors.js";
import { MAX_SITES } from "../tensor/grid/grid.js";
import { product } from "../tensor/scalar.js";
import { MAX_DENSE_ENTRIES } from "../tensor/train/dense.js";
import { asCore, type Core } from "../tensor/train/train.js";

/** Row-major. */
export interface DenseArray extends Entries {
  readonly shape: readonly number[];
}

export const describeSizes = (shape: readonly number[]): string =>
  shape.slice(0, 12).join(" x ") || "()";

/** To be called before the entries are read. `name` says which array it is. */
export function requireDenseSize(shape: readonly number[], name: string): void {
  if (shape.includes(0))
    throw new ProblemError(`${name} is empty: its shape is ${describeSizes(shape)}`);
  if (!(product(shape) <= MAX_DENSE_ENTRIES))
    throw new ProblemError(
      `${name} has ${describeSizes(shape)} entries, over the limit of ${MAX_DENSE_ENTRIES}`,
    );
}

export function requireFinite(array: DenseArray, name: string): DenseArray {
  for (const plane of [array.re, array.im ?? []]) {
    for (let place = 0; place < plane.length; place++) {
      if (Number.isFinite(plane[place])) continue;
      const index = array.shape.map(
        (size, axis) => Math.floor(place / product(array.shape.slice(axis + 1))) % size,
      );
      throw new ProblemError(`${name} holds ${plane[place]} at [${index.join(", ")}]`);
    }
  }
  return array;
}

/** Arrays of shape (left, size, right), or (left, row, column, right) for an operator. */
export function coresOfArrays(
  arrays: readonly DenseArray[],
  name: string,
): { cores: Core[]; isOperator: boolean } {
  if (arrays.length > MAX_SITES)
    throw new ProblemError(`${name} has more cores than the limit of ${MAX_SITES}`);
  const isOperator = arrays[0].shape.length === 4;
  const cores = arrays.map((array, site) => {
    const { shape } = array;
    const refuse = (reason: string): never => {
      throw new ProblemError(
        `core ${site} of ${name} has the shape ${describeSizes(shape)}, ${reason}`,
      );
    };
    if (shape.length !== (isOperator ? 4 : 3))
      refuse(
        "and cores are (left rank, size, right rank), or all (left rank, row, column, right rank)",
      );
    const [left, right] = [shape[0], shape[shape.length - 1]];
    const before = site ? arrays[site - 1].shape[shape.length - 1] : 1;
    if (left !== before) refuse(`and its left rank must be ${before}`);
    if (site === arrays.length - 1 && right !== 1) refuse("and the last right rank must be 1");
    if (isOperator && shape[1] !== shape[2]) refuse("and an operator is square");
    return asCore(array, left, array.re.length / left / right, right);
  });
  return { cores, isOperator };
}

export function arraysOfCores(cores: readonly Core[], isOperator: boolean): DenseArray[] {
  return cores.map((core) => {
    const { left, size, right, re, im } = core;
    return {
      shape: isOperator ? [left, coreOrder(core), coreOrder(core), right] : [left, size, right],
      re,
      im,
    };
  });
}
