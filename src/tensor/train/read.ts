// Points, and the entries of a train at them.
import { Arena } from "../dense/arena.js";
import { multiply } from "../dense/backend.js";
import { forPlanePairs, zeroEntries, type Entries } from "../dense/entries.js";
import { asMatrix, pickRows, zeroMatrix, type Matrix } from "../dense/matrix.js";
import { tabulate } from "../scalar.js";
import { numbered } from "./numbered.js";
import {
  largestRank,
  mirrorCore,
  normalized,
  shifted,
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

/** From here on, the products cost more than finding the points that share them. */
const SHARING = { rank: 12, points: 16 };

/** The products of some cores at many points. Each point has its row of `states` in `rows`. */
interface Products {
  readonly states: Matrix;
  readonly rows: Int32Array;
  readonly exponent: number;
}

/** Points that begin with the same digits share their products. `siteOf` places each core among the digits. */
function sharedProducts(
  cores: readonly Core[],
  { count, digits }: Points,
  siteOf: (step: number) => number,
): Products {
  const sites = digits.length / count;
  let found: Products = { states: startingStates(1), rows: new Int32Array(count), exponent: 0 };
  for (const [step, core] of cores.entries()) {
    const [{ rows }, { size }, site] = [found, core, siteOf(step)];
    const { numbers, keys } = numbered(
      count,
      (point) => rows[point] * size + digits[point * sites + site],
    );
    const { array, exponent } = normalized(branchesOf(found.states, core, keys));
    found = { states: array, rows: numbers, exponent: found.exponent + exponent };
  }
  return found;
}

/** For each key, which is a row of `states` times the core's size plus a digit: that row times that slice. */
function branchesOf(states: Matrix, core: Core, keys: readonly number[]): Matrix {
  const { size } = core;
  // One large product is so much faster that it pays even if most of its rows are not wanted.
  if (states.rows * size <= 4 * keys.length)
    return pickRows(asMatrix(multiply(states, unfoldRight(core)), states.rows * size), keys);
  const parents = keys.map((key) => Math.floor(key / size));
  const chosen = Int32Array.from(keys, (key) => key % size);
  return advance(pickRows(states, parents), core, chosen, 0, 1);
}

/** Works inward from both ends, where points have the most digits in common. */
function fromBothEnds({ cores, exponent }: Train, points: Points): Entries {
  const middle = cores.length >> 1;
  const head = sharedProducts(cores.slice(0, middle), points, (step) => step);
  const tail = sharedProducts(
    cores.slice(middle).map(mirrorCore).reverse(),
    points,
    (step) => cores.length - 1 - step,
  );
  const [values, rank] = [zeroEntries(points.count), head.states.columns];
  forPlanePairs(values, head.states, tail.states, (to, left, right, sign) => {
    for (let point = 0; point < to.length; point++) {
      const first = head.rows[point] * rank;
      const second = tail.rows[point] * rank;
      let total = 0;
      for (let state = 0; state < rank; state++)
        total += left[first + state] * right[second + state];
      to[point] += sign * total;
    }
  });
  return shifted(values, exponent + head.exponent + tail.exponent);
}

export function entriesAt(train: Train, points: Points): Entries {
  if (points.count >= SHARING.points && largestRank(train) >= SHARING.rank)
    return fromBothEnds(train, points);
  let [states, exponent] = [startingStates(points.count), train.exponent];
  train.cores.forEach((core, site) => {
    states = advance(states, core, points.digits, site, train.cores.length);
    if (site % 4 !== 3) return;
    const rescaled = normalized(states);
    states = rescaled.array;
    exponent += rescaled.exponent;
  });
  return shifted({ re: states.re, im: states.im }, exponent);
}
