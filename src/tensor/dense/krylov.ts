// Krylov methods for the dense local problems of a sweep.
import { conjugate, minus, modulus, over, plus, realPart, times, type Scalar } from "../scalar.js";
import { multiply } from "./backend.js";
import {
  addScaled,
  combined,
  conjugated,
  copied,
  euclideanNorm,
  innerProduct,
  scaled,
} from "./entries.js";
import { KrylovBasis } from "./krylov-basis.js";
import { asMatrix, rowRange, stackRows, type Matrix } from "./matrix.js";
import { hermitianPart, lowestEigenpairs, type Eigenpair } from "./schur.js";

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

export interface DavidsonOptions {
  hermitian: boolean;
  /** An approximate inverse of the operator minus a shift just below the wanted values. */
  preconditioner(lowest: number, residual: number): LinearMap;
  /** Corrections smaller than this, or than a hundredth of the first, end the iteration. */
  target: number;
  maxSteps: number;
}

/** Improves approximations to the eigenvectors of least real part (Davidson, 1975). */
export function davidson(
  apply: LinearMap,
  start: readonly Matrix[],
  options: DavidsonOptions,
): Eigenpair[] {
  const { rows, re } = start[0];
  const [basis, images]: Matrix[][] = [[], []];
  const admit = (candidate: Matrix): void => {
    const vector = copied(candidate);
    const before = euclideanNorm(vector);
    orthogonalizeAgainst(vector, basis);
    orthogonalizeAgainst(vector, basis);
    const norm = euclideanNorm(vector);
    if (!(norm > 1e-10 * before) || basis.length === re.length) return;
    basis.push(scaled(vector, 1 / norm));
    images.push(apply(basis[basis.length - 1]));
  };
  start.forEach(admit);

  let precondition: LinearMap | undefined;
  let target = options.target;
  for (let step = 0; ; step++) {
    const [span, image] = [basis, images].map((list) =>
      stackRows(list.map((vector) => asMatrix(vector, 1))),
    );
    const projected = multiply(conjugated(span), image, "plain", "transpose");
    const small = lowestEigenpairs(
      options.hermitian ? hermitianPart(projected) : projected,
      start.length,
    );
    const weights = stackRows(small.map(({ vector }) => asMatrix(vector, 1)));
    const [vectors, applied] = [multiply(weights, span), multiply(weights, image)];
    const row = (matrix: Matrix, index: number): Matrix =>
      asMatrix(rowRange(matrix, index, index + 1), rows);
    const pairs = small.map(({ value }, index) => ({ value, vector: row(vectors, index) }));
    if (step === options.maxSteps) return pairs;

    const residuals = pairs.map(({ value, vector }, index) =>
      combined(row(applied, index), times(-1, value), vector),
    );
    const smooth = (precondition ??= options.preconditioner(
      realPart(pairs[0].value),
      euclideanNorm(residuals[0]),
    ));
    const corrections = residuals.map((residual, index) => {
      const correction = smooth(residual);
      orthogonalizeAgainst(correction, [pairs[index].vector]);
      return correction;
    });
    const sizes = corrections.map(euclideanNorm);
    if (step === 0) target = Math.max(target, Math.max(...sizes) / 100);
    const known = basis.length;
    corrections.filter((_, index) => sizes[index] > target).forEach(admit);
    if (basis.length === known) return pairs;
  }
}
