// The weights of a quadratic cost.
import * as z from "zod";
import { parameter } from "../../graph/parameters.js";
import { backend } from "../../tensor/dense/backend.js";
import { combined, largestPart } from "../../tensor/dense/entries.js";
import { matrixFrom, transposed, type Matrix } from "../../tensor/dense/matrix.js";
import { ProblemError } from "../../tensor/errors.js";
import { EPSILON, greatest } from "../../tensor/scalar.js";

const numbers = parameter.list(parameter.number());
export const weights = z.union([parameter.number(), numbers, parameter.list(numbers)]);

export const WEIGHT_FORMS = "one for all, one for each, or the rows of a matrix. By default 1.";

/** "q" may leave an output out of the cost, and "r" must charge for every input. */
export function weightMatrix(
  given: z.output<typeof weights> = 1,
  name: "q" | "r",
  order: number,
): Matrix {
  const rows = typeof given === "number" ? new Array<number>(order).fill(given) : given;
  if (rows.length !== order || rows.some((row) => Array.isArray(row) && row.length !== order))
    throw new ProblemError(
      `"${name}" needs ${order} weights, or ${order} rows of ${order}: as many as there are ${name === "q" ? "outputs" : "inputs"}`,
    );
  const matrix = matrixFrom(order, order, (row, column) => {
    const line = rows[row];
    return Array.isArray(line) ? line[column] : line * Number(row === column);
  });
  const rounding = order * EPSILON * largestPart(matrix);
  if (largestPart(combined(matrix, -1, transposed(matrix))) > rounding)
    throw new ProblemError(`"${name}" must be symmetric`);
  const least = -greatest(
    backend()
      .hermitianEigen(matrix)
      .values.map((value) => -value),
    -Infinity,
  );
  if (name === "q" ? least < -rounding : !(least > rounding))
    throw new ProblemError(
      `"${name}" must be positive${name === "q" ? " or zero" : ""}, and has the eigenvalue ${least.toPrecision(3)}`,
    );
  return matrix;
}
