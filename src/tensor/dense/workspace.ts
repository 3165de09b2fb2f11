// Loads the kernels of assembly/ and moves arrays in and out of their memory.
import { fromBase64 } from "../base64.js";
import { ProblemError } from "../errors.js";
import type { Entries } from "./entries.js";
import { fusedKernels, plainKernels } from "./kernel-bytes.generated.js";

type KernelName =
  | "addRealProduct"
  | "applyQ"
  | "bidiagonalize"
  | "clear"
  | "copy"
  | "diagonalizeBidiagonal"
  | "diagonalizeTridiagonal"
  | "extractR"
  | "factorLu"
  | "factorPivotedQr"
  | "factorQr"
  | "firstFreeByte"
  | "multiplyBatch"
  | "normalize"
  | "scale"
  | "setImaginary"
  | "solveLu"
  | "transpose"
  | "tridiagonalize";

export type Kernels = Record<KernelName, (...values: number[]) => number> & {
  memory: WebAssembly.Memory;
};

const PAGE_BYTES = 65536;
/** Pointers cross the boundary as signed 32-bit integers. */
const MAX_BYTES = 2 ** 31 - PAGE_BYTES;

/** An arena for one operation at a time. Every array has an imaginary twin at a fixed distance. */
export class Workspace {
  readonly kernels: Kernels;
  /** Bytes from a real part to its imaginary part; 0 in a real operation. */
  imaginary = 0;
  private heap: Float64Array;
  private next = 0;
  private end = 0;
  private readonly start: number;

  private constructor(
    bytes: Uint8Array<ArrayBuffer>,
    readonly name: string,
  ) {
    this.kernels = new WebAssembly.Instance(new WebAssembly.Module(bytes)).exports as Kernels;
    this.heap = new Float64Array(this.kernels.memory.buffer);
    this.start = this.kernels.firstFreeByte();
  }

  /** Takes the build with fused multiply-add where the engine runs it correctly. */
  static load(): Workspace {
    const bytes = fromBase64(fusedKernels);
    const fused = WebAssembly.validate(bytes) ? new Workspace(bytes, "wasm-fma") : undefined;
    return fused?.multipliesCorrectly() ? fused : new Workspace(fromBase64(plainKernels), "wasm");
  }

  /** Engines from before the standard settled read the fused operands in another order. */
  private multipliesCorrectly(): boolean {
    this.open(3, false);
    const a = this.write({ re: Float64Array.of(3, 5, 7), im: null });
    this.kernels.addRealProduct(1, 1, 1, 1, a, 1, 1, a + 8, 1, 1, a + 16, 1);
    return this.view(a, 3)[2] === 22;
  }

  /** Starts an operation that allocates at most `length` entries. */
  open(length: number, complex: boolean): void {
    // The margin covers the alignment of each array.
    const planeBytes = 64 * Math.ceil(length / 8 + 32);
    const needed = this.start + planeBytes * (complex ? 2 : 1);
    if (needed > this.heap.byteLength) {
      if (needed > MAX_BYTES) {
        throw new ProblemError("a dense step needs more than 2 GB. Lower maxRank, or use bits.");
      }
      this.kernels.memory.grow(Math.ceil((needed - this.heap.byteLength) / PAGE_BYTES));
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
