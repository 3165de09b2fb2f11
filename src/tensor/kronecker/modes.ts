// The eigenpairs of a Hermitian Kronecker sum that lie nearest to 0. Each is a product of one mode per axis.
import { backend } from "../dense/backend.js";
import { columnRange } from "../dense/matrix.js";
import { isHermitianMatrix } from "../dense/schur.js";
import { axisProduct, listedFactor, type Factor } from "../grid/factors.js";
import { isHermitian, type Operator } from "../operator/operator.js";
import { realPart, sum } from "../scalar.js";
import type { Train } from "../train/train.js";
import { axisMatrix } from "./axis-resolvent.js";

export interface Mode {
  readonly value: number;
  /** Of norm 1. */
  readonly vector: Train;
}

export interface Resonances {
  readonly modes: readonly Mode[];
  /** The least size of any eigenvalue, and the way from 0 to the nearer end of the spectrum. */
  readonly least: number;
  readonly reach: number;
}

const MAX_POINTS = 1024;
const MAX_SUMS = 2 ** 21;
const MAX_MODES = 6;
/** A mode resonates if its value is under this share of the way from 0 to the nearer end of the spectrum. */
const RESONANT = 1e-3;

/** Undefined where the operator is definite, has no such structure, or is too large to list its values. */
export function resonancesOf(operator: Operator): Resonances | undefined {
  const { kronecker, grid } = operator;
  if (!kronecker || grid.axes.some(({ size }) => size > MAX_POINTS) || !isHermitian(operator))
    return undefined;
  const matrices = grid.axes.map((axis, place) => axisMatrix(axis, kronecker.axes[place]));
  if (!matrices.every(isHermitianMatrix)) return undefined;
  const spectra = matrices.map((matrix) => backend().hermitianEigen(matrix));
  const shift = realPart(kronecker.shift);
  const [lowest, highest] = [0, -1].map((end) => spectra.map(({ values }) => values.at(end) ?? 0));
  const reach = Math.min(-shift - sum(lowest), shift + sum(highest));
  if (!(reach > 0)) return undefined;

  // A sum that can no longer end within that reach of 0 is dropped.
  let sums = [{ value: shift, picks: [] as number[] }];
  for (const [axis, { values }] of spectra.entries()) {
    if (sums.length * values.length > MAX_SUMS) return undefined;
    const [least, most] = [lowest, highest].map((ends) => sum(ends.slice(axis + 1)));
    sums = sums.flatMap(({ value, picks }) =>
      [...values].flatMap((own, pick) =>
        value + own + least <= 2 * reach && value + own + most >= -2 * reach
          ? [{ value: value + own, picks: [...picks, pick] }]
          : [],
      ),
    );
  }
  sums.sort((a, b) => Math.abs(a.value) - Math.abs(b.value));
  const resonant = sums
    .slice(0, MAX_MODES)
    .filter(({ value }) => Math.abs(value) < RESONANT * reach);
  const modes = resonant.map(({ value, picks }) => {
    const factor: Factor = (digits, axis) =>
      listedFactor(digits, columnRange(spectra[axis].vectors, picks[axis], picks[axis] + 1));
    return { value, vector: axisProduct(grid, factor) };
  });
  return { modes, reach, least: Math.abs(sums[0].value) };
}
