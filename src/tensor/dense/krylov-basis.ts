// The orthonormal basis of a Krylov method, kept in the kernels' memory.
import type { Scalar } from "../scalar.js";
import { Arena } from "./arena.js";
import { entriesOf, listEntries, type Entries } from "./entries.js";
import { asMatrix, type Matrix } from "./matrix.js";
import { copyOf } from "./pool.js";

export class KrylovBasis {
  count = 0;
  private readonly arena = Arena.borrow();
  private readonly length: number;
  private readonly small: number;
  private readonly vectors: number;
  /** Bytes from a real part to its imaginary part, or 0. */
  private readonly imaginary: number;

  /** Room for `capacity` vectors of the shape of `like`. */
  constructor(
    private readonly like: Matrix,
    capacity: number,
    complex: boolean,
  ) {
    const { arena } = this;
    this.length = like.re.length;
    this.small = arena.reserve(8 * capacity);
    this.vectors = arena.reserve(8 * this.length * (capacity + 1));
    this.imaginary = complex ? arena.reserve(arena.top - this.small) - this.small : 0;
    arena.kernels.setImaginary(this.imaginary);
  }

  /** Adds what is new in a vector. Returns its parts along the basis so far, and the norm of the rest. */
  add(vector: Entries, passes = 1): { overlaps: Scalar[]; norm: number } {
    const {
      arena: { kernels },
      length,
      count,
      small,
    } = this;
    const target = this.place(count);
    this.write(target, vector);
    kernels.clear(count, small);
    let norm = 0;
    for (let pass = 0; pass < passes; pass++)
      norm = kernels.orthogonalize(length, count, this.vectors, target, small);
    if (norm > 0) kernels.scale(length, 1 / norm, 0, target, 1);
    this.count++;
    return { overlaps: listEntries(this.read(small, count)), norm };
  }

  /** Adds a vector as it is. */
  push(vector: Entries): void {
    this.write(this.place(this.count++), vector);
  }

  /** The inner product of each vector here with this one. */
  overlaps(vector: Entries): Scalar[] {
    const { length, count, small } = this;
    this.write(this.place(count), vector);
    this.arena.kernels.findOverlaps(length, count, this.vectors, this.place(count), small);
    return listEntries(this.read(small, count));
  }

  /** The vector where it lies. */
  view(index: number): Matrix {
    const plane = (offset: number): Float64Array =>
      this.arena.doubles(this.place(index) + offset, this.length);
    return asMatrix(
      { re: plane(0), im: this.imaginary ? plane(this.imaginary) : null },
      this.like.rows,
    );
  }

  vector(index: number): Matrix {
    return asMatrix(this.read(this.place(index), this.length), this.like.rows);
  }

  /** The first vectors, each times its weight. */
  combination(weights: ArrayLike<Scalar>): Matrix {
    const { kernels } = this.arena;
    const given = entriesOf(weights);
    if (given.im && !this.imaginary)
      return { ...this.combination(given.re), im: this.combination(given.im).re };
    this.write(this.small, given);
    kernels.clear(this.length, this.place(this.count));
    kernels.addRows(this.length, weights.length, this.vectors, this.small, this.place(this.count));
    return this.vector(this.count);
  }

  release(): void {
    this.arena.release();
  }

  private place(index: number): number {
    return this.vectors + 8 * index * this.length;
  }

  private write(pointer: number, { re, im }: Entries): void {
    this.arena.doubles(pointer, re.length).set(re);
    if (this.imaginary)
      this.arena
        .doubles(pointer + this.imaginary, re.length)
        .set(im ?? new Float64Array(re.length));
  }

  private read(pointer: number, length: number): Entries {
    const plane = (offset: number): Float64Array =>
      copyOf(this.arena.heap, (pointer + offset) / 8, (pointer + offset) / 8 + length);
    return { re: plane(0), im: this.imaginary ? plane(this.imaginary) : null };
  }
}
