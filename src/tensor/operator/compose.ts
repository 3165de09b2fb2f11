// Products of MPOs. On a long axis, the matrices in a core are mostly combinations of a few, and then
// only those few have to be multiplied.
import { backend, multiply } from "../dense/backend.js";
import { euclideanNorm, permuted } from "../dense/entries.js";
import { asMatrix, transposed, type Matrix } from "../dense/matrix.js";
import { coreOrder } from "../grid/factors.js";
import { greatest } from "../scalar.js";
import type { Approximation, Steps } from "../steps.js";
import type { CompressionOptions } from "../train/compress.js";
import { compress } from "../train/compress.js";
import { composedCore, lazyProduct } from "../train/lazy.js";
import { orthogonalizeRight } from "../train/orthogonalize.js";
import { absorbLeft, asCore, foldLeft, unfoldLeft, type Core, type Train } from "../train/train.js";
import { splitBySvd, truncate } from "../train/truncate.js";

/** From this many points on every site, the detour through the sites' bases pays. */
const LONG_SITE = 12;
/** It forms the product's cores, and the products of all pairs of basis matrices. */
const MAX_FORMED = 2 ** 24;

/** A train whose digits count the rows of `bases`. */
interface Reduced {
  readonly train: Train;
  readonly bases: readonly Matrix[];
  readonly error: number;
}

const byDigit = (core: Core): Matrix =>
  asMatrix(permuted(core, [core.left, core.size, core.right], [1, 0, 2]), core.size);

const fromDigits = (matrix: Matrix, left: number, right: number): Core =>
  asCore(permuted(matrix, [matrix.rows, left, right], [1, 0, 2]), left, matrix.rows, right);

/** Tucker's truncation, one site at a time with the centre on it. */
function reduced(given: Train, tolerance: number): Reduced {
  const {
    cores: [...cores],
    exponent,
  } = orthogonalizeRight(given);
  const norm = euclideanNorm(cores[0]) || 1;
  let lost = 0;
  const bases = cores.map((_, site) => {
    const { left, right } = cores[site];
    const { basis, carry, discarded } = splitBySvd(
      byDigit(cores[site]),
      (tolerance * norm) / Math.sqrt(cores.length),
    );
    lost = Math.hypot(lost, discarded);
    cores[site] = fromDigits(carry, left, right);
    if (site < cores.length - 1) {
      const { q, r } = backend().qr(unfoldLeft(cores[site]));
      [cores[site], cores[site + 1]] = [foldLeft(q, carry.rows), absorbLeft(r, cores[site + 1])];
    }
    return transposed(basis);
  });
  return { train: { cores, exponent }, bases, error: lost / norm };
}

/** The product's core in an orthonormal basis of the products of two sites' matrices. */
function productCore(
  first: Core,
  firstBasis: Matrix,
  second: Core,
  secondBasis: Matrix,
): { core: Core; basis: Matrix } {
  const order = Math.round(Math.sqrt(firstBasis.columns));
  const [outer, inner] = [first.size, second.size];
  const beside = asMatrix(permuted(secondBasis, [inner, order, order], [1, 0, 2]), order);
  const pairs = permuted(
    multiply(asMatrix(firstBasis, outer * order), beside),
    [outer, order, inner, order],
    [1, 3, 0, 2],
  );
  const { q, r } = backend().qr(asMatrix(pairs, order * order), PAIR_ROUNDING);
  const withSecond = multiply(asMatrix(r, r.rows * outer), byDigit(second));
  const both = backend().multiplyEach(transposed(byDigit(first)), withSecond);
  const sizes = [r.rows, first.left, first.right, second.left, second.right];
  return {
    core: asCore(
      permuted(both, sizes, [1, 3, 0, 2, 4]),
      first.left * second.left,
      r.rows,
      first.right * second.right,
    ),
    basis: q,
  };
}

const PAIR_ROUNDING = 1e-14;

/** first x second, within `options`. */
export function* composeTrains(
  first: Train,
  second: Train,
  options: CompressionOptions,
): Steps<Approximation<Train>> {
  const direct = (): Steps<Approximation<Train>> =>
    compress(lazyProduct(first, second, composedCore), options);
  if (first.cores.some((core) => coreOrder(core) < LONG_SITE)) return yield* direct();
  const a = reduced(first, options.tolerance / 8);
  const b = first === second ? a : reduced(second, options.tolerance / 8);
  const sizes = a.train.cores.map((core, site) => {
    const [other, { columns }] = [b.train.cores[site], a.bases[site]];
    return Math.max(
      columns * core.size * other.size,
      Math.min(columns, core.size * other.size) * core.left * core.right * other.left * other.right,
    );
  });
  if (greatest(sizes) > MAX_FORMED) return yield* direct();
  const sites = a.train.cores.map((core, site) =>
    productCore(core, a.bases[site], b.train.cores[site], b.bases[site]),
  );
  const found = truncate(
    { cores: sites.map(({ core }) => core), exponent: a.train.exponent + b.train.exponent },
    { ...options, tolerance: options.tolerance / 2 },
  );
  const cores = found.value.cores.map((core, site) =>
    foldLeft(backend().multiplyEach(sites[site].basis, unfoldLeft(core)), first.cores[site].size),
  );
  return {
    value: { ...found.value, cores },
    error: found.error + a.error + b.error,
    errorKind: "estimate",
    stop: found.stop,
  };
}
