// Derivatives along one axis: as stencils, as dense matrices and as cores.
import { multiply } from "../dense/backend.js";
import { addToEntry } from "../dense/entries.js";
import {
  identityMatrix,
  matrixFrom,
  scaleColumns,
  scaleRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { axisRule, isUniform, spacing, type Axis } from "../grid/axis.js";
import { indexGrid, siteSize, type Digit, type Grid } from "../grid/grid.js";
import { barycentricWeights, convolve } from "../grid/rules.js";
import { modulus, sum, tabulate, type Scalar } from "../scalar.js";
import { zeroCore, type Core, type Train } from "../train/train.js";
import { operatorFromMatrix } from "./operator.js";

/** Weights by offset: row i of the operator takes weight x the entry at i + offset. */
export type Stencil = ReadonlyMap<number, Scalar>;

/** An operator's core is dense in its site, so a larger axis has to be given in bits. */
export const MAX_OPERATOR_SITE = 4096;

export function requireOperatorSite(axis: Axis, size: number): void {
  if (size <= MAX_OPERATOR_SITE) return;
  throw new ProblemError(
    `axis "${axis.name}" has ${size} points on one site, and an operator takes at most ${MAX_OPERATOR_SITE}. Give it "bits"`,
  );
}

export function requireOperatorGrid(grid: Grid): void {
  for (const site of grid.sites) requireOperatorSite(grid.axes[site[0].axis], siteSize(site));
}

/** The 3-point central differences; higher orders are their products. */
export function centralStencil(order: number, step: number): Stencil {
  let weights = order % 2 ? [-0.5, 0, 0.5] : [1];
  for (let done = 2; done <= order; done += 2) weights = convolve(weights, [1, -2, 1]);
  const reach = (weights.length - 1) / 2;
  return new Map(
    weights.flatMap((weight, index) =>
      weight ? [[index - reach, weight / step ** order] as const] : [],
    ),
  );
}

export const stencilNorm = (stencil: Stencil): number => sum([...stencil.values()].map(modulus));

/**
 * The cores of a banded Toeplitz matrix. Adding the offset to the row gives the column, digit by
 * digit from the finest, and the bond holds the carry.
 */
export function stencilFactor(
  digits: readonly Digit[],
  stencil: Stencil,
  periodic: boolean,
): Train {
  const cores: Core[] = [];
  let incoming = [...stencil.keys()];
  for (const [place, { size }] of [...digits.entries()].reverse()) {
    const finest = place === digits.length - 1;
    const moves = incoming.flatMap((carry, state) =>
      tabulate(size, (row) => ({
        state,
        row,
        carry: Math.floor((row + carry) / size),
        column: (((row + carry) % size) + size) % size,
      })),
    );
    const outgoing = place === 0 ? [0] : [...new Set(moves.map(({ carry }) => carry))];
    const core = zeroCore(outgoing.length, size * size, finest ? 1 : incoming.length);
    for (const { state, row, column, carry } of moves) {
      const left = place === 0 && periodic ? 0 : outgoing.indexOf(carry);
      if (left < 0) continue;
      const index = ((left * size + row) * size + column) * core.right + (finest ? 0 : state);
      addToEntry(core, index, finest ? (stencil.get(incoming[state]) ?? 0) : 1);
    }
    cores.unshift(core);
    incoming = outgoing;
  }
  return { cores, exponent: 0 };
}

/** The derivative of the polynomial through all these points. */
export function collocationMatrix(nodes: Float64Array): Matrix {
  const weights = barycentricWeights(nodes);
  const beside = (row: number, column: number): number =>
    row === column ? 0 : weights[column] / weights[row] / (nodes[row] - nodes[column]);
  // Rows that sum to zero keep constants exact.
  return matrixFrom(nodes.length, nodes.length, (row, column) =>
    row === column ? -sum(nodes.map((_, other) => beside(row, other))) : beside(row, column),
  );
}

/** 1 at every point but the two ends. */
const interiorMask = (size: number): number[] =>
  tabulate(size, (index) => Number(index > 0 && index < size - 1));

export function pinEnds(matrix: Matrix): Matrix {
  return scaleRows(scaleColumns(matrix, interiorMask(matrix.rows)), interiorMask(matrix.rows));
}

/** The derivative as a dense matrix: by differences on a uniform axis, else by collocation. */
export function derivativeMatrix(axis: Axis, order: number, periodic: boolean): Matrix {
  const { size } = axis;
  if (!isUniform(axis)) {
    const first = collocationMatrix(axisRule(axis).nodes);
    return tabulate(order, () => first).reduce(
      (power, next) => multiply(power, next),
      identityMatrix(size),
    );
  }
  const matrix = zeroMatrix(size, size);
  for (const [offset, weight] of centralStencil(order, spacing(axis))) {
    for (let row = 0; row < size; row++) {
      const column = periodic ? (((row + offset) % size) + size) % size : row + offset;
      if (column >= 0 && column < size) addToEntry(matrix, row * size + column, weight);
    }
  }
  return matrix;
}

/** The cores of a dense matrix on one axis. */
export function matrixFactor(digits: readonly Digit[], matrix: Matrix): Train {
  return operatorFromMatrix(indexGrid(digits.map((digit) => digit.size)), matrix, "paired", {
    tolerance: 0,
  }).value;
}
