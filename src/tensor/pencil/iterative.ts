// A pencil that is too large to factor. Its inverses come from preconditioned GMRES.
import { addScaled, combined, euclideanNorm, scaled } from "../dense/entries.js";
import { gmres } from "../dense/krylov.js";
import { scaleRows, type Matrix } from "../dense/matrix.js";
import type { Scalar } from "../scalar.js";
import { done, type Steps } from "../steps.js";
import { blockOf, columnsOf } from "./basis.js";
import { shiftedProduct, type Hints, type Pencil, type Products } from "./pencil.js";

export interface Iteration {
  /** Near (s E - A)^-1, or its adjoint. */
  precondition(shift: Scalar): (block: Matrix, adjoint?: boolean) => Matrix;
  /** The size of each unknown's function. Errors are measured with these weights. */
  readonly sizes: Float64Array;
  readonly tolerance: number;
  /** Told of the relative error of a solve that did not reach the tolerance. */
  onStall(error: number): void;
}

const STEPS_TO_RESTART = 30;
const MAX_RESTARTS = 20;

export function iterativePencil(products: Products, iteration: Iteration): Pencil {
  const { sizes } = iteration;
  const shares = sizes.map((size) => 1 / size);

  function* solve(
    map: (vector: Matrix) => Matrix,
    side: Matrix,
    tolerance: number,
    guess?: Matrix,
  ): Steps<Matrix> {
    const solution = guess ?? scaled(side, 0);
    for (let [restart, before] = [1, Infinity]; ; restart++) {
      const residual = guess || restart > 1 ? combined(side, -1, map(solution)) : side;
      const size = euclideanNorm(solution) || euclideanNorm(side);
      const found = gmres(map, residual, tolerance * size, STEPS_TO_RESTART);
      addScaled(solution, 1, found.solution);
      const error = found.residual && found.residual / euclideanNorm(solution);
      yield { sweep: restart, rank: Math.sqrt(side.rows), error };
      if (error <= 2 * tolerance) return solution;
      if (restart === MAX_RESTARTS || !(error < 0.9 * before)) {
        iteration.onStall(error);
        return solution;
      }
      before = error;
    }
  }

  return {
    ...products,
    resolvent(shift) {
      const near = iteration.precondition(shift);
      return done(function* (sides: Matrix, adjoint = false, { tolerance = 0, guess }: Hints = {}) {
        const eased = (vector: Matrix): Matrix => scaleRows(near(vector, adjoint), sizes);
        const map = (weighed: Matrix): Matrix =>
          eased(shiftedProduct(products, shift, scaleRows(weighed, shares), adjoint));
        const solutions: Matrix[] = [];
        for (const side of columnsOf(sides)) {
          const start = guess && scaleRows(guess(side), sizes);
          const found = yield* solve(
            map,
            eased(side),
            Math.max(tolerance, iteration.tolerance),
            start,
          );
          solutions.push(scaleRows(found, shares));
        }
        return blockOf(solutions);
      });
    },
  };
}
