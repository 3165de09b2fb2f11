// A memory of its own for the kernels, in which arrays stay from call to call.
import { growTo, instantiateKernels, kernelBuild, type Kernels } from "./kernels.js";

/** Arenas up to this size are kept for the next borrower. */
const MAX_KEPT_BYTES = 2 ** 26;
const MAX_KEPT = 4;

const idle: Arena[] = [];

export class Arena {
  readonly kernels: Kernels = instantiateKernels();
  private readonly build = kernelBuild();
  /** The first byte that is not in use. */
  top = 0;
  private buffer = this.kernels.memory.buffer;
  /** The whole memory, until the next `reserve`. */
  heap = new Float64Array(this.buffer);

  /** One that is never released is simply collected. */
  static borrow(): Arena {
    const kept = idle.pop();
    const arena = kept?.build === kernelBuild() ? kept : new Arena();
    arena.top = arena.kernels.firstFreeByte();
    arena.kernels.setImaginary(0);
    return arena;
  }

  release(): void {
    if (idle.length < MAX_KEPT && this.buffer.byteLength <= MAX_KEPT_BYTES) idle.push(this);
  }

  /** Room that may hold anything. Views from before are no longer valid. */
  reserve(bytes: number): number {
    const pointer = this.top;
    this.top += 16 * Math.ceil(bytes / 16);
    if (this.top <= this.buffer.byteLength) return pointer;
    growTo(this.kernels, this.top);
    this.buffer = this.kernels.memory.buffer;
    this.heap = new Float64Array(this.buffer);
    return pointer;
  }

  zeros(bytes: number): number {
    const pointer = this.reserve(bytes);
    this.bytes(pointer, bytes).fill(0);
    return pointer;
  }

  /** A copy of the array, followed by zeros up to `length` entries. */
  copyOf(array: Float64Array | Int32Array | Uint8Array, length = array.length): number {
    if (array instanceof Float64Array && length === array.length) {
      const place = this.reserve(8 * length);
      this.heap.set(array, place / 8);
      return place;
    }
    const pointer = this.zeros(length * array.BYTES_PER_ELEMENT);
    this.bytes(pointer, length * array.BYTES_PER_ELEMENT).set(
      new Uint8Array(
        array.buffer,
        array.byteOffset,
        Math.min(length, array.length) * array.BYTES_PER_ELEMENT,
      ),
    );
    return pointer;
  }

  bytes(pointer: number, length: number): Uint8Array {
    return new Uint8Array(this.buffer, pointer, length);
  }

  integers(pointer: number, length: number): Int32Array {
    return new Int32Array(this.buffer, pointer, length);
  }

  doubles(pointer: number, length: number): Float64Array {
    return new Float64Array(this.buffer, pointer, length);
  }
}
