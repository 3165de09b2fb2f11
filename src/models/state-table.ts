// Numbers lists of counts in the order in which they are first met.
import { ProblemError } from "../tensor/errors.js";
import { withRoom } from "../tensor/markov/chain.js";
import { scramble } from "../tensor/random.js";

export class TooManyStates extends ProblemError {}

export class StateTable {
  count = 0;
  /** `width` counts to a state. */
  points = new Int32Array(0);
  /** Open addressing: each slot holds a state's number plus 1, or 0. */
  private slots = new Int32Array(1024);

  constructor(
    readonly width: number,
    private readonly limit: number,
  ) {}

  numberOf(point: Int32Array): number {
    const slot = this.slotOf(point, 0);
    if (this.slots[slot]) return this.slots[slot] - 1;
    if (this.count === this.limit)
      throw new TooManyStates(`more than ${this.limit} states hold probability, too many to list`);
    this.points = withRoom(this.points, (this.count + 1) * this.width);
    this.points.set(point, this.count * this.width);
    this.slots[slot] = ++this.count;
    if (2 * this.count > this.slots.length) {
      this.slots = new Int32Array(4 * this.slots.length);
      for (let state = 0; state < this.count; state++)
        this.slots[this.slotOf(this.points, state * this.width)] = state + 1;
    }
    return this.count - 1;
  }

  private slotOf(source: Int32Array, start: number): number {
    const { slots, points, width } = this;
    let hash = 0;
    for (let axis = 0; axis < width; axis++)
      hash = Math.imul(hash ^ source[start + axis], 0x9e3779b1) + (hash >>> 15);
    for (let slot = scramble(hash); ; slot++) {
      slot &= slots.length - 1;
      if (!slots[slot]) return slot;
      const known = (slots[slot] - 1) * width;
      let axis = 0;
      while (axis < width && points[known + axis] === source[start + axis]) axis++;
      if (axis === width) return slot;
    }
  }
}
