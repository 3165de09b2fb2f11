// Means of one-site operators in a state, and of pairs of them, in one pass along the train.

import { multiply } from "../dense/backend.js";
import { euclideanNorm } from "../dense/entries.js";
import { asMatrix, identityMatrix, type Matrix, matrixTrace } from "../dense/matrix.js";
import { over, type Scalar } from "../scalar.js";
import { orthogonalizeRight } from "./orthogonalize.js";
import { absorbLeft, byDigit, type Core, fromDigits, type Train, unfoldLeft } from "./train.js";

/** A one-site matrix. A fermion's carries a sign for each particle on the sites before it. */
export interface SiteOperator {
  readonly matrix: Matrix;
  readonly fermion?: boolean;
}

const PARITY = asMatrix({ re: Float64Array.of(1, 0, 0, -1), im: null }, 2);

/** Carries the overlap of the state with itself over one site, with `matrix` acting there. */
function across(overlap: Matrix, core: Core, matrix?: Matrix): Matrix {
  const acted = matrix ? fromDigits(multiply(matrix, byDigit(core)), core.left, core.right) : core;
  return multiply(unfoldLeft(core), unfoldLeft(absorbLeft(overlap, acted)), "adjoint");
}

/**
 * <A_i B_j> for j = i, i + 1, ..., with <A_i> and each <B_j>, in the normalised state.
 * The cores are made right-orthonormal, so all that lies right of j adds a trace.
 */
export function correlations(
  train: Train,
  site: number,
  first: SiteOperator,
  secondAt: (site: number) => SiteOperator,
): { pairs: Scalar[]; first: Scalar; seconds: Scalar[] } {
  const { cores } = orthogonalizeRight(train);
  const square = euclideanNorm(cores[0]) ** 2;
  const mean = (overlap: Matrix, place: number, matrix: Matrix): Scalar =>
    over(matrixTrace(across(overlap, cores[place], matrix)), square);
  let plain = cores
    .slice(0, site)
    .reduce((overlap, core) => across(overlap, core), identityMatrix(1));
  const string = first.fermion ? PARITY : undefined;

  const found = {
    pairs: [mean(plain, site, multiply(first.matrix, secondAt(site).matrix))],
    first: mean(plain, site, first.matrix),
    seconds: [mean(plain, site, secondAt(site).matrix)],
  };
  let marked = across(plain, cores[site], string ? multiply(first.matrix, string) : first.matrix);
  for (let place = site + 1; place < cores.length; place++) {
    plain = across(plain, cores[place - 1]);
    found.pairs.push(mean(marked, place, secondAt(place).matrix));
    found.seconds.push(mean(plain, place, secondAt(place).matrix));
    marked = across(marked, cores[place], string);
  }
  return found;
}
