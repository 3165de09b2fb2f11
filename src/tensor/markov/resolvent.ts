// Solves (shift - A) x = b on a listed chain: by elimination where that is cheap, else by GMRES.
import { addScaled, combined, euclideanNorm } from "../dense/entries.js";
import { gmres } from "../dense/krylov.js";
import { asMatrix, type Matrix } from "../dense/matrix.js";
import { EPSILON } from "../scalar.js";
import type { Steps } from "../steps.js";
import { resized, restricted, type Chain } from "./chain.js";
import { Factors } from "./elimination.js";
import { byDissection, byIndices } from "./ordering.js";

const FIRST_DROP = 0.02;
const LEAST_DROP = 1e-5;
const MAX_FACTOR_SIZE = 1.5e7;
const RESTART = 50;
const MAX_CYCLES = 30;

export const asColumn = (re: Float64Array): Matrix => asMatrix({ re, im: null }, re.length);

export interface Solution {
  readonly values: Float64Array;
  /** Relative, in the 2-norm. */
  readonly error: number;
}

export class Resolvent {
  /** The entries read so far, as a measure of cost that is the same on every run. */
  work = 0;
  private readonly chain: Chain;
  private factors?: Factors;

  private constructor(
    given: Chain,
    private readonly shift: number,
    private readonly order: Int32Array,
    private drop: number,
  ) {
    this.chain = restricted(given, order, true);
  }

  /** It is exact if elimination takes at most about `maxWork` operations. */
  static of(chain: Chain, shift: number, maxWork: number): Resolvent {
    const order = byDissection(chain, maxWork);
    return new Resolvent(chain, shift, order ?? byIndices(chain), order ? 0 : FIRST_DROP);
  }

  /** For a chain with the same moves at other rates, which can keep the order of elimination. */
  like(chain: Chain, shift: number): Resolvent {
    return new Resolvent(chain, shift, this.order, this.drop);
  }

  get exact(): boolean {
    return this.drop === 0;
  }

  *solve(b: Float64Array, tolerance: number, start?: Float64Array): Steps<Solution> {
    const { order } = this;
    const ordered = (values: Float64Array): Matrix => {
      const moved = new Float64Array(order.length);
      for (let place = 0; place < order.length; place++) moved[place] = values[order[place]];
      return asColumn(moved);
    };
    const found = yield* this.iterate(ordered(b), tolerance, start && ordered(start));
    const values = new Float64Array(order.length);
    for (let place = 0; place < order.length; place++) values[order[place]] = found.values[place];
    return { values, error: found.error };
  }

  /** Gives its memory back. Another solve would factor anew. */
  release(): void {
    this.factors?.release();
    this.factors = undefined;
  }

  private *factored(): Steps<Factors> {
    if (this.factors) return this.factors;
    this.factors = yield* Factors.of(this.chain, this.shift, this.drop);
    this.work += (3 * this.factors.size ** 2) / this.chain.count;
    return this.factors;
  }

  private *iterate(b: Matrix, tolerance: number, start?: Matrix): Steps<Solution> {
    let factors = yield* this.factored();
    this.work += factors.size;
    if (this.exact) return { values: factors.solve(b.re), error: 4 * EPSILON };
    const apply = ({ re }: Matrix): Matrix => {
      this.work += factors.size + this.chain.rates.length + 6 * this.chain.count;
      return asColumn(factors.solveResidual(re));
    };
    const x = start ?? asColumn(factors.solve(b.re));
    let error = Infinity;
    for (let cycle = 0; cycle < MAX_CYCLES; cycle++) {
      const residual = asColumn(factors.solveResidual(x.re, b.re));
      const before = euclideanNorm(residual);
      const target = Math.max(
        1e-9 * before,
        Math.min(before / 30, 0.02 * tolerance * euclideanNorm(x)),
      );
      const step = gmres(apply, residual, target, RESTART);
      addScaled(x, -1, step.solution);
      yield { sweep: cycle, rank: 0 };
      // What is left of the residual is taken to be magnified as the part that was solved for.
      const moved = euclideanNorm(step.solution) / euclideanNorm(x) || 0;
      const gained = step.residual <= before / 30;
      const [last, left] = [
        error,
        before ? Math.max(3 * moved, before / euclideanNorm(x)) * (step.residual / before) : 0,
      ];
      error = gained ? left + (moved > last ? moved : 0) : Math.max(last, moved);
      if (gained && (error <= tolerance || moved > last)) break;
      if (
        step.residual <= 1e-3 * before ||
        step.residual <= target ||
        this.drop <= LEAST_DROP ||
        factors.size > MAX_FACTOR_SIZE
      )
        continue;
      this.release();
      this.drop /= 10;
      factors = yield* this.factored();
    }
    return { values: x.re, error };
  }
}

/** |a - b| / |b|, where `a` may lack the last states of `b`. */
export const distance = (a: Float64Array, b: Float64Array): number =>
  euclideanNorm(combined(asColumn(resized(a, b.length)), -1, asColumn(b))) /
  euclideanNorm(asColumn(b));
