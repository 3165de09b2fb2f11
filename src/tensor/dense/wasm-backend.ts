// The default backend. The kernels factor column-major matrices, which are our transposes.
import { ProblemError } from "../errors.js";
import { tabulate } from "../scalar.js";
import type { Backend, DominantBasis, Form, Lu, RankRule, Svd } from "./backend-interface.js";
import { conjugated } from "./entries.js";
import { kernelBuild } from "./kernels.js";
import {
  asMatrix,
  identityMatrix,
  pickColumns,
  pickRows,
  scaleRows,
  transposed,
  zeroMatrix,
  type Matrix,
} from "./matrix.js";
import { Workspace } from "./workspace.js";

/** A column-major matrix in the workspace, divided by `scale` and factored as Q R. */
interface Factored {
  rows: number;
  columns: number;
  rank: number;
  scale: number;
  reflectors: number;
  tau: number;
  r: number;
  work: number;
  /** Where each column of the matrix stands in R, if they were pivoted. */
  places?: number[];
}

/** Entries of scratch for blocked reflectors: a little over the kernels' panel width per line. */
const scratchFor = (rows: number, columns: number): number => 32 * (rows + columns + 32);

function requireConverged(converged: number): void {
  if (!converged) throw new ProblemError("a matrix holds values that are NaN or infinite");
}

export class WasmBackend implements Backend {
  private readonly space = new Workspace();
  private readonly kernels = this.space.kernels;

  constructor(readonly name = kernelBuild().name) {}

  multiply(a: Matrix, b: Matrix, aForm: Form = "plain", bForm: Form = "plain"): Matrix {
    const { space } = this;
    const [aPlain, bPlain] = [aForm === "plain", bForm === "plain"];
    const rows = aPlain ? a.rows : a.columns;
    const depth = aPlain ? a.columns : a.rows;
    const columns = bPlain ? b.columns : b.rows;
    if (depth !== (bPlain ? b.rows : b.columns)) throw new RangeError("Inner sizes differ.");
    space.open(a.re.length + b.re.length + rows * columns, Boolean(a.im ?? b.im));
    const result = space.allocate(rows * columns);
    space.multiply(rows, depth, columns, space.operand(a, aForm), space.operand(b, bForm), result);
    return asMatrix(space.read(result, rows * columns), rows, columns);
  }

  multiplyEach(a: Matrix, b: Matrix): Matrix {
    const { space } = this;
    const batches = b.rows / a.columns;
    const length = batches * a.rows * b.columns;
    space.open(2 * a.re.length + b.re.length + length, Boolean(a.im ?? b.im));
    const result = space.allocate(length);
    space.batched(a)(batches, b.columns, space.write(b), result);
    return asMatrix(space.read(result, length), batches * a.rows, b.columns);
  }

  qr(a: Matrix, tolerance?: number): { q: Matrix; r: Matrix } {
    const factored = this.factor(a, false, tolerance);
    const { rank, columns, places } = factored;
    const r = this.readTransposed(this.rescaledR(factored), columns, rank);
    const q = this.readTransposed(this.formQ(factored), rank, a.rows);
    return { q, r: places ? pickColumns(r, places) : r };
  }

  lq(a: Matrix, tolerance?: number): { l: Matrix; q: Matrix } {
    const factored = this.factor(a, true, tolerance);
    const { rank, columns, places } = factored;
    const l = this.read(this.rescaledR(factored), columns, rank);
    const q = this.read(this.formQ(factored), rank, a.columns);
    return { l: places ? pickRows(l, places) : l, q };
  }

  svd(a: Matrix, keep: RankRule = (values) => values.length): Svd {
    const wide = a.rows < a.columns;
    const factored = this.factor(a, wide);
    const bidiagonal = this.bidiagonalize(factored);
    const { values, long, short } = bidiagonal.diagonalize(true, true);
    const kept = keep(values);
    const [u, v] = [long(kept), conjugated(short(kept))];
    return wide
      ? { left: transposed(v), values, right: u }
      : { left: transposed(u), values, right: v };
  }

