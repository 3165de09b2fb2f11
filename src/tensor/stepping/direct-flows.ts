// Flows that need no sweeps: of a small system on all its entries, and of a Kronecker sum axis by axis.
import { multiply } from "../dense/backend.js";
import { euclideanNorm, scaled } from "../dense/entries.js";
import { exponentialTimes } from "../dense/exponential-action.js";
import { matrixExponential } from "../dense/exponential.js";
import { asMatrix, type Matrix } from "../dense/matrix.js";
import { onGrid, pointCount, siteSizes, type Grid, type GridTrain } from "../grid/grid.js";
import { relayout } from "../grid/layout.js";
import { KroneckerFlow } from "../kronecker/kronecker-flow.js";
import { actionOnEntries, type EntryAction } from "../operator/on-entries.js";
import {
  DENSE_STATES,
  operatorMatrix,
  spectralNormBound,
  type Operator,
} from "../operator/operator.js";
import { EPSILON, greatest } from "../scalar.js";
import { done, workingRank, type Steps } from "../steps.js";
import { relativeDifference } from "../train/algebra.js";
import { fromDense, toDense } from "../train/dense.js";
import { logNorm, trainNorm } from "../train/orthogonalize.js";
import { largestRank } from "../train/train.js";
import { Doubling, stopAtEach, type Blend, type Passing } from "./march.js";
import type { TrainSystem } from "./system.js";
import { TrainMedium, type TrainSettings, type TrainState } from "./train-medium.js";

/** The least relative error of a Padé step of a Kronecker flow. */
const FLOW_ROUNDING = 1e-12;
const FLOW_ORDER = 6;

export type Advance = (state: TrainState, length: number, blend: Blend) => Steps<TrainState>;

/** A medium with a flow of its own in place of the sweeps. */
export class DirectMedium extends TrainMedium {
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

/** A system that is not stiff is moved on all its entries, up to this many and this much work. */
const KRYLOV = { entries: 2 ** 18, work: 1e9, leastProducts: 20 };

function krylovAdvance({ apply }: EntryAction, { level, maxRank }: TrainSettings): Advance {
  return ({ train, error, capped }, length) => {
    const [sizes, unit] = [siteSizes(train.grid), trainNorm(train)];
    const moved = exponentialTimes(
      apply,
      asMatrix(toDense(train), pointCount(train.grid)),
      length,
      Math.max(EPSILON, level / 100),
    );
    const found = fromDense(moved, sizes, { tolerance: level / 4, maxRank: workingRank(maxRank) });
    const missed = (Math.max(100 * EPSILON, level / 30) * unit) / euclideanNorm(moved);
    return done({
      train: onGrid(train.grid, found.value),
      error: error + missed + found.error,
      capped: capped || found.stop === "maxRank",
    });
  };
}

export interface DirectFlow {
  readonly method: "dense" | "kronecker" | "krylov";
  advance(settings: TrainSettings): Advance;
  readonly kronecker?: KroneckerFlow;
}

/** `operator` is the system's, if that does not change. */
export function directFlowOf(
  system: TrainSystem,
  grid: Grid,
  operator: Operator | undefined,
  times: readonly number[],
): DirectFlow | undefined {
  if (pointCount(grid) <= DENSE_STATES)
    return { method: "dense", advance: () => denseAdvance(system) };
  const kronecker = operator && KroneckerFlow.of(operator);
  if (kronecker)
    return {
      method: "kronecker",
      kronecker,
      advance: (settings) => kroneckerAdvance(kronecker, settings),
    };
  if (!operator || pointCount(grid) > KRYLOV.entries) return undefined;
  const action = actionOnEntries(operator);
  const products =
    KRYLOV.leastProducts * times.length + (spectralNormBound(operator) * greatest(times)) / 2;
  return products * action.work <= KRYLOV.work
    ? { method: "krylov", advance: (settings) => krylovAdvance(action, settings) }
    : undefined;
}
