// Sums over billions of grid points as short quadratures. A function on a stretch of an axis is a
// polynomial in the position and a trigonometric polynomial in one fast phase. Its sum against a train
// is then a weighted sum over a few pairs of position and phase, and the weights follow digit by digit.
import { backend, multiply } from "../dense/backend.js";
import { addScaled, permuted } from "../dense/entries.js";
import {
  asMatrix,
  identityMatrix,
  kronecker,
  matrixFrom,
  stackRows,
  zeroMatrix,
  type Matrix,
} from "../dense/matrix.js";
import { barycentricWeights, chebyshevRule, lagrangeValues } from "../grid/rules.js";
import { product, tabulate } from "../scalar.js";
import { sliceOf, type Core } from "../train/train.js";

/** frequency x steps, within one turn. It is added up bit by bit, since each of those products is exact. */
export function phaseAfter(frequency: number, steps: number): number {
  let phase = 0;
  for (let power = 1; frequency && steps; power *= 2, steps = Math.floor(steps / 2))
    if (steps % 2) phase += Math.atan2(Math.sin(frequency * power), Math.cos(frequency * power));
  return phase;
}

/** Points that determine the product of any two functions of this degree and this many harmonics. */
export class LiftedRule {
  /** In [0, 1]. */
  readonly positions: Float64Array;
  readonly phases: number[];
  /** Point k has the phase k / positions.length and the position k % positions.length. */
  readonly count: number;
  private readonly barycentric: Float64Array;

  constructor(
    readonly degree: number,
    readonly harmonics: number,
    readonly frequency: number,
  ) {
    this.positions = chebyshevRule(2 * degree + 1).nodes.map((node) => (node + 1) / 2);
    this.barycentric = barycentricWeights(this.positions);
    const turns = 4 * harmonics + 1;
    this.phases = tabulate(turns, (turn) => (2 * Math.PI * turn) / turns);
    this.count = turns * this.positions.length;
  }

  /** The weights, as a row, that read a function at one index of a stretch of `width` steps. */
  atIndex(index: number, width: number): Matrix {
    const turned = this.phaseCardinals(phaseAfter(this.frequency, index));
    return kronecker(rowOf(Float64Array.from(turned)), this.cardinals(index / width));
  }

  /** Rows of weights for a stretch of `size` steps, as weights for one of `width` in which it starts at `offset`. */
  embed(weights: Matrix, offset: number, size: number, width: number): Matrix {
    const { positions, phases } = this;
    if (size === width) return weights;
    const moved = multiply(
      asMatrix(weights, weights.rows * phases.length),
      stackRows(Array.from(positions, (x) => this.cardinals((offset + x * size) / width))),
    );
    if (phases.length === 1) return asMatrix(moved, weights.rows);
    const shares = this.phaseCardinals(phaseAfter(this.frequency, offset));
    const turn = matrixFrom(phases.length, phases.length, (to, from) => shares.at(to - from) ?? 0);
    return asMatrix(backend().multiplyEach(turn, moved), weights.rows);
  }

  private cardinals(position: number): Matrix {
    return rowOf(lagrangeValues(this.positions, this.barycentric, position));
  }

  private phaseCardinals(phase: number): number[] {
    return this.phases.map((own) => {
      let total = 1;
      for (let order = 1; order <= 2 * this.harmonics; order++)
        total += 2 * Math.cos(order * (phase - own));
      return total / this.phases.length;
    });
  }
}

export const rowOf = (re: Float64Array): Matrix => asMatrix({ re, im: null }, 1);

/** The cores of a train along one axis: a function of that axis for each pair of its two outer bonds. */
export class Fibres {
  readonly left: number;
  readonly right: number;
  /** The points under one state of each bond. */
  private readonly sizes: number[];
  private readonly tables: Matrix[] = [];
  private readonly lastProducts: { cell: number; product: Matrix }[] = [];
  private readonly stretches = new Map<string, Matrix>();

  constructor(
    private readonly cores: readonly Core[],
    readonly rule: LiftedRule,
  ) {
    [this.left, this.right] = [cores[0].left, cores[cores.length - 1].right];
    this.sizes = tabulate(cores.length + 1, (level) =>
      product(cores.slice(level).map(({ size }) => size)),
    );
  }

  /** left x right */
  at(index: number): Matrix {
    return this.upTo(this.cores.length, index);
  }

  /** The product of the first `levels` cores at a point. Neighbours share all but its last factors. */
  private upTo(levels: number, index: number): Matrix {
    const [cell, core] = [Math.floor(index / this.sizes[levels]), this.cores[levels - 1]];
    const known = this.lastProducts[levels] as (typeof this.lastProducts)[number] | undefined;
    if (known?.cell === cell) return known.product;
    const slice = sliceOf(core, cell % core.size);
    const found = levels === 1 ? slice : multiply(this.upTo(levels - 1, index), slice);
    this.lastProducts[levels] = { cell, product: found };
    return found;
  }

  /** For the sum over the points from `from` to `to` - 1: a row of weights for each fibre. */
  weights(from: number, to: number): Matrix {
    const key = `${from} ${to}`;
    const known =
      this.stretches.get(key) ??
      (to - from === 1
        ? multiply(asMatrix(this.at(from), this.left * this.right), this.rule.atIndex(0, 1))
        : this.gather(identityMatrix(this.left), 0, 0, from, to));
    this.stretches.set(key, known);
    return known;
  }

  /** The weights of a whole cell of this level, a row for each state of the bond above it. */
  private table(level: number): Matrix {
    const { left } = this.cores[level];
    return (this.tables[level] ??= asMatrix(
      this.gather(identityMatrix(left), level, 0, 0, this.sizes[level]),
      left,
    ));
  }

  /** Adds up the children of the cell that begins at `start`. `before` leads to the cell's bond. */
  private gather(before: Matrix, level: number, start: number, from: number, to: number): Matrix {
    const { rule, right } = this;
    const [core, size] = [this.cores[level], this.sizes[level + 1]];
    const first = Math.max(0, Math.floor((from - start) / size));
    const end = Math.min(core.size, Math.ceil((to - start) / size));
    const digits = tabulate(end - first, (place) => first + place);
    const states = digits.map((digit) => multiply(before, sliceOf(core, digit)));
    if (level === this.cores.length - 1) {
      const values = permuted(stackRows(states), [digits.length, before.rows * right], [1, 0]);
      const points = digits.map((digit) => rule.atIndex(start + digit - from, to - from));
      return multiply(asMatrix(values, before.rows * right), stackRows(points));
    }
    const total = zeroMatrix(before.rows * right, rule.count);
    digits.forEach((digit, place) => {
      const begin = start + digit * size;
      const whole = (): Matrix =>
        asMatrix(multiply(states[place], this.table(level + 1)), total.rows);
      const part =
        begin >= from && begin + size <= to
          ? rule.embed(whole(), begin - from, size, to - from)
          : this.gather(states[place], level + 1, begin, from, to);
      addScaled(total, 1, part);
    });
    return total;
  }
}
