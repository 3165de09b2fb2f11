// The null vector of a generator, as a train.
import { multiply } from "../dense/backend.js";
import { scaled } from "../dense/entries.js";
import { asMatrix, matrixFrom } from "../dense/matrix.js";
import { identityCore } from "../grid/factors.js";
import { onGrid, siteSizes, type GridTrain } from "../grid/grid.js";
import { lazyApply } from "../operator/algebra.js";
import { sumExactly } from "../operator/differential.js";
import { spectralNormBound, type Operator } from "../operator/operator.js";
import { Random } from "../random.js";
import { over, sum } from "../scalar.js";
import { eigenBySweeps } from "../solvers/sweep-eigen.js";
import { solveAtLevel, solveBySweeps } from "../solvers/sweep-solve.js";
import {
  workingRank,
  type Accuracy,
  type Approximation,
  type Progress,
  type Steps,
} from "../steps.js";
import { addTrains, relativeDifference } from "../train/algebra.js";
import { compress } from "../train/compress.js";
import { unitTrain } from "../train/orthogonalize.js";
import { weightedSum } from "../train/read.js";
import {
  asCore,
  largestRank,
  onesCore,
  randomTrain,
  realPartOf,
  scaleTrain,
  sizesOf,
  type Core,
  type Train,
} from "../train/train.js";
import { truncate } from "../train/truncate.js";
import { refineSeries } from "./refine-series.js";
import { besideIdentity, sumInvariant } from "./train-medium.js";

export const STATIONARY_METHODS = ["amen", "als", "power", "eigen", "doubling"] as const;
export type StationaryMethod = (typeof STATIONARY_METHODS)[number];

export interface StationaryOptions extends Accuracy {
  readonly method?: StationaryMethod;
  /** Of `als`. */
  readonly rank?: number;
  readonly seed?: number;
  /** Sites that nothing changes. Each of their values keeps its share of the start. */
  readonly held?: readonly boolean[];
  /** An earlier result with one closed class, and its relative error. */
  readonly near?: GridTrain;
  readonly startError?: number;
}

/** Steps grow by this factor, up to this many times the fastest time scale. */
const GROWTH = 8;
export const LONGEST_STEP = 1e13;
const MAX_POWER_STEPS = 50_000;

/** The train divided by the sum of its entries. */
export function withUnitSum(train: Train): Train {
  const { value, exponent } = weightedSum(train, sizesOf(train).map(onesCore));
  return scaleTrain({ cores: train.cores, exponent: train.exponent - exponent }, over(1, value));
}

export interface Relaxation extends Pick<StationaryOptions, "maxRank" | "seed"> {
  readonly level: number;
  /** The first and the last step, times the operator's norm. */
  readonly spans: readonly [number, number];
  /** Ends early once two steps in a row have changed nothing. */
  readonly untilSteady?: boolean;
}

/** Implicit Euler with growing steps. One long step from far away would defeat the sweeps. */
export function* relax(
  operator: Operator,
  start: Train,
  { level, spans: [first, last], untilSteady, maxRank, seed }: Relaxation,
): Steps<{ value: Train; cut: number }> {
  const options = { level, maxRank: workingRank(maxRank), random: new Random(seed) };
  let [value, cut] = [start, 0];
  for (
    let span = first, steady = 0, moved = false;
    steady < (untilSteady ? 2 : 1);
    span = Math.min(last, span * GROWTH)
  ) {
    const step = besideIdentity(operator, -span / spectralNormBound(operator));
    const found = yield* solveAtLevel(step, value, value, {
      ...options,
      invariant: sumInvariant(value),
    });
    const next = withUnitSum(truncate(found.value, { tolerance: level / 10 }).value);
    const change = relativeDifference(value, next);
    const still = change <= 4 * Math.max(level, found.cut);
    moved ||= !still;
    steady =
      span === last ? steady + (still ? 1 : 0.25) : untilSteady && still && moved ? steady + 1 : 0;
    [value, cut] = [next, found.cut];
    yield { sweep: Math.log2(span), rank: largestRank(value), error: change };
  }
  return { value, cut };
}

/** A product of distributions that is near the train, with a little of everything. */
function nearProduct(train: Train): Core[] {
  return truncate(train, { tolerance: 0, maxRank: 1 }).value.cores.map((core) => {
    const total = sum(core.re.map(Math.abs));
    return asCore(
      { re: core.re.map((value) => Math.abs(value) / total), im: null },
      1,
      core.size,
      1,
    );
  });
}

