// E x' = A x + f over time, in the Krylov space of T = (s E - A)^-1 E (van den Eshof and Hochbruck, 2006).
// Only T is ever projected, so the stiffness of A costs neither steps nor digits.
import { multiply, solveDense } from "../dense/backend.js";
import { addScaled, combined, euclideanNorm, scaled } from "../dense/entries.js";
import {
  identityMatrix,
  matrixFrom,
  stackColumns,
  stackRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { exponentialFractions } from "../kronecker/pade.js";
import { greatest, minus, over, type Scalar } from "../scalar.js";
import type { Steps } from "../steps.js";
import { Basis, combinations, normIn } from "./basis.js";
import type { Pencil } from "./pencil.js";

export interface FlowOptions {
  /** Ascending, and over 0. */
  readonly times: readonly number[];
  readonly tolerance: number;
  /** A number to the right of every eigenvalue. */
  readonly bound: number;
}

/** One space serves times that are up to this factor apart. */
const WINDOW = 16;
/** The shift times the span of time that it serves best. */
const SHIFT = 16;
const MAX_VECTORS = 48;
const CHECK_EVERY = 4;
const MAX_SPANS = 2000;
/** Times the root of the tolerance, the share of the first time that the first step takes. */
const FIRST_STEP = 1e-3;
/** Under this share of the start, a state is lost in the rounding of the fractions. */
const ROUNDING = 2e-11;

/** The change of the state after `time`, in the basis in which T is `small`, by 2^doublings Padé steps. */
function changeAfter(small: Matrix, shift: number, time: number, doublings: number): Matrix {
  const order = small.rows;
  const [step, identity] = [time / 2 ** doublings, identityMatrix(order)];
  let [map, change] = [zeroMatrix(order, order), zeroMatrix(order, 1)];
  const first = matrixFrom(order, 1, (row) => Number(row === 0));
  for (const { pole, weight } of exponentialFractions(step, !small.im)) {
    // With A = s - 1 / T, the inverse of pole - A is T times this.
    const inverse = solveDense(combined(identity, minus(pole, shift), small), identity);
    addScaled(map, weight, multiply(small, inverse));
    addScaled(change, over(weight, pole), multiply(inverse, first));
  }
  if (!small.im) [map.im, change.im] = [null, null];
  for (let count = 0; count < doublings; count++)
    [map, change] = [multiply(map, map), combined(change, 1, multiply(map, change))];
  return change;
}

interface Span {
  readonly states: Matrix[];
  /** Relative. */
  readonly error: number;
}

/** The shift that serves a span of time. Powers of 4 let later spans use the same factors. */
export const flowShift = (bound: number, span: number): number =>
  Math.max(0, bound) + 4 ** Math.round(Math.log2(SHIFT / span) / 2);

/** The start as E x, which is what projecting a function gives, and f. */
export interface FlowData {
  readonly held: Matrix;
  readonly source: Matrix;
}

/** The states after each of `waits`. */
function* advance(
  pencil: Pencil,
  { state, source }: { state: Matrix; source: Matrix },
  waits: readonly number[],
  { tolerance, bound }: FlowOptions,
): Steps<Span> {
  const shift = flowShift(bound, Math.sqrt(waits[0] * waits[waits.length - 1]));
  const resolvent = yield* pencil.resolvent(shift);

  const basis = new Basis(pencil.e);
  const next = yield* resolvent(combined(source, shift, pencil.e(state)));
  const { norm } = basis.add(combined(next, -1, state));
  if (!norm) return { states: waits.map(() => state), error: 0 };

  const [size, columns] = [normIn(pencil.e, state), [] as Scalar[][]];
  const changesIn = (order: number, doublings: number): Matrix[] => {
    const small = matrixFrom(order, order, (row, column) => columns[column][row] ?? 0);
    return waits.map((wait) => scaled(changeAfter(small, shift, wait, doublings), norm));
  };
  for (let order = 1; ; order++) {
    const found = basis.add(yield* resolvent(pencil.e(basis.vectors[order - 1])));
    columns.push([...found.overlaps, found.norm]);
    if (found.norm && (order % CHECK_EVERY || order < 2 * CHECK_EVERY)) continue;
    const [fine, coarse] = [changesIn(order, 6), changesIn(found.norm ? order - 3 : order, 4)];
    const states = combinations(basis.vectors, stackColumns(fine)).map((change) =>
      combined(change, 1, state),
    );
    const errors = fine.map((change, index) => {
      const distance = euclideanNorm(combined(change, -1, padded(coarse[index], order)));
      return (distance + ROUNDING * size) / normIn(pencil.e, states[index]);
    });
    const error = errors.every(Number.isFinite) ? greatest(errors) : Infinity;
    yield { sweep: order, rank: order, error };
    if (error <= tolerance || !found.norm || order >= MAX_VECTORS) return { states, error };
  }
}

const padded = (column: Matrix, rows: number): Matrix =>
  stackRows([column, zeroMatrix(rows - column.rows, 1)]);

/** The states at the given times, and the relative error that the steps add. */
export function* flowOfPencil(
  pencil: Pencil,
  { held, source }: FlowData,
  given: FlowOptions,
): Steps<Span> {
  const options = { ...given, tolerance: Math.max(given.tolerance, 10 * ROUNDING) };
  const { times, tolerance } = options;
  const states: Matrix[] = [];
  // A very short implicit step gives x from E x.
  let now = FIRST_STEP * Math.sqrt(tolerance) * times[0];
  let state = yield* (yield* pencil.resolvent(1 / now))(combined(source, 1 / now, held));
  let [longest, error] = [Infinity, 0];
  for (let spans = 0; states.length < times.length; spans++) {
    const ahead = times.slice(states.length).map((time) => time - now);
    const reached = ahead.filter((wait) => wait <= Math.min(longest, WINDOW * ahead[0]));
    const waits = reached.length ? reached : [Math.min(longest, ahead[0] / 2)];
    const span = yield* advance(pencil, { state, source }, waits, options);
    const length = waits[waits.length - 1];
    if (span.error > tolerance && spans < MAX_SPANS) {
      longest = length / 3;
      continue;
    }
    if (reached.length) states.push(...span.states);
    [state, now] = [span.states[waits.length - 1], now + length];
    [error, longest] = [error + span.error, spans < MAX_SPANS ? 1.3 * longest : Infinity];
  }
  return { states, error };
}
