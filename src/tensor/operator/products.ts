// Products of MPOs. On a long axis, the matrices in a core are mostly combinations of a few, and then
// only those few have to be multiplied.
import { backend, multiply } from "../dense/backend.js";
import { euclideanNorm, permuted } from "../dense/entries.js";
import {
  asMatrix,
  rowRange,
  scaleRows,
  stackRows,
  transposed,
  type Matrix,
} from "../dense/matrix.js";
import { coreOrder } from "../grid/factors.js";
import { EPSILON, product, tabulate } from "../scalar.js";
import {
  worstStop,
  type Approximation,
  type ErrorKind,
  type Steps,
  type StopReason,
} from "../steps.js";
import { mapSites } from "../train/algebra.js";
import { compress, type CompressionOptions } from "../train/compress.js";
import {
  appliedCore,
  composedCore,
  formed,
  lazyProduct,
  lazyRank,
  type LazyTrain,
} from "../train/lazy.js";
import { orthogonalizeRight, trainNorm } from "../train/orthogonalize.js";
import {
  absorbLeft,
  asCore,
  byDigit,
  fromDigits,
  foldLeft,
  roundingError,
  unfoldLeft,
  type Core,
  type Train,
} from "../train/train.js";
import { splitBySvd, truncate } from "../train/truncate.js";
import { lazyApply } from "./algebra.js";
import { deparallelize } from "./deparallelize.js";
import { pairedOperator, spectralNormBound, toPaired, type Operator } from "./operator.js";

/** From this many points on every site, the detour through the sites' bases pays. */
const LONG_SITE = 12;
/** It forms the product's cores, and the products of all pairs of basis matrices. */
const MAX_FORMED = 2 ** 24;

/** A core whose digits count the rows of a matrix. Each row is as large as its part in the train. */
type Weighed = readonly [core: Core, rows: Matrix];

interface Reduced {
  readonly sites: readonly Weighed[];
  readonly exponent: number;
  readonly error: number;
}

/** Tucker's truncation, one site at a time with the centre on it. */
function reduced(given: Train, tolerance: number): Reduced {
  const {
    cores: [...cores],
    exponent,
  } = orthogonalizeRight(given);
  const norm = euclideanNorm(cores[0]) || 1;
  let lost = 0;
  const sites = cores.map((_, site): Weighed => {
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
    const sizes = tabulate(
      carry.rows,
      (row) => euclideanNorm(rowRange(carry, row, row + 1)) / norm || 1,
    );
    const core = fromDigits(
      scaleRows(
        byDigit(cores[site]),
        sizes.map((size) => 1 / size),
      ),
      left,
      cores[site].right,
    );
    return [core, scaleRows(transposed(basis), sizes)];
  });
  return { sites, exponent, error: lost / norm };
}

/** The product's core in an orthonormal basis of the products of two sites' matrices. */
function productCore(
  [first, firstBasis]: Weighed,
  [second, secondBasis]: Weighed,
  tolerance: number,
): { core: Core; basis: Matrix } | undefined {
  const order = Math.round(Math.sqrt(firstBasis.columns));
  const [outer, inner] = [first.size, second.size];
  if (outer * inner * order * order > MAX_FORMED) return undefined;
  const stacked = asMatrix(secondBasis, inner * order);
  const pairs = tabulate(outer, (row) =>
    backend().multiplyEach(asMatrix(rowRange(firstBasis, row, row + 1), order), stacked),
  );
  const { l, q } = backend().lq(asMatrix(stackRows(pairs), outer * inner), tolerance);
  const r = transposed(l);
  if (r.rows * first.left * first.right * second.left * second.right > MAX_FORMED) return undefined;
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
    basis: transposed(q),
  };
}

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
  const sites: { core: Core; basis: Matrix }[] = [];
  for (const [site, own] of a.sites.entries()) {
    const product = productCore(own, b.sites[site], Math.max(EPSILON, options.tolerance / 16));
    if (!product) return yield* direct();
    sites.push(product);
    yield { sweep: site, rank: product.core.right };
  }
  const found = truncate(
    { cores: sites.map(({ core }) => core), exponent: a.exponent + b.exponent },
    { ...options, tolerance: options.tolerance / 2 },
  );
  return {
    value: mapSites(
      found.value,
      sites.map(({ basis }) => basis),
    ),
    error: found.error + a.error + b.error,
    errorKind: "estimate",
    stop: found.stop,
  };
}

/** The operator times a train that is first cut to its sites' own bases, with that cut's relative error. */
export function lazyApplyInBases(
  operator: Operator,
  train: Train,
  tolerance: number,
): { lazy: LazyTrain; error: number } {
  if (operator.layout === "split" || train.cores.some(({ size }) => size < 2 * LONG_SITE))
    return { lazy: lazyApply(operator, train), error: 0 };
  const { sites, exponent, error } = reduced(train, tolerance);
  const cores = sites.map(([ket, rows], site) => {
    const { left, right } = operator.cores[site];
    const narrow = backend().multiplyEach(rows, unfoldLeft(operator.cores[site]));
    return appliedCore(asCore(narrow, left, rows.columns * rows.rows, right), ket);
  });
  return { lazy: { cores, exponent: exponent + operator.exponent }, error };
}

/** A product of exact operators stays exact up to this rank. */
const EXACT_RANK = 64;

/** The product from left to right. `error` is absolute, and `norms` bounds each factor's spectral norm. */
export function* composeOperators(
  factors: readonly Operator[],
  { method, seed, ...budget }: CompressionOptions,
): Steps<{
  value: Operator;
  error: number;
  errorKind: ErrorKind;
  stop: StopReason;
  norms: number[];
}> {
  const norms = factors.map(spectralNormBound);
  let value: Train = toPaired(factors[0]);
  let error = 0;
  const steps: Approximation<Train>[] = [];
  for (const [index, factor] of factors.slice(1).entries()) {
    const lazy = lazyProduct(value, toPaired(factor), composedCore);
    error *= norms[index + 1];
    if (method === "auto" && lazyRank(lazy) <= EXACT_RANK) {
      value = deparallelize(formed(lazy));
      continue;
    }
    const last = index === factors.length - 2;
    const result = yield* compress(lazy, {
      ...budget,
      tolerance: budget.tolerance / (last ? 2 : 20 * factors.length),
      method,
      seed,
    });
    error +=
      result.error * trainNorm(result.value) +
      roundingError(value) * trainNorm(value) * norms[index + 1];
    steps.push(result);
    value = result.value;
  }
  const pinned = [...new Set(factors.flatMap((factor) => factor.pinned ?? []))];
  return {
    value: { ...pairedOperator(factors[0].grid, value), normBound: product(norms), pinned },
    error,
    errorKind: steps.some(({ errorKind }) => errorKind === "estimate") ? "estimate" : "bound",
    stop: worstStop(steps),
    norms,
  };
}
