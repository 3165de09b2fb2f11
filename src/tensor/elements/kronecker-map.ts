// Operators on a product of axis spaces, kept as a train whose digits are the entries of each axis's pattern.
import { multiply } from "../dense/backend.js";
import {
  addScaled,
  conjugated,
  entrySize,
  largestPart,
  permuted,
  type Entries,
} from "../dense/entries.js";
import {
  addToRows,
  asMatrix,
  pickRows,
  transposed,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { product, tabulate } from "../scalar.js";
import { denseOf, multiplySparse, orderOf, placeOf, type Pattern } from "../sparse/matrix.js";
import { toDense } from "../train/dense.js";
import { foldLeft, sliceOf, unfoldLeft, type Core } from "../train/train.js";

/** The entries between two states of a core's bonds. */
function entriesBetween(core: Core, left: number, right: number): Entries {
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
  isAlone: boolean,
): (array: Entries, adjoint?: boolean) => Matrix {
  const [sparse, order] = [{ ...pattern, ...entries }, orderOf(pattern)];
  const dense = !isAlone && order <= DENSE_ORDER && denseOf(sparse);
  return (array, adjoint) =>
    dense
      ? applyAndTurn(dense, array, adjoint)
      : transposed(multiplySparse(sparse, asMatrix(array, order), adjoint));
}

/** After every axis has had its turn, the columns of a block come first. */
export const asBlock = (array: Entries, like: Matrix): Matrix =>
  asMatrix(permuted(array, [like.columns, like.rows], [1, 0]), like.rows);

/** The one unknown that a core's entries are all about, as those of a wall are. */
function loneUnknown(core: Core, pattern: Pattern): number | undefined {
  const places = [0, core.size - 1].filter((place) =>
    core.re.every(
      (_, index) => Math.floor(index / core.right) % core.size === place || !entrySize(core, index),
    ),
  );
  return places.length ? pattern.columns[places[0]] : undefined;
}

const SINGLE: Pattern = { starts: Int32Array.of(0, 1), columns: Int32Array.of(0) };

/** One term, from its cores. */
function termMap(patterns: readonly Pattern[], cores: readonly Core[]): BlockMap {
  const linked = cores.map((core, axis) =>
    tabulate(core.left * core.right, (pair) => {
      const [from, to] = [Math.floor(pair / core.right), pair % core.right];
      const entries = entriesBetween(core, from, to);
      return largestPart(entries)
        ? [{ from, to, apply: axisMap(patterns[axis], entries, cores.length === 1) }]
        : [];
    }).flat(),
  );
  return (block, adjoint) => {
    let states: (Entries | undefined)[] = [block];
    for (const links of linked) {
      const next: Entries[] = [];
      for (const { from, to, apply } of links) {
        const [state, known] = [states[from], next.at(to)];
        if (state && known) addScaled(known, 1, apply(state, adjoint));
        else if (state) next[to] = apply(state, adjoint);
      }
      states = next;
    }
    return states[0] ? asBlock(states[0], block) : zeroMatrix(block.rows, block.columns);
  };
}

/** The sum of operators, each given by one core for each axis. A wall's term works on its face alone. */
export function kroneckerMap(
  patterns: readonly Pattern[],
  terms: readonly (readonly Core[])[],
): BlockMap {
  const orders = patterns.map(orderOf);
  const parts = terms.map((cores): { face?: number[]; apply: BlockMap } => {
    const lone = cores.map((core, axis) => loneUnknown(core, patterns[axis]));
    const axis = lone.findIndex((unknown) => unknown !== undefined);
    const unknown = lone[axis];
    if (unknown === undefined) return { apply: termMap(patterns, cores) };
    const stride = product(orders.slice(axis + 1));
    const face = tabulate(
      product(orders) / orders[axis],
      (place) => (Math.floor(place / stride) * orders[axis] + unknown) * stride + (place % stride),
    );
    const own = foldLeft(sliceOf(cores[axis], placeOf(patterns[axis], unknown, unknown)), 1);
    return { face, apply: termMap(patterns.with(axis, SINGLE), cores.with(axis, own)) };
  });
  return (block, adjoint) => {
    const total = zeroMatrix(block.rows, block.columns);
    for (const { face, apply } of parts) {
      if (face) addToRows(total, face, 1, apply(pickRows(block, face), adjoint));
      else addScaled(total, 1, apply(block, adjoint));
    }
    return total;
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
