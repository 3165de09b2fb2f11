// Hankel singular values and balanced truncation (Moore, 1981), by the square-root method.
import { backend, multiply, singularValues } from "../dense/backend.js";
import { euclideanNorm, listEntries } from "../dense/entries.js";
import {
  adjoint,
  matrixFrom,
  rowRange,
  scaleColumns,
  stackColumns,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { EPSILON, modulus, over, tabulate } from "../scalar.js";
import type { Matrices, StateSpace } from "./state-space.js";

const overlapOf = ({ observable, reachable }: StateSpace): Matrix =>
  multiply(observable, reachable, "adjoint");

export const hankelValuesOf = (system: StateSpace): Float64Array =>
  singularValues(overlapOf(system));

/** The error that rounding leaves in the Hankel values, over the largest. */
export function hankelRounding(system: StateSpace, largest: number): number {
  const cancelled =
    (EPSILON * euclideanNorm(system.observable) * euclideanNorm(system.reachable)) / largest || 0;
  return system.gramianRounding() + 4 * cancelled;
}

/** Twice the sum of the values that an order leaves out, each raised by its error while it stands out of that. */
export function responseBound(values: Float64Array, order: number, error: number): number {
  return (
    2 *
    values
      .subarray(order)
      .reduce((total, value) => total + value + (value > error ? error : 0), error)
  );
}

/** The least order whose response is within `allowed`, or else all values that stand out of their error. */
export function orderWithin(values: Float64Array, allowed: number, error: number): number {
  let order = 1;
  while (values[order] > error && responseBound(values, order, error) > allowed) order++;
  return order;
}

/** The balanced system of the `order` strongest states. Each state's largest input is made positive. */
export function balancedSystem(system: StateSpace, order: number): Matrices {
  const { left, values, right } = backend().svd(overlapOf(system), (found) =>
    Math.min(order, found.length),
  );
  const scales = tabulate(order, (state) =>
    values[state] > EPSILON * values[0] ? values[state] ** -0.5 : 0,
  );
  const padded = (vectors: Matrix): Matrix =>
    scaleColumns(
      stackColumns([vectors, zeroMatrix(vectors.rows, order - vectors.columns)]),
      scales,
    );
  const unturned = multiply(system.observable, padded(left));
  const b = multiply(unturned, system.b, "adjoint");
  const phases = matrixFrom(order, order, (row, column) => {
    if (row !== column) return 0;
    const lead = listEntries(rowRange(b, row, row + 1)).reduce((x, y) =>
      modulus(y) > 1.01 * modulus(x) ? y : x,
    );
    return lead === 0 ? 1 : over(lead, modulus(lead));
  });
  const [test, trial] = [unturned, multiply(system.reachable, padded(adjoint(right)))].map(
    (basis) => multiply(basis, phases),
  );
  return {
    a: multiply(test, multiply(system.a, trial), "adjoint"),
    b: multiply(test, system.b, "adjoint"),
    c: multiply(system.c, trial),
  };
}

/** The balanced system of the states whose Hankel values are above this share of the largest. */
export function minimalSystem(system: StateSpace, share: number): Matrices {
  const values = hankelValuesOf(system);
  const least = Math.max(share, system.order * EPSILON) * values[0];
  return balancedSystem(system, values.filter((value) => value > least).length || 1);
}
