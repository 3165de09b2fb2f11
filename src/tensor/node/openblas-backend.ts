// Large real factorisations on the system's OpenBLAS. The others stay in the kernels, which hand it their large products.
import type { DominantBasis, Form, RankRule, Svd } from "../dense/backend-interface.js";
import { euclideanNorm } from "../dense/entries.js";
import {
  asMatrix,
  columnRange,
  identityMatrix,
  rowRange,
  transposed,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { WasmBackend } from "../dense/wasm-backend.js";
import type { Lapack, OpenBlas } from "./lapack.js";
import type { Strided } from "./products.js";
import { schurForm, symmetricEigen } from "./spectra.js";

const LEAST_PRODUCT = 24 ** 3;
/** With this, no factor is so short that the engine could move it. */
const LEAST_SIDE = 4;
const LEAST_FACTORED = 48;
const LEAST_SPECTRUM = 80;
const BLOCK = 32;

export class OpenBlasBackend extends WasmBackend {
  /** `library` gives nothing where it is not installed. */
  constructor(
    name: string,
    private readonly library: () => OpenBlas | undefined,
  ) {
    super(name);
  }

  private inUse: Matrix[] = [];

  private readonly lapack: Lapack = (...call) => this.library()?.lapack(...call);

  /** LAPACK does not say what is wrong with a NaN, and may not end on one. */
  private suits(a: Matrix): boolean {
    const isLarge = !a.im && Math.min(a.rows, a.columns) >= LEAST_FACTORED;
    return isLarge && this.library() !== undefined && Number.isFinite(euclideanNorm(a));
  }

  override multiply(a: Matrix, b: Matrix, aForm: Form = "plain", bForm: Form = "plain"): Matrix {
    const [rows, depth] = aForm === "plain" ? [a.rows, a.columns] : [a.columns, a.rows];
    const [inner, columns] = bForm === "plain" ? [b.rows, b.columns] : [b.columns, b.rows];
    const isLarge =
      rows * depth * columns >= LEAST_PRODUCT && Math.min(rows, depth, columns) >= LEAST_SIDE;
    const library = isLarge && !a.im && !b.im && inner === depth && this.library();
    if (!library) return super.multiply(a, b, aForm, bForm);
    const result = zeroMatrix(rows, columns);
    const strided = (matrix: Matrix, form: Form): Strided => {
      const address = library.addressOf(matrix.re);
      return form === "plain" ? [address, matrix.columns, 1] : [address, 1, matrix.columns];
    };
    // A helper thread may still be at work on these when a time limit cuts this one off.
    this.inUse = [a, b, result];
    library.products.multiply(
      rows,
      columns,
      depth,
      1,
      strided(a, aForm),
      strided(b, bForm),
      0,
      strided(result, "plain"),
    );
    this.inUse.length = 0;
    return result;
  }

  override lq(a: Matrix, tolerance?: number): { l: Matrix; q: Matrix } {
    if (tolerance !== undefined || !this.suits(a)) return super.lq(a, tolerance);
    const { l, formQ } = this.reflect(a);
    return { l, q: formQ() };
  }

  override qr(a: Matrix, tolerance?: number): { q: Matrix; r: Matrix } {
    if (tolerance !== undefined || !this.suits(a)) return super.qr(a, tolerance);
    const { l, formQ } = this.reflect(transposed(a));
    return { q: transposed(formQ()), r: transposed(l) };
  }

  override svd(a: Matrix, keep: RankRule = (values) => values.length): Svd {
    if (!this.suits(a)) return super.svd(a, keep);
    const { rows, columns } = a;
    const order = Math.min(rows, columns);
    const [left, values, right] = [
      zeroMatrix(rows, order),
      new Float64Array(order),
      zeroMatrix(order, columns),
    ];
    const [work, info] = [
      new Float64Array(4 * order * order + 7 * order + BLOCK * (rows + columns)),
      new Int32Array(1),
    ];
    this.lapack(
      "dgesdd",
      "S",
      columns,
      rows,
      a.re.slice(),
      columns,
      values,
      right.re,
      columns,
      left.re,
      order,
      work,
      work.length,
      new Int32Array(8 * order),
      info,
    );
    if (info[0]) return super.svd(a, keep);
    const kept = keep(values);
    return { left: columnRange(left, 0, kept), values, right: rowRange(right, 0, kept) };
  }

  override dominantBasis(a: Matrix, keep: RankRule, floor?: number): DominantBasis {
    if (!this.suits(a)) return super.dominantBasis(a, keep, floor);
    const wide = a.rows <= a.columns;
    const { l, formQ } = this.reflect(wide ? a : transposed(a));
    if (floor && this.inverseNorm(l) * floor < 1) {
      const values = new Float64Array(0);
      return wide
        ? { basis: identityMatrix(a.rows), values, carry: a }
        : { basis: transposed(formQ()), values, carry: transposed(l) };
    }
    const { left, values } = this.svd(wide ? l : transposed(l), keep);
    return { basis: wide ? left : this.multiply(formQ(), left, "transpose"), values };
  }

  override hermitianEigen(a: Matrix): { values: Float64Array; vectors: Matrix } {
    const found = a.rows >= LEAST_SPECTRUM && this.suits(a) && symmetricEigen(this.lapack, a);
    return found || super.hermitianEigen(a);
  }

  nearlyTriangular(a: Matrix): { q: Matrix; t: Matrix } | undefined {
    const suits = a.rows >= LEAST_SPECTRUM && Number.isFinite(euclideanNorm(a)) && this.library();
    return suits ? schurForm(this.lapack, a) : undefined;
  }

  private inverseNorm(l: Matrix): number {
    const [re, info] = [l.re.slice(), new Int32Array(1)];
    this.lapack("dtrtri", "U", "N", l.rows, re, l.rows, info);
    return info[0] ? Infinity : euclideanNorm({ re, im: null });
  }

  /** A = L Q, as the QR of the column-major A'. */
  private reflect(a: Matrix): { l: Matrix; formQ(): Matrix } {
    const { rows, columns } = a;
    const rank = Math.min(rows, columns);
    const [factored, blocks, work, info] = [
      a.re.slice(),
      new Float64Array(BLOCK * rank),
      new Float64Array(BLOCK * rows),
      new Int32Array(1),
    ];
    this.lapack("dgeqrt", columns, rows, BLOCK, factored, columns, blocks, BLOCK, work, info);
    const l = zeroMatrix(rows, rank);
    for (let row = 0; row < rows; row++)
      l.re.set(
        factored.subarray(row * columns, row * columns + Math.min(rank, row + 1)),
        row * rank,
      );
    const formQ = (): Matrix => {
      const q = new Float64Array(rank * columns);
      for (let index = 0; index < rank; index++) q[index * (columns + 1)] = 1;
      // The columns before a block are still those of the identity, which it leaves as they are.
      for (let start = BLOCK * Math.floor((rank - 1) / BLOCK); start >= 0; start -= BLOCK) {
        const [corner, width] = [start * (columns + 1), Math.min(BLOCK, rank - start)];
        this.lapack(
          "dlarfb",
          "L",
          "N",
          "F",
          "C",
          columns - start,
          rank - start,
          width,
          factored.subarray(corner),
          columns,
          blocks.subarray(BLOCK * start),
          BLOCK,
          q.subarray(corner),
          columns,
          work,
          rank,
        );
      }
      return asMatrix({ re: q, im: null }, rank);
    };
    return { l, formQ };
  }
}
