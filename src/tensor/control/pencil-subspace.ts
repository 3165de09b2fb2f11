// A rational Krylov space of a pencil (Ruhe, 1984), for the inputs and the outputs together.
import { multiply } from "../dense/backend.js";
import { combined, conjugated, euclideanNorm, scaled } from "../dense/entries.js";
import {
  adjoint,
  asMatrix,
  columnRange,
  identityMatrix,
  randomMatrix,
  stackColumns,
  stackRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { hermitianPart } from "../dense/schur.js";
import type { Columns } from "../train/columns.js";
import { Basis, blockOf, columnsOf, normIn, realParts } from "../pencil/basis.js";
import type { Pencil } from "../pencil/pencil.js";
import { Random } from "../random.js";
import { modulus, times, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import type { Matrices } from "./state-space.js";
import type { Role, Subspace } from "./system.js";

export interface PencilSystem {
  readonly pencil: Pencil;
  readonly b: Matrix;
  readonly c: Matrix;
  /** Whether x* E x is a norm. */
  readonly isMassPositive: boolean;
  /** What is new in a vector by less than this share is the noise of the solves. */
  readonly noise: number;
  lift(block: Matrix, role: Role): Steps<{ columns: Columns; error: number }>;
}

export class PencilSubspace implements Subspace {
  readonly hermitian: boolean;
  reach: number[] = [];
  private readonly basis: Basis;
  private readonly metric: (vector: Matrix) => Matrix;
  private probe?: Matrix;
  /** The projection on the first vectors, which later ones only border. */
  private known = { a: zeroMatrix(0, 0), e: zeroMatrix(0, 0) };

  /** For the first `probes` shifts a random vector goes along, to meet the unstable modes that B and C do not touch. */
  constructor(
    private readonly system: PencilSystem,
    private probes: number,
  ) {
    const { pencil, isMassPositive } = system;
    this.hermitian = pencil.hermitian;
    this.metric = isMassPositive ? pencil.e : (vector) => vector;
    this.basis = new Basis(this.metric);
  }

  /** The basis, with a row for each vector. */
  private rows(): Matrix {
    return stackRows(this.basis.vectors.map((vector) => asMatrix(vector, 1)));
  }

  *grow(shift: Scalar): Steps<number> {
    const { pencil, b, c } = this.system;
    const [resolvent, before] = [yield* pencil.resolvent(shift), this.basis.vectors.length];
    this.reach = [];
    for (const [side, sources] of [b, adjoint(c)].entries()) {
      if (!sources.columns) continue;
      // Factoring is what costs, so each shift is used twice.
      const direct = yield* resolvent(sources, side === 1);
      this.reach.push(
        Math.hypot(...columnsOf(direct).map((column) => normIn(this.metric, column))),
      );
      if (!Number.isFinite(euclideanNorm(direct))) return NaN;
      this.admit(direct);
      this.admit(yield* resolvent(pencil.e(direct, side === 1), side === 1));
    }
    if (this.probes-- > 0) {
      const start = this.probe ?? randomMatrix(pencil.order, 1, new Random());
      const probed = yield* resolvent(pencil.e(yield* resolvent(pencil.e(start))));
      this.probe = scaled(probed, 1 / euclideanNorm(probed));
      this.admit(probed);
    }
    if (!this.basis.vectors.length) this.admit(randomMatrix(pencil.order, 1, new Random()));
    return this.basis.vectors.length - before;
  }

  project(): Matrices & { e: Matrix } {
    const { pencil, b, c } = this.system;
    const rows = conjugated(this.rows());
    const [old, order] = [this.known.a.rows, rows.rows];
    const bordered = (name: "a" | "e"): Matrix => {
      if (order === old) return this.known[name];
      const added = blockOf(this.basis.vectors.slice(old));
      const right = multiply(rows, pencil[name](added));
      const below = adjoint(this.hermitian ? right : multiply(rows, pencil[name](added, true)));
      const whole = stackColumns([
        stackRows([this.known[name], columnRange(below, 0, old)]),
        right,
      ]);
      return this.hermitian ? hermitianPart(whole) : whole;
    };
    this.known = {
      a: bordered("a"),
      e: this.system.isMassPositive ? identityMatrix(order) : bordered("e"),
    };
    return {
      ...this.known,
      b: b.columns ? multiply(rows, b) : zeroMatrix(order, 1),
      c: c.rows ? multiply(c, rows, "plain", "adjoint") : zeroMatrix(1, order),
    };
  }

  lift(weights: Matrix, role: Role): Steps<{ columns: Columns; error: number }> {
    return this.system.lift(multiply(this.rows(), weights, "transpose"), role);
  }

  carrier(): (weights: Matrix) => Matrix {
    return (weights) =>
      stackRows([weights, zeroMatrix(this.basis.vectors.length - weights.rows, weights.columns)]);
  }

  residualOf(value: Scalar, weights: Matrix): number {
    const vector = multiply(this.rows(), weights, "transpose");
    const held = this.system.pencil.e(vector);
    return (
      euclideanNorm(combined(this.system.pencil.a(vector), times(-1, value), held)) /
      (modulus(value) * euclideanNorm(held))
    );
  }

  private admit(block: Matrix): void {
    const { pencil, b, c, noise } = this.system;
    const columns = columnsOf(block);
    for (const column of pencil.complex || b.im || c.im ? columns : columns.flatMap(realParts))
      this.basis.add(column, noise);
  }
}
