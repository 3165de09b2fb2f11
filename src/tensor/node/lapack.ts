// The routines of the system's OpenBLAS. LAPACK's go by their Fortran names: column-major, with every argument by reference.
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { isMainThread } from "node:worker_threads";
import type * as Koffi from "koffi";
import { ProblemError } from "../errors.js";
import { missingPackage } from "./optional.js";
import { limitThreads, Products } from "./products.js";
import { GEMM } from "./shared-product.js";

const LIBRARIES = [
  "libopenblas.so.0",
  "libopenblas.so",
  "/opt/homebrew/opt/openblas/lib/libopenblas.dylib",
  "/usr/local/opt/openblas/lib/libopenblas.dylib",
  "libopenblas.dylib",
  "libopenblas.dll",
];

/** Text is a flag, a number is an integer, and a double comes in an array. */
type Argument = string | number | Float64Array | Int32Array;
export type Lapack = (routine: string, ...values: Argument[]) => void;

export interface OpenBlas {
  readonly lapack: Lapack;
  readonly products: Products;
  /** Not for short arrays, which the engine moves around. */
  addressOf(array: Float64Array | ArrayBuffer): number;
}

type Library = ReturnType<typeof Koffi.load>;

const WIDE_VECTORS = ["avx512f", "avx512dq", "avx512bw", "avx512vl"];

/** OpenBLAS takes a processor newer than itself for one without AVX-512, unless this variable says otherwise. */
function withCoreType(load: () => Library): Library {
  const flags = existsSync("/proc/cpuinfo")
    ? /^flags.*$/m.exec(readFileSync("/proc/cpuinfo", "utf8"))?.[0].split(" ")
    : [];
  if (process.env.OPENBLAS_CORETYPE || !WIDE_VECTORS.every((flag) => flags?.includes(flag)))
    return load();
  process.env.OPENBLAS_CORETYPE = "SkylakeX";
  try {
    return load();
  } finally {
    delete process.env.OPENBLAS_CORETYPE;
  }
}

/** Asks the library how it was built, and readies it for this thread. Returns whether several threads may call it at once. */
function prepare(library: Library, name: string): boolean {
  let configuration: string;
  try {
    configuration = library.func("openblas_get_config", "str", [])() as string;
  } catch {
    throw new ProblemError(`"${name}" is no OpenBLAS under the usual names of its routines`);
  }
  if (configuration.includes("USE64BITINT"))
    throw new ProblemError(
      `"${name}" is built for 64-bit integers. Take an OpenBLAS with 32-bit ones (on Debian, libopenblas0)`,
    );
  // Its own threads would change the last bits with their number. Under OpenMP, each calling thread has to say so.
  library.func("openblas_set_num_threads", "void", ["int"])(1);
  // A build without threads has no locks around its buffers.
  return library.func("openblas_get_parallel", "int", [])() !== 0;
}

export function openLibrary(): { koffi: typeof Koffi; library: Library; isThreadSafe: boolean } {
  let koffi: typeof Koffi;
  try {
    koffi = createRequire(import.meta.url)("koffi") as typeof Koffi;
  } catch {
    throw missingPackage("koffi", "the OpenBLAS kernels");
  }
  const given = process.env.TTFLOW_OPENBLAS;
  for (const name of given ? [given] : LIBRARIES) {
    let library: Library;
    try {
      library = withCoreType(() => koffi.load(name));
    } catch {
      // The next name may do.
      continue;
    }
    return { koffi, library, isThreadSafe: prepare(library, name) };
  }
  throw new ProblemError(
    `OpenBLAS was not found${given ? ` at "${given}"` : ""}. Install it (on Debian, libopenblas0), or give its path in TTFLOW_OPENBLAS`,
  );
}

function lapackOf(library: Library): Lapack {
  const routines = new Map<string, (...values: unknown[]) => unknown>();
  return (routine, ...values) => {
    // Fortran takes the length of each flag after all other arguments.
    const lengths = values.filter((value) => typeof value === "string").map(() => 1);
    if (!routines.has(routine))
      routines.set(
        routine,
        library.func(`${routine}_`, "void", [
          ...values.map((value) => (typeof value === "string" ? "str" : "void *")),
          ...lengths.map(() => "size_t"),
        ]),
      );
    routines.get(routine)?.(
      ...values.map((value) => (typeof value === "number" ? Int32Array.of(value) : value)),
      ...lengths,
    );
  };
}

/** Undefined on a worker thread that must leave the library to the main one. */
export function loadOpenBlas(): OpenBlas | undefined {
  const { koffi, library, isThreadSafe } = openLibrary();
  if (!isThreadSafe && !isMainThread) return undefined;
  if (!isThreadSafe) limitThreads(1);
  return {
    lapack: lapackOf(library),
    products: new Products(library.func(GEMM)),
    addressOf: (array) => Number(koffi.address(array)),
  };
}
