// Moves arrays in and out of the kernels' memory.
import type { Entries } from "./entries.js";
import { growTo, instantiateKernels } from "./kernels.js";

/** Room for one operation at a time. Every array has an imaginary twin at a fixed distance. */
export class Workspace {
  readonly kernels = instantiateKernels();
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

  write({ re, im }: Entries): number {
    const pointer = this.allocate(re.length);
    this.heap.set(re, pointer / 8);
    const twin = (pointer + this.imaginary) / 8;
    if (im) this.heap.set(im, twin);
    else if (this.imaginary) this.heap.fill(0, twin, twin + re.length);
    return pointer;
  }

  read(pointer: number, length: number): Entries {
    const [real, twin] = [pointer / 8, (pointer + this.imaginary) / 8];
    return {
      re: this.heap.slice(real, real + length),
      im: this.imaginary ? this.heap.slice(twin, twin + length) : null,
    };
  }

  /** A transposed copy of a row-major array. */
  transposed(pointer: number, rows: number, columns: number): number {
    const target = this.allocate(rows * columns);
    this.kernels.transpose(rows, columns, pointer, target);
    return target;
  }
}
