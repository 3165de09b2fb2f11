// Moves a distribution over listed states in time, by whichever method costs less.
import { EPSILON } from "../scalar.js";
import type { Steps } from "../steps.js";
import { explicitlyMoved, openLayers, resized, type GrowingChain } from "./chain.js";
import { rationalStep, SHIFT_TIMES_STEP } from "./rational-step.js";
import { Resolvent, type Solution } from "./resolvent.js";
import { fastestExit, uniformize } from "./uniformization.js";

/** The error has two parts: `lost` bounds a 1-norm, and `error` estimates a relative 2-norm. */
export interface Distribution extends Solution {
  readonly lost: number;
}

/** What one call may add to each part of the error. */
export interface Allowance {
  readonly lost: number;
  readonly error: number;
}

/** From this many jumps of the fastest state in one interval, implicit steps are tried. */
const STIFF_JUMPS = 1000;
const MAX_EXACT_WORK = 1e8;
const FINEST_STEP_ERROR = 2e-13;

export class Propagator {
  private stiffJumps: number;
  private stride = Infinity;
  private layers = 2;
  private known?: { resolvent: Resolvent; shift: number };
  private work = 0;

  /** With `entrywise` it takes no Krylov steps, so that even the smallest entries keep their digits. */
  constructor(
    private readonly chain: GrowingChain,
    entrywise = false,
  ) {
    this.stiffJumps = entrywise ? Infinity : STIFF_JUMPS;
  }

  /** To be called whenever the chain's rates have changed. */
  forgetFactors(): void {
    this.known?.resolvent.release();
    this.known = undefined;
  }

  /** exp(length A) p. `reach` is told of each distribution on the way. */
  *flow(
    p: Distribution,
    length: number,
    allowed: Allowance,
    reach?: (offset: number, p: Distribution) => Steps<void>,
  ): Steps<Distribution> {
    const { chain } = this;
    const workBefore = this.work;
    for (let left = length; left > 1e-13 * length && p.values.some(Boolean);) {
      const jumps = fastestExit(chain, p.values, 0) * left;
      let gone: number;
      if (jumps > this.stiffJumps) {
        const tried = left / Math.max(1, Math.ceil(left / this.stride - 1e-9));
        ({ p, length: gone } = yield* this.stiffStep(p, tried, {
          lost: (allowed.lost * tried) / length,
          error: allowed.error,
        }));
        // Where that has cost more than every jump would have, it is not tried again so soon.
        const byJumps = (jumps / left) * length * (chain.count + chain.moves);
        if (this.work - workBefore > byJumps) this.stiffJumps = (2 * jumps * length) / left;
      } else {
        const { values, lost, steps, ...piece } = yield* uniformize(
          chain,
          p.values,
          left,
          allowed.lost / length,
        );
        p = { values, lost: p.lost + lost, error: p.error + EPSILON * Math.sqrt(steps) };
        gone = piece.length;
        this.forgetFactors();
      }
      left -= gone;
      if (reach) yield* reach(length - left, p);
    }
    return p;
  }

  /** (I + length A) p */
  explicitStep(p: Distribution, length: number, allowed: Allowance): Distribution {
    const front = this.frontOf(p.values, allowed.lost / 2).states;
    if (front.length) this.open(front, 1);
    const { values, lost } = this.withoutFront(p.values);
    return {
      values: explicitlyMoved(this.chain, values, length),
      lost: p.lost + lost,
      error: p.error + EPSILON,
    };
  }

  /** (I - length A)^-1 p */
  *implicitStep(p: Distribution, length: number, allowed: Allowance): Steps<Distribution> {
    const found = yield* this.contained(p, allowed, (values) =>
      this.resolventAt(1 / length, 1).resolvent.solve(
        values.map((value) => value / length),
        Math.max(FINEST_STEP_ERROR, allowed.error),
      ),
    );
    return found.p;
  }

  private *stiffStep(
    p: Distribution,
    length: number,
    allowed: Allowance,
  ): Steps<{ p: Distribution; length: number }> {
    const step = (values: Float64Array) =>
      this.krylovStep(values, length, Math.max(FINEST_STEP_ERROR, allowed.error));
    const { p: next, found } = yield* this.contained(p, allowed, step);
    if (found.length < length) this.stride = found.length || length / 16;
    else if (found.vectors <= 30) this.stride = Math.max(this.stride, 3 * length);
    return { p: next, length: found.length };
  }

  private *krylovStep(
    values: Float64Array,
    length: number,
    tolerance: number,
  ): ReturnType<typeof rationalStep> {
    const { resolvent, shift } = this.resolventAt(SHIFT_TIMES_STEP / length, 2);
    const before = resolvent.work;
    const found = yield* rationalStep(resolvent, shift, values, length, tolerance);
    this.work += resolvent.work - before + (values.length * found.vectors ** 2) / 2;
    return found;
  }

  /** Takes the last one again if its shift is within a factor of `slack`. */
  private resolventAt(shift: number, slack: number): { resolvent: Resolvent; shift: number } {
    if (this.known && Math.abs(Math.log(shift / this.known.shift)) <= Math.log(slack) + 1e-14)
      return this.known;
    this.forgetFactors();
    return (this.known = { resolvent: Resolvent.of(this.chain, shift, MAX_EXACT_WORK), shift });
  }

  /** Repeats a step, opening more states, until few enough end in states that are not open. */
  private *contained<Found extends Solution>(
    p: Distribution,
    allowed: Allowance,
    step: (values: Float64Array) => Steps<Found>,
  ): Steps<{ p: Distribution; found: Found }> {
    for (let attempt = 0; ; attempt++) {
      const found = yield* step(resized(p.values, this.chain.count));
      const front = this.frontOf(found.values, allowed.lost);
      if (front.mass <= allowed.lost) {
        const { values, lost } = this.withoutFront(found.values);
        return { p: { values, lost: p.lost + lost, error: p.error + found.error }, found };
      }
      if (attempt) this.layers = Math.ceil(1.5 * this.layers);
      this.open(front.states, this.layers);
    }
  }

  private open(states: readonly number[], layers: number): void {
    openLayers(this.chain, states, layers);
    this.forgetFactors();
  }

  /** The mass on states that are not open, and those of them that matter to `allowed`. */
  private frontOf(values: Float64Array, allowed: number): { mass: number; states: number[] } {
    const states: number[] = [];
    values.forEach(
      (value, state) => value !== 0 && !this.chain.isOpen[state] && states.push(state),
    );
    const mass = states.reduce((total, state) => total + Math.abs(values[state]), 0);
    return {
      mass,
      states: states.filter((state) => Math.abs(values[state]) > allowed / (10 * states.length)),
    };
  }

  private withoutFront(values: Float64Array): { values: Float64Array; lost: number } {
    const { isOpen } = this.chain;
    return {
      values: values.map((value, state) => (isOpen[state] ? value : 0)),
      lost: this.frontOf(values, 0).mass,
    };
  }
}