/** (A - σ u 1') x = -σ u holds just when A x = 0 and x sums to 1, and is not singular. */
function constrainedSystem(
  operator: Operator,
  start: Train,
  held: readonly boolean[] = [],
): { system: Train; rhs: Train } {
  const near = nearProduct(start);
  const spread = near.map((core, site) =>
    held[site]
      ? identityCore(core.size)
      : asCore(
          multiply(
            asMatrix(core, core.size),
            matrixFrom(1, core.size, () => 1),
          ),
          1,
          core.size ** 2,
          1,
        ),
  );
  const rhs = {
    cores: near.map((core, site) =>
      held[site] ? scaled(onesCore(core.size), 1 / core.size) : core,
    ),
    exponent: 0,
  };
  const strength = spectralNormBound(operator) / 100;
  return {
    system: sumExactly([operator, { cores: spread, exponent: 0 }], [-1, strength]),
    rhs: scaleTrain(rhs, strength),
  };
}

/** Explicit steps at the largest rate. What is left is judged by how the change falls over many steps. */
function* byPowers(
  operator: Operator,
  start: Train,
  { tolerance, maxRank, seed }: StationaryOptions,
): Steps<Approximation<Train>> {
  const step = besideIdentity(operator, 1.9 / spectralNormBound(operator));
  const history: Progress[] = [];
  let [value, before] = [start, Infinity];
  for (let count = 8, total = 0; ; total += count, count *= 2) {
    const older = value;
    let cut = 0;
    for (let index = 0; index < count; index++) {
      const found = yield* compress(lazyApply(step, value), {
        tolerance: tolerance / (8 * count),
        maxRank: workingRank(maxRank),
        seed,
      });
      value = withUnitSum(found.value);
      if (found.stop === "maxRank") cut += found.error;
    }
    const change = relativeDifference(older, value);
    const error = (change < before / 2 && total ? change + tolerance / 4 : 1) + cut;
    yield history[history.push({ sweep: total + count, rank: largestRank(value), error }) - 1];
    const stop =
      error <= tolerance
        ? "converged"
        : cut > change
          ? "maxRank"
          : total > MAX_POWER_STEPS
            ? "iterations"
            : undefined;
    if (stop) return { value, error, errorKind: "estimate", stop, history };
    before = change;
  }
}

/** Steps at finer and finer truncations. With `spans` from 1 each run starts anew, and so keeps the weights of closed classes. */
export function* byDoubling(
  operator: Operator,
  start: Train,
  options: StationaryOptions,
  anew: boolean,
): Steps<Approximation<Train>> {
  let known = start;
  function* evolve(level: number) {
    const { value, cut } = yield* relax(operator, anew ? start : known, {
      ...options,
      level,
      spans: [anew ? 1 : LONGEST_STEP, LONGEST_STEP],
      untilSteady: anew,
    });
    known = value;
    return {
      level,
      states: [{ train: onGrid(operator.grid, value), error: 3 * cut, capped: cut > 0 }],
    };
  }
  const { run, errors, stop, history } = yield* refineSeries(evolve, options, false);
  return { value: run.states[0].train, error: errors[0], errorKind: "estimate", stop, history };
}

/** From a start that is roughly right, for a generator with one closed class. The result sums to 1. */
export function* refineStationary(
  operator: Operator,
  start: Train,
  options: StationaryOptions,
): Steps<Approximation<Train> & { method: StationaryMethod }> {
  const invariant = sumInvariant(start);
  const { method = invariant ? "amen" : "doubling", seed } = options;
  let found: Approximation<Train>;
  if (method === "power") {
    found = yield* byPowers(operator, start, options);
  } else if (method === "doubling") {
    found = yield* byDoubling(operator, start, options, false);
  } else if (method === "eigen") {
    const pairs = yield* eigenBySweeps(
      scaleTrain(operator, -1),
      false,
      spectralNormBound(operator),
      { ...options, count: 1, start: [start] },
    );
    found = {
      ...pairs,
      value: truncate(realPartOf(withUnitSum(pairs.vectors[0])), { tolerance: 1e-15 }).value,
      error: pairs.vectorErrors[0],
      errorKind: "estimate",
    };
  } else {
    const { system, rhs } = constrainedSystem(operator, start, options.held);
    const filler = scaleTrain(
      randomTrain(siteSizes(operator.grid), options.rank ?? 1, new Random(seed)),
      1e-4,
    );
    const fixed = method === "als" && {
      growth: "none" as const,
      start: truncate(addTrains([unitTrain(start), filler]), {
        tolerance: 0,
        maxRank: options.rank,
      }).value,
    };
    found = yield* solveBySweeps(system, rhs, { ...options, start, invariant, ...fixed });
  }
  return { ...found, value: withUnitSum(found.value), method };
}
