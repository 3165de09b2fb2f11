// The vector of a discrete chain as it steps, in the kernels' memory beside a copy of the chain.
import { Arena } from "../dense/arena.js";
import type { GrowingChain } from "./chain.js";

/** The places of the figures that the kernel keeps. */
const [LOW, HIGH, DROPPED, DROPPED_STATES, FASTEST, REACHED] = [0, 1, 2, 3, 4, 5];

export interface StepTally {
  /** The mass and the number of the states that were dropped. */
  readonly dropped: number;
  readonly droppedStates: number;
  /** The largest exit rate that the walk has met. */
  readonly fastest: number;
  /** The number of states that the next step has to look at. */
  readonly span: number;
}

export class Walk {
  private readonly arena = Arena.borrow();
  private readonly base = this.arena.top;
  private room = { states: 0, moves: 0 };
  /** Where the chain's arrays lie, in the kernel's order, and where that list does. */
  private arrays: number[] = [];
  private list = 0;
  private now = 0;
  private next = 0;
  private total = 0;
  private reached = 0;
  private tally = 0;

  constructor(
    private readonly chain: GrowingChain,
    start: Float64Array,
  ) {
    const none = new Float64Array(0);
    this.layOut([start, none, none], Float64Array.of(0, start.length - 1, 0, 0, 0, 0));
  }

  /** Adds weight x the vector to the total, drops its entries under `least`, and moves the others on. */
  step(weight: number, least: number, rate: number): StepTally {
    const [low, high] = this.figures();
    this.figures().fill(0, HIGH, FASTEST).fill(0, REACHED)[LOW] = high + 1;
    this.pass(low, high + 1, weight, least, rate);
    const reached = [...this.arena.integers(this.reached, this.figures()[REACHED])];
    if (reached.length) this.open(reached);
    for (const state of reached) this.pass(state, state + 1, 0, 0, rate);
    [this.now, this.next] = [this.next, this.now];
    const figures = this.figures();
    return {
      dropped: figures[DROPPED],
      droppedStates: figures[DROPPED_STATES],
      fastest: figures[FASTEST],
      span: Math.max(0, figures[HIGH] - figures[LOW]),
    };
  }

  /** Ends the walk, and returns the total. */
  finish(): Float64Array {
    const total = this.arena.doubles(this.total, this.chain.count).slice();
    this.arena.release();
    return total;
  }

  private figures(): Float64Array {
    return this.arena.doubles(this.tally, REACHED + 1);
  }

  private pass(from: number, to: number, weight: number, least: number, rate: number): void {
    this.arena.kernels.walk(
      this.list,
      from,
      to,
      weight,
      least,
      1 / rate,
      this.now,
      this.next,
      this.total,
      this.reached,
      this.tally,
    );
  }

  private layOut(vectors: readonly Float64Array[], figures: Float64Array): void {
    const { arena, chain } = this;
    const [states, moves] = [chain.count, chain.moves].map((count) => Math.ceil(1.3 * count) + 256);
    [arena.top, this.room] = [this.base, { states, moves }];
    const { starts, ends, targets, rates, exits, isOpen } = chain;
    this.arrays = [starts, ends, targets, rates, exits, isOpen].map((array) =>
      arena.copyOf(array, array === targets || array === rates ? moves : states),
    );
    [this.now, this.next, this.total] = vectors.map((vector) => arena.copyOf(vector, states));
    [this.list, this.reached, this.tally] = [
      arena.copyOf(Int32Array.from(this.arrays)),
      arena.reserve(4 * states),
      arena.copyOf(figures),
    ];
  }

  /** Opens states, and brings the copy up to date. */
  private open(states: readonly number[]): void {
    const { arena, chain, room } = this;
    const known = chain.moves;
    chain.open(states);
    if (chain.count > room.states || chain.moves > room.moves) {
      return this.layOut(
        [this.now, this.next, this.total].map((pointer) =>
          arena.doubles(pointer, room.states).slice(),
        ),
        this.figures().slice(),
      );
    }
    const [starts, ends] = [0, 1].map((array) => arena.integers(this.arrays[array], chain.count));
    const [exits, isOpen] = [
      arena.doubles(this.arrays[4], chain.count),
      arena.bytes(this.arrays[5], chain.count),
    ];
    arena
      .integers(this.arrays[2], chain.moves)
      .set(chain.targets.subarray(known, chain.moves), known);
    arena.doubles(this.arrays[3], chain.moves).set(chain.rates.subarray(known, chain.moves), known);
    for (const state of states)
      [starts[state], ends[state], exits[state], isOpen[state]] = [
        chain.starts[state],
        chain.ends[state],
        chain.exits[state],
        1,
      ];
  }
}
