// u' = A(t) u + G(u, t). A linear equation is solved densely if it is small, axis by axis if it is a Kronecker sum, and
// else by sweeps.
import { LRUCache } from "lru-cache";
import { multiply } from "../dense/backend.js";
import { scaled } from "../dense/entries.js";
import { matrixExponential } from "../dense/exponential.js";
import { asMatrix, type Matrix } from "../dense/matrix.js";
import { KroneckerFlow } from "../flow/kronecker-flow.js";
import { onGrid, pointCount, siteSizes, type Grid, type GridTrain } from "../grid/grid.js";
import { weightTrain } from "../grid/integrate.js";
import { relayout } from "../grid/layout.js";
import { addOperators } from "../operator/algebra.js";
import {
  operatorMatrix,
  spectralNormBound,
  toPaired,
  type Operator,
} from "../operator/operator.js";
import { Random } from "../random.js";
import { EPSILON, greatest } from "../scalar.js";
import { interiorOf } from "../solvers/interior.js";
import { done, workingRank, type Accuracy, type Steps } from "../steps.js";
import { addTrains, relativeDifference } from "../train/algebra.js";
import { fromDense, toDense } from "../train/dense.js";
import { logNorm, trainNorm, unitTrain } from "../train/orthogonalize.js";
import { constantTrain, largestRank, randomTrain, type Train } from "../train/train.js";
import {
  at,
  Doubling,
  march,
  stopAtEach,
  type Blend,
  type Itinerary,
  type Passing,
  type Piece,
} from "./march.js";
import { refineSeries, type Run, type Series } from "./refine-series.js";
import { traitsOf } from "./schemes.js";
import type { Source } from "./step-tools.js";
import { fixedSystem, type Dynamics, type TrainSystem } from "./system.js";
import { TrainMedium, type TrainSettings, type TrainState } from "./train-medium.js";

export interface EvolveOptions
  extends Accuracy, Omit<Itinerary, "pieces">, Omit<TrainSettings, "level"> {
  readonly earlier?: Run;
}

export interface Equation {
  /** At time 0. */
  readonly operator: Operator;
  readonly varying?: { readonly pieces: readonly Piece[]; at(time: number): Steps<Operator> };
  /** Whether it moves a density, whose integral stays as it is. */
  readonly conserving?: boolean;
}

const DENSE_STATES = 256;
/** The least relative error of a Padé step of a Kronecker flow. */
const FLOW_ROUNDING = 1e-12;
const FLOW_ORDER = 6;
const PROBE = { level: 1e-2, maxRank: 6 };

type Advance = (state: TrainState, length: number, blend: Blend) => Steps<TrainState>;

/** A medium with a flow of its own in place of the sweeps. */
class DirectMedium extends TrainMedium {
  constructor(
    system: TrainSystem,
    settings: TrainSettings,
    private readonly advance: Advance,
  ) {
    super(system, settings);
  }

  override flow(
    state: TrainState,
    length: number,
    blend: Blend,
    passing?: Passing<TrainState>,
  ): Steps<TrainState> {
    return stopAtEach(state, length, passing, (from, span) => this.advance(from, span, blend));
  }
}

function denseAdvance(system: TrainSystem): Advance {
  let known: { operator: Operator; length: number; exponential: Matrix } | undefined;
  return function* ({ train, error }, length, blend) {
    const operator = yield* system.operator(blend);
    if (known?.operator !== operator || Math.abs(known.length - length) > 4 * EPSILON * length)
      known = {
        operator,
        length,
        exponential: matrixExponential(scaled(operatorMatrix(operator), length)),
      };
    const moved = fromDense(
      multiply(known.exponential, asMatrix(toDense(train), known.exponential.rows)),
      siteSizes(train.grid),
      { tolerance: 0 },
    ).value;
    const rounding =
      4 *
      EPSILON *
      (1 + spectralNormBound(operator) * length) *
      Math.max(1, 2 ** (logNorm(train) - logNorm(moved)));
    return { train: onGrid(train.grid, moved), error: error + rounding };
  };
}

function kroneckerAdvance(flow: KroneckerFlow, { level, maxRank }: TrainSettings): Advance {
  const allowed = Math.max(FLOW_ROUNDING, level);
  const step = (state: GridTrain, from: number, to: number): Steps<GridTrain> =>
    done(flow.advance(state, to - from, allowed / 20), { sweep: 0, rank: largestRank(state) });
  const doubling = new Doubling(step, { distance: relativeDifference }, FLOW_ORDER, allowed);
  return function* ({ train, error }, length) {
    const moved = yield* doubling.advance(flow.enter(train), 0, length);
    const back = yield* relayout(flow.leave(moved, level / 10).value, train.grid, {
      tolerance: level / 10,
      maxRank: workingRank(maxRank),
    });
    return {
      train: back.value,
      error: error + back.error + FLOW_ROUNDING + flow.blur * length,
      capped: back.stop === "maxRank",
    };
  };
}

export interface OperatorSeries extends Series {
  readonly method: string;
  /** For each time, log2 of how much an error in the start has grown by then. */
  readonly logGains: readonly number[];
}

