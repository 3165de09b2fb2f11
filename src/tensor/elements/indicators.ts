// Which elements are too coarse for a solution. Its last shape functions stand in for those that are missing.
import { entrySize, euclideanNorm, innerProduct, permuted } from "../dense/entries.js";
import { asMatrix, rowRange, scaleRows, type Matrix } from "../dense/matrix.js";
import { normIn } from "../pencil/basis.js";
import type { Pencil } from "../pencil/pencil.js";
import { EPSILON, modulus, product, sum, tabulate } from "../scalar.js";
import type { Projection } from "./projection.js";
import type { Generator } from "./shapes.js";

/** A solution u, and z = A^-1 E u. An error e in u shows in the result by about z* A e. */
export interface Probe {
  readonly vector: Matrix;
  readonly dual: Matrix;
  /** Whether only a number that is stationary in u is wanted, as an eigenvalue is. */
  readonly isStationary?: boolean;
  /** Its share of the result, where that is not all. */
  readonly weight?: number;
}

/** Relative errors, for each element of one axis and for its harmonics. */
export interface AxisErrors {
  readonly elements: number[];
  harmonics: number;
}

/** The last shape functions are about this much larger than the first that are missing. */
const DECAY = 4;

function shellErrors(
  projection: Projection,
  pencil: Pencil,
  { vector, dual, isStationary, weight = 1 }: Probe,
  axis: number,
  shell: Generator["shell"],
): number[] {
  const sizes = projection.spaces.map(({ size }) => size);
  const { elements, size } = projection.spaces[axis];
  const members = elements.map(({ unknowns, shapes }) =>
    unknowns.filter((_, shape) => shapes.shells[shape] === shell),
  );
  if (members.every(({ length }) => !length)) return elements.map(() => 0);
  const [chosen, stride] = [new Set(members.flat()), product(sizes.slice(axis + 1))];
  const marks = Uint8Array.from({ length: size }, (_, unknown) => Number(chosen.has(unknown)));
  const mask = new Float64Array(projection.size).map(
    (_, place) => marks[Math.floor(place / stride) % size],
  );
  const inShell = (block: Matrix): Matrix =>
    projection.restrict(scaleRows(projection.extend(block), mask));
  const byUnknown = (block: Matrix): Matrix =>
    asMatrix(
      permuted(
        projection.extend(block),
        [projection.size / size / stride, size, stride],
        [1, 0, 2],
      ),
      size,
    );
  const products = (first: Matrix, second: Matrix): number[] => {
    const [left, right] = [byUnknown(first), byUnknown(second)];
    const at = (unknown: number): number =>
      modulus(
        innerProduct(rowRange(left, unknown, unknown + 1), rowRange(right, unknown, unknown + 1)),
      );
    return members.map((unknowns) => sum(unknowns.map(at)));
  };
  const [last, square] = [inShell(vector), normIn(pencil.e, vector) ** 2];
  const spread = products(inShell(dual), pencil.a(last));
  const local = isStationary ? [] : products(last, pencil.e(last));
  return spread.map(
    (part, element) =>
      weight * (part / square + Math.sqrt((local[element] ?? 0) / square) / DECAY) || 0,
  );
}

export function solutionErrors(projection: Projection, pencil: Pencil, probe: Probe): AxisErrors[] {
  return tabulate(projection.spaces.length, (axis) => ({
    elements: shellErrors(projection, pencil, probe, axis, "mesh"),
    harmonics: sum(shellErrors(projection, pencil, probe, axis, "harmonics")),
  }));
}

/** What rounding the diagonal of A does to a solution. Thin elements make it large. */
export function roundingOf(
  diagonal: Float64Array,
  pencil: Pencil,
  { vector, dual }: Probe,
): number {
  const parts = diagonal.map(
    (size, place) => size * entrySize(vector, place) * entrySize(dual, place),
  );
  return (EPSILON * euclideanNorm({ re: parts, im: null })) / normIn(pencil.e, vector) ** 2 || 0;
}
