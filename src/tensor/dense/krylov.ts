// Krylov methods for the dense local problems of a sweep.
import { conjugate, minus, modulus, over, plus, times, type Scalar } from "../scalar.js";
import { addScaled, euclideanNorm, innerProduct, scaled } from "./entries.js";
import { KrylovBasis } from "./krylov-basis.js";
import type { Matrix } from "./matrix.js";

export type LinearMap = (vector: Matrix) => Matrix;

/** The least-squares problem of GMRES, kept triangular by rotations as its columns arrive. */
export class HessenbergSystem {
  private readonly columns: Scalar[][] = [];
  private readonly rotations: { cosine: Scalar; sine: Scalar }[] = [];
  private readonly side: Scalar[];

  constructor(norm: number) {
    this.side = [norm];
  }

  /** Adds a column, one entry longer than the last, and returns the residual's norm. */
  add(entries: readonly Scalar[]): number {
    const column = [...entries];
    const rotate = (list: Scalar[], index: number): void => {
      const { cosine, sine } = this.rotations[index];
      const [a, b] = [list[index], list[index + 1] ?? 0];
      list[index] = plus(times(conjugate(cosine), a), times(conjugate(sine), b));
      list[index + 1] = minus(times(cosine, b), times(sine, a));
    };
    const last = this.columns.length;
    for (let index = 0; index < last; index++) rotate(column, index);
    const radius = Math.hypot(modulus(column[last]), modulus(column[last + 1]));
    this.rotations.push(
      radius
        ? { cosine: over(column[last], radius), sine: over(column[last + 1], radius) }
        : { cosine: 0, sine: 1 },
    );
    rotate(column, last);
    rotate(this.side, last);
    this.columns.push(column);
    return modulus(this.side[last + 1]);
  }

  solve(): Scalar[] {
    const weights = this.side.slice(0, -1);
    for (let column = weights.length - 1; column >= 0; column--) {
      const entries = this.columns[column];
      weights[column] = entries[column] === 0 ? 0 : over(weights[column], entries[column]);
      for (let row = 0; row < column; row++)
        weights[row] = minus(weights[row], times(entries[row], weights[column]));
    }
    return weights;
  }
}

/** Removes from `vector` its parts along an orthonormal basis, and returns their sizes. */
export function orthogonalizeAgainst(vector: Matrix, basis: readonly Matrix[]): Scalar[] {
  return basis.map((known) => {
    const overlap = innerProduct(known, vector);
    addScaled(vector, times(-1, overlap), known);
    return overlap;
  });
}

/** GMRES from zero, until the residual is at most `target` or `maxSteps` are spent. `apply` must not change its vector. */
export function gmres(
  apply: LinearMap,
  side: Matrix,
  target: number,
  maxSteps: number,
): { solution: Matrix; residual: number } {
  let residual = euclideanNorm(side);
  if (!(residual > target)) return { solution: scaled(side, 0), residual };
  const system = new HessenbergSystem(residual);
  const first = scaled(side, 1 / residual);
  let image = apply(first);
  const basis = new KrylovBasis(side, maxSteps + 1, Boolean(side.im ?? image.im));
  basis.add(first);
  for (let step = 1; ; step++) {
    const { overlaps, norm } = basis.add(image);
    residual = system.add([...overlaps, norm]);
    if (norm === 0 || step === maxSteps || !(residual > target)) break;
    image = apply(basis.view(step));
  }
  const solution = basis.combination(system.solve());
  basis.release();
  return { solution, residual };
}
