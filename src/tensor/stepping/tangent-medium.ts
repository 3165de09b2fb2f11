// Flows of an operator that is not very stiff, by sweeps in the tangent space.
import { onGrid } from "../grid/grid.js";
import { spectralNormBound, type Operator } from "../operator/operator.js";
import { done, type Steps } from "../steps.js";
import { frameOf, stateOf, tangentSweep, type Frame, type Swept } from "../sweep/tangent.js";
import { largestRank } from "../train/train.js";
import { ProblemError } from "../errors.js";
import { stopAtEach, type Blend, type Passing } from "./march.js";
import { withMassOf } from "./system.js";
import { roundingOver, TrainMedium, type TrainState } from "./train-medium.js";

/** Up to this norm x time for each site, Krylov's method follows the sites' own flows at a modest cost. */
const MILD_TURNS = 1500;

export const isMild = (operator: Operator, span: number): boolean =>
  operator.cores.length > 1 &&
  spectralNormBound(operator) * span <= MILD_TURNS * operator.cores.length;

/** In levels: what a half-sweep may cut, and what may spill into new directions in a step. */
const TRUNCATION = 0.3;
const SPILL = 2;
/** A step is taken again if it spills this many times that. */
const TOO_MUCH = 5;
/** A bond's flow back in time may magnify errors by about this. Where that takes more steps than these, the flow is stiff. */
const GROWTH = 300;
const MOST_STIFF_STEPS = 50;

export class TangentMedium extends TrainMedium {
  private length?: number;
  /** Once it is, polynomials in time take the longer steps. */
  private isStiff = false;
  /** The frame of the last state that was handed out, which has more bases than that state. */
  private standing?: { state: TrainState; frame: Frame; grid: unknown; blend: string };

  override flow(
    state: TrainState,
    length: number,
    blend: Blend,
    passing?: Passing<TrainState>,
  ): Steps<TrainState> {
    if (this.isStiff) return super.flow(state, length, blend, passing);
    return stopAtEach(state, length, passing, (from, span, reach) =>
      this.advance(from, span, blend, reach),
    );
  }

  private *advance(
    state: TrainState,
    span: number,
    blend: Blend,
    reach?: Passing<TrainState>["reach"],
  ): Steps<TrainState> {
    const { system, options } = this;
    const { level } = options;
    const horizon = this.settings.times[this.settings.times.length - 1];
    for (let now = 0; now < span;) {
      const operator = yield* system.operator(blend);
      // A box can grow until its flow is stiff.
      this.isStiff ||= !isMild(operator, horizon / 4);
      if (this.isStiff) {
        const onward = reach && {
          offsets: [],
          keep: () => done(undefined),
          reach: (offset: number, reached: TrainState) => reach(now + offset, reached),
        };
        return yield* super.flow(state, span - now, blend, onward);
      }
      const start = system.adopt(state.train);
      const norm = spectralNormBound(operator);
      // The cap makes sure that two levels differ in their steps.
      this.length = Math.min(this.length ?? 1 / norm, horizon * level ** (1 / 6));
      const count = Math.max(1, Math.ceil((span - now) / this.length - 0.1));
      const length = (span - now) / count;
      if (now + length / 2 <= now)
        throw new ProblemError("its steps have shrunk to nothing. Loosen the tolerance");

      const { standing } = this;
      const isStanding =
        standing?.state === state &&
        standing.grid === start.grid &&
        standing.blend === JSON.stringify(blend);
      const { frame, spill, cut, growth } = yield* this.thereAndBack(
        isStanding ? standing.frame : frameOf(operator, start),
        length,
      );
      const instability = (Math.log(growth) / Math.log(GROWTH)) ** 4;
      const excess = Math.max(spill / Math.max(SPILL * level, 2 * cut), instability);
      // The spill of a long step grows steeply with it, and that of a short one in proportion.
      const factor =
        excess > TOO_MUCH && excess > instability
          ? Math.max(0.02, Math.min(0.5, 2 / excess))
          : Math.min(5, 0.9 * excess ** -0.25);
      if (!(excess <= TOO_MUCH)) {
        this.length = length * factor;
        continue;
      }
      const end = withMassOf(start, onGrid(start.grid, stateOf(frame)), operator);
      const reached = this.reviewed(
        state,
        [end],
        length,
        { cut, rounding: roundingOver(operator, length) },
        0,
      );
      if (!reached) continue;
      this.length =
        count === 1 && factor > 1 ? Math.max(this.length, length * factor) : length * factor;
      this.isStiff = instability > 0.3 && horizon > MOST_STIFF_STEPS * length && count > 1;
      this.standing = { state: reached, frame, grid: start.grid, blend: JSON.stringify(blend) };
      [state, now] = [reached, count === 1 ? span : now + length];
      if (reach) yield* reach(now, state);
      yield { sweep: ++this.steps, rank: largestRank(end) };
    }
    return state;
  }

  private *thereAndBack(frame: Frame, length: number): Steps<Swept> {
    const settings = { ...this.options, truncation: TRUNCATION * this.options.level };
    const there = yield* tangentSweep(frame, length / 2, settings);
    if (there.spill === Infinity) return there;
    const back = yield* tangentSweep(there.frame, length / 2, settings);
    return {
      frame: back.frame,
      spill: Math.max(there.spill, back.spill),
      growth: Math.max(there.growth, back.growth),
      cut: there.cut + back.cut,
    };
  }
}
