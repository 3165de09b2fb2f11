// Points, and the entries of a train at them.
import { Arena } from "../dense/arena.js";
import { forPlanePairs, type Entries } from "../dense/entries.js";
import { asMatrix, pickRows, zeroMatrix, type Matrix } from "../dense/matrix.js";
import { tabulate } from "../scalar.js";
import { numbered } from "./numbered.js";
import { largestRank, normalized, shifted, type Core, type Train } from "./train.js";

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

/** From this rank on, a product costs more than finding the points that share it. */
const SHARING_RANK = 16;

/** The entries at the given points. Those that begin with the same digits share their products. */
export function entriesAt(train: Train, { count, digits }: Points): Entries {
  const sites = train.cores.length;
  /** Each point's row of the states, for as long as that is not its own. */
  let rows: Int32Array | undefined =
    count > 1 && largestRank(train) >= SHARING_RANK ? new Int32Array(count) : undefined;
  let states = startingStates(rows ? 1 : count);
  let exponent = train.exponent;
  train.cores.forEach((core, site) => {
    if (rows) {
      const [before, { size }] = [rows, core];
      const { numbers, keys } = numbered(
        count,
        (point) => before[point] * size + digits[point * sites + site],
      );
      const parents = pickRows(
        states,
        keys.map((key) => Math.floor(key / size)),
      );
      states = advance(
        parents,
        core,
        Int32Array.from(keys, (key) => key % size),
        0,
        1,
      );
      rows = keys.length < count ? numbers : undefined;
    } else {
      states = advance(states, core, digits, site, sites);
    }
    if (site % 4 !== 3) return;
    const rescaled = normalized(states);
    states = rescaled.array;
    exponent += rescaled.exponent;
  });
  const { re, im } = rows ? pickRows(states, Array.from(rows)) : states;
  return shifted({ re, im }, exponent);
}
