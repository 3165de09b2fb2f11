// Time steps on a state that is a train. By default every step is one linear system, solved by sweeps.
import { ProblemError } from "../errors.js";
import { onGrid, type GridTrain } from "../grid/grid.js";
import { lazyApply } from "../operator/algebra.js";
import { spectralNormBound } from "../operator/operator.js";
import { Random } from "../random.js";
import { EPSILON } from "../scalar.js";
import { solveAtLevel, type LevelOptions } from "../solvers/sweep-solve.js";
import { workingRank, type Steps } from "../steps.js";
import { addTrains, relativeDifference } from "../train/algebra.js";
import { compress } from "../train/compress.js";
import { logNorm, trainNorm } from "../train/orthogonalize.js";
import { largestRank, type Train } from "../train/train.js";
import { addAndTruncate, truncate } from "../train/truncate.js";
import { BlowUpWatch } from "./blow-up.js";
import { extrapolatedStepper, radauStepper } from "./implicit-steps.js";
import { at, type Blend, type Medium, type Passing, type ThetaStep } from "./march.js";
import { explicitStepper, TABLEAUS } from "./runge-kutta.js";
import type { Scheme } from "./schemes.js";
import { StepTools, type Source, type Stepper } from "./step-tools.js";
import {
  besideIdentity,
  invariantOf,
  withMassOf,
  type Dynamics,
  type TrainSystem,
} from "./system.js";
import { projectorStepper, variationalStepper } from "./tangent-steps.js";
import { TimeMode } from "./time-mode.js";

export interface TrainState {
  readonly train: GridTrain;
  /** What a finer run would not show: the relative error from a rank cap, a box and rounding. */
  readonly error: number;
  readonly capped?: boolean;
  /** The cruder result of the step that led here. */
  readonly embedded?: GridTrain;
}

export interface TrainSettings {
  readonly level: number;
  readonly maxRank?: number;
  readonly seed?: number;
  /** The number of polynomials in a step, or the order of a scheme that has a choice. */
  readonly order?: number;
  /** The times that a run passes. */
  readonly times: readonly number[];
  readonly source?: Source;
  readonly watch?: BlowUpWatch;
  /** The start, if it is zero, so that only the source moves it. */
  readonly rest?: GridTrain;
  /** For the schemes that need more than the operator. */
  readonly steppers?: Partial<Record<Scheme, Stepper>>;
}

/** The states over a step, with time as the last site. */
interface Path {
  readonly path: Train;
  /** The state at a share of the step. */
  at(share: number): GridTrain;
  readonly end: GridTrain;
  readonly settled: boolean;
  readonly diverged: boolean;
  /** What the rank cap and rounding cost. */
  readonly cut: number;
  readonly rounding: number;
}

const DEFAULT_ORDER = 8;
/** The last coefficient may be this many levels: the error of the path is that of the next ones. */
const LAST_COEFFICIENT = 6;
/** A step is truncated against its mean size, so its end must not be far below that. */
const DEEPEST_FALL = Math.log2(20);

/** Where in a span the source is looked at, and the share of its effect below which a state counts as small. */
const FORCING = { shares: [0.4, 0.99], floor: 1e-2 };

const STEPPERS: Partial<Record<Scheme, Stepper>> = {
  ...Object.fromEntries(
    Object.entries(TABLEAUS).map(([name, tableau]) => [name, explicitStepper(tableau)]),
  ),
  radau: radauStepper,
  imex: extrapolatedStepper,
  projector: projectorStepper,
  tdvp: variationalStepper,
};

export class TrainMedium implements Medium<TrainState> {
  private readonly mode: TimeMode;
  protected readonly options: LevelOptions;
  private stride?: number;
  /** Its bases suit the next try, or the next step. */
  private last?: Path;
  /** Errors count against this size while the state is smaller. */
  private floor = 0;
  protected steps = 0;

