// LU factors of shift - A for a generator A. Each pivot is a sum of rates, so nothing is subtracted,
// and small probabilities keep all their digits (Grassmann, Taksar and Heyman, 1985).
import { Arena } from "../dense/arena.js";
import type { Steps } from "../steps.js";
import type { Chain } from "./chain.js";

const ENTRY_BYTES = 12;
const WORK_PER_STEP = 1e7;

/** For a chain from `restricted`, whose moves lie in the order of its states. */
export class Factors {
  /** The number of entries. */
  size = 0;
  private readonly arena = Arena.borrow();
  private readonly count: number;
  private readonly chain: number;
  private readonly bounds: number;
  private readonly pivots: number;
  private readonly vectors: number[];

  private constructor(
    { count, starts, targets, rates, exits, leaks = new Float64Array(count) }: Chain,
    private readonly shift: number,
  ) {
    const { arena } = this;
    const addresses = [starts, new Int32Array(0), targets, rates, exits, leaks].map((array) =>
      arena.copyOf(array),
    );
    [this.count, this.chain] = [count, arena.copyOf(Int32Array.from(addresses))];
    [this.bounds, this.pivots, ...this.vectors] = [
      8 * count + 8,
      8 * count,
      8 * count,
      8 * count,
    ].map((bytes) => arena.zeros(bytes));
  }

  /** New rates under `drop` times their state's exit rate are left out. With 0 the factors are exact. */
  static *of(chain: Chain, shift: number, drop: number): Steps<Factors> {
    const factors = new Factors(chain, shift);
    const { arena, count, bounds, pivots, vectors } = factors;
    const [marks, givenIn] = [arena.zeros(count / 8 + 8), arena.zeros(4 * count)];
    const first = arena.top;
    const next = (state: number): number => arena.integers(bounds, 2 * count + 1)[2 * state];
    arena.integers(bounds, 1)[0] = first;
    for (let state = 0; state < count;) {
      if (next(state) + 2 * ENTRY_BYTES * count > arena.top)
        arena.reserve(4 * ENTRY_BYTES * count + (arena.top - first) / 4);
      state = arena.kernels.eliminateStates(
        factors.chain,
        count,
        state,
        shift,
        drop,
        WORK_PER_STEP,
        arena.top,
        bounds,
        pivots,
        ...vectors,
        marks,
        givenIn,
      );
      yield { sweep: 0, rank: 0 };
    }
    factors.size = count + (next(count) - first) / ENTRY_BYTES;
    return factors;
  }

  /** (shift - A)^-1 b, or something like it if rates were dropped. */
  solve(b: Float64Array): Float64Array {
    this.arena.doubles(this.vectors[1], this.count).set(b);
    return this.solved();
  }

  /** The same for (shift - A) x - b. */
  solveResidual(x: Float64Array, b?: Float64Array): Float64Array {
    const { arena, count, vectors } = this;
    arena.doubles(vectors[0], count).set(x);
    arena.kernels.applyShifted(this.chain, count, this.shift, ...vectors);
    if (b)
      arena
        .doubles(vectors[1], count)
        .forEach((value, state, image) => (image[state] = value - b[state]));
    return this.solved();
  }

  release(): void {
    this.arena.release();
  }

  private solved(): Float64Array {
    const { arena, count, vectors } = this;
    arena.kernels.solveEliminated(count, this.bounds, this.pivots, vectors[1]);
    return arena.doubles(vectors[1], count).slice();
  }
}
