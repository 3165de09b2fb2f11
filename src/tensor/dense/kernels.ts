// Loads the kernels of assembly/.
import { fromBase64 } from "../base64.js";
import { ProblemError } from "../errors.js";
import { NO_GUARD_FLAG } from "./address-space.js";
import { fusedKernels, plainKernels } from "./kernel-bytes.generated.js";

type KernelName =
  | "addChosenProducts"
  | "addRealProduct"
  | "addRows"
  | "applyQ"
  | "applyShifted"
  | "bidiagonalize"
  | "clear"
  | "copy"
  | "diagonalizeBidiagonal"
  | "diagonalizeTridiagonal"
  | "eliminateStates"
  | "extractR"
  | "factorLu"
  | "factorPivotedQr"
  | "factorQr"
  | "findOverlaps"
  | "firstFreeByte"
  | "gather"
  | "inverseSquare"
  | "listFilled"
  | "multiplyBatch"
  | "normalize"
  | "orthogonalize"
  | "scale"
  | "setImaginary"
  | "solveEliminated"
  | "solveLu"
  | "transpose"
  | "tridiagonalize"
  | "walk";

export type Kernels = Record<KernelName, (...values: number[]) => number> & {
  memory: WebAssembly.Memory;
};

const PAGE_BYTES = 65536;
/** Pointers cross the boundary as signed 32-bit integers. */
const MAX_BYTES = 2 ** 31 - PAGE_BYTES;

/** The kernels' `addRealProduct` on this memory, by another library. It returns whether it did the product. */
export type HostProduct = (memory: WebAssembly.Memory, ...values: number[]) => boolean;

let hostProduct: HostProduct | undefined;

/** Every large product of the kernels goes there, also those inside a factorisation or a pipeline. */
export function setHostProduct(product: HostProduct | undefined): void {
  hostProduct = product;
}

function exportsOf(module: WebAssembly.Module, imports: WebAssembly.Imports): Kernels {
  try {
    return new WebAssembly.Instance(module, imports).exports as Kernels;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new ProblemError(
      `no memory could be reserved for the kernels. Under "ulimit -v", start Node with ${NO_GUARD_FLAG}`,
    );
  }
}

function instantiate(module: WebAssembly.Module): Kernels {
  const addHostProduct = (...values: number[]): boolean =>
    hostProduct?.(kernels.memory, ...values) ?? false;
  const kernels = exportsOf(module, { product: { addHostProduct } });
  return kernels;
}

export function growTo({ memory }: Kernels, bytes: number): void {
  if (bytes > MAX_BYTES)
    throw new ProblemError("a dense step needs more than 2 GB. Lower maxRank, or use bits.");
  const missing = bytes - memory.buffer.byteLength;
  if (missing > 0) memory.grow(Math.ceil(missing / PAGE_BYTES));
}

/** Engines from before the standard settled read the fused operands in another order. */
function multipliesCorrectly(kernels: Kernels): boolean {
  const a = kernels.firstFreeByte();
  growTo(kernels, a + 24);
  const values = new Float64Array(kernels.memory.buffer, a, 3);
  values.set([3, 5, 7]);
  kernels.addRealProduct(1, 1, 1, 1, a, 1, 1, a + 8, 1, 1, a + 16, 1);
  return values[2] === 22;
}

export interface Build {
  readonly module: WebAssembly.Module;
  readonly name: string;
}

let chosen: Build | undefined;

/** The build with fused multiply-add is taken only where the engine runs it correctly. */
export function chooseKernels(wantFused: boolean): Build {
  const bytes = wantFused && fromBase64(fusedKernels);
  const fused = bytes && WebAssembly.validate(bytes) && new WebAssembly.Module(bytes);
  return (chosen =
    fused && multipliesCorrectly(instantiate(fused))
      ? { module: fused, name: "wasm-fma" }
      : { module: new WebAssembly.Module(fromBase64(plainKernels)), name: "wasm" });
}

export const kernelBuild = (): Build => chosen ?? chooseKernels(true);

/** Each has a memory of its own. */
export const instantiateKernels = (): Kernels => instantiate(kernelBuild().module);
