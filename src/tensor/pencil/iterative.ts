// A pencil that is too large to factor. Its inverses come from preconditioned GMRES.
import { addScaled, combined, euclideanNorm, scaled } from "../dense/entries.js";
import { gmres } from "../dense/krylov.js";
import { scaleRows, type Matrix } from "../dense/matrix.js";
import { conjugate, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import { blockOf, columnsOf } from "./basis.js";
import type { Pencil } from "./pencil.js";

export interface Iteration {
  /** Near (s E - A)^-1, or its adjoint. */
  precondition(shift: Scalar): Steps<(block: Matrix, adjoint?: boolean) => Matrix>;
  /** The size of each unknown's function. Errors are measured with these weights. */
  readonly sizes: Float64Array;
  readonly tolerance: number;
  /** Told of the relative error of a solve that did not reach the tolerance. */
  onStall(error: number): void;
}

const STEPS_TO_RESTART = 30;
const MAX_RESTARTS = 20;

export function iterativePencil(products: Omit<Pencil, "resolvent">, iteration: Iteration): Pencil {
  const { sizes, tolerance } = iteration;
  const shares = sizes.map((size) => 1 / size);

  function* solve(map: (vector: Matrix) => Matrix, side: Matrix): Steps<Matrix> {
    const solution = scaled(side, 0);
    for (let [restart, residual, before] = [1, side, Infinity]; ; restart++) {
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
      [residual, before] = [combined(side, -1, map(solution)), error];
    }
  }

  return {
    ...products,
    *resolvent(shift) {
      const near = yield* iteration.precondition(shift);
      return function* (sides: Matrix, adjoint = false) {
        const eased = (vector: Matrix): Matrix => scaleRows(near(vector, adjoint), sizes);
        const map = (weighed: Matrix): Matrix => {
          const vector = scaleRows(weighed, shares);
          const image = scaled(products.a(vector, adjoint), -1);
          if (shift !== 0)
            addScaled(image, adjoint ? conjugate(shift) : shift, products.e(vector, adjoint));
          return eased(image);
        };
        const solutions: Matrix[] = [];
        for (const side of columnsOf(sides))
          solutions.push(scaleRows(yield* solve(map, eased(side)), shares));
        return blockOf(solutions);
      };
    },
  };
}
