// LU factors of shift - A for a generator A. Each pivot is a sum of rates, so nothing is subtracted,
// and small probabilities keep all their digits (Grassmann, Taksar and Heyman, 1985).
import type { Steps } from "../steps.js";
import { withRoom, type Chain } from "./chain.js";

/** The share of a dropped rate that stays in the pivot. Less keeps slow modes better. */
const RELAXATION = 0.1;
const WORK_PER_STEP = 2e6;

class Rows {
  readonly bounds: Int32Array;
  columns = new Int32Array(0);
  values = new Float64Array(0);
  length = 0;

  constructor(count: number) {
    this.bounds = new Int32Array(count + 1);
  }

  push(column: number, value: number): void {
    if (this.length === this.columns.length) {
      this.columns = withRoom(this.columns, this.length + 1024);
      this.values = withRoom(this.values, this.length + 1024);
    }
    this.columns[this.length] = column;
    this.values[this.length++] = value;
  }

  addTo(target: Float64Array, row: number, factor: number): void {
    const { bounds, columns, values } = this;
    for (let at = bounds[row], end = bounds[row + 1]; at < end; at++)
      target[columns[at]] += factor * values[at];
  }
}

/** The row being eliminated: dense values, and a bit for each that is set. */
class WorkRow {
  readonly values: Float64Array;
  private readonly marks: Int32Array;
  private size = 0;

  constructor(count: number) {
    this.values = new Float64Array(count);
    this.marks = new Int32Array((count >> 5) + 1);
  }

  add(columns: Int32Array, source: Float64Array, start: number, end: number, factor: number): void {
    const { values, marks } = this;
    for (let at = start; at < end; at++) {
      const column = columns[at];
      if (values[column] === 0 && !(marks[column >> 5] & (1 << column))) {
        marks[column >> 5] |= 1 << column;
        this.size++;
      }
      values[column] += factor * source[at];
    }
  }

  /** Unmarks the first column that is set, none being before `from`, and returns it; or -1. */
  takeFirst(from: number): number {
    if (!this.size) return -1;
    const { marks } = this;
    let word = from >> 5;
    while (!marks[word]) word++;
    const bit = marks[word] & -marks[word];
    marks[word] ^= bit;
    this.size--;
    return 32 * word + 31 - Math.clz32(bit);
  }
}

export interface Factors {
  readonly size: number;
  /** (shift - A)^-1 b, or something like it if rates were dropped. */
  solve(b: Float64Array): Float64Array;
}

/** New rates under `drop` times their state's exit rate are left out. With 0 the factors are exact. */
export function* eliminate(chain: Chain, shift: number, drop: number): Steps<Factors> {
  const { count, starts, ends, targets, rates, exits } = chain;
  const [lower, upper, row] = [new Rows(count), new Rows(count), new WorkRow(count)];
  const [pivots, losses, givenIn] = [
    new Float64Array(count),
    new Float64Array(count),
    new Int32Array(count).fill(-1),
  ];
  for (let state = 0, work = 0; state < count; state++) {
    let column = state;
    for (let move = starts[state]; move < ends[state]; move++) {
      givenIn[targets[move]] = state;
      column = Math.min(column, targets[move]);
    }
    row.add(targets, rates, starts[state], ends[state], 1);
    let [loss, onward] = [shift + (chain.leaks?.[state] ?? 0), 0];
    const least = drop * (shift + exits[state]);
    while ((column = row.takeFirst(column)) >= 0) {
      const rate = row.values[column];
      row.values[column] = 0;
      if (column === state) continue;
      if (rate < least && givenIn[column] !== state) {
        loss += RELAXATION * rate;
      } else if (column > state) {
        upper.push(column, rate);
        onward += rate;
      } else {
        const share = rate / pivots[column];
        lower.push(column, share);
        loss += share * losses[column];
        row.add(upper.columns, upper.values, upper.bounds[column], upper.bounds[column + 1], share);
        work += upper.bounds[column + 1] - upper.bounds[column];
      }
    }
    [lower.bounds[state + 1], upper.bounds[state + 1]] = [lower.length, upper.length];
    [losses[state], pivots[state]] = [loss, loss + onward];
    if (work < WORK_PER_STEP) continue;
    work = 0;
    yield { sweep: 0, rank: 0 };
  }
  const solve = (b: Float64Array): Float64Array => {
    const x = b.slice();
    for (let state = 0; state < count; state++) upper.addTo(x, state, (x[state] /= pivots[state]));
    for (let state = count - 1; state > 0; state--) lower.addTo(x, state, x[state]);
    return x;
  };
  return { size: count + lower.length + upper.length, solve };
}
