// Operators on a product of axis spaces, kept as a train whose digits are the entries of each axis's pattern.
import { multiply } from "../dense/backend.js";
import { addScaled, conjugated, largestPart, permuted, type Entries } from "../dense/entries.js";
import { asMatrix, pickRows, transposed, zeroMatrix, type Matrix } from "../dense/matrix.js";
import { tabulate } from "../scalar.js";
import { denseOf, multiplySparse, orderOf, placeOf, type Pattern } from "../sparse/matrix.js";
import { toDense } from "../train/dense.js";
import { foldLeft, unfoldLeft, type Core } from "../train/train.js";

/** The entries between two states of a core's bonds. */
export function entriesBetween(core: Core, left: number, right: number): Entries {
  const pick = (plane: Float64Array): Float64Array =>
    Float64Array.from(
      { length: core.size },
      (_, digit) => plane[(left * core.size + digit) * core.right + right],
    );
  return { re: pick(core.re), im: core.im && pick(core.im) };
}

export type BlockMap = (block: Matrix, adjoint?: boolean) => Matrix;

/** Up to this order, a dense product is faster than a sparse one. */
const DENSE_ORDER = 700;

/** Applies `matrix` to the first index of an array, and moves that index to the end. */
export function applyAndTurn(matrix: Matrix, array: Entries, adjoint = false): Matrix {
  const order = adjoint ? matrix.rows : matrix.columns;
  return adjoint
    ? multiply(asMatrix(array, order), conjugated(matrix), "transpose")
    : multiply(asMatrix(array, order), matrix, "transpose", "transpose");
}

function axisMap(
  pattern: Pattern,
  entries: Entries,
): (array: Entries, adjoint?: boolean) => Matrix {
  const [sparse, order] = [{ ...pattern, ...entries }, orderOf(pattern)];
  const dense = order <= DENSE_ORDER && denseOf(sparse);
  return (array, adjoint) =>
    dense
      ? applyAndTurn(dense, array, adjoint)
      : transposed(multiplySparse(sparse, asMatrix(array, order), adjoint));
}

/** After every axis has had its turn, the columns of a block come first. */
export const asBlock = (array: Entries, like: Matrix): Matrix =>
  asMatrix(permuted(array, [like.columns, like.rows], [1, 0]), like.rows);

/** The sum of operators, each given by one core for each axis. */
export function kroneckerMap(
  patterns: readonly Pattern[],
  terms: readonly (readonly Core[])[],
): BlockMap {
  const linksOf = (core: Core, axis: number) =>
    tabulate(core.left * core.right, (pair) => {
      const [from, to] = [Math.floor(pair / core.right), pair % core.right];
      const entries = entriesBetween(core, from, to);
      return largestPart(entries) ? [{ from, to, apply: axisMap(patterns[axis], entries) }] : [];
    }).flat();
  const linked = terms.map((cores) => cores.map(linksOf));
  return (block, adjoint) => {
    const total = zeroMatrix(block.columns, block.rows);
    for (const axes of linked) {
      let states: (Entries | undefined)[] = [block];
      for (const links of axes) {
        const next: Entries[] = [];
        for (const { from, to, apply } of links) {
          const [state, known] = [states[from], next.at(to)];
          if (state && known) addScaled(known, 1, apply(state, adjoint));
          else if (state) next[to] = apply(state, adjoint);
        }
        states = next;
      }
      if (states[0]) addScaled(total, 1, states[0]);
    }
    return asBlock(total, block);
  };
}

export function sumOfTerms(terms: readonly (readonly Core[])[]): Entries {
  const [total, ...others] = terms.map((cores) => toDense({ cores, exponent: 0 }));
  const result = { re: total.re.slice(), im: total.im?.slice() ?? null };
  for (const other of others) addScaled(result, 1, other);
  return result;
}

export function diagonalOfTerms(
  patterns: readonly Pattern[],
  terms: readonly (readonly Core[])[],
): Entries {
  const diagonal = (core: Core, axis: number): Core => {
    const order = orderOf(patterns[axis]);
    const rows = tabulate(core.left * order, (row) => {
      const unknown = row % order;
      return Math.floor(row / order) * core.size + placeOf(patterns[axis], unknown, unknown);
    });
    return foldLeft(pickRows(unfoldLeft(core), rows), order);
  };
  return sumOfTerms(terms.map((cores) => cores.map(diagonal)));
}
