// The choice of dense kernels, in Node.
import { setFlagsFromString } from "node:v8";
import { backend, setBackend } from "../dense/backend.js";
import { chooseKernels, setHostProduct, type HostProduct } from "../dense/kernels.js";
import { WasmBackend } from "../dense/wasm-backend.js";
import { ProblemError } from "../errors.js";
import { loadOpenBlas, type OpenBlas } from "./lapack.js";
import { OpenBlasBackend } from "./openblas-backend.js";

export const BACKENDS = ["auto", "wasm", "wasm-fma", "openblas"] as const;
export type BackendName = (typeof BACKENDS)[number];

let installed: { library?: OpenBlas } | undefined;

/** It is looked for at the first large step, so a small graph does not wait for it. */
function installedOpenBlas(): OpenBlas | undefined {
  try {
    installed ??= { library: loadOpenBlas() };
  } catch {
    installed = {};
  }
  return installed.library;
}

/** The first thread to load OpenBLAS chooses its kernels for all, and only the main one can choose the best. */
export function prepareForThreads(): void {
  if (backend().name === "auto") installedOpenBlas();
}

const addresses = new WeakMap<ArrayBuffer, number>();

/** It works in the kernels' own memory, so nothing is copied. */
// prettier-ignore
const hostProduct: HostProduct = ({ buffer }, rows, columns, depth, sign, a, aRow, aColumn, b, bRow, bColumn, c, stride) => {
  const library = installedOpenBlas();
  if (!library) return false;
  if (!addresses.has(buffer)) addresses.set(buffer, library.addressOf(buffer));
  const base = addresses.get(buffer) as number;
  return library.products.multiply(
    rows, columns, depth, sign, [base + a, aRow, aColumn], [base + b, bRow, bColumn], 1, [base + c, stride, 1],
  );
};

export function chooseBackend(name: BackendName): void {
  if (name === "openblas" && !installed?.library) installed = { library: loadOpenBlas() };
  if (name === "auto" || name === "openblas") {
    setHostProduct(hostProduct);
    return setBackend(() => new OpenBlasBackend(name, installedOpenBlas));
  }
  // Node 20 has fused multiply-add behind a flag.
  if (name === "wasm-fma" && parseInt(process.versions.node) < 21)
    setFlagsFromString("--experimental-wasm-relaxed-simd");
  if (chooseKernels(name === "wasm-fma").name !== name)
    throw new ProblemError("this engine has no fused multiply-add");
  setHostProduct(undefined);
  return setBackend(() => new WasmBackend());
}

/** Holds for the whole process and its worker threads. Call it before anything runs. */
export function useBackend(name: BackendName): Promise<void> {
  return new Promise((resolve) => {
    if (!BACKENDS.includes(name))
      throw new ProblemError(`"${name}" is not a backend. They are ${BACKENDS.join(", ")}`);
    if (backend().name !== name) chooseBackend(name);
    resolve();
  });
}
