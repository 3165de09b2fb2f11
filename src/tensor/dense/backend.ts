// The backend in use, and short names for its most common operations.
import type { Backend, Form } from "./backend-interface.js";
import type { Matrix } from "./matrix.js";
import { WasmBackend } from "./wasm-backend.js";

let current: Backend | undefined;

let create = (): Backend => new WasmBackend();

export function backend(): Backend {
  return (current ??= create());
}

/** It is made on first use. */
export function setBackend(chosen: () => Backend): void {
  [create, current] = [chosen, undefined];
}

export function multiply(a: Matrix, b: Matrix, aForm?: Form, bForm?: Form): Matrix {
  return backend().multiply(a, b, aForm, bForm);
}

/** A^-1 B. A singular A gives entries that are not finite. */
export function solveDense(a: Matrix, b: Matrix): Matrix {
  return backend().solveLu(backend().lu(a), b);
}

export function singularValues(a: Matrix): Float64Array {
  return backend().dominantBasis(a, () => 0).values;
}
