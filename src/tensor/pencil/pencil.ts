// The matrices of E x' = A x, for vectors that are written out. A method that needs only their products
// and the inverse of s E - A works for sparse matrices, dense ones and finite elements alike.
import { backend, multiply } from "../dense/backend.js";
import type { Lu } from "../dense/backend-interface.js";
import { combined, scaled, type Entries } from "../dense/entries.js";
import { adjoint as adjointOf, type Matrix } from "../dense/matrix.js";
import type { Scalar } from "../scalar.js";
import { SparseLu, type Plan } from "../sparse/lu.js";
import { multiplySparse, orderOf, type Pattern } from "../sparse/matrix.js";
import { done, type Steps } from "../steps.js";

/** Applies (s E - A)^-1, or its adjoint, to columns. */
export type Resolvent = (side: Matrix, adjoint?: boolean) => Steps<Matrix>;

export interface Pencil {
  readonly order: number;
  /** Whether A and E are Hermitian, and E is positive. */
  readonly hermitian: boolean;
  readonly complex: boolean;
  a(block: Matrix, adjoint?: boolean): Matrix;
  e(block: Matrix, adjoint?: boolean): Matrix;
  resolvent(shift: Scalar): Steps<Resolvent>;
}

const shiftedEntries = <Shape extends Entries>(a: Shape, e: Entries, shift: Scalar): Shape =>
  combined(scaled(a, -1), shift, e);

/** A and E have their entries on one symmetric pattern. */
export function sparsePencil(
  { starts, columns }: Pattern,
  plan: Plan,
  { a, e }: { a: Entries; e: Entries },
  hermitian: boolean,
): Pencil {
  const matrixOf = ({ re, im }: Entries) => ({ starts, columns, re, im });
  return {
    order: orderOf({ starts, columns }),
    hermitian,
    complex: Boolean(a.im ?? e.im),
    a: (block, adjoint) => multiplySparse(matrixOf(a), block, adjoint),
    e: (block, adjoint) => multiplySparse(matrixOf(e), block, adjoint),
    *resolvent(shift) {
      const factors = yield* SparseLu.of(matrixOf(shiftedEntries(a, e, shift)), plan);
      return (side, adjoint) =>
        done(factors.solve(side, adjoint), { sweep: 0, rank: side.columns });
    },
  };
}

export function densePencil(a: Matrix, e: Matrix, hermitian: boolean): Pencil {
  const times = (matrix: Matrix) => (block: Matrix, adjoint?: boolean) =>
    multiply(matrix, block, adjoint ? "adjoint" : "plain");
  return {
    order: a.rows,
    hermitian,
    complex: Boolean(a.im ?? e.im),
    a: times(a),
    e: times(e),
    resolvent(shift) {
      const matrix = shiftedEntries(a, e, shift);
      const factors: Lu[] = [];
      return done((side, adjoint = false) => {
        factors[Number(adjoint)] ??= backend().lu(adjoint ? adjointOf(matrix) : matrix);
        return done(backend().solveLu(factors[Number(adjoint)], side));
      });
    },
  };
}

/** The same pencil, which factors once for each of the last few shifts. */
export function remembering(pencil: Pencil, count = 3): Pencil {
  const known = new Map<string, Resolvent>();
  return {
    ...pencil,
    *resolvent(shift) {
      const key = JSON.stringify(shift);
      const found = known.get(key) ?? (yield* pencil.resolvent(shift));
      known.delete(key);
      known.set(key, found);
      if (known.size > count) known.delete([...known.keys()][0]);
      return found;
    },
  };
}
