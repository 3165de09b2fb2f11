// The coefficients of a form, cut into the part along each space axis and the part on the parameters.
import { multiply } from "../dense/backend.js";
import { scaled } from "../dense/entries.js";
import { identityMatrix, type Matrix } from "../dense/matrix.js";
import { broadcast, partialGrid, plainCores } from "../grid/factors.js";
import {
  axisNames,
  digitsByAxis,
  findAxis,
  siteSizes,
  type Grid,
  type GridTrain,
} from "../grid/grid.js";
import { relayoutExactly } from "../grid/layout.js";
import { isScalar, type Scalar } from "../scalar.js";
import { constantTrain, sliceOf, type Core } from "../train/train.js";
import type { Form, FormTerm } from "../operator/form.js";

export interface Field extends FormTerm {
  readonly factor: Scalar;
  /** For each space axis. Undefined stands for the constant 1. */
  readonly cores: readonly (readonly Core[] | undefined)[];
  /** On the sites of the parameters. */
  readonly tail: readonly Core[];
}

/** `grid` is the working grid of the form. */
export function fieldOf(term: FormTerm, { space }: Form, grid: Grid): Field {
  const { coefficient } = term;
  const whole = isScalar(coefficient)
    ? constantTrain(siteSizes(grid), 1)
    : spread(coefficient, grid);
  const [rest, digits] = [plainCores(whole), digitsByAxis(grid)];
  const cores = space.map(({ axis }) => {
    const own = rest.splice(0, digits[axis].length);
    return isScalar(coefficient) ? undefined : own;
  });
  return { ...term, factor: isScalar(coefficient) ? coefficient : 1, cores, tail: rest };
}

/** A train on some axes, on all of them and in the layout of `grid`. */
export function spread(train: GridTrain, grid: Grid): GridTrain {
  const axes = axisNames(train.grid).map((name) => findAxis(grid, name));
  return broadcast(relayoutExactly(train, partialGrid(grid, axes)), grid);
}

/** The column that the parameters' digits put on the bond after the space axes. */
export function tailAt({ tail, factor }: Field, digits: ArrayLike<number>): Matrix {
  return tail.reduceRight(
    (after, core, site) => multiply(sliceOf(core, digits[site]), after),
    scaled(identityMatrix(1), factor),
  );
}