  dominantBasis(a: Matrix, keep: RankRule, floor?: number): DominantBasis {
    const wide = a.rows < a.columns;
    const factored = this.factor(a, wide);
    const { rank, r, scale, work } = factored;
    if (floor && this.kernels.inverseSquare(rank, r, (scale / floor) ** 2, work) < Infinity) {
      const values = new Float64Array(0);
      if (rank === a.rows) return { basis: identityMatrix(rank), values, carry: a };
      const carry = this.readTransposed(this.rescaledR(factored), rank, rank);
      return { basis: this.readTransposed(this.formQ(factored), rank, a.rows), values, carry };
    }
    const bidiagonal = this.bidiagonalize(factored);
    const { values } = bidiagonal.diagonalize(false, false);
    const kept = keep(values);
    if (kept === 0) return { basis: zeroMatrix(a.rows, 0), values };
    if (kept === a.rows) return { basis: identityMatrix(kept), values };
    if (kept === a.columns) {
      return { basis: this.readTransposed(this.formQ(factored), kept, a.rows), values };
    }
    const { long, short } = bidiagonal.diagonalize(!wide, wide);
    return { basis: transposed(wide ? conjugated(short(kept)) : long(kept)), values };
  }

  hermitianEigen(a: Matrix): { values: Float64Array; vectors: Matrix } {
    const { space, kernels } = this;
    const order = a.rows;
    space.open(4 * order * order + 4 * order + scratchFor(order, order), Boolean(a.im));
    const matrix = space.write(conjugated(a));
    const scale = kernels.normalize(order * order, matrix);
    const [reflectors, q] = tabulate(2, () => space.allocate(order * order));
    const [tau, diagonal, beside] = tabulate(3, () => space.allocate(order));
    const work = space.allocate(scratchFor(order, order));
    kernels.tridiagonalize(order, matrix, reflectors, tau, diagonal, beside, work);
    kernels.applyQ(order, order, reflectors, tau, q, order, 1, work);
    requireConverged(kernels.diagonalizeTridiagonal(order, diagonal, beside, q));
    const found = space.view(diagonal, order);
    const sorted = tabulate(order, (index) => index).sort((i, j) => found[i] - found[j]);
    return {
      values: Float64Array.from(sorted, (index) => found[index] * scale),
      vectors: pickColumns(this.readTransposed(q, order, order), sorted),
    };
  }

  lu(a: Matrix): Lu {
    const { space } = this;
    space.open(a.re.length + a.rows, Boolean(a.im));
    const [matrix, pivots] = [space.write(a), space.allocate(a.rows)];
    const order = a.columns;
    for (let row = 0; row < a.rows; row += order)
      this.kernels.factorLu(order, matrix + 8 * row * order, pivots + 8 * row, 0, order);
    return {
      factors: this.read(matrix, a.rows, order),
      pivots: space.view(pivots, a.rows).slice(),
    };
  }

  solveLu(lu: Lu, b: Matrix): Matrix {
    const { space } = this;
    space.open(lu.factors.re.length + b.rows + b.re.length, Boolean(lu.factors.im ?? b.im));
    const result = space.write(b);
    space.solver(lu)(result, b.columns);
    return this.read(result, b.rows, b.columns);
  }

  private read(pointer: number, rows: number, columns: number): Matrix {
    return asMatrix(this.space.read(pointer, rows * columns), rows, columns);
  }

  private readTransposed(pointer: number, rows: number, columns: number): Matrix {
    return this.read(this.space.transposed(pointer, rows, columns), columns, rows);
  }

