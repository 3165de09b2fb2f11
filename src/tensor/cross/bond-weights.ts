// What each pivot's interpolating function weighs, which turns an error at a bond into a global one.
import { multiply } from "../dense/backend.js";
import { euclideanNorm, moduli, scaled, type Entries } from "../dense/entries.js";
import { identityMatrix } from "../dense/matrix.js";
import { diagonalOf } from "../dense/schur.js";
import { greatest, modulus } from "../scalar.js";
import { weighCore } from "../train/sums.js";
import { absorbLeft, normalized, unfoldLeft, type Core } from "../train/train.js";

/** Weights divided by 2^logWeight, so that long trains do not overflow. */
export interface PivotWeights {
  readonly weights: readonly number[];
  readonly logWeight: number;
}

export interface Weigher extends PivotWeights {
  /** The weights one site on. */
  through(core: Core, site: number): Weigher;
}

function rescaled(sizes: readonly number[], exponent: number): PivotWeights {
  const largest = greatest(sizes) || 1;
  return { weights: sizes.map((size) => size / largest), logWeight: exponent + Math.log2(largest) };
}

/** By the 2-norm of each function: pivots then lower the error in the 2-norm. */
export function byNorm(overlaps = identityMatrix(1), exponent = 0): Weigher {
  return {
    ...rescaled(
      diagonalOf(overlaps).map((square) => Math.sqrt(modulus(square))),
      exponent / 2,
    ),
    through(core) {
      const next = normalized(
        multiply(unfoldLeft(core), unfoldLeft(absorbLeft(overlaps, core)), "adjoint"),
      );
      return byNorm(next.array, exponent + next.exponent);
    },
  };
}

/** By its integral, the environment: pivots then lower the error of the integral first. */
export function byIntegral(
  quadrature: readonly Entries[],
  sums = identityMatrix(1),
  exponent = 0,
): Weigher {
  return {
    ...rescaled([...moduli(sums).re], exponent),
    through(core, site) {
      const unit = scaled(quadrature[site], 1 / euclideanNorm(quadrature[site]));
      const next = normalized(multiply(sums, weighCore(core, unit)));
      return byIntegral(quadrature, next.array, exponent + next.exponent);
    },
  };
}
