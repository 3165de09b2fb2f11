// E x' = A x + B u, y = C x, as the nodes are given it, and as they all get it back: small.
import type { Entries } from "../dense/entries.js";
import type { Matrix } from "../dense/matrix.js";
import type { Grid, GridTrain } from "../grid/grid.js";
import type { Columns } from "../train/columns.js";
import type { Operator } from "../operator/operator.js";
import type { Scalar } from "../scalar.js";
import type { SparseMatrix } from "../sparse/matrix.js";
import type { Steps } from "../steps.js";
import type { Matrices, StateSpace } from "./state-space.js";

/** A matrix that is kept by its entries. The points of its grid past its order are padding. */
export interface Written {
  readonly kind: "model";
  readonly grid: Grid;
  readonly matrix: SparseMatrix;
}

export interface LinearSystem {
  readonly a: Operator | Written;
  readonly e?: Operator | Written;
  /** The columns of B, and the rows of C. */
  readonly b: readonly GridTrain[];
  readonly c: readonly GridTrain[];
}

/**
 * What a combination of the small system's states stands for in the large one: a state, a costate such as
 * a factor of the Riccati solution, or that costate times E*, such as a row of the gain.
 */
export type Role = "state" | "costate" | "gain";

/** The large system on a basis that grows. */
export interface Subspace {
  /** Whether A and E are Hermitian and E is positive. A pole right of the axis is then no accident. */
  readonly hermitian: boolean;
  /** Adds what (s E - A)^-1 brings from the inputs and its adjoint from the outputs. Returns how many vectors that was. */
  grow(shift: Scalar): Steps<number>;
  /** The size of (s E - A)^-1 B, and of the same for C, at the last shift. */
  readonly reach: readonly number[];
  project(): Matrices & { e: Matrix };
  lift(weights: Matrix, role: Role): Steps<{ columns: Columns; error: number }>;
  /** A map from weights on the basis as it is now to weights on the basis as it will be. */
  carrier(): (weights: Matrix) => Matrix;
  /** The relative residual of an eigenpair of the projection. */
  residualOf(value: Scalar, vector: Matrix): number;
}

/** What a node wants to know of a system. */
export interface Question<Answer extends Findings> {
  /** Whether A has to be stable. */
  readonly needsStability: boolean;
  /** Shifts at which the response matters. By default all frequencies do. */
  readonly shifts?: readonly Scalar[];
  /** Frequencies under this do not matter. */
  readonly slowest?: number;
  /** The answer from the small system, to the relative accuracy `level` where that costs anything. */
  answer(system: StateSpace, level: number): Steps<Answer>;
}

export interface Findings {
  /** Arrays of numbers, each judged by its largest entry. */
  readonly numbers?: Readonly<Record<string, Entries>>;
  /** Blocks of columns in the small system's given states. */
  readonly blocks?: Readonly<Record<string, Block>>;
  /** By the name of an array or a block, the relative error that rounding has left in it. */
  readonly rounding: Readonly<Record<string, number>>;
}

export interface Block {
  readonly weights: Matrix;
  readonly role: Role;
  /** Whether only Z Z* matters, and not the columns Z. */
  readonly isFactor: boolean;
}
