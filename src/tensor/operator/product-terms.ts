// An MPO from a sum of products of one-site operators. It is compressed by LU, not by SVD, so a
// term of tiny Frobenius norm, such as a projector beside the identity, is never lost.
import { factorPartially } from "../cross/factor-partially.js";
import { multiply } from "../dense/backend.js";
import { entrySize, forPlanes, setEntry } from "../dense/entries.js";
import {
  asMatrix,
  element,
  identityMatrix,
  matrixFrom,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { plus, tabulate, times, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import {
  absorbRight,
  foldLeft,
  foldRight,
  unfoldRight,
  type Core,
  type Train,
} from "../train/train.js";

export interface ProductTerm {
  readonly coefficient: Scalar;
  /** Multiplied from left to right. A fermion's operator brings Z on all sites before its own. */
  readonly factors: readonly {
    readonly site: number;
    readonly matrix: Matrix;
    readonly fermion?: boolean;
  }[];
}

type SparseRow = Map<number, Scalar>;

/** Rows that agree to this share of their own largest entry are dependent. */
const DEPENDENCE = 1e-12;

/** Groups of rows that share no column with other groups. */
function connectedRows(rows: readonly SparseRow[]): number[][] {
  const parents = rows.map((_, row) => row);
  const root = (row: number): number => {
    while (parents[row] !== row) row = parents[row] = parents[parents[row]];
    return row;
  };
  const owners = new Map<number, number>();
  rows.forEach((entries, row) => {
    for (const column of entries.keys()) {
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

/** Independent rows, and every row's coefficients in them. */
function spanningRows(rows: readonly SparseRow[]): { kept: SparseRow[]; coefficients: Matrix } {
  const kept: SparseRow[] = [];
  const blocks = connectedRows(rows).map((group) => {
    const places = new Map(
      [...new Set(group.flatMap((row) => [...rows[row].keys()]))].map((column, place) => [
        column,
        place,
      ]),
    );
    const block = zeroMatrix(group.length, places.size);
    group.forEach((row, down) =>
      rows[row].forEach((value, column) =>
        setEntry(block, down * places.size + (places.get(column) ?? 0), value),
      ),
    );
    const skeleton = factorPartially(block, { tolerance: DEPENDENCE, byRow: true });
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

function addAt(row: SparseRow, column: number, value: Scalar): void {
  const total = plus(row.get(column) ?? 0, value);
  if (total === 0) row.delete(column);
  else row.set(column, total);
}

/** Numbers the distinct one-site operators and the distinct tails of the terms. */
class Tails {
  readonly operators: Matrix[] = [];
  /** For each tail: its first site's operator, and the tail after that. Tail 0 is empty. */
  readonly links: [operator: number, rest: number][] = [[-1, 0]];
  private readonly byEntries = new Map<string, number>();
  private readonly byObject = new Map<Matrix, number>();
  private readonly products = new Map<number, number>();
  private readonly tails = new Map<number, number>();
  private readonly identities: number[];
  private readonly parity = matrixFrom(2, 2, (row, column) => (row === column ? 1 - 2 * row : 0));

  constructor(sizes: readonly number[]) {
    this.identities = sizes.map((size) => this.numberOf(identityMatrix(size)));
  }

  of({ factors }: ProductTerm): number {
    const operators = [...this.identities];
    for (const { site, matrix, fermion } of factors) {
      for (let before = 0; fermion && before < site; before++)
        operators[before] = this.product(operators[before], this.parity);
      operators[site] = this.product(operators[site], matrix);
    }
    return operators.reduceRight(
      (rest, operator) =>
        this.cached(this.tails, rest, operator, () => this.links.push([operator, rest]) - 1),
      0,
    );
  }

  private product(first: number, matrix: Matrix): number {
    const second = this.byObject.get(matrix) ?? this.numberOf(matrix);
    this.byObject.set(matrix, second);
    return this.cached(this.products, first, second, () =>
      this.numberOf(multiply(this.operators[first], matrix)),
    );
  }

  private cached(known: Map<number, number>, a: number, b: number, make: () => number): number {
    const found = known.get(a * 2 ** 22 + b) ?? make();
    known.set(a * 2 ** 22 + b, found);
    return found;
  }

  private numberOf(matrix: Matrix): number {
    const name = `${matrix.re.join()} ${matrix.im?.some(Boolean) ? matrix.im.join() : ""}`;
    if (!this.byEntries.has(name))
      this.byEntries.set(
        name,
        this.operators.push(matrix.im?.some(Boolean) ? matrix : { ...matrix, im: null }) - 1,
      );
    return this.byEntries.get(name) ?? 0;
  }
}

function sparseRows(matrix: Matrix): SparseRow[] {
  return tabulate(matrix.rows, (row) => {
    const entries: SparseRow = new Map();
    for (let column = 0; column < matrix.columns; column++) {
      if (entrySize(matrix, row * matrix.columns + column) > 0)
        entries.set(column, element(matrix, row, column));
    }
    return entries;
  });
}

/** The MPO of least rank for the sum of the terms, on sites of these sizes. */
export function* sumOfProducts(
  sizes: readonly number[],
  terms: Iterable<ProductTerm>,
): Steps<Train> {
  const tails = new Tails(sizes);
  // Each bond state is a row of coefficients of the tails that are still to come.
  let states: SparseRow[] = [new Map()];
  for (const term of terms) addAt(states[0], tails.of(term), term.coefficient);
  const nonZeros = tails.operators.map((matrix) => [...sparseRows(asMatrix(matrix, 1))[0]]);
  const cores: Core[] = [];
  for (const [site, size] of sizes.entries()) {
    const rows = tabulate(states.length * size * size, (): SparseRow => new Map());
    states.forEach((state, index) => {
      for (const [tail, coefficient] of state) {
        const [operator, rest] = tails.links[tail];
        for (const [pair, value] of nonZeros[operator])
          addAt(rows[index * size * size + pair], rest, times(coefficient, value));
      }
    });
    const last = site === sizes.length - 1;
    const { kept, coefficients } = last
      ? { kept: [], coefficients: matrixFrom(rows.length, 1, (row) => rows[row].get(0) ?? 0) }
      : spanningRows(rows);
    cores.push(foldLeft(coefficients, size * size));
    states = kept;
    yield { sweep: 0, rank: states.length };
  }
  // Distinct tails can still be dependent, as I, Z and n are. A pass from the right finds that.
  for (let site = sizes.length - 1; site > 0; site--) {
    const { kept, coefficients } = spanningRows(sparseRows(unfoldRight(cores[site])));
    cores[site] = foldRight(
      matrixFrom(
        kept.length,
        cores[site].size * cores[site].right,
        (row, column) => kept[row].get(column) ?? 0,
      ),
      cores[site].size,
    );
    cores[site - 1] = absorbRight(cores[site - 1], coefficients);
    yield { sweep: 1, rank: kept.length };
  }
  return { cores, exponent: 0 };
}
