// exp(t A) p as a Poisson mixture of the steps of a discrete chain. States are opened as probability
// reaches them and dropped as it leaves, and all that is dropped is counted (Mateescu et al., 2010).
import type { Steps } from "../steps.js";
import { resized, withRoom, type GrowingChain } from "./chain.js";

/** The mean number of steps in one piece. Its weight exp(-mean) is far from underflow. */
const PIECE = 700;
const WORK_PER_STEP = 1e6;

export interface Uniformized {
  readonly values: Float64Array;
  readonly length: number;
  /** A bound on the 1-norm of the error. */
  readonly lost: number;
  readonly steps: number;
}

/** The Poisson weights, until the rest is under `allowed`, and the sums of those from each on. */
function poisson(mean: number, allowed: number): { weights: number[]; tails: number[] } {
  const weights = [Math.exp(-mean)];
  for (
    let count = 1;
    count <= mean + 1 || weights[count - 1] * mean > allowed * (count - mean);
    count++
  ) {
    weights.push((weights[count - 1] * mean) / count);
  }
  const tails = [...weights, (weights[weights.length - 1] * mean) / (weights.length - mean)];
  for (let count = weights.length - 1; count >= 0; count--) tails[count] += tails[count + 1];
  return { weights, tails };
}

/** The discrete chain's vector, which is zero outside a range of states. */
class Walk {
  /** The mass and the number of the states that the last step dropped. */
  dropped = 0;
  droppedStates = 0;
  /** The largest exit rate of the states that it kept. */
  fastest = 0;
  total: Float64Array;
  low = 0;
  high: number;
  private now: Float64Array;
  private next: Float64Array;
  private readonly reached: number[] = [];

  constructor(
    private readonly chain: GrowingChain,
    start: Float64Array,
  ) {
    [this.now, this.next, this.total] = [start.slice(), new Float64Array(0), new Float64Array(0)];
    this.high = start.length;
  }

  /** Adds the vector to the total, drops its entries under `least`, and moves the others on. */
  step(weight: number, least: number, rate: number): void {
    const { chain, now, reached } = this;
    const [from, to] = [this.low, this.high];
    [this.low, this.high, this.dropped, this.droppedStates] = [to, 0, 0, 0];
    this.total = withRoom(this.total, chain.count);
    this.pass(from, to, weight, least, rate);
    if (reached.length) chain.open(reached);
    for (const state of reached.splice(0)) this.pass(state, state + 1, 0, 0, rate);
    [this.now, this.next] = [this.next, now];
  }

  /** States that are not open stay in the vector, and are noted. */
  private pass(from: number, to: number, weight: number, least: number, rate: number): void {
    const { count, starts, ends, targets, rates, exits, isOpen } = this.chain;
    const { now, total } = this;
    const next = (this.next = withRoom(this.next, count));
    const share = 1 / rate;
    let { low, high, fastest } = this;
    for (let state = from; state < to; state++) {
      const value = now[state];
      if (value === 0) continue;
      total[state] += weight * value;
      if (value < least && value > -least) {
        this.dropped += Math.abs(value);
        this.droppedStates++;
        now[state] = 0;
        continue;
      }
      if (!isOpen[state]) {
        this.reached.push(state);
        continue;
      }
      const moving = value * share;
      const exit = exits[state];
      now[state] = 0;
      next[state] += value - moving * exit;
      if (exit > fastest) fastest = exit;
      if (state < low) low = state;
      if (state >= high) high = state + 1;
      for (let move = starts[state], last = ends[state]; move < last; move++) {
        const target = targets[move];
        next[target] += moving * rates[move];
        if (target < low) low = target;
        if (target >= high) high = target + 1;
      }
    }
    this.low = low;
    this.high = high;
    this.fastest = fastest;
  }
}

/** The largest exit rate among the open states that hold probability. */
export function fastestExit({ exits }: GrowingChain, p: Float64Array, least: number): number {
  return p.reduce(
    (most, value, state) => (Math.abs(value) > least ? Math.max(most, exits[state]) : most),
    0,
  );
}

/** Goes at most `length` on, and loses about `lossRate` of probability per unit of time. */
export function* uniformize(
  chain: GrowingChain,
  p: Float64Array,
  length: number,
  lossRate: number,
): Steps<Uniformized> {
  attempts: for (
    let rate = Math.max(1.08 * fastestExit(chain, p, 0), 1e-3 / length), margin = 1.1;
    ;
  ) {
    const piece = length / Math.ceil((rate * length) / PIECE);
    const allowed = Math.max(1e-280, lossRate * piece);
    const { weights, tails } = poisson(rate * piece, allowed / 4);
    const walk = new Walk(chain, p);
    let [lost, work, edge] = [tails[weights.length], 0, Math.sqrt(p.length)];
    for (const [count, weight] of weights.entries()) {
      // Late steps have little weight left, so they may drop more.
      // Weights near underflow add nothing, and are very slow to multiply by.
      walk.step(
        weight < 1e-100 ? 0 : weight,
        allowed / (weights.length * (4 + edge) * tails[count + 1]),
        rate,
      );
      lost += walk.dropped * tails[count + 1];
      edge = Math.max(0.9 * edge, walk.droppedStates);
      if (walk.fastest > rate) {
        rate = margin * walk.fastest;
        margin = Math.min(2, margin ** 2);
        continue attempts;
      }
      if ((work += 100 + Math.max(0, walk.high - walk.low)) < WORK_PER_STEP) continue;
      work = 0;
      yield { sweep: 0, rank: 0 };
    }
    return { values: resized(walk.total, chain.count), length: piece, lost, steps: weights.length };
  }
}
