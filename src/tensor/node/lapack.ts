// The routines of the system's OpenBLAS. LAPACK's go by their Fortran names: column-major, with every argument by reference.
import { createRequire } from "node:module";
import type * as Koffi from "koffi";
import type { HostProduct } from "../dense/kernels.js";
import { ProblemError } from "../errors.js";
import { missingPackage } from "./optional.js";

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
  readonly product: HostProduct;
}

type Library = ReturnType<typeof Koffi.load>;

function openLibrary(): Library {
  let koffi: typeof Koffi;
  try {
    koffi = createRequire(import.meta.url)("koffi") as typeof Koffi;
  } catch {
    throw missingPackage("koffi", "the OpenBLAS kernels");
  }
  const given = process.env.TTFLOW_OPENBLAS;
  for (const name of given ? [given] : LIBRARIES) {
    try {
      return koffi.load(name);
    } catch {
      // The next name may do.
    }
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

const [ROW_MAJOR, PLAIN, TRANSPOSED] = [101, 111, 112];

/** It works in the kernels' own memory, so nothing is copied. */
function productOf(library: Library): HostProduct {
  const gemm = library.func(
    "void cblas_dgemm(int, int, int, int, int, int, double, void *, int, void *, int, double, void *, int)",
  );
  // prettier-ignore
  return ({ buffer }, rows, columns, depth, sign, a, aRow, aColumn, b, bRow, bColumn, c, stride) => {
    const aPlain = aColumn === 1 && aRow >= depth;
    const bPlain = bColumn === 1 && bRow >= columns;
    if (!aPlain && !(aRow === 1 && aColumn >= rows)) return false;
    if (!bPlain && !(bRow === 1 && bColumn >= depth)) return false;
    gemm(
      ROW_MAJOR, aPlain ? PLAIN : TRANSPOSED, bPlain ? PLAIN : TRANSPOSED, rows, columns, depth,
      sign, new Float64Array(buffer, a, 1), aPlain ? aRow : aColumn,
      new Float64Array(buffer, b, 1), bPlain ? bRow : bColumn,
      1, new Float64Array(buffer, c, 1), stride,
    );
    return true;
  };
}

export function loadOpenBlas(): OpenBlas {
  const library = openLibrary();
  // Its own threads would change the last bits with their number.
  library.func("openblas_set_num_threads", "void", ["int"])(1);
  return { lapack: lapackOf(library), product: productOf(library) };
}
