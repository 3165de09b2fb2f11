// Time steps on a state that is a train. Every step is one linear system, solved by sweeps.
import { scaled } from "../dense/entries.js";
import { ProblemError } from "../errors.js";
import { identityCore } from "../grid/factors.js";
import { onGrid, siteSizes, type GridTrain } from "../grid/grid.js";
import { lazyApply } from "../operator/algebra.js";
import { sumExactly } from "../operator/differential.js";
import { pairedOperator, spectralNormBound, type Operator } from "../operator/operator.js";
import { Random } from "../random.js";
import { EPSILON, modulus } from "../scalar.js";
import { solveAtLevel, type LevelOptions } from "../solvers/sweep-solve.js";
import { workingRank, type Steps } from "../steps.js";
import { addAndTruncate, dot, relativeDifference } from "../train/algebra.js";
import { compress } from "../train/compress.js";
import { logNorm, unitTrain } from "../train/orthogonalize.js";
import { largestRank, onesCore, sizesOf, type Core, type Train } from "../train/train.js";
import { truncate } from "../train/truncate.js";
import { at, type Blend, type Medium, type Passing, type ThetaStep } from "./march.js";
import { TimeMode } from "./time-mode.js";

export interface TrainState {
  readonly train: GridTrain;
  /** What a finer run would not show: the relative error from a rank cap, a box and rounding. */
  readonly error: number;
  readonly capped?: boolean;
}

export interface TrainSystem {
  /** Whether the sum of the entries stays the same. */
  readonly conserves?: boolean;
  operator(blend: Blend): Steps<Operator>;
  /** The train on the grid that the operator has now. */
  adopt?(train: GridTrain): GridTrain;
  /** The error that the box caused in a step that passed these states, or undefined if the box has grown instead. */
  review?(passed: readonly GridTrain[], length: number, blend: Blend): number | undefined;
}

export interface TrainSettings {
  readonly level: number;
  readonly maxRank?: number;
  readonly seed?: number;
  /** The number of polynomials in a step. */
  readonly order?: number;
}

export const DEFAULT_ORDER = 8;
/** The last coefficient may be this many levels: the error of the path is that of the next ones. */
const LAST_COEFFICIENT = 6;
/** A step is truncated against its mean size, so its end must not be far below that. */
const DEEPEST_FALL = Math.log2(20);
/** Under this overlap with the constant, rounding along the constant would swamp a state's sum. */
const LEAST_OVERLAP = 1e-7;

/** The constant of norm 1, if bases can safely keep it beside this train. */
export function sumInvariant(train: Train): Core[] | undefined {
  const cores = sizesOf(train).map((size) => scaled(onesCore(size), size ** -0.5));
  return modulus(dot({ cores, exponent: 0 }, unitTrain(train))) > LEAST_OVERLAP ? cores : undefined;
}

/** I + factor A */
export function besideIdentity(operator: Operator, factor: number): Operator {
  const identity = { cores: siteSizes(operator.grid).map(identityCore), exponent: 0 };
  return pairedOperator(operator.grid, sumExactly([operator, identity], [factor, 1]));
}

export class TrainMedium implements Medium<TrainState> {
  private readonly mode: TimeMode;
  private readonly options: LevelOptions;
  private stride?: number;
  /** The last step's path, whose bases suit the next step's. */
  private last?: { end: Train; path: Train };
  private steps = 0;

  constructor(
    private readonly system: TrainSystem,
    { level, maxRank, seed, order = DEFAULT_ORDER }: TrainSettings,
  ) {
    this.mode = new TimeMode(order);
    this.options = { level, maxRank: workingRank(maxRank), random: new Random(seed) };
  }

  *flow(
    state: TrainState,
    length: number,
    blend: Blend,
    passing?: Passing<TrainState>,
  ): Steps<TrainState> {
    const { mode, options } = this;
    let next = 0;
    for (let now = 0; now < length;) {
      const norm = spectralNormBound(yield* this.system.operator(blend));
      this.stride ??= 4 / norm;
      const count = Math.max(1, Math.ceil((length - now) / this.stride - 0.1));
      const step = (length - now) / count;
      if (count > 1 && (now + step / 2 <= now || step * norm < 1e-4))
        throw new ProblemError("its steps have shrunk to nothing. Loosen the tolerance");
      const { path, settled, cut, end } = yield* this.solvePath(state, step, blend);
      const last = 2 ** (logNorm(mode.coefficient(path, mode.order - 1)) - logNorm(path));
      const excess =
        last / (LAST_COEFFICIENT * Math.max(options.level, cut, EPSILON * norm * step));
      const falls = logNorm(path) - logNorm(end) > DEEPEST_FALL;
      const factor = Math.min(
        excess < 0.01 ? 4 : 2,
        Math.max(0.2, 0.9 * excess ** (-1 / (mode.order - 1)) || 0),
      );
      if (!(excess <= 2) || falls || (!settled && step * norm > 1)) {
        this.stride = step * Math.min(0.6, factor);
        continue;
      }
      const reached = this.reviewed(state, [mode.stateAt(path, 0.5), end], step, blend, cut, norm);
      if (!reached) continue;
      this.stride = count === 1 ? Math.max(this.stride, step * factor) : step * factor;
      const until = count === 1 ? length : now + step;
      for (; passing && passing.offsets[next] <= until; next++) {
        yield* passing.keep({
          ...reached,
          train: onGrid(
            reached.train.grid,
            mode.stateAt(path, (passing.offsets[next] - now) / step),
          ),
        });
      }
      [state, now, this.last] = [reached, until, { end: reached.train, path }];
      yield { sweep: ++this.steps, rank: largestRank(path), error: last };
    }
    return state;
  }

