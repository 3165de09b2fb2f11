// The generator of a master equation as an MPO: the sum over reactions of (shift - I) diag(rate).
import { asMatrix } from "../tensor/dense/matrix.js";
import { ProblemError } from "../tensor/errors.js";
import { digitsByAxis, type Digit, type Grid } from "../tensor/grid/grid.js";
import { pairedOperator, type Operator } from "../tensor/operator/operator.js";
import { greatest, product } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { MAX_DENSE_ENTRIES } from "../tensor/train/dense.js";
import { addAt, TailTable, trainOfTails, type SparseRow } from "../tensor/train/from-tails.js";
import { absorbLeft, absorbRight, zeroCore, type Core } from "../tensor/train/train.js";
import type { Reaction } from "./network.js";
import type { RateTerm } from "./propensity.js";

export interface Jumps {
  /** Without one, the terms only take probability away. */
  readonly change?: Reaction["change"];
  readonly terms: readonly RateTerm[];
}

/** Moves count x to x + step, with the weight values[x]. */
interface Move {
  readonly step: number;
  readonly values: Float64Array;
}

/** Numbers the distinct moves of one axis. 0 is the identity. */
class Moves {
  readonly list: Move[] = [];
  private readonly numbers = new Map<string, number>();

  constructor(readonly size: number) {
    this.numberOf({ step: 0, values: new Float64Array(size).fill(1) });
  }

  numberOf(move: Move): number {
    const name = `${move.step} ${move.values.join()}`;
    const number = this.numbers.get(name) ?? this.list.push(move) - 1;
    this.numbers.set(name, number);
    return number;
  }
}

/** Calls `visit` with each entry of the axis's core, whose digit so far counts moves. */
function forEntries(
  { re, size, right }: Core,
  moves: Moves,
  visit: (left: number, row: number, column: number, right: number, value: number) => void,
): void {
  re.forEach((weight, place) => {
    const { step, values } = moves.list[Math.floor(place / right) % size];
    if (weight)
      values.forEach(
        (value, count) =>
          value &&
          visit(
            Math.floor(place / (size * right)),
            count + step,
            count,
            place % right,
            weight * value,
          ),
      );
  });
}

function* axisCores(
  coefficients: Core,
  moves: Moves,
  digits: readonly Digit[],
  name: string,
): Steps<Core[]> {
  const { left, right } = coefficients;
  const { size } = moves;
  if (digits.length === 1) {
    if (left * size * size * right > MAX_DENSE_ENTRIES / 4)
      throw new ProblemError(
        `the generator's core for "${name}" would be too large. Give it a size that is a power of two`,
      );
    const core = zeroCore(left, size * size, right);
    forEntries(
      coefficients,
      moves,
      (from, row, column, to, value) =>
        (core.re[((from * size + row) * size + column) * right + to] += value),
    );
    return [core];
  }
  // The two bonds count as sites while the bits between them are compressed.
  const [tails, first]: [TailTable, SparseRow] = [new TailTable(), new Map()];
  forEntries(coefficients, moves, (from, row, column, to, value) => {
    const pairs = digits.map(
      ({ stride }) => 2 * (Math.floor(row / stride) % 2) + (Math.floor(column / stride) % 2),
    );
    addAt(first, tails.numberOf([from, ...pairs, to]), value);
  });
  const { cores } = yield* trainOfTails(
    [left, ...digits.map(() => 4), right],
    tails,
    first,
    (digit) => [[digit, 1]],
  );
  const [bits, last] = [cores.slice(1, -1), cores[cores.length - 1]];
  bits[0] = absorbLeft(asMatrix(cores[0], left), bits[0]);
  return bits.with(-1, absorbRight(bits[bits.length - 1], asMatrix(last, last.left)));
}

/** A jump that would take a count below 0, or to its limit, does not happen. Each axis's sites must be together. */
export function* generatorOf(
  grid: Grid,
  limits: readonly number[],
  jumps: readonly Jumps[],
): Steps<Operator> {
  const order = [...new Set(grid.sites.map(([{ axis }]) => axis))];
  const moves = grid.axes.map(({ size }) => new Moves(size));
  const [tails, first]: [TailTable, SparseRow] = [new TailTable(), new Map()];
  let fastest = 0;
  for (const { change, terms } of jumps) {
    const steps = new Map(change);
    for (const { coefficient, factors } of terms) {
      const own = [...new Set([...steps.keys(), ...factors.keys()])].map((axis) => {
        const step = steps.get(axis) ?? 0;
        const fires = (count: number): boolean =>
          count + step >= 0 && Math.max(count, count + step) < limits[axis];
        const values = new Float64Array(moves[axis].size).map((_, count) =>
          fires(count) ? (factors.get(axis)?.[count] ?? 1) : 0,
        );
        // Factors of size 1 let the coefficients alone say which terms depend on each other.
        const largest = greatest(values.map(Math.abs));
        return { axis, step, largest, values: values.map((value) => value / largest) };
      });
      const weight = coefficient * product(own.map(({ largest }) => largest));
      if (!weight) continue;
      fastest += Math.abs(weight);
      for (const sign of change ? [1, -1] : [-1]) {
        const labels = new Map(
          own.map(({ axis, step, values }) => [
            axis,
            moves[axis].numberOf({ step: sign > 0 ? step : 0, values }),
          ]),
        );
        addAt(first, tails.numberOf(order.map((axis) => labels.get(axis) ?? 0)), sign * weight);
      }
    }
  }
  const coefficients = yield* trainOfTails(
    order.map((axis) => moves[axis].list.length),
    tails,
    first,
    (label) => [[label, 1]],
  );
  const digits = digitsByAxis(grid);
  const cores: Core[] = [];
  for (const [place, axis] of order.entries())
    cores.push(
      ...(yield* axisCores(
        coefficients.cores[place],
        moves[axis],
        digits[axis],
        grid.axes[axis].name,
      )),
    );
  return {
    ...pairedOperator(grid, { cores, exponent: 0 }),
    normBound: 2 * fastest || Number.MIN_VALUE ** 0.25,
  };
}
