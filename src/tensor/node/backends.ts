// The choice of dense kernels, in Node.
import { setFlagsFromString } from "node:v8";
import { backend, setBackend } from "../dense/backend.js";
import { chooseKernels } from "../dense/kernels.js";
import { WasmBackend } from "../dense/wasm-backend.js";
import { ProblemError } from "../errors.js";
import { loadLapack } from "./lapack.js";
import { OpenBlasBackend } from "./openblas-backend.js";

export const BACKENDS = ["wasm", "wasm-fma", "openblas"] as const;
export type BackendName = (typeof BACKENDS)[number];

/** Holds for the whole process and its worker threads. Call it before anything runs. */
export async function useBackend(name: BackendName): Promise<void> {
  if (!BACKENDS.includes(name))
    throw new ProblemError(`"${name}" is not a backend. They are ${BACKENDS.join(", ")}`);
  if (backend().name === name) return;
  if (name === "openblas") return setBackend(new OpenBlasBackend(await loadLapack()));
  // Node 20 has fused multiply-add behind a flag.
  if (name === "wasm-fma" && parseInt(process.versions.node) < 21)
    setFlagsFromString("--experimental-wasm-relaxed-simd");
  if (chooseKernels(name === "wasm-fma").name !== name)
    throw new ProblemError("this engine has no fused multiply-add");
  setBackend(new WasmBackend());
}
