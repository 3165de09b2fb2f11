// What a one-step method may do with trains. Each operation keeps to the step's share of the error.
import { onGrid, type Grid, type GridTrain } from "../grid/grid.js";
import { lazyApply } from "../operator/algebra.js";
import type { Operator } from "../operator/operator.js";
import { EPSILON } from "../scalar.js";
import { solveAtLevel, type LevelOptions } from "../solvers/sweep-solve.js";
import type { Approximation, Steps } from "../steps.js";
import { compress, sumTrains } from "../train/compress.js";
import { lazySum, lazyTrain, type LazyTrain } from "../train/lazy.js";
import { logNorm, trainNorm } from "../train/orthogonalize.js";
import type { Train } from "../train/train.js";
import { at, SAME_TIME } from "./march.js";
import type { TrainSystem } from "./system.js";

/** The nonlinear part of a right side, within a relative tolerance. `missed` is an absolute error beyond that. */
export type Source = (
  state: GridTrain,
  time: number,
  tolerance: number,
) => Steps<{ value: Train; missed: number; capped: boolean }>;

export interface Stepped {
  readonly value: Train;
  /** A result of one order less, if the method has one for free. */
  readonly embedded?: Train;
}

export type Stepper = (
  tools: StepTools,
  state: GridTrain,
  from: number,
  to: number,
) => Steps<Stepped>;

export interface StepSettings extends LevelOptions {
  readonly grid: Grid;
  readonly from: number;
  readonly length: number;
  /** The step's share of the whole span of time. */
  readonly share: number;
  readonly order?: number;
  readonly source?: Source;
}

const FINEST = 4 * EPSILON;

export class StepTools {
  /** The relative errors that a finer level would not remove: from the rank cap, and from all else. */
  cut = 0;
  unresolved = 0;
  readonly level: number;
  readonly maxRank: number;
  /** For a sum with an increment. At `level`, what a short step adds would be cut before it could grow. */
  readonly fine: number;

  constructor(
    private readonly system: TrainSystem,
    readonly settings: StepSettings,
  ) {
    ({ level: this.level, maxRank: this.maxRank } = settings);
    this.fine = Math.max(FINEST, this.level * Math.min(0.25, 4 * settings.share));
  }

  operatorAt(time: number): Steps<Operator> {
    return this.system.operator(at(this.inside(time)));
  }

  /** The right side may jump at the ends of a step, so it is read just inside them. */
  private inside(time: number): number {
    const { from, length } = this.settings;
    const inset = Math.min(length / 2, SAME_TIME * (from + length));
    return Math.max(from + inset, Math.min(from + length - inset, time));
  }

  charged({ value, error, stop }: Approximation<Train>): Train {
    if (stop === "maxRank") this.cut += error;
    else if (stop !== "converged") this.unresolved += Math.min(1, error);
    return value;
  }

  *rounded(train: LazyTrain, tolerance = this.fine): Steps<Train> {
    return this.charged(yield* compress(train, { tolerance, maxRank: this.maxRank }));
  }

  *sum(terms: readonly Train[], weights: readonly number[], tolerance = this.fine): Steps<Train> {
    const present = [...terms.keys()].filter((place) => weights[place]);
    return this.charged(
      yield* sumTrains(
        present.map((place) => terms[place]),
        present.map((place) => weights[place]),
        { tolerance, maxRank: this.maxRank },
      ),
    );
  }

  *source(state: Train, time: number): Steps<Train | undefined> {
    const { source, grid, length } = this.settings;
    if (!source) return undefined;
    const { value, missed, capped } = yield* source(
      onGrid(grid, state),
      this.inside(time),
      Math.max(FINEST, this.level / 4),
    );
    this[capped ? "cut" : "unresolved"] += Math.min(1, (length * missed) / trainNorm(state) || 0);
    return value;
  }

  /** The whole right side, as accurately as its part in a step needs. */
  *slope(state: Train, time: number): Steps<Train> {
    const [linear, source] = [
      lazyApply(yield* this.operatorAt(time), state),
      yield* this.source(state, time),
    ];
    const unit = trainNorm(state) / this.settings.length;
    const found = yield* compress(source ? lazySum([linear, lazyTrain(source)]) : linear, {
      tolerance: FINEST,
      absoluteTolerance: this.fine * unit,
      maxRank: this.maxRank,
    });
    return this.charged({ ...found, error: (found.error * trainNorm(found.value)) / unit || 0 });
  }

  *solve(operator: Train, rhs: Train, guess: Train, level = this.level): Steps<Train> {
    if (logNorm(rhs) === -Infinity) return rhs;
    const { value, cut, diverged } = yield* solveAtLevel(operator, rhs, guess, {
      ...this.settings,
      level: Math.max(FINEST, level),
    });
    this.cut += cut;
    if (diverged) this.unresolved = 1;
    return value;
  }
}
