// The small interface behind which all heavy dense work happens.
import type { Matrix } from "./matrix.js";

/** How a factor enters a product: as it is, transposed, or conjugated and transposed. */
export type Form = "plain" | "transpose" | "adjoint";

export interface Svd {
  /** Orthonormal columns, as many as were kept. */
  left: Matrix;
  /** All singular values, descending. */
  values: Float64Array;
  /** Orthonormal rows, as many as were kept. */
  right: Matrix;
}

export interface DominantBasis {
  basis: Matrix;
  values: Float64Array;
  /** basis* a, where that came for free. */
  carry?: Matrix;
}

export interface Lu {
  factors: Matrix;
  pivots: Float64Array;
}

/** Chooses from the singular values how many vectors to keep. */
export type RankRule = (values: Float64Array) => number;

export interface Backend {
  /** Part of every cache key, since backends differ in the last bits. */
  readonly name: string;
  multiply(a: Matrix, b: Matrix, aForm?: Form, bForm?: Form): Matrix;
  /** `b` is a stack of matrices of `a.columns` rows each; returns the stack of their products. */
  multiplyEach(a: Matrix, b: Matrix): Matrix;
  /** A = Q R, thin. With a tolerance it pivots, and stops at that relative remainder. */
  qr(a: Matrix, tolerance?: number): { q: Matrix; r: Matrix };
  /** A = L Q, thin, with orthonormal rows in Q. The tolerance is as for `qr`. */
  lq(a: Matrix, tolerance?: number): { l: Matrix; q: Matrix };
  svd(a: Matrix, keep?: RankRule): Svd;
  /**
   * An orthonormal basis of the kept left singular vectors. Cheaper than `svd`. If all singular values
   * are plainly over `floor`, all are kept and none is computed.
   */
  dominantBasis(a: Matrix, keep: RankRule, floor?: number): DominantBasis;
  /** Eigenvalues ascending, and eigenvectors as columns. */
  hermitianEigen(a: Matrix): { values: Float64Array; vectors: Matrix };
  /** A = Q T Q*, with T triangular but for 2 x 2 blocks, where the backend has a fast way to it. */
  nearlyTriangular?(a: Matrix): { q: Matrix; t: Matrix } | undefined;
  /** `a` may be a stack of square matrices. `solveLu` then takes a stack of right sides, one for each. */
  lu(a: Matrix): Lu;
  solveLu(lu: Lu, b: Matrix): Matrix;
}
