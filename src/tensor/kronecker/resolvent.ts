// What an operator on one axis must offer for its functions to be taken.
import { permuted } from "../dense/entries.js";
import { asMatrix, type Matrix } from "../dense/matrix.js";
import { asCore, type Core } from "../train/train.js";
import type { Fraction } from "./pade.js";

export interface AxisResolvent {
  /** The largest real part of an eigenvalue, and its absolute rounding error. */
  readonly abscissa: number;
  readonly blur: number;
  /** The largest eigenvalue of the Hermitian part: exp(t A) grows no faster. */
  readonly growth: number;
  readonly hermitian: boolean;
  /** Whether `apply` wants the axis as binary sites. Otherwise it wants one core. */
  readonly binary: boolean;
  /** The sum of weight (pole - A)^-1, applied to the axis's cores. Their outer bonds stay. */
  apply(fractions: readonly Fraction[], cores: readonly Core[]): Core[];
}

/** Applies a map of rows to each fibre of a core along its site. */
export function mapFibres(core: Core, map: (fibres: Matrix) => Matrix): Core {
  const { left, size, right } = core;
  const mapped = map(asMatrix(permuted(core, [left, size, right], [0, 2, 1]), left * right));
  return asCore(permuted(mapped, [left, right, size], [0, 2, 1]), left, size, right);
}
