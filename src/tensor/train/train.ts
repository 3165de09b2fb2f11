// The tensor train and the reshapes that algorithms are written in.
import { multiply } from "../dense/backend.js";
import {
  conjugated,
  entriesOf,
  forPlanes,
  largestPart,
  mapPlanes,
  permuted,
  scaled,
  zeroEntries,
  type Entries,
} from "../dense/entries.js";
import {
  asMatrix,
  pickRows,
  randomMatrix,
  stackColumns,
  stackRows,
  type Matrix,
} from "../dense/matrix.js";
import type { Random } from "../random.js";
import {
  EPSILON,
  greatest,
  modulus,
  over,
  sum,
  tabulate,
  timesPowerOfTwo,
  type Scalar,
} from "../scalar.js";

/** A row-major array of shape (left, size, right). Never changed once it is in a train. */
export interface Core extends Entries {
  readonly left: number;
  readonly size: number;
  readonly right: number;
}

/** The product of its cores, times 2^exponent. Plain data, so it can be stored and sent. */
export interface Train {
  readonly cores: readonly Core[];
  readonly exponent: number;
}

export function asCore({ re, im }: Entries, left: number, size: number, right: number): Core {
  return { left, size, right, re, im };
}

export function zeroCore(left: number, size: number, right: number): Core {
  return asCore(zeroEntries(left * size * right), left, size, right);
}

export function vectorCore(values: ArrayLike<Scalar>): Core {
  return asCore(entriesOf(values), 1, values.length, 1);
}

export function onesCore(size: number): Core {
  return asCore({ re: new Float64Array(size).fill(1), im: null }, 1, size, 1);
}

export function unitCore(size: number, digit: number): Core {
  const core = zeroCore(1, size, 1);
  core.re[digit] = 1;
  return core;
}

/** (left size) x right */
export const unfoldLeft = (core: Core): Matrix => asMatrix(core, core.left * core.size, core.right);

/** left x (size right) */
export const unfoldRight = (core: Core): Matrix =>
  asMatrix(core, core.left, core.size * core.right);

export function foldLeft(matrix: Matrix, size: number): Core {
  return asCore(matrix, matrix.rows / size, size, matrix.columns);
}

export function foldRight(matrix: Matrix, size: number): Core {
  return asCore(matrix, matrix.rows, size, matrix.columns / size);
}

/** A row for each digit. */
export const byDigit = (core: Core): Matrix =>
  asMatrix(permuted(core, [core.left, core.size, core.right], [1, 0, 2]), core.size);

export const fromDigits = (matrix: Matrix, left: number, right: number): Core =>
  asCore(permuted(matrix, [matrix.rows, left, right], [1, 0, 2]), left, matrix.rows, right);

/** The matrix of a core at one digit. */
export const sliceOf = (core: Core, digit: number): Matrix =>
  pickRows(
    unfoldLeft(core),
    tabulate(core.left, (state) => state * core.size + digit),
  );

/** Multiplies into the left bond. */
export function absorbLeft(matrix: Matrix, core: Core): Core {
  return foldRight(multiply(matrix, unfoldRight(core)), core.size);
}

/** Multiplies into the right bond. */
export function absorbRight(core: Core, matrix: Matrix): Core {
  return foldLeft(multiply(unfoldLeft(core), matrix), core.size);
}

/** Two neighbours as one core; the first is the more significant digit. */
export function mergeCores(first: Core, second: Core): Core {
  const merged = multiply(unfoldLeft(first), unfoldRight(second));
  return asCore(merged, first.left, first.size * second.size, second.right);
}

export function mirrorCore(core: Core): Core {
  const { left, size, right } = core;
  return asCore(permuted(core, [left, size, right], [2, 1, 0]), right, size, left);
}

/** The same tensor with its sites in the opposite order. */
export function mirrored({ cores, exponent }: Train): Train {
  return { cores: cores.map(mirrorCore).reverse(), exponent };
}

export const sizesOf = (train: Train): number[] => train.cores.map((core) => core.size);

/** The inner bonds. */
export const ranksOf = (train: Train): number[] => train.cores.slice(1).map((core) => core.left);

export const largestRank = (train: Train): number => greatest(ranksOf(train), 1);

export const isComplex = (train: Train): boolean => train.cores.some((core) => core.im !== null);

export const parameterCount = (train: Train): number =>
  sum(train.cores.map((core) => core.re.length));

/** The relative error that a pass of orthogonal transformations over a train leaves. */
export function roundingError(train: Train): number {
  return 2 * EPSILON * (1 + Math.sqrt(train.cores.length * largestRank(train)));
}

