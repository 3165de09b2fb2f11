// Square sparse matrices, row by row.
import { conjugated, forPlanePairs, mapPlanes, type Entries } from "../dense/entries.js";
import { zeroMatrix, type Matrix } from "../dense/matrix.js";

/** Row i has entries in `columns[starts[i]]` up to `columns[starts[i + 1] - 1]`, ascending. */
export interface Pattern {
  readonly starts: Int32Array;
  readonly columns: Int32Array;
}

export interface SparseMatrix extends Pattern, Entries {}

/** A pattern made from others, with a number for each of its entries that says where it came from. */
export interface Derived extends Pattern {
  readonly sources: Int32Array;
}

export const orderOf = ({ starts }: Pattern): number => starts.length - 1;

/** Calls `visit` with each entry's row, its column, and its place among the entries. */
export function forEntries(
  { starts, columns }: Pattern,
  visit: (row: number, column: number, place: number) => void,
): void {
  for (let row = 0; row < starts.length - 1; row++)
    for (let place = starts[row]; place < starts[row + 1]; place++)
      visit(row, columns[place], place);
}

/** The pattern of a list of entries, and the place in it of each. Repeated entries share a place. */
export function patternOf(
  order: number,
  rows: ArrayLike<number>,
  columns: ArrayLike<number>,
): Pattern & { places: Int32Array } {
  const byRow = Array.from({ length: order }, (): number[] => []);
  for (let item = 0; item < rows.length; item++) byRow[rows[item]].push(item);
  const [starts, places] = [new Int32Array(order + 1), new Int32Array(rows.length)];
  const found: number[] = [];
  byRow.forEach((items, row) => {
    for (const item of items.sort((a, b) => columns[a] - columns[b])) {
      if (found.length === starts[row] || found[found.length - 1] !== columns[item])
        found.push(columns[item]);
      places[item] = found.length - 1;
    }
    starts[row + 1] = found.length;
  });
  return { starts, columns: Int32Array.from(found), places };
}

/** The pattern of the Kronecker product. A source counts through the factors' entries, the last fastest. */
export function kroneckerPattern(factors: readonly Pattern[]): Derived {
  const one = { starts: Int32Array.of(0, 1), columns: Int32Array.of(0), sources: Int32Array.of(0) };
  return factors.reduce<Derived>((outer, inner) => {
    const [order, count] = [orderOf(inner), inner.columns.length];
    const starts = new Int32Array(orderOf(outer) * order + 1);
    const columns = new Int32Array(outer.columns.length * count);
    const sources = new Int32Array(columns.length);
    for (let row = 0, next = 0; row < starts.length - 1; starts[++row] = next) {
      const [high, low] = [Math.floor(row / order), row % order];
      for (let first = outer.starts[high]; first < outer.starts[high + 1]; first++) {
        for (let second = inner.starts[low]; second < inner.starts[low + 1]; second++) {
          columns[next] = outer.columns[first] * order + inner.columns[second];
          sources[next++] = outer.sources[first] * count + second;
        }
      }
    }
    return { starts, columns, sources };
  }, one);
}

/** The pattern on some rows and the same columns, which are given ascending. */
export function restrictedPattern(whole: Derived, kept: Int32Array): Derived {
  const places = new Int32Array(orderOf(whole)).fill(-1);
  kept.forEach((row, place) => (places[row] = place));
  const starts = new Int32Array(kept.length + 1);
  const [columns, sources] = [whole.columns.slice(), whole.sources.slice()];
  let next = 0;
  forEntries(whole, (row, column, place) => {
    if (places[row] < 0 || places[column] < 0) return;
    columns[next] = places[column];
    sources[next++] = whole.sources[place];
    starts[places[row] + 1] = next;
  });
  return { starts, columns: columns.slice(0, next), sources: sources.slice(0, next) };
}

export function gatherEntries(values: Entries, sources: Int32Array): Entries {
  return mapPlanes(values, (plane) => {
    const result = new Float64Array(sources.length);
    for (let place = 0; place < sources.length; place++) result[place] = plane[sources[place]];
    return result;
  });
}

type PlaneProduct = (
  pattern: Pattern,
  width: number,
  to: Float64Array,
  values: Float64Array,
  from: Float64Array,
  sign: number,
) => void;

const addGathered: PlaneProduct = ({ starts, columns }, width, to, values, from, sign) => {
  for (let row = 0; row < starts.length - 1; row++) {
    const [first, end] = [starts[row], starts[row + 1]];
    for (let column = 0; column < width; column++) {
      let total = 0;
      for (let place = first; place < end; place++)
        total += values[place] * from[columns[place] * width + column];
      to[row * width + column] += sign * total;
    }
  }
};

const addScattered: PlaneProduct = ({ starts, columns }, width, to, values, from, sign) => {
  for (let row = 0; row < starts.length - 1; row++) {
    const [first, end] = [starts[row], starts[row + 1]];
    for (let column = 0; column < width; column++) {
      const factor = sign * from[row * width + column];
      for (let place = first; place < end; place++)
        to[columns[place] * width + column] += values[place] * factor;
    }
  }
};

/** The matrix, or its adjoint, times a block of columns. */
export function multiplySparse(matrix: SparseMatrix, block: Matrix, adjoint = false): Matrix {
  const result = zeroMatrix(block.rows, block.columns);
  const add = adjoint ? addScattered : addGathered;
  const pattern = { starts: matrix.starts, columns: matrix.columns };
  forPlanePairs(result, adjoint ? conjugated(matrix) : matrix, block, (to, values, from, sign) =>
    add(pattern, block.columns, to, values, from, sign),
  );
  return result;
}

export function denseOf(matrix: SparseMatrix): Matrix {
  const order = orderOf(matrix);
  const { re, im } = mapPlanes(matrix, (plane) => {
    const result = new Float64Array(order * order);
    forEntries(matrix, (row, column, place) => (result[row * order + column] = plane[place]));
    return result;
  });
  return { rows: order, columns: order, re, im };
}

/** The place of entry (row, column), or -1. */
export function placeOf({ starts, columns }: Pattern, row: number, column: number): number {
  let [low, high] = [starts[row], starts[row + 1]];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (columns[middle] < column) low = middle + 1;
    else high = middle;
  }
  return low < starts[row + 1] && columns[low] === column ? low : -1;
}
