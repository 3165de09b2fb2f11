// A flow makes a right eigenvector grow by many powers of ten where the left one falls. Rounding in the
// large entries then swamps the value. In unknowns that are scaled to make both alike, it does not.
import { addScaled, innerProduct, moduli, scaled } from "../dense/entries.js";
import { scaleRows, type Matrix } from "../dense/matrix.js";
import { conjugate, greatest, modulus, over } from "../scalar.js";
import { normIn, type Metric } from "./basis.js";
import type { Pencil } from "./pencil.js";

/** The norms in which right and left vectors are measured. */
export interface Balance {
  readonly right: Metric;
  readonly left: Metric;
}

/** Its right vectors are the given pencil's left ones. */
export const adjointPencil = (pencil: Pencil): Pencil => ({
  ...pencil,
  a: (block, adjoint) => pencil.a(block, !adjoint),
  e: (block, adjoint) => pencil.e(block, !adjoint),
  *resolvent(shift) {
    const resolvent = yield* pencil.resolvent(conjugate(shift));
    return (side, adjoint, hints) => resolvent(side, !adjoint, hints);
  },
});

/** Of the left vectors, the one that belongs to `vector`, scaled so that y* E x = 1. The others are orthogonal to it. */
export function partnerOf(pencil: Pencil, vector: Matrix, lefts: readonly Matrix[]): Matrix {
  const image = pencil.e(vector);
  const overlaps = lefts.map((left) => innerProduct(left, image));
  const sizes = overlaps.map(modulus);
  const best = Math.max(0, sizes.indexOf(greatest(sizes)));
  return scaled(lefts[best], over(1, conjugate(overlaps[best])));
}

/** How much a value magnifies the residual of its vector. */
export const conditionIn = ({ right, left }: Balance, vector: Matrix, partner: Matrix): number =>
  normIn(right, vector) * normIn(left, partner) || Infinity;

/** Entries under this share of a vector have underflowed, or nearly. */
const FAINTEST = 1e-290;

/** `spread` sums each unknown with its neighbours, so that no chance zero sets a scale. */
export function balanceFor(
  pencil: Pencil,
  rights: readonly Matrix[],
  lefts: readonly Matrix[],
  spread: (sizes: Matrix) => Matrix,
): Balance {
  const [right, left] = [rights, lefts].map((vectors) => {
    const total = moduli(vectors[0]);
    for (const vector of vectors.slice(1)) addScaled(total, 1, moduli(vector));
    return spread(total).re.map((size) => Math.sqrt(size + FAINTEST));
  });
  const weighted = (above: Float64Array, below: Float64Array): Metric => {
    const weights = above.map((size, place) => size / below[place]);
    return (vector) => scaleRows(pencil.e(scaleRows(vector, weights)), weights);
  };
  return { right: weighted(left, right), left: weighted(right, left) };
}
