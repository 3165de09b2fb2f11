// Reading a train: single entries, sums against weights, samples and the largest entry.
import { Arena } from "../dense/arena.js";
import { backend, multiply } from "../dense/backend.js";
import {
  entry,
  entrySize,
  forPlanePairs,
  largestPart,
  setEntry,
  zeroEntries,
  type Entries,
} from "../dense/entries.js";
import {
  asMatrix,
  identityMatrix,
  pickRows,
  scaleRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { zeros } from "../dense/pool.js";
import type { Random } from "../random.js";
import { tabulate } from "../scalar.js";
import { unscaled, type ScaledScalar } from "./algebra.js";
import { orthogonalizeRight } from "./orthogonalize.js";
import {
  absorbLeft,
  absorbRight,
  normalized,
  onesCore,
  shifted,
  unfoldLeft,
  unfoldRight,
  type Core,
  type Train,
} from "./train.js";

/** Multi-indices as rows of digits, one digit per site. */
export interface Points {
  readonly count: number;
  readonly digits: Int32Array;
}

export function pointsOf(list: readonly ArrayLike<number>[]): Points {
  const sites = list[0]?.length ?? 0;
  const digits = new Int32Array(list.length * sites);
  list.forEach((point, index) => digits.set(point, index * sites));
  return { count: list.length, digits };
}

export function listPoints({ count, digits }: Points): Int32Array[] {
  const sites = digits.length / count;
  return tabulate(count, (index) => digits.subarray(index * sites, (index + 1) * sites));
}

/** Row p of the result is row p of `states` times the slice of `core` at digits[first + p stride]. */
function advance(
  states: Matrix,
  core: Core,
  digits: Int32Array,
  first: number,
  stride: number,
): Matrix {
  const { left, size, right } = core;
  const next = zeroMatrix(states.rows, right);
  const arena = Arena.borrow();
  forPlanePairs(next, states, core, (to, from, slices, sign) => {
    const base = arena.top;
    const [before, matrices, after] = [from, slices, to].map((plane) => arena.copyOf(plane));
    const chosen = arena.integers(arena.reserve(4 * states.rows), states.rows);
    for (let point = 0; point < states.rows; point++)
      chosen[point] = digits[first + point * stride];
    arena.kernels.addChosenProducts(
      states.rows,
      left,
      size,
      right,
      sign,
      before,
      matrices,
      chosen.byteOffset,
      after,
    );
    to.set(arena.doubles(after, to.length));
    arena.top = base;
  });
  arena.release();
  return next;
}

function startingStates(count: number): Matrix {
  return asMatrix({ re: new Float64Array(count).fill(1), im: null }, count, 1);
}

/** The entries at the given points. */
export function entriesAt(train: Train, { count, digits }: Points): Entries {
  const sites = train.cores.length;
  let states = startingStates(count);
  let exponent = train.exponent;
  train.cores.forEach((core, site) => {
    states = advance(states, core, digits, site, sites);
    if (site % 4 !== 3) return;
    const rescaled = normalized(states);
    states = rescaled.array;
    exponent += rescaled.exponent;
  });
  return shifted({ re: states.re, im: states.im }, exponent);
}

/** The sum over a core's digit, against weights: a matrix of left x right. */
export function weighCore(core: Core, weights: Entries): Matrix {
  return backend().multiplyEach(asMatrix(weights, 1), unfoldLeft(core));
}

/** Sums out the sites that have weights. At least one site must remain. */
export function sumOut(train: Train, weights: readonly (Entries | undefined)[]): Train {
  const cores: Core[] = [];
  let exponent = train.exponent;
  let pending: Matrix | undefined;
  for (const [site, core] of train.cores.entries()) {
    const siteWeights = weights[site];
    if (siteWeights) {
      const summed = weighCore(core, siteWeights);
      const next = normalized(pending ? multiply(pending, summed) : summed);
      pending = next.array;
      exponent += next.exponent;
    } else {
      cores.push(pending ? absorbLeft(pending, core) : core);
      pending = undefined;
    }
  }
  if (pending) cores[cores.length - 1] = absorbRight(cores[cores.length - 1], pending);
  return { cores, exponent };
}

/** The sum of all entries against one vector of weights per site. */
export function weightedSum(train: Train, weights: readonly Entries[]): ScaledScalar {
  let state = identityMatrix(1);
  let exponent = train.exponent;
  train.cores.forEach((core, site) => {
    const next = normalized(multiply(state, weighCore(core, weights[site])));
    state = next.array;
    exponent += next.exponent;
  });
  return { value: entry(state, 0), exponent };
}

function rowSquares({ rows, columns, re, im }: Matrix): Float64Array {
  const squares = im ? rowSquares({ rows, columns, re: im, im: null }) : zeros(rows);
  for (let row = 0, index = 0; row < rows; row++) {
    let total = 0;
    for (const end = index + columns; index < end; index++) total += re[index] * re[index];
    squares[row] += total;
  }
  return squares;
}

/** Picks an index from `start` on with probability in proportion to its weight. */
function drawIndex(weights: Float64Array, start: number, count: number, random: Random): number {
  let total = 0;
  for (let index = 0; index < count; index++) total += weights[start + index];
  if (!(total > 0)) return random.below(count);
  let remaining = random.uniform() * total;
  let index = 0;
  for (; index < count - 1; index++) {
    remaining -= weights[start + index];
    if (remaining < 0) break;
  }
  return index;
}

/** Draws the sites in turn. `chances` weighs each point's branches, a row each, at a site. */
export function drawPoints(
  cores: readonly Core[],
  count: number,
  chances: (branches: Matrix, site: number) => Float64Array,
  random: Random,
): Points {
  const digits = new Int32Array(count * cores.length);
  let states = startingStates(count);
  cores.forEach((core, site) => {
    const branches = asMatrix(multiply(states, unfoldRight(core)), count * core.size);
    const weights = chances(branches, site);
    const rows = tabulate(count, (point) => {
      digits[point * cores.length + site] = drawIndex(
        weights,
        point * core.size,
        core.size,
        random,
      );
      return point * core.size + digits[point * cores.length + site];
    });
    const taken = pickRows(branches, rows);
    states = scaleRows(
      taken,
      rowSquares(taken).map((square) => 1 / Math.sqrt(square || 1)),
    );
  });
  return { count, digits };
}

/** Points drawn with probability |entry|^2 / norm^2. */
export function drawFromSquare(train: Train, count: number, random: Random): Points {
  return drawPoints(orthogonalizeRight(train).cores, count, rowSquares, random);
}

/**
 * Candidates for the entries of largest size, best first, by a beam search that keeps the prefixes
 * with the most weight below them (Chertkov et al., 2022).
 */
export function largestEntries(
  train: Train,
  width = 32,
): { points: Int32Array[]; values: Entries } {
  const orthogonal = orthogonalizeRight(train);
  let exponent = orthogonal.exponent;
  let states = identityMatrix(1);
  let prefixes: number[][] = [[]];
  for (const core of orthogonal.cores) {
    const branches = unfoldLeft(absorbLeft(states, core));
    const squares = rowSquares(branches);
    const best = tabulate(branches.rows, (row) => row)
      .sort((a, b) => squares[b] - squares[a])
      .slice(0, width);
    const next = normalized(pickRows(branches, best));
    const previous = prefixes;
    prefixes = best.map((row) => [...previous[Math.floor(row / core.size)], row % core.size]);
    states = next.array;
    exponent += next.exponent;
  }
  const values = zeroEntries(states.rows);
  for (let row = 0; row < states.rows; row++)
    setEntry(values, row, unscaled({ value: entry(states, row), exponent }));
  return { points: prefixes.map((prefix) => Int32Array.from(prefix)), values };
}

/** An estimate from below of the largest entry in size. */
export function largestEntrySize(train: Train): number {
  const { values } = largestEntries(train);
  return Math.max(entrySize(values, 0), largestPart(values));
}

export interface ScaledMatrix {
  readonly array: Matrix;
  readonly exponent: number;
}

/** For each site, the sum over all sites before it, as a row, and over all after it, as a column. */
export function siteSums({ cores, exponent }: Train): {
  before: ScaledMatrix[];
  after: ScaledMatrix[];
} {
  const summed = cores.map((core) => weighCore(core, onesCore(core.size)));
  const accumulate = (
    matrices: Matrix[],
    start: number,
    join: (state: Matrix, next: Matrix) => Matrix,
  ): ScaledMatrix[] => {
    const states = [{ array: identityMatrix(1), exponent: start }];
    for (const [index, matrix] of matrices.slice(0, -1).entries()) {
      const next = normalized(join(states[index].array, matrix));
      states.push({ array: next.array, exponent: states[index].exponent + next.exponent });
    }
    return states;
  };
  const after = accumulate(summed.toReversed(), 0, (state, next) =>
    multiply(next, state),
  ).reverse();
  return { before: accumulate(summed, exponent, multiply), after };
}
