// The matrices of E x' = A x, for vectors that are written out. A method that needs only their products
// and the inverse of s E - A works for sparse matrices, dense ones and finite elements alike.
import { backend, multiply } from "../dense/backend.js";
import type { Lu } from "../dense/backend-interface.js";
import { addScaled, combined, scaled, type Entries } from "../dense/entries.js";
import { adjoint as adjointOf, type Matrix } from "../dense/matrix.js";
import { conjugate, type Scalar } from "../scalar.js";
import { SparseLu, type Plan } from "../sparse/lu.js";
import { multiplySparse, type Pattern } from "../sparse/matrix.js";
import { done, type Steps } from "../steps.js";

/** Applies (s E - A)^-1, or its adjoint, to columns. */
export type Resolvent = (side: Matrix, adjoint?: boolean, hints?: Hints) => Steps<Matrix>;

/** For a resolvent that iterates. */
export interface Hints {
  /** It may stop here, if that is looser than its own. */
  readonly tolerance?: number;
  guess?(side: Matrix): Matrix;
}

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

export type Products = Omit<Pencil, "resolvent">;

/** A and E, with their entries on one symmetric pattern. */
export interface SparsePair extends Pattern {
  readonly a: Entries;
  readonly e: Entries;
}

/** (s E - A) x, or the same with the adjoint. */
export function shiftedProduct(
  products: Products,
  shift: Scalar,
  block: Matrix,
  adjoint = false,
): Matrix {
  const image = scaled(products.a(block, adjoint), -1);
  if (shift !== 0) addScaled(image, adjoint ? conjugate(shift) : shift, products.e(block, adjoint));
  return image;
}

export function sparseProducts(
  { starts, columns, a, e }: SparsePair,
  hermitian: boolean,
): Products {
  const times = (entries: Entries) => (block: Matrix, adjoint?: boolean) =>
    multiplySparse({ starts, columns, ...entries }, block, adjoint);
  return {
    order: starts.length - 1,
    hermitian,
    complex: Boolean(a.im ?? e.im),
    a: times(a),
    e: times(e),
  };
}

export function factoredPencil(
  products: Products,
  { starts, columns, a, e }: SparsePair,
  plan: Plan,
): Pencil {
  return {
    ...products,
    *resolvent(shift) {
      const factors = yield* SparseLu.of({ starts, columns, ...shiftedEntries(a, e, shift) }, plan);
      return (side, adjoint) => {
        // One step of refinement makes up for pivots that were chosen only within their blocks.
        const rough = factors.solve(side, adjoint);
        const residual = combined(side, -1, shiftedProduct(products, shift, rough, adjoint));
        return done(combined(rough, 1, factors.solve(residual, adjoint)), {
          sweep: 0,
          rank: side.columns,
        });
      };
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
