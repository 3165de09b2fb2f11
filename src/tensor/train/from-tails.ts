// The train of least rank for a sum of many products, by sparse LU from site to site. Unlike an SVD,
// that never loses a term of tiny norm, such as a projector beside the identity.
import { backend } from "../dense/backend.js";
import { entrySize, forPlanes, largestPart, setEntry } from "../dense/entries.js";
import {
  element,
  identityMatrix,
  matrixFrom,
  rowRange,
  scaleRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { factorPartially } from "../pivoting/factor-partially.js";
import { modulus, plus, tabulate, times, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import { MAX_DENSE_ENTRIES } from "./dense.js";
import { absorbRight, foldLeft, foldRight, unfoldRight, type Core, type Train } from "./train.js";

export type SparseRow = Map<number, Scalar>;

/** Rows that agree to this share of their own largest entry are dependent. */
const DEPENDENCE = 1e-12;
/** Smaller blocks are factored as they are, which keeps their exact zeros. */
const LARGE_BLOCK = 2 ** 15;

/** Rows with a column of their own. No other row can be made from them, nor they from others. */
function independentRows(rows: readonly SparseRow[]): boolean[] {
  const users = new Map<number, number>();
  for (const row of rows)
    for (const column of row.keys()) users.set(column, (users.get(column) ?? 0) + 1);
  return rows.map((row) => {
    let [largest, own] = [0, 0];
    for (const [column, value] of row) {
      largest = Math.max(largest, modulus(value));
      if (users.get(column) === 1) own = Math.max(own, modulus(value));
    }
    return own > DEPENDENCE * largest;
  });
}

/** Groups of rows that can depend only on each other. */
function connectedRows(rows: readonly SparseRow[]): number[][] {
  const alone = independentRows(rows);
  const parents = rows.map((_, row) => row);
  const root = (row: number): number => {
    while (parents[row] !== row) row = parents[row] = parents[parents[row]];
    return row;
  };
  const owners = new Map<number, number>();
  rows.forEach((entries, row) => {
    for (const column of alone[row] ? [] : entries.keys()) {
      const owner = owners.get(column);
      if (owner === undefined) owners.set(column, row);
      else parents[root(row)] = root(owner);
    }
  });
  const groups = new Map<number, number[]>();
  rows.forEach(
    (entries, row) =>
      entries.size && (groups.get(root(row))?.push(row) ?? groups.set(root(row), [row])),
  );
  return [...groups.values()];
}

/** A narrow matrix whose rows depend on each other as the block's do. The kernels find it far sooner than an LU. */
function narrowed(block: Matrix): Matrix {
  const sizes = tabulate(block.rows, (row) => largestPart(rowRange(block, row, row + 1)));
  return scaleRows(
    backend().lq(
      scaleRows(
        block,
        sizes.map((size) => 1 / size),
      ),
      DEPENDENCE / 100,
    ).l,
    sizes,
  );
}

/** Independent rows, and every row's coefficients in them. */
function spanningRows(rows: readonly SparseRow[]): { kept: SparseRow[]; coefficients: Matrix } {
  const kept: SparseRow[] = [];
  const blocks = connectedRows(rows).map((group) => {
    if (group.length === 1)
      return { group, start: kept.push(rows[group[0]]) - 1, local: identityMatrix(1) };
    const places = new Map(
      [...new Set(group.flatMap((row) => [...rows[row].keys()]))].map((column, place) => [
        column,
        place,
      ]),
    );
    if (group.length * places.size > MAX_DENSE_ENTRIES / 4)
      throw new ProblemError(
        "the entries have too little structure for a train: its rank would be in the thousands",
      );
    const block = zeroMatrix(group.length, places.size);
    group.forEach((row, down) =>
      rows[row].forEach((value, column) =>
        setEntry(block, down * places.size + (places.get(column) ?? 0), value),
      ),
    );
    const narrow = block.re.length > LARGE_BLOCK ? narrowed(block) : block;
    const skeleton = factorPartially(narrow, { tolerance: DEPENDENCE, byRow: true });
    return {
      group,
      start:
        kept.push(...skeleton.pivotRows.map((down) => rows[group[down]])) -
        skeleton.pivotRows.length,
      local: skeleton.interpolator(),
    };
  });
  const coefficients = zeroMatrix(rows.length, Math.max(1, kept.length));
  for (const { group, start, local } of blocks) {
    forPlanes(coefficients, local, (to, from) =>
      group.forEach((row, down) =>
        to.set(
          from.subarray(down * local.columns, (down + 1) * local.columns),
          row * kept.length + start,
        ),
      ),
    );
  }
  return { kept: kept.length ? kept : [new Map()], coefficients };
}

export function addAt(row: SparseRow, column: number, value: Scalar): void {
  const total = plus(row.get(column) ?? 0, value);
  if (total === 0) row.delete(column);
  else row.set(column, total);
}

export function sparseRows(matrix: Matrix): SparseRow[] {
  return tabulate(matrix.rows, (row) => {
    const entries: SparseRow = new Map();
    for (let column = 0; column < matrix.columns; column++) {
      if (entrySize(matrix, row * matrix.columns + column) > 0)
        entries.set(column, element(matrix, row, column));
    }
    return entries;
  });
}

/** Numbers the distinct tails of products, each a label per site. */
export class TailTable {
  /** For each tail: its first site's label, and the tail after that. Tail 0 is empty. */
  readonly links: [label: number, rest: number][] = [[-1, 0]];
  private readonly numbers = new Map<number, number>();

  numberOf(labels: ArrayLike<number>): number {
    let tail = 0;
    for (let site = labels.length - 1; site >= 0; site--) {
      const key = tail * 2 ** 25 + labels[site];
      tail = this.numbers.get(key) ?? this.links.push([labels[site], tail]) - 1;
      this.numbers.set(key, tail);
    }
    return tail;
  }
}

/** `first` has the coefficient of each whole product, and `entriesOf` a label's vector on its site. */
export function* trainOfTails(
  sizes: readonly number[],
  tails: TailTable,
  first: SparseRow,
  entriesOf: (label: number) => Iterable<readonly [number, Scalar]>,
): Steps<Train> {
  // Each bond state is a row of coefficients of the tails that are still to come.
  let states = [first];
  const cores: Core[] = [];
  for (const [site, size] of sizes.entries()) {
    const rows = tabulate(states.length * size, (): SparseRow => new Map());
    states.forEach((state, index) => {
      for (const [tail, coefficient] of state) {
        const [label, rest] = tails.links[tail];
        for (const [digit, value] of entriesOf(label))
          addAt(rows[index * size + digit], rest, times(coefficient, value));
      }
    });
    const last = site === sizes.length - 1;
    const { kept, coefficients } = last
      ? { kept: [], coefficients: matrixFrom(rows.length, 1, (row) => rows[row].get(0) ?? 0) }
      : spanningRows(rows);
    cores.push(foldLeft(coefficients, size));
    states = kept;
    yield { sweep: 0, rank: states.length };
  }
  // Distinct tails can still be dependent, as I, Z and n are. A pass from the right finds that.
  for (let site = sizes.length - 1; site > 0; site--) {
    const { size, right } = cores[site];
    const { kept, coefficients } = spanningRows(sparseRows(unfoldRight(cores[site])));
    cores[site] = foldRight(
      matrixFrom(kept.length, size * right, (row, column) => kept[row].get(column) ?? 0),
      size,
    );
    cores[site - 1] = absorbRight(cores[site - 1], coefficients);
    yield { sweep: 1, rank: kept.length };
  }
  return { cores, exponent: 0 };
}
