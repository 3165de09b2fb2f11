// An MPO from a sum of products of one-site operators.
import { multiply } from "../dense/backend.js";
import { asMatrix, identityMatrix, matrixFrom, type Matrix } from "../dense/matrix.js";
import { times, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import { addAt, sparseRows, TailTable, trainOfTails, type SparseRow } from "../train/from-tails.js";
import type { Train } from "../train/train.js";

export interface ProductTerm {
  readonly coefficient: Scalar;
  /** Multiplied from left to right. A fermion's operator brings Z on all sites before its own. */
  readonly factors: readonly {
    readonly site: number;
    readonly matrix: Matrix;
    readonly fermion?: boolean;
  }[];
}

/** Numbers the distinct one-site operators. */
class OperatorLabels {
  readonly operators: Matrix[] = [];

  private readonly byEntries = new Map<string, number>();
  private readonly byObject = new Map<Matrix, number>();
  private readonly products = new Map<number, number>();

  private readonly identities: number[];
  private readonly parity = matrixFrom(2, 2, (row, column) => (row === column ? 1 - 2 * row : 0));

  constructor(sizes: readonly number[]) {
    this.identities = sizes.map((size) => this.numberOf(identityMatrix(size)));
  }

  /** The term's operator on every site. A factor i goes into the coefficient, so that Sy Sy is real. */
  of({ factors, coefficient }: ProductTerm): { operators: number[]; coefficient: Scalar } {
    const operators = [...this.identities];
    for (const { site, matrix, fermion } of factors) {
      for (let before = 0; fermion && before < site; before++)
        operators[before] = this.product(operators[before], this.parity);
      operators[site] = this.product(operators[site], matrix);
    }
    for (const site of new Set(factors.map((factor) => factor.site))) {
      const { re, im, rows } = this.operators[operators[site]];
      if (!im || re.some(Boolean)) continue;
      operators[site] = this.numberOf(asMatrix({ re: im, im: null }, rows));
      coefficient = times(coefficient, { re: 0, im: 1 });
    }
    return { operators, coefficient };
  }

  private product(first: number, matrix: Matrix): number {
    const second = this.byObject.get(matrix) ?? this.numberOf(matrix);
    this.byObject.set(matrix, second);
    const key = first * 2 ** 25 + second;
    if (!this.products.has(key))
      this.products.set(key, this.numberOf(multiply(this.operators[first], matrix)));
    return this.products.get(key) ?? 0;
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

/** The MPO of least rank for the sum of the terms, on sites of these sizes. */
export function sumOfProducts(
  sizes: readonly number[],
  terms: Iterable<ProductTerm>,
): Steps<Train> {
  const [labels, tails] = [new OperatorLabels(sizes), new TailTable()];
  const first: SparseRow = new Map();
  for (const term of terms) {
    const { operators, coefficient } = labels.of(term);
    addAt(first, tails.numberOf(operators), coefficient);
  }
  const nonZeros = labels.operators.map((matrix) => sparseRows(asMatrix(matrix, 1))[0]);
  return trainOfTails(
    sizes.map((size) => size * size),
    tails,
    first,
    (label) => nonZeros[label],
  );
}
