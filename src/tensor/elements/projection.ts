// A form on a product of axis spaces: a pencil of modest size, whatever the number of grid points.
import { multiply } from "../dense/backend.js";
import { forPlanes, moduli, type Entries } from "../dense/entries.js";
import { asMatrix, pickRows, zeroMatrix, type Matrix } from "../dense/matrix.js";
import { iterativePencil, type Iteration } from "../pencil/iterative.js";
import { remembering, sparsePencil, type Pencil } from "../pencil/pencil.js";
import { product, type Scalar } from "../scalar.js";
import { planFor, type Plan } from "../sparse/lu.js";
import {
  gatherEntries,
  kroneckerPattern,
  restrictedPattern,
  type Derived,
  type Pattern,
} from "../sparse/matrix.js";
import { done } from "../steps.js";
import { toDense } from "../train/dense.js";
import { absorbRight, type Core } from "../train/train.js";
import type { AxisSpace } from "./axis-space.js";
import { tailAt, type Field } from "./fields.js";
import { isSymmetric, type Form } from "./form.js";
import { diagonalOfTerms, kroneckerMap, sumOfTerms, type BlockMap } from "./kronecker-map.js";
import { freeUnknowns } from "./outside.js";
import { separableInverse, separableOf, type PlacedTerm, type Separable } from "./separable.js";

/** A form with its coefficients cut up. */
export interface Problem {
  readonly form: Form;
  readonly fields: readonly Field[];
  readonly outside?: Field;
}

/** The most entries of a matrix that is factored. In three dimensions the factors fill in far more. */
const FACTORED_ENTRIES = [Infinity, 1.2e7, 1e6];
/** A held region makes the separable preconditioner a poor one, so more is factored then. */
const WITH_OUTSIDE = 12;

export class Projection {
  readonly patterns: readonly Pattern[];
  /** The number of products of the axes' functions. */
  readonly size: number;
  /** Those that vanish outside the domain, which are the pencil's unknowns. Undefined stands for all. */
  readonly free?: Int32Array;
  readonly masses: readonly Core[];
  /** Each term, with the bond to its parameters still open. */
  readonly terms: readonly PlacedTerm[];
  /** The worst relative error of an iterative solve that stalled. */
  stall = 0;
  private sparse?: { pattern: Derived; plan: Plan; e: Entries };

  constructor(
    readonly problem: Problem,
    readonly spaces: readonly AxisSpace[],
    /** Of iterative solves. */
    private readonly tolerance: number,
  ) {
    const { form, fields, outside } = problem;
    this.patterns = spaces.map(({ pattern }) => pattern);
    this.size = product(spaces.map(({ size }) => size));
    this.free = outside && freeUnknowns(outside, spaces);
    this.masses = spaces.map((space) => space.matrices(space.family.ones, "value"));
    this.terms = fields.map(({ actions, transposed = [], cores }) => ({
      actions: form.space.map(({ axis }) => actions[axis]),
      cores: form.space.map(({ axis }, place) =>
        spaces[place].matrices(
          spaces[place].family.fibresOf(cores[place]),
          actions[axis],
          transposed.includes(axis),
        ),
      ),
    }));
  }

  get order(): number {
    return this.free?.length ?? this.size;
  }

  /** The terms at one point of the parameters. */
  termsAt(digits: ArrayLike<number>): PlacedTerm[] {
    return this.terms.map(({ actions, cores }, index) => ({
      actions,
      cores: cores.with(
        -1,
        absorbRight(cores[cores.length - 1], tailAt(this.problem.fields[index], digits)),
      ),
    }));
  }

  separableAt(digits: ArrayLike<number>): Separable {
    return separableOf(this.spaces, this.masses, this.termsAt(digits));
  }

  pencilAt(digits: ArrayLike<number>): Pencil {
    const terms = this.termsAt(digits).map(({ cores }) => cores);
    const hermitian = isSymmetric(this.problem.form);
    const entries = product(this.patterns.map(({ columns }) => columns.length));
    const mayFactor =
      entries <=
      FACTORED_ENTRIES[this.spaces.length - 1] *
        (this.free && this.spaces.length > 2 ? WITH_OUTSIDE : 1);
    if (mayFactor) {
      const { pattern, plan, e } = (this.sparse ??= this.sparseParts());
      const a = gatherEntries(sumOfTerms(terms), pattern.sources);
      return remembering(sparsePencil(pattern, plan, { a, e }, hermitian));
    }
    const products = {
      order: this.order,
      hermitian,
      complex: terms.flat().some(({ im }) => im),
      a: this.mapOf(terms),
      e: this.mapOf([this.masses]),
    };
    let inverse: ((shift: Scalar) => BlockMap) | undefined;
    const precondition: Iteration["precondition"] = (shift) =>
      done(
        this.onFree((inverse ??= separableInverse(this.spaces, this.separableAt(digits)))(shift)),
      );
    return iterativePencil(products, {
      precondition,
      sizes: this.diagonalOf([this.masses]).map(Math.sqrt),
      tolerance: this.tolerance,
      onStall: (error) => (this.stall = Math.max(this.stall, error || Infinity)),
    });
  }

  /** A sum of terms as a map of the pencil's unknowns. */
  mapOf(terms: readonly (readonly Core[])[]): BlockMap {
    return this.onFree(kroneckerMap(this.patterns, terms));
  }

  /** The sizes of its diagonal entries. */
  diagonalOf(terms: readonly (readonly Core[])[]): Float64Array {
    return this.restrict(asMatrix(moduli(diagonalOfTerms(this.patterns, terms)), this.size)).re;
  }

  /** A field summed against each unknown's function: a column for each state of the bond to its parameters. */
  loads({ actions, cores }: Field, weighted = true): Matrix {
    const loaded = this.spaces.map((space, place) => {
      const action = actions[space.family.along.axis] as "value" | "min" | "max";
      return space.loads(space.family.fibresOf(cores[place]), action, weighted);
    });
    return this.restrict(asMatrix(toDense({ cores: loaded, exponent: 0 }), this.size));
  }

  loadAt(field: Field, digits: ArrayLike<number>, weighted = true): Matrix {
    return multiply(this.loads(field, weighted), tailAt(field, digits));
  }

  /** From the pencil's unknowns to all products, and back. */
  extend(block: Matrix): Matrix {
    const { free } = this;
    if (!free) return block;
    const [whole, width] = [zeroMatrix(this.size, block.columns), block.columns];
    forPlanes(whole, block, (to, from) => {
      for (let place = 0; place < from.length; place++)
        to[free[Math.floor(place / width)] * width + (place % width)] = from[place];
    });
    return whole;
  }

  restrict(block: Matrix): Matrix {
    return this.free ? pickRows(block, Array.from(this.free)) : block;
  }

  private onFree(map: BlockMap): BlockMap {
    return (block, adjoint) => this.restrict(map(this.extend(block), adjoint));
  }

  private sparseParts(): NonNullable<Projection["sparse"]> {
    const whole = kroneckerPattern(this.patterns);
    const pattern = this.free ? restrictedPattern(whole, this.free) : whole;
    return {
      pattern,
      plan: planFor(pattern),
      e: gatherEntries(sumOfTerms([this.masses]), pattern.sources),
    };
  }
}
