// Products and sums of trains that are contracted on demand and never have to be formed.
import { backend, multiply } from "../dense/backend.js";
import { entry, permuted } from "../dense/entries.js";
import {
  asMatrix,
  columnRange,
  identityMatrix,
  rowRange,
  stackColumns,
  stackRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { Random } from "../random.js";
import { greatest, sum, tabulate, type Scalar } from "../scalar.js";
import { pointwise, stackCores, unscaled } from "./algebra.js";
import {
  absorbLeft,
  asCore,
  mirrorCore,
  normalized,
  shifted,
  unfoldLeft,
  unfoldRight,
  type Core,
  type Train,
} from "./train.js";

/** A core that is known by its action on a matrix. */
export interface LazyCore {
  readonly left: number;
  readonly size: number;
  readonly right: number;
  /** carry (rows x left) times this core: a core of shape (rows, size, right). */
  absorb(carry: Matrix): Core;
  mirror(): LazyCore;
}

export interface LazyTrain {
  readonly cores: readonly LazyCore[];
  readonly exponent: number;
}

export function plainCore(core: Core): LazyCore {
  const { left, size, right } = core;
  return {
    left,
    size,
    right,
    absorb: (carry) => absorbLeft(carry, core),
    mirror: () => plainCore(mirrorCore(core)),
  };
}

/** A sweep asks for each one many times. */
const actingMatrices = new WeakMap<Core, Matrix>();

/** An operator's core (left, row, column, right) as the matrix (row, right) x (left, column). */
export function actingMatrix(operator: Core, columns: number): Matrix {
  const { left, right } = operator;
  const [known, rows] = [actingMatrices.get(operator), operator.size / columns];
  if (known?.rows === rows * right) return known;
  const acting = asMatrix(
    permuted(operator, [left, rows, columns, right], [1, 3, 0, 2]),
    rows * right,
  );
  actingMatrices.set(operator, acting);
  return acting;
}

/** carry times (operator core acting on ket). Bonds are pairs, the operator's first. */
export function absorbApplied(carry: Matrix, acting: Matrix, ket: Core, size = ket.size): Core {
  const withKet = multiply(asMatrix(carry, carry.re.length / ket.left, ket.left), unfoldRight(ket));
  const applied = backend().multiplyEach(acting, asMatrix(withKet, withKet.rows * ket.size));
  return asCore(applied, carry.rows, size, applied.re.length / (carry.rows * size));
}

const mirrors = new WeakMap<Core, Core>();

/** An operator is often applied many times, and its acting matrices are found by its cores. */
export function mirroredOperator(core: Core): Core {
  const mirror = mirrors.get(core) ?? mirrorCore(core);
  mirrors.set(core, mirror).set(mirror, core);
  return mirror;
}

/** An operator's core acting on a ket's. */
export function appliedCore(operator: Core, ket: Core): LazyCore {
  const [acting, size] = [actingMatrix(operator, ket.size), operator.size / ket.size];
  return {
    left: operator.left * ket.left,
    size,
    right: operator.right * ket.right,
    absorb: (carry) => absorbApplied(carry, acting, ket, size),
    mirror: () => appliedCore(mirroredOperator(operator), mirrorCore(ket)),
  };
}

/** A core with each of its digits times a weight. */
export function weighedCore(core: LazyCore, weights: Core): LazyCore {
  const absorb = (carry: Matrix): Core =>
    pointwise({ cores: [weights], exponent: 0 }, { cores: [core.absorb(carry)], exponent: 0 })
      .cores[0];
  return { ...core, absorb, mirror: () => weighedCore(core.mirror(), weights) };
}

/** The product of two square operators' cores. */
export function composedCore(first: Core, second: Core): LazyCore {
  const order = Math.round(Math.sqrt(first.size));
  const acting = actingMatrix(first, order);
  // The second operator's column digit rides along with its right bond.
  const ket = asCore(second, second.left, order, order * second.right);
  const right = first.right * second.right;
  const absorb = (carry: Matrix): Core => {
    const sizes = [carry.rows * order, first.right, order, second.right];
    return asCore(
      permuted(absorbApplied(carry, acting, ket), sizes, [0, 2, 1, 3]),
      carry.rows,
      first.size,
      right,
    );
  };
  const mirror = (): LazyCore => composedCore(mirrorCore(first), mirrorCore(second));
  return { left: first.left * second.left, size: first.size, right, absorb, mirror };
}

/** The entry-by-entry product of two cores. */
export function pointwiseCore(first: Core, second: Core): LazyCore {
  const { size } = first;
  const right = first.right * second.right;
  const slicesOf = (core: Core, order: number[]): Matrix =>
    asMatrix(permuted(core, [core.left, size, core.right], order), size);
  const [firstSlices, secondSlices] = [slicesOf(first, [1, 2, 0]), slicesOf(second, [1, 0, 2])];
  const absorb = (carry: Matrix): Core => {
    const stacked = asMatrix(carry, carry.rows * first.left, second.left);
    const byDigit = tabulate(size, (digit) => {
      const half = multiply(
        stacked,
        asMatrix(rowRange(secondSlices, digit, digit + 1), second.left),
      );
      return backend().multiplyEach(
        asMatrix(rowRange(firstSlices, digit, digit + 1), first.right),
        half,
      );
    });
    return asCore(
      permuted(stackRows(byDigit), [size, carry.rows, right], [1, 0, 2]),
      carry.rows,
      size,
      right,
    );
  };
  const mirror = (): LazyCore => pointwiseCore(mirrorCore(first), mirrorCore(second));
  return { left: first.left * second.left, size, right, absorb, mirror };
}

function summedCore(
  blocks: readonly LazyCore[],
  shareLeft: boolean,
  shareRight: boolean,
): LazyCore {
  const absorb = (carry: Matrix): Core => {
    let start = 0;
    const parts = blocks.map((block) => {
      start += block.left;
      return block.absorb(shareLeft ? carry : columnRange(carry, start - block.left, start));
    });
    if (shareRight) return stackCores(parts, true, true);
    const joined = stackColumns(parts.map((part) => asMatrix(part, part.left * part.size)));
    return asCore(joined, carry.rows, blocks[0].size, joined.columns);
  };
  return {
    left: shareLeft ? 1 : sum(blocks.map((block) => block.left)),
    size: blocks[0].size,
    right: shareRight ? 1 : sum(blocks.map((block) => block.right)),
    absorb,
    mirror: () =>
      summedCore(
        blocks.map((block) => block.mirror()),
        shareRight,
        shareLeft,
      ),
  };
}

function shiftedCore(core: LazyCore, exponent: number): LazyCore {
  if (exponent === 0) return core;
  const absorb = (carry: Matrix): Core => core.absorb(shifted(carry, exponent));
  return { ...core, absorb, mirror: () => shiftedCore(core.mirror(), exponent) };
}

export function lazyTrain({ cores, exponent }: Train): LazyTrain {
  return { cores: cores.map(plainCore), exponent };
}

/** Pairs two trains site by site, with one of the product cores above. */
export function lazyProduct(
  first: Train,
  second: Train,
  pair: (a: Core, b: Core) => LazyCore,
): LazyTrain {
  const cores = first.cores.map((core, site) => pair(core, second.cores[site]));
  return { cores, exponent: first.exponent + second.exponent };
}

export function lazySum(terms: readonly LazyTrain[]): LazyTrain {
  const exponent = greatest(
    terms.map((term) => term.exponent),
    -Infinity,
  );
  const sites = terms[0].cores.length;
  const cores = tabulate(sites, (site) => {
    const blocks = terms.map((term) => {
      const upTo = (end: number): number => Math.round(((term.exponent - exponent) * end) / sites);
      return shiftedCore(term.cores[site], upTo(site + 1) - upTo(site));
    });
    return summedCore(blocks, site === 0, site === sites - 1);
  });
  return { cores, exponent };
}

export function mirroredLazy({ cores, exponent }: LazyTrain): LazyTrain {
  return { cores: cores.map((core) => core.mirror()).reverse(), exponent };
}

export const lazyRank = (train: LazyTrain): number =>
  greatest(
    train.cores.map((core) => core.right),
    1,
  );

/** Forms the train in full. */
export function formed({ cores, exponent }: LazyTrain): Train {
  return { cores: cores.map((core) => core.absorb(identityMatrix(core.left))), exponent };
}

/** For each bond, the part of the train on its left contracted with a random train of this rank. */
export function sketches({ cores }: LazyTrain, width: number, random: Random): Matrix[] {
  let state = identityMatrix(1);
  return cores.slice(0, -1).map((core) => {
    const absorbed = unfoldLeft(core.absorb(state));
    const probes = zeroMatrix(width, absorbed.rows);
    for (let index = 0; index < probes.re.length; index++)
      probes.re[index] = random.uniform() - 0.5;
    return (state = normalized(multiply(probes, absorbed)).array);
  });
}

/** conj(bra) . ket */
export function dotWithLazy(bra: Train, ket: LazyTrain): Scalar {
  let [carry, exponent] = [identityMatrix(1), bra.exponent + ket.exponent];
  for (const [site, core] of ket.cores.entries()) {
    const next = normalized(
      multiply(unfoldLeft(bra.cores[site]), unfoldLeft(core.absorb(carry)), "adjoint"),
    );
    [carry, exponent] = [next.array, exponent + next.exponent];
  }
  return unscaled({ value: entry(carry, 0), exponent });
}
