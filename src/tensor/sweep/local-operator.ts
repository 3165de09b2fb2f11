// An operator projected on one site of a train, between orthonormal environments.
import type { Form, Lu } from "../dense/backend-interface.js";
import { backend, multiply } from "../dense/backend.js";
import {
  addToEntry,
  combined,
  copied,
  entrySize,
  euclideanNorm,
  permuted,
  scaled,
} from "../dense/entries.js";
import type { LinearMap } from "../dense/krylov.js";
import {
  asMatrix,
  columnRange,
  matrixTrace,
  rowRange,
  scaleColumns,
  type Matrix,
} from "../dense/matrix.js";
import { pipeline, type Stage } from "../dense/pipeline.js";
import { hermitianPart } from "../dense/schur.js";
import { coreOrder } from "../grid/factors.js";
import { minus, realPart, type Scalar } from "../scalar.js";
import { absorbApplied, actingMatrix } from "../train/lazy.js";
import {
  foldLeft,
  foldRight,
  mirrorCore,
  unfoldLeft,
  unfoldRight,
  type Core,
} from "../train/train.js";

/** Past this order, a preconditioner's blocks cover the site alone and not the left bond too. */
const LARGEST_BLOCK = 48;

/** A skew part under this share of the symmetric one is ignored. */
const LEAST_SKEW = 1e-6;

/**
 * The modulus of a real field's skew part, with the sign of its trace. A diagonal cannot hold a skew
 * part, and without this in its place the blocks for a time derivative or a drift would be singular.
 */
function skewModulus(field: Matrix, symmetric: Matrix): Matrix | undefined {
  const skew = combined(field, -1, symmetric);
  if (field.im || euclideanNorm(skew) <= LEAST_SKEW * euclideanNorm(symmetric)) return undefined;
  const { values, vectors } = backend().hermitianEigen(multiply(skew, skew, "transpose"));
  const sign = realPart(matrixTrace(field)) < 0 ? -1 : 1;
  return multiply(
    scaleColumns(
      vectors,
      values.map((value) => sign * Math.sqrt(Math.abs(value))),
    ),
    vectors,
    "plain",
    "transpose",
  );
}

/** An environment (bra, operator bond, ket) in a basis that makes it nearly diagonal, and a shift for each state of it. */
function nearDiagonal(
  environment: Matrix,
  weights: Matrix,
): { basis: Matrix; diagonal: Matrix; shifts: Float64Array } {
  const rank = environment.rows;
  const bond = environment.columns / rank;
  const slices = asMatrix(permuted(environment, [rank, bond, rank], [1, 0, 2]), bond);
  const field = asMatrix(multiply(asMatrix(weights, 1), slices), rank);
  const symmetric = hermitianPart(field);
  const skew = skewModulus(field, symmetric);
  const { vectors } = backend().hermitianEigen(skew ? combined(symmetric, 1, skew) : symmetric);
  const turnedSkew = skew && multiply(vectors, multiply(skew, vectors), "transpose");
  const shifts = new Float64Array(rank).map((_, state) => turnedSkew?.re[state * (rank + 1)] ?? 0);
  const turned = multiply(
    vectors,
    asMatrix(multiply(asMatrix(environment, rank * bond), vectors), rank),
    "adjoint",
  );
  const diagonal = asMatrix(
    { re: new Float64Array(rank * bond), im: turned.im && new Float64Array(rank * bond) },
    rank,
  );
  for (let index = 0; index < rank * bond; index++) {
    const at = index * rank + Math.floor(index / bond);
    diagonal.re[index] = turned.re[at];
    if (diagonal.im && turned.im) diagonal.im[index] = turned.im[at];
  }
  return { basis: vectors, diagonal, shifts };
}

function isRegular({ factors }: Lu): boolean {
  const { rows, columns } = factors;
  for (let row = 0; row < rows; row++) {
    const size = entrySize(factors, row * columns + (row % columns));
    if (!(size > 1e-200 && size < Infinity)) return false;
  }
  return true;
}

export interface Preconditioner {
  readonly apply: LinearMap;
  /** The operator and then this, as a `pipeline`. */
  readonly afterOperator: LinearMap;
}

/** Acts on vectors of shape (left rank x size) by right rank. */
export class LocalOperator {
  readonly size: number;
  readonly dimension: number;
  readonly complex: boolean;
  private readonly acting: Matrix;
  private readonly stages: Stage[];
  /** Like `apply`, but its result lasts only until any pipeline runs again. */
  readonly pipeline: LinearMap;

  /** Each environment has a row per bra state, and a column per (operator bond, ket state). */
  constructor(
    private readonly left: Matrix,
    private readonly core: Core,
    private readonly right: Matrix,
  ) {
    this.size = coreOrder(core);
    this.dimension = left.rows * this.size * right.rows;
    this.complex = Boolean(left.im ?? core.im ?? right.im);
    this.acting = actingMatrix(core, this.size);
    this.stages = [
      { left: asMatrix(left, left.rows * core.left) },
      { each: this.acting, columns: right.rows },
      { right, form: "transpose" },
    ];
    this.pipeline = pipeline(this.stages);
  }