  *polynomial(state: TrainState, length: number, blend: Blend): Steps<TrainState> {
    for (;;) {
      const { path, end, cut, settled } = yield* this.solvePath(state, length, blend);
      const reached = this.reviewed(state, [end], length, blend, settled ? cut : 1, 0);
      if (!reached) continue;
      this.last = { end: reached.train, path };
      return reached;
    }
  }

  *theta(state: TrainState, { from, to, explicit, implicit }: ThetaStep): Steps<TrainState> {
    const { system, options } = this;
    for (;;) {
      const start = this.adopted(state.train);
      let rhs: Train = start;
      if (explicit) {
        const lazy = lazyApply(besideIdentity(yield* system.operator(at(from)), explicit), start);
        rhs = (yield* compress(lazy, {
          tolerance: options.level / 10,
          maxRank: 4 * options.maxRank,
          seed: this.steps,
        })).value;
      }
      const operator = besideIdentity(yield* system.operator(at(to)), -implicit);
      const { value, cut } = yield* solveAtLevel(operator, rhs, start, {
        ...options,
        invariant: system.conserves ? sumInvariant(start) : undefined,
      });
      const reached = this.reviewed(state, [value], explicit + implicit, at(to), cut, 0);
      yield { sweep: ++this.steps, rank: largestRank(value) };
      if (reached) return reached;
    }
  }

  extrapolate(fine: TrainState, coarse: TrainState): TrainState {
    const terms = [fine.train, this.adopted(coarse.train)];

    return {
      ...fine,
      train: onGrid(
        fine.train.grid,
        addAndTruncate(terms, [2, -1], { tolerance: this.options.level / 4 }).value,
      ),
    };
  }

  distance(coarse: TrainState, fine: TrainState): number {
    // Under a cap, two steps differ by what it cuts, however short they are.
    return Math.max(
      0,
      relativeDifference(this.adopted(coarse.train), fine.train) -
        (fine.capped ? 3 * fine.error : 0),
    );
  }

  private adopted(train: GridTrain): GridTrain {
    return this.system.adopt?.(train) ?? train;
  }

  private *solvePath(
    state: TrainState,
    length: number,
    blend: Blend,
  ): Steps<{ path: Train; end: Train; settled: boolean; cut: number }> {
    const { mode, system } = this;
    const start = this.adopted(state.train);
    const { operator, rhs } = mode.system(yield* system.operator(blend), start, length);
    const guess = this.last?.end === start ? this.last.path : mode.still(start);
    const constant = system.conserves ? sumInvariant(start) : undefined;
    const invariant = constant && mode.still({ cores: constant, exponent: 0 }).cores;
    const {
      value: path,
      settled,
      cut,
    } = yield* solveAtLevel(operator, rhs, guess, { ...this.options, invariant });
    return { path, end: mode.stateAt(path, 1), settled, cut };
  }

  /** The state after a step, or undefined if the step has to be taken again in a larger box. */
  private reviewed(
    before: TrainState,
    passed: readonly Train[],
    length: number,
    blend: Blend,
    cut: number,
    norm: number,
  ): TrainState | undefined {
    const { grid } = this.adopted(before.train);
    const trains = passed.map((train) => onGrid(grid, train));
    const blocked = this.system.review ? this.system.review(trains, length, blend) : 0;
    if (blocked === undefined) return undefined;
    const end = truncate(trains[trains.length - 1], { tolerance: this.options.level / 30 }).value;
    // A stencil's cores lose its slow modes to rounding. A generator's columns still sum to zero.
    const rounding = this.system.conserves ? 0 : EPSILON * norm * length;
    return {
      train: onGrid(grid, end),
      error: before.error + blocked + 2 * cut + rounding,
      capped: before.capped || cut > 0,
    };
  }
}
