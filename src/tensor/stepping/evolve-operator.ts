// u' = A u for a given operator: densely if it is small, axis by axis if it is a Kronecker sum, and
// else by sweeps.
import { multiply } from "../dense/backend.js";
import { scaled } from "../dense/entries.js";
import { matrixExponential } from "../dense/exponential.js";
import { asMatrix, type Matrix } from "../dense/matrix.js";
import { KroneckerFlow } from "../flow/kronecker-flow.js";
import { onGrid, pointCount, siteSizes, type GridTrain } from "../grid/grid.js";
import { relayout } from "../grid/layout.js";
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
import { logNorm, unitTrain } from "../train/orthogonalize.js";
import { constantTrain, largestRank, randomTrain } from "../train/train.js";
import { Doubling, march, stopAtEach, type Blend, type Itinerary, type Passing } from "./march.js";
import { refineSeries, type Run, type Series } from "./refine-series.js";
import { fixedSystem } from "./system.js";
import { TrainMedium, type TrainSettings, type TrainState } from "./train-medium.js";

export interface EvolveOptions
  extends Accuracy, Omit<Itinerary, "pieces">, Omit<TrainSettings, "level"> {
  readonly earlier?: Run;
}

const DENSE_STATES = 256;
/** The least relative error of a Padé step of a Kronecker flow. */
const FLOW_ROUNDING = 1e-12;
const FLOW_ORDER = 6;
const PROBE = { level: 1e-2, maxRank: 6 };

type Advance = (state: TrainState, length: number) => Steps<TrainState>;

/** A medium with a flow of its own in place of the sweeps. */
class DirectMedium extends TrainMedium {
  constructor(
    operator: Operator,
    settings: TrainSettings,
    private readonly advance: Advance,
  ) {
    super(fixedSystem(operator), settings);
  }

  override flow(
    state: TrainState,
    length: number,
    _: Blend,
    passing?: Passing<TrainState>,
  ): Steps<TrainState> {
    return stopAtEach(state, length, passing, this.advance);
  }
}

function denseAdvance(operator: Operator): Advance {
  const matrix = operatorMatrix(operator);
  let known: { length: number; exponential: Matrix } | undefined;
  return ({ train, error }, length) => {
    if (!known || Math.abs(known.length - length) > 4 * EPSILON * length)
      known = { length, exponential: matrixExponential(scaled(matrix, length)) };
    const moved = fromDense(
      multiply(known.exponential, asMatrix(toDense(train), matrix.rows)),
      siteSizes(train.grid),
      { tolerance: 0 },
    ).value;
    const rounding =
      4 *
      EPSILON *
      (1 + spectralNormBound(operator) * length) *
      Math.max(1, 2 ** (logNorm(train) - logNorm(moved)));
    return done({ train: onGrid(train.grid, moved), error: error + rounding });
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

export function* evolveOperator(
  given: Operator,
  initial: GridTrain,
  options: EvolveOptions,
): Steps<OperatorSeries> {
  const { operator, restrict, extend } = interiorOf(toPaired(given));
  const { grid } = operator;
  const { times, scheme, steps } = options;
  const flow = scheme || steps ? undefined : KroneckerFlow.of(operator);
  const method =
    scheme ??
    (steps
      ? "steps"
      : pointCount(grid) <= DENSE_STATES
        ? "dense"
        : flow
          ? "kronecker"
          : "polynomial");
  const itinerary = {
    times,
    scheme,
    steps,
    pieces: [{ end: times[times.length - 1], constant: true }],
  };

  function* evolve(train: GridTrain, settings: TrainSettings): Steps<Run> {
    const advance =
      method === "dense" ? denseAdvance(operator) : flow && kroneckerAdvance(flow, settings);
    const medium = advance
      ? new DirectMedium(operator, settings, advance)
      : new TrainMedium(fixedSystem(operator), settings);
    const states: TrainState[] = [];
    const keep = (state: TrainState): Steps<void> =>
      done(void states.push({ ...state, train: onGrid(given.grid, extend(state.train)) }));
    if (logNorm(train) > -Infinity)
      yield* march(medium, { train, error: 0 }, itinerary, settings.level, keep);
    else for (const _ of times) yield* keep({ train, error: 0 });
    return { level: settings.level, states, accounted: method === "dense" };
  }

  const start = onGrid(grid, restrict(initial));
  const series = yield* refineSeries(
    (level) => evolve(start, { ...options, level }),
    options,
    method === "dense",
    options.earlier,
  );
  const own = series.run.states.map(({ train }) => logNorm(train) - logNorm(start));
  // A rough run from a start with some of every mode shows how slowly an error can decay.
  const mixed = addTrains(
    [
      constantTrain(siteSizes(grid), 1),
      randomTrain(siteSizes(grid), 1, new Random(options.seed)),
    ].map(unitTrain),
  );
  const probed =
    flow || greatest(own.map((growth) => -growth)) < 1
      ? undefined
      : yield* evolve(onGrid(grid, mixed), { ...options, ...PROBE });
  const logGains = times.map((time, index) => {
    const slowest = flow
      ? Math.min(flow.growth * time, flow.abscissa * time + 3) / Math.LN2
      : probed
        ? 2 + logNorm(probed.states[index].train)
        : 0;
    return Math.max(own[index] || -Infinity, slowest);
  });
  // Where the answer has decayed far below that, both runs may have cut the part that would be left.
  const floor = method === "dense" ? 4 * EPSILON : series.run.level / 30;
  const errors = series.errors.map((error, index) =>
    Math.max(error, (error && floor * 2 ** (logGains[index] - own[index])) || 0),
  );
  return { ...series, errors, method, logGains };
}
