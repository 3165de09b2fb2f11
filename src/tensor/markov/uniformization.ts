// exp(t A) p as a Poisson mixture of the steps of a discrete chain. States are opened as probability
// reaches them and dropped as it leaves, and all that is dropped is counted (Mateescu et al., 2010).
import type { Steps } from "../steps.js";
import type { Chain, GrowingChain } from "./chain.js";
import { Walk } from "./walk.js";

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
export function poisson(mean: number, allowed: number): { weights: number[]; tails: number[] } {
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
    let rate = Math.max(1.15 * fastestExit(chain, p, 0), 1e-3 / length), margin = 1.1;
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
      const { dropped, droppedStates, fastest, span } = walk.step(
        weight < 1e-100 ? 0 : weight,
        allowed / (weights.length * (4 + edge) * tails[count]),
        rate,
      );
      // A dropped state may be far faster than the steps, so even its weight in this step may be misplaced.
      lost += dropped * tails[count];
      edge = Math.max(0.9 * edge, droppedStates);
      if (fastest > rate) {
        walk.finish();
        rate = margin * fastest;
        margin = Math.min(2, margin ** 2);
        continue attempts;
      }
      if ((work += 100 + span) < WORK_PER_STEP) continue;
      work = 0;
      yield { sweep: 0, rank: 0 };
    }
    return { values: walk.finish(), length: piece, lost, steps: weights.length };
  }
}

/**
 * exp(length A') w: for each state, the mean of w after that time. Its rounding is relative to the
 * entries nearby, however small they are. Steps are taken at `rate`, which no exit rate may pass.
 */
export function* pulledThrough(
  chain: Chain,
  w: Float64Array,
  length: number,
  rate: number,
): Steps<Float64Array> {
  const { count, starts, ends, targets, rates, exits } = chain;
  const pieces = Math.ceil((rate * length) / PIECE);
  const { weights } = poisson((rate * length) / (pieces || 1), 1e-60);
  for (let piece = 0; piece < pieces; piece++) {
    const total = new Float64Array(count);
    let [now, next] = [w.slice(), new Float64Array(count)];
    for (const [step, weight] of weights.entries()) {
      for (let state = 0; state < count; state++) {
        let moved = (rate - exits[state]) * now[state];
        for (let move = starts[state]; move < ends[state]; move++)
          moved += rates[move] * now[targets[move]];
        next[state] = Math.abs(moved) < 1e-200 ? 0 : moved / rate;
        if (weight > 1e-100) total[state] += weight * now[state];
      }
      [now, next] = [next, now];
      if (step % Math.ceil(WORK_PER_STEP / count) === 0)
        yield { sweep: piece, rank: 0, done: piece / pieces };
    }
    w = total;
  }
  return w;
}
