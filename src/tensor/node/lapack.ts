// The routines of the system's OpenBLAS, by their Fortran names: column-major, with every argument by reference.
import { ProblemError } from "../errors.js";
import { loadOptional } from "./optional.js";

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

export async function loadLapack(): Promise<Lapack> {
  const koffi = (await loadOptional("koffi", "the OpenBLAS kernels", () => import("koffi")))
    .default;
  const given = process.env.TTFLOW_OPENBLAS;
  let library: ReturnType<typeof koffi.load> | undefined;
  for (const name of given ? [given] : LIBRARIES) {
    try {
      library ??= koffi.load(name);
    } catch {
      // The next name may do.
    }
  }
  if (!library)
    throw new ProblemError(
      `OpenBLAS was not found${given ? ` at "${given}"` : ""}. Install it (on Debian, libopenblas0), or give its path in TTFLOW_OPENBLAS`,
    );
  const declare = library.func.bind(library);
  declare("openblas_set_num_threads", "void", ["int"])(1);
  const routines = new Map<string, (...values: unknown[]) => unknown>();
  return (routine, ...values) => {
    // Fortran takes the length of each flag after all other arguments.
    const lengths = values.filter((value) => typeof value === "string").map(() => 1);
    if (!routines.has(routine))
      routines.set(
        routine,
        declare(`${routine}_`, "void", [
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
