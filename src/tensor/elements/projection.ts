// A form on a product of axis spaces: a pencil of modest size, whatever the number of grid points.
import { multiply } from "../dense/backend.js";
import { moduli, type Entries } from "../dense/entries.js";
import { addToRows, asMatrix, pickRows, zeroMatrix, type Matrix } from "../dense/matrix.js";
import { iterativePencil } from "../pencil/iterative.js";
import {
  factoredPencil,
  remembering,
  sparseProducts,
  type Pencil,
  type Products,
} from "../pencil/pencil.js";
import { product, type Scalar } from "../scalar.js";
import { planFor, type Plan } from "../sparse/lu.js";
import {
  gatherEntries,
  kroneckerPattern,
  restrictedPattern,
  type Derived,
  type Pattern,
} from "../sparse/matrix.js";

import { toDense } from "../train/dense.js";
import { absorbRight, type Core } from "../train/train.js";
import type { AxisSpace } from "./axis-space.js";
import { tailAt, type Field } from "./fields.js";
import { isSymmetric } from "../operator/form.js";
import { diagonalOfTerms, kroneckerMap, sumOfTerms, type BlockMap } from "./kronecker-map.js";
import { freeUnknowns } from "./outside.js";
import type { Posed } from "./posed.js";
import { separableInverse, separableOf, type PlacedTerm, type Separable } from "./separable.js";
import { isNearlySeparable } from "./survey.js";

/** The most entries of a matrix that is factored. */
const MOST_FACTORED = 2e7;
/** With fewer entries in a row than this, a sparse product beats products axis by axis. */
const THIN_ROW = 30;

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
  private mass?: BlockMap;
  private neighbours?: BlockMap;
  private inverse?: (shift: Scalar) => BlockMap;
  private sparse?: { pattern: Derived; plan: Plan; e: Entries };

  constructor(
    readonly problem: Posed,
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
    const byAxes = (): Products => ({
      order: this.order,
      hermitian,
      complex: terms.flat().some(({ im }) => im),
      a: this.mapOf(terms),
      e: (this.mass ??= this.mapOf([this.masses])),
    });
    if (this.isFactored()) {
      const { pattern, plan, e } = (this.sparse ??= this.sparseParts());
      const pair = { ...pattern, a: gatherEntries(sumOfTerms(terms), pattern.sources), e };
      const isThin = pattern.columns.length < THIN_ROW * this.order;
      return remembering(
        factoredPencil(isThin ? sparseProducts(pair, hermitian) : byAxes(), pair, plan),
      );
    }
    // The first point's preconditioner serves all points of the parameters.
    const inverse = (this.inverse ??= separableInverse(this.spaces, this.separableAt(digits)));
    const pencil = iterativePencil(byAxes(), {
      precondition: (shift) => this.onFree(inverse(shift)),
      sizes: this.diagonalOf([this.masses]).map(Math.sqrt),
      tolerance: this.tolerance,
      onStall: (error) => (this.stall = Math.max(this.stall, error || Infinity)),
    });
    return remembering(pencil);
  }

  private isFactored(): boolean {
    const entries = product(this.patterns.map(({ columns }) => columns.length));
    const { survey, outside } = this.problem;
    return (
      this.spaces.length === 1 ||
      ((outside !== undefined || !isNearlySeparable(survey)) && entries <= MOST_FACTORED)
    );
  }

  /** A sum of terms as a map of the pencil's unknowns. */
  mapOf(terms: readonly (readonly Core[])[]): BlockMap {
    return this.onFree(kroneckerMap(this.patterns, terms));
  }

  /** Sums each unknown with those whose functions overlap its own. */
  spread(sizes: Matrix): Matrix {
    const ones = this.masses.map((core) => ({ ...core, re: core.re.map(() => 1), im: null }));
    return (this.neighbours ??= this.mapOf([ones]))(sizes);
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
    const whole = zeroMatrix(this.size, block.columns);
    addToRows(whole, free, 1, block);
    return whole;
  }

  restrict(block: Matrix): Matrix {
    return this.free ? pickRows(block, this.free) : block;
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