  readonly apply: LinearMap = (vector) => copied(this.pipeline(vector));

  /** The operator with only the first states of its two bonds. */
  leading(before: number, after: number): LocalOperator {
    const { left, core, right } = this;
    const firstStates = (environment: Matrix, count: number): Matrix =>
      columnRange(environment, 0, count * environment.rows);
    const rows = unfoldLeft(foldRight(rowRange(unfoldRight(core), 0, before), core.size));
    return new LocalOperator(
      firstStates(left, before),
      foldLeft(columnRange(rows, 0, after), core.size),
      firstStates(right, after),
    );
  }

  dense(): Matrix {
    const [block, rank] = [this.left.rows * this.size, this.right.rows];
    const slices = asMatrix(
      permuted(this.right, [rank, this.core.right, rank], [1, 0, 2]),
      this.core.right,
    );
    const whole = multiply(this.leftBlocks(), slices, "transpose");
    return asMatrix(permuted(whole, [block, block, rank, rank], [0, 2, 1, 3]), this.dimension);
  }

  /**
   * An approximate inverse of this operator minus `shift`: block Jacobi, in the right basis that
   * diagonalises the mean field of `guess`. That basis keeps the smoothest mode in one block.
   */
  preconditioner(guess: Matrix, shift: Scalar = 0): Preconditioner {
    const { left, core, right, size } = this;
    const rightSide = nearDiagonal(right, this.meanField(guess));
    let blocks: Matrix;
    let leftBasis: Matrix | undefined;
    let leftShifts: Float64Array = Float64Array.of(0);
    if (left.rows * size <= LARGEST_BLOCK) {
      blocks = multiply(rightSide.diagonal, this.leftBlocks());
    } else {
      const mirror = new LocalOperator(right, mirrorCore(core), left);
      const leftSide = nearDiagonal(
        left,
        mirror.meanField(unfoldLeft(mirrorCore(foldLeft(guess, size)))),
      );
      const perLeft = asMatrix(
        multiply(leftSide.diagonal, unfoldRight(core)),
        left.rows * core.size,
      );
      blocks = asMatrix(
        multiply(rightSide.diagonal, perLeft, "plain", "transpose"),
        right.rows * left.rows,
      );
      ({ basis: leftBasis, shifts: leftShifts } = leftSide);
    }
    const order = leftBasis ? size : left.rows * size;
    const stack = asMatrix(blocks, blocks.rows * order);
    for (let block = 0; block < blocks.rows; block++) {
      const added = minus(
        rightSide.shifts[Math.floor(block / leftShifts.length)] +
          leftShifts[block % leftShifts.length],
        shift,
      );
      for (let row = 0; added !== 0 && row < order; row++)
        addToEntry(stack, (block * order + row) * order + row, added);
    }
    const factors = backend().lu(stack);
    const turnLeft = (form: Form): Stage[] => (leftBasis ? [{ left: leftBasis, form }] : []);
    const stages: Stage[] = [
      ...turnLeft("adjoint"),
      { left: rightSide.basis, form: "adjoint", transposed: true },
      { solve: factors },
      { right: rightSide.basis, form: "transpose", transposed: true },
      ...turnLeft("plain"),
    ];
    // A singular block must not poison the iteration.
    const used = isRegular(factors) ? stages : [];
    const alone = pipeline(used);
    return {
      apply: (vector) => copied(alone(vector)),
      afterOperator: pipeline([...this.stages, ...used]),
    };
  }

  private applyLeft(vector: Matrix): Matrix {
    return unfoldLeft(absorbApplied(this.left, this.acting, foldLeft(vector, this.size)));
  }

  /** For each state of the right operator bond, the expectation of what lies left of it. */
  private meanField(vector: Matrix): Matrix {
    const applied = permuted(
      this.applyLeft(vector),
      [vector.rows, this.core.right, vector.columns],
      [1, 0, 2],
    );
    const field = multiply(
      asMatrix(applied, this.core.right),
      asMatrix(vector, 1),
      "plain",
      "adjoint",
    );
    return scaled(field, 1 / euclideanNorm(vector) ** 2);
  }

  /** A row per state of the right operator bond, holding its matrix on (left bond, site). */
  private leftBlocks(): Matrix {
    const { left, core, size } = this;
    const rank = left.rows;
    const slices = asMatrix(permuted(left, [rank, core.left, rank], [0, 2, 1]), rank * rank);
    const blocks = permuted(
      multiply(slices, unfoldRight(core)),
      [rank, rank, size, size, core.right],
      [4, 0, 2, 1, 3],
    );
    return asMatrix(blocks, core.right);
  }
}