function systemOf({ varying, conserving }: Equation, operator: Operator): TrainSystem {
  const mass = conserving ? weightTrain(operator.grid).cores : undefined;
  const system = fixedSystem({ ...operator, mass });
  if (!varying) return system;
  const known = new LRUCache<string, Dynamics>({ max: 8 });
  function* blended(blend: Blend): Steps<Dynamics> {
    const key = JSON.stringify(blend);
    if (known.has(key) || !varying) return known.get(key) as Dynamics;
    const terms: Operator[] = [];
    for (const { time, weight } of blend)
      terms.push(weight === 1 ? yield* varying.at(time) : yield* blended(at(time)));
    const whole =
      blend.length === 1
        ? terms[0]
        : addOperators(
            terms,
            blend.map(({ weight }) => weight),
          );
    known.set(key, { ...whole, mass });
    return known.get(key) as Dynamics;
  }
  return { ...system, operator: blended };
}

/** A start with some of every mode, of norm about 1. */
function mixedStart(grid: Grid, seed?: number): Train {
  const sizes = siteSizes(grid);
  return addTrains(
    [constantTrain(sizes, 1), randomTrain(sizes, 1, new Random(seed))].map(unitTrain),
  );
}

/** How far a second start lies from the first, in levels, to show how a nonlinear equation treats an error. */
const NUDGE = { levels: 100, most: 0.03 };

export function* evolveOperator(
  equation: Equation,
  initial: GridTrain,
  options: EvolveOptions,
): Steps<OperatorSeries> {
  const { operator: given, varying, conserving } = equation;
  const { operator, restrict, extend } = interiorOf(toPaired(given));
  const { grid } = operator;
  const { times, scheme, steps } = options;
  const flow = scheme || steps || varying ? undefined : KroneckerFlow.of(operator);
  const method =
    scheme ??
    (steps
      ? "steps"
      : pointCount(grid) <= DENSE_STATES
        ? "dense"
        : flow
          ? "kronecker"
          : "polynomial");
  const end = times[times.length - 1];
  const pieces = varying?.pieces ?? [{ end, constant: true }];
  const accounted = method === "dense" && pieces.every(({ constant }) => constant);
  const explicit = scheme && traitsOf(scheme).explicit;
  const firstStep = explicit
    ? Math.min(options.firstStep ?? end, 1 / spectralNormBound(operator))
    : options.firstStep;
  const system = systemOf(equation, operator);
  const outer = options.source;
  const source: Source | undefined =
    outer &&
    function* (state, time, tolerance) {
      const found = yield* outer(onGrid(given.grid, extend(state)), time, tolerance);
      return { ...found, value: restrict(found.value) };
    };

  function* evolve(train: GridTrain, level: number, maxRank = options.maxRank): Steps<Run> {
    const settings = { ...options, level, maxRank, source };
    const advance =
      method === "dense" ? denseAdvance(system) : flow && kroneckerAdvance(flow, settings);
    const medium = advance
      ? new DirectMedium(system, settings, advance)
      : new TrainMedium(system, settings);
    const states: TrainState[] = [];
    const keep = ({ train: state, error, capped }: TrainState): Steps<void> =>
      done(void states.push({ train: onGrid(given.grid, extend(state)), error, capped }));
    if (source || logNorm(train) > -Infinity)
      yield* march(medium, { train, error: 0 }, { ...options, pieces, firstStep }, level, keep);
    else for (const _ of times) yield* keep({ train, error: 0 });
    return { level, states, accounted };
  }

  const start = onGrid(grid, restrict(initial));
  const series = yield* refineSeries(
    (level) => evolve(start, level),
    options,
    accounted,
    options.earlier,
  );
  const ends = series.run.states.map(({ train }) => train);
  const own = ends.map((train) => logNorm(train) - logNorm(start));
  // No generator lets a 1-norm grow, and an error spreads much as the density does.
  if (conserving)
    return { ...series, method, logGains: own.map((growth) => Math.max(0, growth) || 0) };
  if (source) {
    const level = series.coarser?.run.level ?? series.run.level;
    const nudge =
      Math.min(NUDGE.most, NUDGE.levels * level) *
      (trainNorm(start) || trainNorm(ends[ends.length - 1]) || 1);
    const nudged = yield* evolve(
      onGrid(grid, addTrains([start, mixedStart(grid, options.seed)], [1, nudge])),
      level,
    );
    const logGains = nudged.states.map(({ train }, index) =>
      Math.max(0, 2 + logNorm(addTrains([train, ends[index]], [1, -1])) - Math.log2(nudge)),
    );
    return { ...series, method, logGains };
  }

  // A rough run from a mixed start shows how slowly an error can decay.
  const probed =
    flow || greatest(own.map((growth) => -growth)) < 1
      ? undefined
      : yield* evolve(onGrid(grid, mixedStart(grid, options.seed)), PROBE.level, PROBE.maxRank);
  const logGains = times.map((time, index) => {
    const slowest = flow
      ? Math.min(flow.growth * time, flow.abscissa * time + 3) / Math.LN2
      : probed
        ? 2 + logNorm(probed.states[index].train)
        : 0;
    return Math.max(own[index] || -Infinity, slowest);
  });
  // Where the answer has decayed far below that, both runs may have cut the part that would be left.
  const floor = accounted ? 4 * EPSILON : series.run.level / 30;
  const errors = series.errors.map((error, index) =>
    Math.max(error, (error && floor * 2 ** (logGains[index] - own[index])) || 0),
  );
  return { ...series, errors, method, logGains };
}
