// Moves arrays in and out of the kernels' memory.
import type { Form, Lu } from "./backend-interface.js";
import type { Entries } from "./entries.js";
import { growTo, instantiateKernels, kernelBuild } from "./kernels.js";
import type { Matrix } from "./matrix.js";
import { copyOf } from "./pool.js";

export interface Operand {
  readonly pointer: number;
  readonly form: Form;
  readonly complex: boolean;
}

/** Room for one operation at a time. Every array has an imaginary twin at a fixed distance. */
export class Workspace {
  readonly kernels = instantiateKernels();
  readonly build = kernelBuild();
  /** Bytes from a real part to its imaginary part; 0 in a real operation. */
  imaginary = 0;
  private heap = new Float64Array(this.kernels.memory.buffer);
  private next = 0;
  private end = 0;
  private readonly start = this.kernels.firstFreeByte();

  /** Starts an operation that allocates at most `length` entries. */
  open(length: number, complex: boolean): void {
    // The margin covers the alignment of each array.
    const planeBytes = 64 * Math.ceil(length / 8 + 32);
    const needed = this.start + planeBytes * (complex ? 2 : 1);
    if (needed > this.heap.byteLength) {
      growTo(this.kernels, needed);
      this.heap = new Float64Array(this.kernels.memory.buffer);
    }
    this.next = this.start;
    this.end = this.start + planeBytes;
    this.imaginary = complex ? planeBytes : 0;
    this.kernels.setImaginary(this.imaginary);
  }

  allocate(length: number): number {
    const pointer = this.next;
    this.next += 16 * Math.ceil(length / 2);
    if (this.next > this.end) throw new RangeError("A kernel outgrew its workspace.");
    return pointer;
  }

  view(pointer: number, length: number): Float64Array {
    return this.heap.subarray(pointer / 8, pointer / 8 + length);
  }

  write({ re, im }: Entries, pointer = this.allocate(re.length)): number {
    this.heap.set(re, pointer / 8);
    const twin = (pointer + this.imaginary) / 8;
    if (im) this.heap.set(im, twin);
    else if (this.imaginary) this.heap.fill(0, twin, twin + re.length);
    return pointer;
  }

  read(pointer: number, length: number): Entries {
    const [real, twin] = [pointer / 8, (pointer + this.imaginary) / 8];
    return {
      re: copyOf(this.heap, real, real + length),
      im: this.imaginary ? copyOf(this.heap, twin, twin + length) : null,
    };
  }

  /** Sets `result` to the product of a (rows x depth) and b (depth x columns), each after its form. */
  multiply(
    rows: number,
    depth: number,
    columns: number,
    a: Operand,
    b: Operand,
    result: number,
  ): void {
    const { kernels, imaginary } = this;
    const [aPlain, bPlain] = [a.form === "plain", b.form === "plain"];
    kernels.clear(rows * columns, result);
    for (let aPlane = 0; aPlane < (a.complex ? 2 : 1); aPlane++) {
      for (let bPlane = 0; bPlane < (b.complex ? 2 : 1); bPlane++) {
        const conjugations =
          (a.form === "adjoint" ? aPlane : 0) + (b.form === "adjoint" ? bPlane : 0);
        // prettier-ignore
        kernels.addRealProduct(
          rows, columns, depth, (conjugations + aPlane * bPlane) % 2 ? -1 : 1,
          a.pointer + aPlane * imaginary, aPlain ? depth : 1, aPlain ? 1 : rows,
          b.pointer + bPlane * imaginary, bPlain ? columns : 1, bPlain ? 1 : depth,
          result + (aPlane ^ bPlane) * imaginary, columns,
        );
      }
    }
  }

  operand(entries: Entries, form: Form): Operand {
    return { pointer: this.write(entries), form, complex: entries.im !== null };
  }

  /** Writes `a`, which takes twice its length, and returns the product with a stack of matrices. */
  batched(a: Matrix): (batches: number, columns: number, b: number, result: number) => void {
    const [matrix, places] = [this.write(a), this.allocate(a.re.length)];
    const filled = this.kernels.listFilled(a.rows, a.columns, matrix, places);
    return (batches, columns, b, result) =>
      this.kernels.multiplyBatch(
        batches,
        a.rows,
        columns,
        a.columns,
        matrix,
        places,
        filled,
        b,
        result,
      );
  }

  /** Writes the factors, and returns the solve in place. */
  solver({ factors, pivots }: Lu): (b: number, columns: number) => void {
    const [matrix, swaps, order] = [
      this.write(factors),
      this.write({ re: pivots, im: null }),
      factors.columns,
    ];
    return (b, columns) =>
      this.kernels.solveLu(factors.rows / order, order, matrix, swaps, b, columns);
  }

  /** A transposed copy of a row-major array. */
  transposed(pointer: number, rows: number, columns: number): number {
    const target = this.allocate(rows * columns);
    this.kernels.transpose(rows, columns, pointer, target);
    return target;
  }
}
