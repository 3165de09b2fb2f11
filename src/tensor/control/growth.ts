// Grows a subspace, shift after shift, until the answer from its small system stops changing.
import { multiply } from "../dense/backend.js";
import {
  combined,
  euclideanNorm,
  largestPart,
  mapPlanes,
  scaled,
  type Entries,
} from "../dense/entries.js";
import type { Matrix } from "../dense/matrix.js";
import { lowestEigenpairs } from "../dense/schur.js";
import { isProblem, ProblemError } from "../errors.js";
import { requireStable } from "../lyapunov/stability.js";
import {
  conjugate,
  greatest,
  imaginaryPart,
  minus,
  modulus,
  plus,
  realPart,
  scalar,
  sum,
  tabulate,
  times,
  type Scalar,
} from "../scalar.js";
import type { Steps } from "../steps.js";
import { StateSpace } from "./state-space.js";
import type { Findings, Question, Subspace } from "./system.js";

/** The largest difference of two arrays over the size of the first. One that is shorter goes on with zeros. */
export function arrayDistance(a: Entries, b: Entries, leastSize = 0): number {
  const length = Math.max(a.re.length, b.re.length);
  const padded = (entries: Entries): Entries =>
    mapPlanes(entries, (plane) => new Float64Array(length).map((_, place) => plane[place] ?? 0));
  return largestPart(combined(padded(a), -1, padded(b))) / Math.max(largestPart(a), leastSize) || 0;
}

/** The first shifts rise by this factor, until the response there no longer counts. */
const LADDER = 10;
const MOST_RUNGS = 30;
const MOST_ORDER = 600;
const MOST_SHIFTS = 200;
/** An eigenpair of the projection with a smaller residual is one of the large system. */
const TRUE_POLE = 1e-4;
/** The answer must hold still for this many shifts in a row. */
const STILL_SHIFTS = 2;

export interface Grown<Answer> {
  readonly answer: Answer;
  readonly system: StateSpace;
  /** How far the answer still moved, if the subspace could grow no further before it was within the level. */
  readonly unsettled: number;
}

export class Growth<Answer extends Findings> {
  private readonly shifts: Scalar[] = [];
  /** The ladder: its highest shift, its rungs, the most that a rung has held for each side, and the share of the last. */
  private top = 0;
  private rungs = 0;
  private peaks: number[] = [];
  private share = 1;
  private last?: { answer: Answer; system: StateSpace; carry(weights: Matrix): Matrix };

  /** `typical` is the size of some eigenvalue at the slow end, or above it. */
  constructor(
    private readonly space: Subspace,
    private readonly question: Question<Answer>,
    private readonly typical: number,
  ) {}

  *settle(level: number): Steps<Grown<Answer>> {
    if (!this.question.shifts) yield* this.climb(level);
    let [still, moved, fault] = [0, Infinity, undefined as unknown];
    for (let system = this.last?.system; still < STILL_SHIFTS;) {
      const shift = this.nextShift(system ?? (this.shifts.length ? this.smallSystem() : undefined));
      if (shift === undefined && this.last) return { ...this.last, unsettled: 0 };
      if (
        shift === undefined ||
        this.shifts.length >= MOST_SHIFTS ||
        (system?.order ?? 0) >= MOST_ORDER
      )
        break;
      const added = yield* this.growAt(shift);
      system = this.smallSystem();
      try {
        const answer = yield* this.question.answer(system, level);
        moved = this.last ? this.distance(answer, this.last.answer, this.last.carry) : Infinity;
        this.last = { answer, system, carry: this.space.carrier() };
        const floor = greatest(Object.values(answer.rounding));
        still = moved <= Math.max(level, floor) || added <= 0 ? still + 1 : 0;
      } catch (error) {
        // A small basis can lack what the answer needs, and a larger one have it.
        if (!isProblem(error) || (added <= 0 && fault)) throw error;
        fault = error;
      }
      yield { sweep: this.shifts.length, rank: system.order, error: moved };
    }
    if (!this.last) throw fault;
    return { ...this.last, unsettled: still < STILL_SHIFTS ? moved * STILL_SHIFTS * 10 : 0 };
  }

