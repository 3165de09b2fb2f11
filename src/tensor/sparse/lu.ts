// Sparse elimination by dense fronts (Duff and Reid, 1983), in the order of a nested dissection.
import { multiply, solveDense } from "../dense/backend.js";
import { addScaled, forPlanes, largestPart, moduli } from "../dense/entries.js";
import {
  addToRows,
  columnRange,
  identityMatrix,
  pickRows,
  rowRange,
  scaleRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import type { Steps } from "../steps.js";
import { dissect, type Cut } from "./dissection.js";
import { forEntries, orderOf, placeOf, type Pattern, type SparseMatrix } from "./matrix.js";

/** What all matrices of one symmetric pattern share. */
export interface Plan {
  readonly cuts: readonly Cut[];
  /** For each entry, the place of the one across the diagonal. */
  readonly mirrors: Int32Array;
}

export function planFor(pattern: Pattern): Plan {
  const mirrors = new Int32Array(pattern.columns.length);
  forEntries(pattern, (row, column, place) => (mirrors[place] = placeOf(pattern, column, row)));
  return { cuts: dissect(pattern), mirrors };
}

/** One step of block elimination of [P U; L R]: the inverse of P, L P^-1, and P^-1 U. */
interface Front {
  readonly pivots: number[];
  readonly border: number[];
  readonly inverse: Matrix;
  readonly lower: Matrix;
  readonly upper: Matrix;
}

/** What a front hands to its parent. Its first `postponed` unknowns could not be eliminated. */
interface Remainder {
  readonly unknowns: number[];
  readonly postponed: number;
  readonly block: Matrix;
}

/** A block of pivots that magnifies the rest more than this is left to the next front. */
const MOST_GROWTH = 1e5;
const SCALING_PASSES = 5;

/** Factors of the rows and columns that bring the largest entry of each near 1 (Ruiz, 2001). */
function balancingScales(matrix: SparseMatrix): Float64Array {
  const { starts, columns } = matrix;
  const sizes = matrix.im ? moduli(matrix).re : matrix.re;
  const scales = new Float64Array(orderOf(matrix)).fill(1);
  for (let pass = 0; pass < SCALING_PASSES; pass++) {
    const largest = new Float64Array(scales.length);
    for (let row = 0; row < scales.length; row++) {
      for (let place = starts[row]; place < starts[row + 1]; place++) {
        const column = columns[place];
        const size = Math.abs(sizes[place]) * scales[row] * scales[column];
        if (size > largest[row]) largest[row] = size;
        if (size > largest[column]) largest[column] = size;
      }
    }
    largest.forEach((size, row) => (scales[row] /= Math.sqrt(size) || 1));
  }
  return scales;
}

export class SparseLu {
  private readonly fronts: Front[] = [];
  private readonly scales: Float64Array;
  /** Where each unknown stands in the front that is being assembled, or -1. */
  private readonly places: Int32Array;
  /** Whether an unknown's row and column have gone into a front. */
  private readonly taken: Uint8Array;

  private constructor(
    private readonly matrix: SparseMatrix,
    private readonly plan: Plan,
  ) {
    this.scales = balancingScales(matrix);
    this.places = new Int32Array(orderOf(matrix)).fill(-1);
    this.taken = new Uint8Array(orderOf(matrix));
  }

  /** A singular matrix gives solutions that are not finite. */
  static *of(matrix: SparseMatrix, plan: Plan): Steps<SparseLu> {
    const factors = new SparseLu(matrix, plan);
    const waiting: Remainder[] = [];
    for (const cut of plan.cuts) {
      const front = factors.assemble(cut, waiting.splice(waiting.length - cut.children.length));
      waiting.push(factors.eliminate(front));
      yield { sweep: 0, rank: cut.pivots.length };
    }
    return factors;
  }

  solve(side: Matrix, adjoint = false): Matrix {
    const form = adjoint ? "adjoint" : "plain";
    const [rest, result] = [scaleRows(side, this.scales), zeroMatrix(side.rows, side.columns)];
    for (const { pivots, border, inverse, lower, upper } of this.fronts) {
      const own = pickRows(rest, pivots);
      if (border.length) addToRows(rest, border, -1, multiply(adjoint ? upper : lower, own, form));
      addToRows(result, pivots, 1, multiply(inverse, own, form));
    }
    for (const { pivots, border, lower, upper } of this.fronts.toReversed()) {
      if (!border.length) continue;
      const known = pickRows(result, border);
      addToRows(result, pivots, -1, multiply(adjoint ? lower : upper, known, form));
    }
    return scaleRows(result, this.scales);
  }

  /** The cut's own rows and columns, plus what its children left. All its pivots count as postponed. */
  private assemble({ pivots }: Cut, children: readonly Remainder[]): Remainder {
    const { matrix, places, taken, scales } = this;
    const { starts, columns } = matrix;
    const unknowns: number[] = [];
    const admit = (unknown: number): void => {
      if (places[unknown] < 0) places[unknown] = unknowns.push(unknown) - 1;
    };
    pivots.forEach(admit);
    for (const child of children) child.unknowns.slice(0, child.postponed).forEach(admit);
    const postponed = unknowns.length;
    for (const child of children) child.unknowns.forEach(admit);
    for (const row of pivots)
      for (let place = starts[row]; place < starts[row + 1]; place++)
        if (!taken[columns[place]]) admit(columns[place]);

    const order = unknowns.length;
    const block = zeroMatrix(order, order);
    const { mirrors } = this.plan;
    forPlanes(block, matrix, (to, from) => {
      for (const row of pivots) {
        for (let place = starts[row]; place < starts[row + 1]; place++) {
          const column = columns[place];
          if (taken[column]) continue;
          const scale = scales[row] * scales[column];
          to[places[row] * order + places[column]] = scale * from[place];
          to[places[column] * order + places[row]] = scale * from[mirrors[place]];
        }
      }
    });
    for (const child of children) {
      const targets = Int32Array.from(child.unknowns, (unknown) => places[unknown]);
      forPlanes(block, child.block, (to, from) => {
        for (let row = 0, place = 0; row < targets.length; row++)
          for (let column = 0; column < targets.length; column++)
            to[targets[row] * order + targets[column]] += from[place++];
      });
    }
    for (const row of pivots) taken[row] = 1;
    for (const unknown of unknowns) places[unknown] = -1;
    return { unknowns, postponed, block };
  }

  private eliminate(front: Remainder): Remainder {
    const { unknowns, postponed: count, block } = front;
    const order = unknowns.length;
    const [pivots, border] = [unknowns.slice(0, count), unknowns.slice(count)];
    const [top, bottom] = [rowRange(block, 0, count), rowRange(block, count, order)];
    const inverse = solveDense(columnRange(top, 0, count), identityMatrix(count));
    const rest = columnRange(bottom, count, order);
    let [lower, upper] = [rest, rest];
    if (border.length) {
      const left = columnRange(bottom, 0, count);
      [lower, upper] = [multiply(left, inverse), multiply(inverse, columnRange(top, count, order))];
      const growth = largestPart(lower) + largestPart(upper);
      if (!(growth < MOST_GROWTH && inverse.re.every(Number.isFinite))) return front;
      addScaled(rest, -1, multiply(left, upper));
    }
    this.fronts.push({ pivots, border, inverse, lower, upper });
    return { unknowns: border, postponed: 0, block: rest };
  }
}