  /** Opens the workspace and factors `a`, or its transpose. */
  private factor(a: Matrix, transpose: boolean, tolerance?: number): Factored {
    const { space, kernels } = this;
    const [rows, columns] = transpose ? [a.columns, a.rows] : [a.rows, a.columns];
    let rank = Math.min(rows, columns);
    const scratch = scratchFor(rows, columns);
    space.open(4 * rows * columns + 4 * rank * columns + 16 * columns + scratch, Boolean(a.im));
    const given = space.write(a);
    const reflectors = transpose ? given : space.transposed(given, rows, columns);
    const scale = kernels.normalize(rows * columns, reflectors);
    const [tau, diagonal, work] = [
      space.allocate(rank),
      space.allocate(rank),
      space.allocate(scratch),
    ];
    let places: number[] | undefined;
    if (tolerance === undefined) {
      kernels.factorQr(rows, columns, reflectors, tau, diagonal, work);
    } else {
      const order = space.allocate(columns);
      rank = kernels.factorPivotedQr(
        rows,
        columns,
        reflectors,
        tau,
        diagonal,
        order,
        tolerance,
        work,
      );
      places = new Array<number>(columns);
      for (const [place, column] of space.view(order, columns).entries()) places[column] = place;
    }
    const r = space.allocate(rank * columns);
    kernels.extractR(rows, columns, rank, reflectors, diagonal, r);
    return { rows, columns, rank, scale, reflectors, tau, r, work, places };
  }

  private rescaledR({ rank, columns, scale, r }: Factored): number {
    if (scale !== 1) this.kernels.scale(rank * columns, scale, 0, r, 1);
    return r;
  }

  private formQ({ rows, rank, reflectors, tau, work }: Factored): number {
    const q = this.space.allocate(rows * rank);
    this.kernels.applyQ(rows, rank, reflectors, tau, q, rank, 1, work);
    return q;
  }

  /** Prepares the SVD of a tall factored matrix. Its long and short vectors come as rows. */
  private bidiagonalize(factored: Factored): {
    diagonalize(
      wantLong: boolean,
      wantShort: boolean,
    ): {
      values: Float64Array;
      long(count: number): Matrix;
      short(count: number): Matrix;
    };
  } {
    const { space, kernels } = this;
    const { rows, rank: order, r, work } = factored;
    const right = space.allocate(order * order);
    const [leftTau, rightTau, diagonal, upper, d, e] = tabulate(6, () => space.allocate(order));
    kernels.bidiagonalize(order, r, leftTau, right, rightTau, diagonal, upper, work);
    const accumulate = (reflectors: number, tau: number): number =>
      this.formQ({ ...factored, rows: order, reflectors, tau });

    const diagonalize = (wantLong: boolean, wantShort: boolean) => {
      const u = wantLong ? accumulate(r, leftTau) : 0;
      const v = wantShort ? accumulate(right, rightTau) : 0;
      kernels.copy(order, diagonal, d);
      kernels.copy(order, upper, e);
      requireConverged(kernels.diagonalizeBidiagonal(order, d, e, u, v));
      const signed = space.view(d, order);
      const sorted = tabulate(order, (index) => index);
      sorted.sort((i, j) => Math.abs(signed[j]) - Math.abs(signed[i]));
      const gather = (vectors: number, count: number, length: number): number => {
        const target = space.allocate(count * length);
        kernels.clear(count * length, target);
        for (let index = 0; index < count; index++) {
          kernels.copy(order, vectors + 8 * sorted[index] * order, target + 8 * index * length);
        }
        return target;
      };
      const long = (count: number): Matrix => {
        const vectors = gather(u, count, rows);
        kernels.applyQ(rows, order, factored.reflectors, factored.tau, vectors, count, 0, work);
        return this.read(vectors, count, rows);
      };
      const short = (count: number): Matrix => {
        const signs = sorted.map((index) => (signed[index] < 0 ? -1 : 1));
        return scaleRows(this.read(gather(v, count, order), count, order), signs);
      };
      const values = Float64Array.from(sorted, (index) => Math.abs(signed[index]) * factored.scale);
      return { values, long, short };
    };
    return { diagonalize };
  }
}
