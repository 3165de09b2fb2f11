// The eigenpairs of a pencil that lie furthest right, by block Krylov steps with T = (s E - A)^-1 E.
// An eigenvalue l of the pencil is the eigenvalue 1 / (s - l) of T, so those near s stand out.
import { combined, scaled } from "../dense/entries.js";
import { matrixFrom, randomMatrix, stackColumns, type Matrix } from "../dense/matrix.js";
import { hermitianPart, lowestEigenpairs, type Eigenpair } from "../dense/schur.js";
import type { Random } from "../random.js";
import { conjugate, EPSILON, greatest, minus, modulus, over, realPart } from "../scalar.js";
import type { Steps } from "../steps.js";
import { adjointPencil, balanceFor, conditionIn, partnerOf, type Balance } from "./balance.js";
import {
  Basis,
  blockOf,
  columnsOf,
  combinations,
  normIn,
  realParts,
  unitIn,
  type Metric,
} from "./basis.js";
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
  /** Sums each unknown with its neighbours. */
  spread(sizes: Matrix): Matrix;
}

interface RitzPairs {
  /** One more than were asked for, where there is one. */
  readonly pairs: readonly Eigenpair[];
  /** The worst relative residual of those asked for. */
  readonly residual: number;
}

/** The vectors have norm 1 in E, and the residual is magnified by the condition of the values. */
export interface PencilPairs extends RitzPairs {
  /** Their left vectors, with y* E x = 1. */
  readonly partners: readonly Matrix[];
  /** Whether the unknowns had to be scaled. */
  readonly isBalanced: boolean;
  /** The last one. No other value is as near to it as these. */
  readonly shift: number;
}

const STEPS_TO_RESTART = 10;
const MAX_RESTARTS = 20;
/** The share of its distance from the first value that the shift keeps at a restart. */
export const APPROACH = 0.05;
/** Beyond this condition of a value, the unknowns are scaled anew. */
const MILD_CONDITION = 30;

function* krylovSteps(
  pencil: Pencil,
  metric: Metric,
  start: readonly Matrix[],
  shift: number,
  { count, tolerance, spacing }: PencilEigenOptions,
): Steps<RitzPairs> {
  const resolvent = yield* pencil.resolvent(shift);
  const [basis, images] = [new Basis(metric), [] as Matrix[]];
  const overlaps: ReturnType<Basis["overlaps"]>[] = [];
  let candidates = start;
  for (let step = 1; ; step++) {
    for (const candidate of pencil.complex ? candidates : candidates.flatMap(realParts))
      basis.add(candidate);
    const added = basis.vectors.slice(images.length);
    if (added.length) images.push(...columnsOf(yield* resolvent(pencil.e(blockOf(added)))));
    images.forEach((image, column) => {
      const known = (overlaps[column] ??= []);
      known.push(...basis.overlaps(image, known.length));
    });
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
    const sizes = residuals.map((residual) => farness * normIn(metric, residual));
    const residual = greatest(sizes.slice(0, count));
    yield { sweep: step, rank: images.length, error: residual };
    if (residual <= tolerance || !added.length || step === STEPS_TO_RESTART) {
      const pairs = values.map((value, index) => ({
        value,
        vector: unitIn(metric, better[index]),
      }));
      return {
        pairs: pairs.sort((a, b) => realPart(b.value) - realPart(a.value)),
        residual,
      };
    }
    candidates = residuals.filter((_, index) => sizes[index] > tolerance);
  }
}

const vectorsOf = ({ pairs }: RitzPairs): Matrix[] => pairs.map(({ vector }) => vector);

/** How far the values asked for are from earlier ones, relative to their size. */
function driftOf(
  pairs: readonly Eigenpair[],
  before: readonly Eigenpair[],
  { count, spacing }: PencilEigenOptions,
): number {
  const wanted = pairs.slice(0, count);
  const moves = wanted.map(({ value }) => {
    const earlier = before.flatMap((pair) => [pair.value, conjugate(pair.value)]);
    return Math.min(...earlier.map((other) => modulus(minus(value, other))));
  });
  return (
    greatest(moves) /
    greatest(
      wanted.map(({ value }) => modulus(value)),
      spacing,
    )
  );
}

function* smoothNoise(
  pencil: Pencil,
  { count, bound, random }: PencilEigenOptions,
): Steps<Matrix[]> {
  const noise = randomMatrix(pencil.order, Math.min(pencil.order, count + 1), random);
  return columnsOf(yield* (yield* pencil.resolvent(bound))(pencil.e(noise)));
}

export function* rightmostPairs(pencil: Pencil, options: PencilEigenOptions): Steps<PencilPairs> {
  const { count, tolerance } = options;
  const adjoint = pencil.hermitian ? undefined : adjointPencil(pencil);
  const plain: Balance = { right: pencil.e, left: pencil.e };
  let [balance, before] = [plain, [] as readonly Eigenpair[]];
  let rights = yield* smoothNoise(pencil, options);
  let lefts = adjoint ? yield* smoothNoise(adjoint, options) : rights;
  for (let restart = 1, least = Infinity, shift = options.bound, condition = 1; ; restart++) {
    const finely = { ...options, tolerance: tolerance / condition };
    const found = yield* krylovSteps(pencil, balance.right, rights, shift, finely);
    // The left vectors only weigh errors, so half the digits do.
    const roughly = { ...options, tolerance: Math.sqrt(finely.tolerance) };
    const mirror = adjoint && (yield* krylovSteps(adjoint, balance.left, lefts, shift, roughly));
    [rights, lefts] = [vectorsOf(found), vectorsOf(mirror ?? found)];
    const pairs = found.pairs.map(({ value, vector }) => ({
      value,
      vector: unitIn(pencil.e, vector),
    }));
    const partners = pairs.map(({ vector }) =>
      mirror ? partnerOf(pencil, vector, lefts) : vector,
    );
    if (mirror)
      condition = greatest(
        partners
          .slice(0, count)
          .map((partner, index) => conditionIn(balance, pairs[index].vector, partner)),
      );
    const magnified = condition * Math.max(found.residual, EPSILON, (mirror?.residual ?? 0) ** 2);
    // A poor condition is itself known poorly, so such values must also stand still as the unknowns are scaled anew.
    const residual =
      condition > MILD_CONDITION ? Math.max(magnified, driftOf(pairs, before, options)) : magnified;
    before = pairs;
    if (
      residual <= tolerance ||
      restart === MAX_RESTARTS ||
      (found.residual < 1e-8 && residual < 1e-3 && residual > least / 2)
    )
      return { pairs, partners, residual, shift, isBalanced: balance !== plain };
    least = Math.min(least, residual);
    if (condition > MILD_CONDITION)
      [balance, condition] = [balanceFor(pencil, rights, lefts, options.spread), MILD_CONDITION];
    // A far shift tells the values apart slowly. Any value much nearer to it would have stood out by now.
    const [first, last] = [pairs[0].value, pairs[pairs.length - 1].value];
    const distance = shift - realPart(first);
    const safe = Math.max(modulus(minus(first, last)), APPROACH * distance);
    if (safe < distance / 2) shift = realPart(first) + safe;
  }
}