/** Takes a power of two out of an array whose entries are far from 1. */
export function normalized<Shape extends Entries>(
  array: Shape,
): { array: Shape; exponent: number } {
  const largest = largestPart(array);
  if (largest === 0 || !Number.isFinite(largest) || (largest > 2 ** -8 && largest < 2 ** 8)) {
    return { array, exponent: 0 };
  }
  const exponent = Math.round(Math.log2(largest));
  return { array: shifted(array, -exponent), exponent };
}

/** array x 2^exponent */
export function shifted<Shape extends Entries>(array: Shape, exponent: number): Shape {
  if (exponent === 0) return array;
  if (Math.abs(exponent) < 1000) return scaled(array, 2 ** exponent);
  const shift = (plane: Float64Array): Float64Array =>
    plane.map((x) => timesPowerOfTwo(x, exponent));
  return { ...array, ...mapPlanes(array, shift) };
}

/** The cores with 2^exponent spread evenly over them. */
export function coresWithScale(cores: readonly Core[], exponent: number): Core[] {
  const upTo = (site: number): number => Math.round((exponent * site) / cores.length);
  return cores.map((core, site) => shifted(core, upTo(site + 1) - upTo(site)));
}

export function scaleTrain({ cores, exponent }: Train, factor: Scalar): Train {
  if (factor === 1) return { cores, exponent };
  const power = factor === 0 ? 0 : Math.floor(Math.log2(modulus(factor)));
  const first = scaled(cores[0], over(factor, 2 ** power));
  return { cores: [first, ...cores.slice(1)], exponent: exponent + power };
}

export function conjugateTrain({ cores, exponent }: Train): Train {
  return { cores: cores.map(conjugated), exponent };
}

/** The real part. Each bond inside doubles, to carry a real and an imaginary half. */
export function realPartOf({ cores, exponent }: Train): Train {
  const doubled = cores.map((core, site) => {
    const re = unfoldLeft({ ...core, im: null });
    const im = { ...re, re: core.im ?? new Float64Array(re.re.length) };
    const last = site === cores.length - 1;
    const rows = [last ? [re] : [re, im], last ? [scaled(im, -1)] : [scaled(im, -1), re]];
    return foldLeft(stackRows(rows.slice(0, site ? 2 : 1).map(stackColumns)), core.size);
  });
  return { cores: doubled, exponent };
}

export function constantTrain(sizes: readonly number[], value: Scalar): Train {
  return scaleTrain({ cores: sizes.map(onesCore), exponent: 0 }, value);
}

/** The bonds, ends included, of a train of these sizes with ranks as near `rank` as they can be. */
export function possibleBonds(sizes: readonly number[], rank: number): number[] {
  const bonds = [1];
  for (const size of sizes) bonds.push(Math.min(rank, bonds[bonds.length - 1] * size));
  bonds[sizes.length] = 1;
  for (let site = sizes.length - 1; site > 0; site--) {
    bonds[site] = Math.min(bonds[site], bonds[site + 1] * sizes[site]);
  }
  return bonds;
}

/** Normal entries, scaled so that the norm is near 1. */
export function randomTrain(sizes: readonly number[], rank: number, random: Random): Train {
  const bonds = possibleBonds(sizes, rank);
  const cores = sizes.map((size, site) => {
    const entries = randomMatrix(bonds[site], size * bonds[site + 1], random);
    return foldRight(scaled(entries, 1 / Math.sqrt(entries.columns)), size);
  });
  return { cores, exponent: 0 };
}

/** The train on other sizes of sites: cut off, or continued with zeros. */
export function withSizes({ cores, exponent }: Train, sizes: readonly number[]): Train {
  const resize = (core: Core, size: number): Core => {
    if (size === core.size) return core;
    const result = zeroCore(core.left, size, core.right);
    const length = Math.min(size, core.size) * core.right;
    forPlanes(result, core, (to, from) => {
      for (let left = 0; left < core.left; left++) {
        const start = left * core.size * core.right;
        to.set(from.subarray(start, start + length), left * size * core.right);
      }
    });
    return result;
  };
  return { cores: cores.map((core, site) => resize(core, sizes[site])), exponent };
}

/** The trains, each continued with zeros where another's site is larger. */
export function onCommonSizes(trains: readonly Train[]): Train[] {
  const sizes = trains[0].cores.map((_, site) =>
    greatest(trains.map(({ cores }) => cores[site].size)),
  );
  return trains.map((train) => withSizes(train, sizes));
}
