// The eigenpairs of a pencil that lie furthest right, by block Krylov steps with T = (s E - A)^-1 E.
// An eigenvalue l of the pencil is the eigenvalue 1 / (s - l) of T, so those near s stand out.
import { combined, scaled } from "../dense/entries.js";
import { matrixFrom, randomMatrix, stackColumns, type Matrix } from "../dense/matrix.js";
import { hermitianPart, lowestEigenpairs, type Eigenpair } from "../dense/schur.js";
import type { Random } from "../random.js";
import { greatest, minus, modulus, over, realPart } from "../scalar.js";
import type { Steps } from "../steps.js";
import { Basis, blockOf, columnsOf, combinations, normIn, realParts } from "./basis.js";
import type { Pencil } from "./pencil.js";

export interface PencilEigenOptions {
  readonly count: number;
  /** A number to the right of every eigenvalue. */
  readonly bound: number;
  /** A typical distance between eigenvalues. */
  readonly spacing: number;
  /** Of the vectors. */
  readonly tolerance: number;
  readonly random: Random;
}

export interface PencilPairs {
  /** One more than were asked for, where there is one. The vectors have norm 1 in E. */
  readonly pairs: readonly Eigenpair[];

  /** The worst relative residual of those asked for. */
  readonly residual: number;
}

const STEPS_TO_RESTART = 10;
const MAX_RESTARTS = 20;
/** The share of its distance from the first value that the shift keeps at a restart. */
const APPROACH = 0.05;

function* krylovSteps(
  pencil: Pencil,
  start: readonly Matrix[],
  shift: number,
  { count, tolerance, spacing }: PencilEigenOptions,
): Steps<PencilPairs> {
  const resolvent = yield* pencil.resolvent(shift);
  const [basis, images] = [new Basis(pencil.e), [] as Matrix[]];
  const overlaps: ReturnType<Basis["overlaps"]>[] = [];
  let candidates = start;
  for (let step = 1; ; step++) {
    for (const candidate of pencil.complex ? candidates : candidates.flatMap(realParts))
      basis.add(candidate);
    const added = basis.vectors.slice(images.length);
    if (added.length) images.push(...columnsOf(yield* resolvent(pencil.e(blockOf(added)))));
    images.forEach((image, column) => (overlaps[column] = basis.overlaps(image)));
    const small = matrixFrom(images.length, images.length, (row, column) => overlaps[column][row]);
    const nearest = lowestEigenpairs(pencil.hermitian ? hermitianPart(small) : small, small.rows)
      .sort((a, b) => modulus(b.value) - modulus(a.value))
      .slice(0, count + 1);
    const weights = stackColumns(nearest.map(({ vector }) => vector));
    const [vectors, mapped] = [combinations(basis.vectors, weights), combinations(images, weights)];
    // T has damped what was rough in a vector, so its image is the better eigenvector.
    const better = mapped.map((image, index) => scaled(image, over(1, nearest[index].value)));
    const residuals = better.map((vector, index) => combined(vector, -1, vectors[index]));
    const values = nearest.map(({ value }) => minus(shift, over(1, value)));
    // From a far shift all values look alike, and every residual is small.
    const scale = Math.max(
      spacing,
      modulus(values[0]),
      modulus(minus(values[0], values[values.length - 1])),
    );
    const farness = Math.max(1, modulus(minus(shift, values[0])) / scale);
    const sizes = residuals.map((residual) => farness * normIn(pencil.e, residual));
    const residual = greatest(sizes.slice(0, count));
    yield { sweep: step, rank: images.length, error: residual };
    if (residual <= tolerance || !added.length || step === STEPS_TO_RESTART) {
      const pairs = values.map((value, index) => ({
        value,
        vector: scaled(better[index], 1 / normIn(pencil.e, better[index])),
      }));
      return {
        pairs: pairs.sort((a, b) => realPart(b.value) - realPart(a.value)),
        residual,
      };
    }
    candidates = residuals.filter((_, index) => sizes[index] > tolerance);
  }
}

export function* rightmostPairs(pencil: Pencil, options: PencilEigenOptions): Steps<PencilPairs> {
  const { count, bound, tolerance, random } = options;
  const noise = randomMatrix(pencil.order, Math.min(pencil.order, count + 1), random);
  let [start, shift] = [columnsOf(yield* (yield* pencil.resolvent(bound))(pencil.e(noise))), bound];
  for (let restart = 1, least = Infinity; ; restart++) {
    const found = yield* krylovSteps(pencil, start, shift, options);
    const { pairs, residual } = found;
    if (
      residual <= tolerance ||
      restart === MAX_RESTARTS ||
      (residual < 1e-8 && residual > least / 2)
    )
      return found;
    [start, least] = [pairs.map(({ vector }) => vector), Math.min(least, residual)];
    // A far shift tells the values apart slowly. Any value much nearer to it would have stood out by now.
    const [first, last] = [pairs[0].value, pairs[pairs.length - 1].value];
    const distance = shift - realPart(first);
    const safe = Math.max(modulus(minus(first, last)), APPROACH * distance);
    if (safe < distance / 2) shift = realPart(first) + safe;
  }
}