  private distance(newer: Findings, older: Findings, carry: (weights: Matrix) => Matrix): number {
    const numbers = Object.entries(newer.numbers ?? {}).map(([name, array]) =>
      arrayDistance(array, older.numbers?.[name] ?? array),
    );
    const blocks = Object.entries(newer.blocks ?? {}).map(([name, { weights, isFactor }]) => {
      const [now, before] = [weights, carry(older.blocks?.[name].weights ?? weights)].map(
        (block) => (isFactor ? multiply(block, block, "plain", "adjoint") : block),
      );
      return euclideanNorm(combined(now, -1, before)) / euclideanNorm(now) || 0;
    });
    return greatest([...numbers, ...blocks]);
  }

  private *growAt(shift: Scalar): Steps<number> {
    this.shifts.push(shift);
    const added = yield* this.space.grow(shift);
    if (!Number.isNaN(added)) return added;
    if (this.question.shifts)
      throw new ProblemError(
        `A has a pole at the frequency ${imaginaryPart(shift)}, where the response is infinite`,
      );
    if (this.question.needsStability) requireStable(realPart(shift), 0);
    return yield* this.growAt(plus(times(1.1, shift), this.typical / 1e3));
  }

  /** A frequency w holds about w |x(w)|² of a Gramian. */
  private *climb(level: number): Steps<void> {
    const { slowest, needsStability } = this.question;
    if (!this.shifts.length) {
      yield* this.growAt(slowest ?? (needsStability ? 0 : this.typical));
      this.top =
        Math.max(slowest ?? 0, Math.min(...this.smallSystem().poles.map(modulus))) || this.typical;
    }
    const worth = (reach: number): number => this.top * reach ** 2;
    if (!this.peaks.length) this.peaks = this.space.reach.map(worth);
    while (this.share > level && this.rungs++ < MOST_RUNGS) {
      this.top *= LADDER;
      const added = yield* this.growAt(this.top);
      const shares = this.space.reach.map(
        (reach, side) =>
          worth(reach) / (this.peaks[side] = Math.max(this.peaks[side], worth(reach))),
      );
      // Past the fastest mode, a higher shift brings nothing new.
      const isPast = this.top > LADDER * greatest(this.smallSystem().poles.map(modulus));
      this.share = added <= 0 || isPast ? 0 : greatest(shares.map((share) => share || 0));
    }
  }

  private smallSystem(): StateSpace {
    const matrices = this.space.project();
    const system = new StateSpace(matrices, true);
    if (
      !this.question.needsStability ||
      system.poles.every((pole) => realPart(pole) < -8 * system.blur)
    )
      return system;
    const [{ value, vector }] = lowestEigenpairs(scaled(system.a, -1), 1);
    const pole = times(-1, value);
    const isTrue =
      this.space.hermitian || this.space.residualOf(pole, system.toStates(vector)) < TRUE_POLE;
    if (isTrue && realPart(pole) > 8 * system.blur) requireStable(realPart(pole), 0);
    return system;
  }

  /** Where the rational function with the shifts as zeros and the poles as poles is largest (Druskin and Simoncini, 2011). */
  private nextShift(system: StateSpace | undefined): Scalar | undefined {
    const poles = (system?.poles ?? []).map((pole) =>
      scalar(-Math.abs(realPart(pole)), imaginaryPart(pole)),
    );
    const candidates = (this.question.shifts ?? this.candidatesOf(poles)).filter((shift) =>
      this.shifts.every((used) => modulus(minus(shift, used)) > 0),
    );
    if (!system || !candidates.length) return candidates[0];
    const used = this.shifts.flatMap((shift) =>
      system.complex || typeof shift === "number" ? [shift] : [shift, conjugate(shift)],
    );
    const logDistance = (shift: Scalar, points: readonly Scalar[]): number =>
      sum(points.map((point) => Math.log(modulus(minus(shift, point))))) / points.length;
    const scores = candidates.map((shift) => logDistance(shift, used) - logDistance(shift, poles));
    return candidates[Math.max(0, scores.indexOf(greatest(scores, -Infinity)))];
  }

  /** The mirror images of the poles, and real shifts between the slowest and the fastest. */
  private candidatesOf(poles: readonly Scalar[]): Scalar[] {
    const sizes = poles.map(modulus);
    const high = Math.min(this.top, greatest(sizes));
    const low = Math.max(this.question.slowest ?? 0, Math.min(...sizes), high * 1e-16);
    const between = tabulate(200, (step) => low * (high / low) ** ((step + 0.5) / 200));
    const turning = poles.filter(
      (pole) => Math.abs(imaginaryPart(pole)) > Math.abs(realPart(pole)) / 4,
    );
    return [...between, ...turning.map((pole) => times(-1, conjugate(pole)))];
  }
}