  constructor(
    protected readonly system: TrainSystem,
    protected readonly settings: TrainSettings,
  ) {
    const { level, maxRank, seed, order = DEFAULT_ORDER } = settings;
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
      const operator = yield* this.system.operator(blend);
      const norm = spectralNormBound(operator);
      this.stride ??= yield* this.firstStride(operator, state.train);
      const count = Math.max(1, Math.ceil((length - now) / this.stride - 0.2));
      const step = (length - now) / count;
      if (count > 1 && (now + step / 2 <= now || step * norm < 1e-4))
        throw new ProblemError("its steps have shrunk to nothing. Loosen the tolerance");
      const found = yield* this.solvePath(state, step, blend);
      const { path, end } = found;
      const last = 2 ** (logNorm(mode.coefficient(path, mode.order - 1)) - logNorm(path));
      const excess =
        last / (LAST_COEFFICIENT * Math.max(options.level, found.cut, EPSILON * norm * step));
      // Far under the truncation, the last coefficient shows only that.
      const resolved = excess < 0.03 ? 3 : excess ** (-1 / (mode.order - 2)) || 0;
      const fall = (logNorm(path) - logNorm(mode.stateAt(path, 1))) / DEEPEST_FALL;
      const factor = Math.max(0.2, Math.min(resolved, fall > 0 ? 0.75 / fall : 3));
      if (!(excess <= 3) || fall > 1 || (!found.settled && step * norm > 1)) {
        this.stride = step * Math.min(0.6, factor);
        if (!found.settled) this.last = undefined;
        continue;
      }
      const reached = this.reviewed(state, [found.at(0.5), end], step, found);
      if (!reached) continue;
      this.stride = count === 1 ? Math.max(this.stride, step * factor) : step * factor;
      const until = count === 1 ? length : now + step;
      for (; passing && passing.offsets[next] <= until; next++) {
        yield* passing.keep({
          ...reached,
          train: found.at((passing.offsets[next] - now) / step),
        });
      }
      [state, now] = [reached, until];
      if (passing) yield* passing.reach(now, state);
      yield { sweep: ++this.steps, rank: largestRank(path), error: last };
    }
    return state;
  }

  *step(state: TrainState, scheme: Scheme, from: number, to: number): Steps<TrainState> {
    const { system, settings } = this;
    const length = to - from;
    const stepper = settings.steppers?.[scheme] ?? STEPPERS[scheme];
    if (!stepper) return yield* this.polynomial(state, length, at(from + length / 2));
    for (;;) {
      const start = system.adopt(state.train);
      const share = length / settings.times[settings.times.length - 1];
      const tools = new StepTools(system, {
        ...settings,
        ...this.options,
        grid: start.grid,
        from,
        length,
        share,
      });
      const { value, embedded } = yield* stepper(tools, start, from, to);
      const reached = this.reviewed(
        state,
        [onGrid(start.grid, value)],
        length,
        { cut: tools.cut, rounding: tools.unresolved },
        tools.fine,
      );
      yield { sweep: ++this.steps, rank: largestRank(value) };
      if (reached) return { ...reached, embedded: embedded && onGrid(start.grid, embedded) };
    }
  }

  accept({ train }: TrainState, time: number): void {
    this.settings.watch?.see(trainNorm(train), time);
  }

  embedded({ embedded, ...state }: TrainState): TrainState | undefined {
    return embedded && { ...state, train: embedded };
  }

  private *polynomial(state: TrainState, length: number, blend: Blend): Steps<TrainState> {
    for (;;) {
      const found = yield* this.solvePath(state, length, blend);
      const reached = this.reviewed(
        state,
        [found.end],
        length,
        found.diverged ? { ...found, rounding: 1 } : found,
      );
      if (reached) return reached;
    }
  }

  *theta(state: TrainState, { from, to, explicit, implicit }: ThetaStep): Steps<TrainState> {
    const { system, options } = this;
    for (;;) {
      const start = system.adopt(state.train);
      let rhs: Train = start;
      if (explicit) {
        const lazy = lazyApply(besideIdentity(yield* system.operator(at(from)), explicit), start);
        rhs = (yield* compress(lazy, {
          tolerance: options.level / 10,
          maxRank: 4 * options.maxRank,
          seed: this.steps,
        })).value;
      }
      const operator = yield* system.operator(at(to));
      const { value, cut, diverged } = yield* solveAtLevel(
        besideIdentity(operator, -implicit),
        rhs,
        start,
        {
          ...options,
          invariant: invariantOf(operator, start),
        },
      );
      const reached = this.reviewed(state, [onGrid(start.grid, value)], explicit + implicit, {
        cut,
        rounding: diverged ? 1 : roundingOver(operator, implicit),
      });
      yield { sweep: ++this.steps, rank: largestRank(value) };
      if (reached) return reached;
    }
  }

  extrapolate(fine: TrainState, coarse: TrainState): TrainState {
    const terms = [fine, coarse].map(({ train }) => this.system.adopt(train));
    return {
      ...fine,
      train: onGrid(
        terms[0].grid,
        addAndTruncate(terms, [2, -1], { tolerance: this.options.level / 4 }).value,
      ),
    };
  }

  /** From rest, the first steps look alike however short they are. So they are judged by what the source will build up. */
  *aim(from: number, to: number): Steps<void> {
    const { rest, source } = this.settings;
    if (!rest || !source) return;
    const reach = Math.min(to - from, 1 / spectralNormBound(yield* this.system.operator(at(from))));
    this.floor = 0;
    for (const share of FORCING.shares) {
      const { value } = yield* source(rest, from + share * (to - from), FORCING.floor);
      this.floor = Math.max(this.floor, FORCING.floor * reach * trainNorm(value));
    }
  }

  distance(coarse: TrainState, fine: TrainState): number {
    const [a, b] = [coarse, fine].map(({ train }) => this.system.adopt(train));
    // Under a cap, two steps differ by what it cuts, however short they are.
    const change =
      trainNorm(b) < this.floor
        ? trainNorm(addTrains([a, b], [1, -1])) / this.floor
        : relativeDifference(a, b);
    return Math.max(0, change - (fine.capped ? 3 * fine.error : 0));
  }

  /** About the time in which the state changes by its own size. */
  private *firstStride(operator: Dynamics, given: GridTrain): Steps<number> {
    const train = this.system.adopt(given);
    const { value } = yield* compress(lazyApply(operator, train), {
      tolerance: 0.1,
      maxRank: 16,
      seed: 0,
    });
    return Math.min(Number.MAX_VALUE, 2 ** (logNorm(train) - logNorm(value)));
  }

  private *solvePath(state: TrainState, length: number, blend: Blend): Steps<Path> {
    const { mode, system, last } = this;
    const [start, generator] = [system.adopt(state.train), yield* system.operator(blend)];
    const { operator, rhs } = mode.system(generator, start, length);
    const guess = (last && system.carry(last.path, last.end.grid)) ?? mode.still(start);
    const mass = invariantOf(generator, start);
    const invariant = mass && mode.still({ cores: mass, exponent: 0 }).cores;
    const { value: path, ...outcome } = yield* solveAtLevel(operator, rhs, guess, {
      ...this.options,
      invariant,
    });
    const stateAt = (share: number): GridTrain =>
      withMassOf(start, onGrid(start.grid, mode.stateAt(path, share)), generator);
    return (this.last = {
      path,
      at: stateAt,
      end: stateAt(1),
      ...outcome,
      rounding: roundingOver(generator, length),
    });
  }

  /** The state after a step, or undefined if the step has to be taken again. */
  protected reviewed(
    before: TrainState,
    passed: readonly GridTrain[],
    length: number,
    { cut, rounding }: Pick<Path, "cut" | "rounding">,
    fine = Infinity,
  ): TrainState | undefined {
    const blocked = this.system.review(passed, length);
    if (blocked === undefined) return undefined;
    const end = passed[passed.length - 1];
    const tolerance = Math.min(fine, this.options.level / 30);
    const train = tolerance ? onGrid(end.grid, truncate(end, { tolerance }).value) : end;
    return {
      train,
      error: before.error + blocked + 2 * cut + rounding,
      capped: before.capped || cut > 0,
    };
  }
}

/** A stencil's cores lose its slow modes to rounding. The columns of a master equation still sum to zero. */
export const roundingOver = (operator: Dynamics, length: number): number =>
  operator.mass && !operator.diffusing ? 0 : EPSILON * spectralNormBound(operator) * length;
