// The values nearest to a real shift need not lie furthest right: one that turns fast is far from it, however
// slowly it decays. So shifts step along the imaginary axis until their discs cover every place where one can be.
import { combined, conjugated } from "../dense/entries.js";
import type { Matrix } from "../dense/matrix.js";
import type { Eigenpair } from "../dense/schur.js";
import {
  conjugate,
  greatest,
  imaginaryPart,
  minus,
  modulus,
  plus,
  realPart,
  scalar,
  type Scalar,
} from "../scalar.js";
import type { Steps } from "../steps.js";
import { rightmostPairs, type PencilEigenOptions, type PencilPairs } from "./eigen.js";
import type { Pencil } from "./pencil.js";

/** The least and the greatest imaginary part of a value whose real part is at least the given one. */
export type Strip = (real: number) => readonly [low: number, high: number];

interface Candidate extends Eigenpair {
  readonly partner: Matrix;
  readonly residual: number;
}

const MOST_SHIFTS = 48;
/** A shift is put this share of the last disc beyond what is covered, so that its own disc likely reaches back. */
const LEAD = 0.7;

const mirrored = ({ value, vector, partner, residual }: Candidate): Candidate => ({
  value: conjugate(value),
  vector: conjugated(vector),
  partner: conjugated(partner),
  residual,
});

/** Its values are those of the given pencil less i times `height`. */
const lowered = (pencil: Pencil, height: number): Pencil => ({
  ...pencil,
  complex: true,
  a: (block, adjoint) =>
    combined(
      pencil.a(block, adjoint),
      scalar(0, adjoint ? height : -height),
      pencil.e(block, adjoint),
    ),
  resolvent: (shift) => pencil.resolvent(plus(shift, scalar(0, height))),
});

export function* rightmostInStrip(
  pencil: Pencil,
  strip: Strip,
  options: PencilEigenOptions,
): Steps<PencilPairs> {
  const { count, tolerance, spacing } = options;
  const known: Candidate[] = [];
  const blurAt = (value: Scalar): number => 100 * tolerance * Math.max(spacing, modulus(value));
  const edge = (): number => realPart(known[Math.min(count, known.length) - 1].value);

  /** Adds the values near this height, and returns how far up and down it has seen all that count. */
  function* search(height: number): Steps<number> {
    const moved = height ? lowered(pencil, height) : pencil;
    const found = yield* rightmostPairs(moved, { ...options, count: count + 1 });
    const distances = found.pairs.map(({ value }) => modulus(minus(value, found.shift)));
    const radius = greatest(distances);
    // The furthest pair only marks the disc, and has not converged.
    const furthest = found.pairs.length > count + 1 ? distances.indexOf(radius) : -1;
    const pairs = found.pairs
      .map(({ value, vector }, index) => ({
        value: plus(value, scalar(0, height)),
        vector,
        partner: found.partners[index],
        residual: found.residual,
      }))
      .filter((_, index) => index !== furthest);
    const isNew = ({ value }: Candidate): boolean =>
      known.every((other) => modulus(minus(other.value, value)) > blurAt(value));
    known.push(...pairs.filter(isNew));
    if (!pencil.complex) known.push(...pairs.map(mirrored).filter(isNew));
    known.sort(({ value: first }, { value: second }) => {
      const ahead = minus(second, first);
      return Math.abs(realPart(ahead)) > blurAt(first) ? realPart(ahead) : imaginaryPart(ahead);
    });
    return Math.sqrt(Math.max(0, radius ** 2 - (found.shift - edge()) ** 2));
  }

  const first = yield* search(0);
  let shifts = 1;
  // The values of a real pencil are mirrored in the real axis.
  for (const sign of pencil.complex ? [1, -1] : [1]) {
    for (let [covered, reach] = [first, first]; shifts < MOST_SHIFTS; shifts++) {
      const [near, far] = strip(edge())
        .map((height) => sign * height)
        .sort((a, b) => a - b);
      if (covered >= far) break;
      covered = Math.max(covered, near);
      const lead = LEAD * reach;
      reach = yield* search(sign * (covered + lead));
      if (reach >= lead) covered += lead + reach;
    }
  }
  const best = known.slice(0, count + 1);
  const residual = greatest(best.slice(0, count).map((one) => one.residual));
  return {
    pairs: best.map(({ value, vector }) => ({ value, vector })),
    partners: best.map(({ partner }) => partner),
    residual: shifts < MOST_SHIFTS ? residual : Infinity,
    shift: options.bound,
    isBalanced: false,
  };
}
