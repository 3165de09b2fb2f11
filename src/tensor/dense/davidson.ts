// Improves approximations to the eigenvectors of least real part (Davidson, 1975).
import { conjugate, greatest, realPart, times, type Scalar } from "../scalar.js";
import { backend } from "./backend.js";
import { addScaled, euclideanNorm, listEntries } from "./entries.js";
import { KrylovBasis } from "./krylov-basis.js";
import { orthogonalizeAgainst, type LinearMap } from "./krylov.js";
import { columnRange, matrixFrom, type Matrix } from "./matrix.js";
import { hermitianPart, lowestEigenpairs, type Eigenpair } from "./schur.js";

export interface DavidsonOptions {
  hermitian: boolean;
  /** Whether the operator has complex entries. */
  complex: boolean;
  /** An approximate inverse of the operator minus a shift just below the wanted values. */
  preconditioner(lowest: number, residual: number): LinearMap;
  /** Corrections smaller than this, or than `gain` times the first, end the iteration. */
  target: number;
  gain: number;
  maxSteps: number;
}

/** The pairs of least real part of a small matrix. */
export function lowestPairs(matrix: Matrix, hermitian: boolean, count: number): Eigenpair[] {
  if (!hermitian) return lowestEigenpairs(matrix, count);
  const { values, vectors } = backend().hermitianEigen(hermitianPart(matrix));
  return Array.from(values.subarray(0, count), (value, index) => ({
    value,
    vector: columnRange(vectors, index, index + 1),
  }));
}

/** An orthonormal basis, its images, and the operator between them. */
class Subspace {
  readonly basis: KrylovBasis;
  readonly images: KrylovBasis;
  /** For each vector: its column of the projected operator, and its row, as far as the diagonal. */
  private readonly lines: { column: Scalar[]; row: Scalar[] }[] = [];

  constructor(
    private readonly apply: LinearMap,
    like: Matrix,
    capacity: number,
    private readonly options: Pick<DavidsonOptions, "hermitian" | "complex">,
  ) {
    this.basis = new KrylovBasis(like, capacity, options.complex);
    this.images = new KrylovBasis(like, capacity, options.complex);
  }

  admit(candidate: Matrix): void {
    const { basis, images, options } = this;
    // A real operator keeps a real basis, in which a complex vector takes two places.
    if (candidate.im && !options.complex) {
      for (const re of [candidate.re, candidate.im]) this.admit({ ...candidate, re, im: null });
      return;
    }
    if (basis.count === candidate.re.length) return;
    if (!(basis.add(candidate, 2).norm > 1e-10 * euclideanNorm(candidate))) {
      basis.count--;
      return;
    }
    const vector = basis.view(basis.count - 1);
    const image = this.apply(vector);
    images.push(image);
    const column = basis.overlaps(image);
    const row = (options.hermitian ? column : images.overlaps(basis.view(basis.count - 1))).map(
      conjugate,
    );
    this.lines.push({ column, row });
  }

  projected(): Matrix {
    const { lines } = this;
    return matrixFrom(lines.length, lines.length, (down, across) =>
      down <= across ? lines[across].column[down] : lines[down].row[across],
    );
  }
}

export function davidson(
  apply: LinearMap,
  start: readonly Matrix[],
  options: DavidsonOptions,
): Eigenpair[] {
  const { hermitian, maxSteps } = options;
  const complex = options.complex || (hermitian && start.some(({ im }) => im));
  const capacity = (hermitian || complex ? 1 : 2) * start.length * (maxSteps + 1) + 1;
  const space = new Subspace(apply, start[0], capacity, { hermitian, complex });
  const { basis, images } = space;
  for (const vector of start) space.admit(vector);

  let precondition: LinearMap | undefined;
  let { target } = options;
  for (let step = 0; ; step++) {
    const small = lowestPairs(space.projected(), hermitian, start.length);
    const weights = small.map(({ vector }) => listEntries(vector));
    const pairs = small.map(({ value }, index) => ({
      value,
      vector: basis.combination(weights[index]),
    }));
    const corrections = (step < maxSteps ? pairs : []).map(({ value, vector }, index) => {
      const residual = images.combination(weights[index]);
      addScaled(residual, times(-1, value), vector);
      precondition ??= options.preconditioner(realPart(value), euclideanNorm(residual));
      const correction = precondition(residual);
      if (correction !== residual) orthogonalizeAgainst(correction, [vector]);
      return correction;
    });
    const sizes = corrections.map(euclideanNorm);
    if (step === 0) target = Math.max(target, options.gain * greatest(sizes));
    const known = basis.count;
    corrections.forEach((correction, index) => sizes[index] > target && space.admit(correction));
    if (basis.count > known) continue;
    basis.release();
    images.release();
    return pairs;
  }
}
