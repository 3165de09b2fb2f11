// The null vector of a generator, as a train.
import { multiply } from "../dense/backend.js";
import { innerProduct, moduli, scaled } from "../dense/entries.js";
import { asMatrix } from "../dense/matrix.js";
import { identityCore } from "../grid/factors.js";
import { onGrid, type GridTrain } from "../grid/grid.js";
import { lazyApply } from "../operator/algebra.js";
import { sumExactly } from "../operator/differential.js";
import { spectralNormBound } from "../operator/operator.js";
import { Random } from "../random.js";
import type { Standing } from "../refinement.js";
import { realPart } from "../scalar.js";
import { eigenBySweeps } from "../solvers/sweep-eigen.js";
import { solveAtLevel, solveBySweeps } from "../solvers/sweep-solve.js";
import { workingRank, type Accuracy, type Approximation, type Steps } from "../steps.js";
import { addTrains, relativeDifference } from "../train/algebra.js";
import { compress } from "../train/compress.js";
import { unitTrain } from "../train/orthogonalize.js";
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
import { at } from "./march.js";
import { LONGEST_STEP, relax, type Settled } from "./relax.js";
import { refineSeries, type Run } from "./series.js";
import { TOO_SLOW, WellMeeting } from "./stationary-wells.js";
import {
  besideIdentity,
  invariantOf,
  withUnitMass,
  type Dynamics,
  type TrainSystem,
} from "./system.js";

export const STATIONARY_METHODS = ["amen", "als", "power", "eigen", "doubling"] as const;
export type StationaryMethod = (typeof STATIONARY_METHODS)[number];

export interface StationaryOptions extends Accuracy {
  readonly method?: StationaryMethod;
  /** Of `als`. */
  readonly rank?: number;
  readonly seed?: number;
  /** Axes that nothing changes. Each of their values has the same mass. */
  isHeld?(axis: number): boolean;
  /** Coarser levels, of a system with one closed class. */
  readonly resume?: Standing<RestingRun>;
  /** A state in each well, if there are several. */
  readonly wells?: readonly GridTrain[];
}

export interface RestingRun extends Run {
  /** Of a system with several wells: the truncation at which they met. */
  readonly metAt?: number;
}

const MAX_POWER_STEPS = 2 ** 15;

/** A product that is near the train, and has mass 1 at each site. */
function nearProduct(train: Train, mass: readonly Core[]): Core[] {
  return truncate(train, { tolerance: 0, maxRank: 1 }).value.cores.map((core, site) =>
    scaled(moduli(core), 1 / realPart(innerProduct(mass[site], moduli(core)))),
  );
}

/** (A - σ u m') x = -σ u holds just when A x = 0 and x has the mass m' x = 1, and is not singular. */
function constrainedSystem(
  operator: Dynamics,
  start: Train,
  isHeld: StationaryOptions["isHeld"],
): { system: Train; rhs: Train } {
  const { mass = sizesOf(start).map(onesCore), grid } = operator;
  const held = grid.sites.map(([{ axis }]) => isHeld?.(axis));
  const near = nearProduct(start, mass);
  const spread = near.map((core, site) =>
    held[site]
      ? identityCore(core.size)
      : asCore(multiply(asMatrix(core, core.size), asMatrix(mass[site], 1)), 1, core.size ** 2, 1),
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

/** Explicit steps at the largest rate, in ever longer runs, until a run changes next to nothing. */
function* byPowers(
  operator: Dynamics,
  start: Train,
  { level, maxRank, seed }: Level,
): Steps<Solved> {
  const step = besideIdentity(operator, 1.9 / spectralNormBound(operator));
  let [value, before] = [start, Infinity];
  for (let count = 8; ; count *= 2) {
    const older = value;
    let cut = 0;
    for (let index = 0; index < count; index++) {
      const found = yield* compress(lazyApply(step, value), {
        tolerance: level / count,
        maxRank: workingRank(maxRank),
        seed,
      });
      value = withUnitMass(found.value, operator.mass);
      if (found.stop === "maxRank") cut += found.error;
    }
    const change = relativeDifference(older, value);
    yield { sweep: count, rank: largestRank(value), error: change };
    // While the change still grows with the length of a run, the slowest mode has not begun to decay.
    if (change <= Math.max(2 * level, cut) && change < before && count > 8) return { value, cut };
    if (count >= MAX_POWER_STEPS) return { value, cut, unresolved: 1 };
    before = change;
  }
}

type Level = StationaryOptions & { readonly level: number };

interface Solved {
  readonly value: Train;
  readonly cut: number;
  /** An error that a finer level would not show. */
  readonly unresolved?: number;
}

function* solveOnce(
  method: Exclude<StationaryMethod, "doubling">,
  operator: Dynamics,
  start: Train,
  options: Level,
): Steps<Solved> {
  const { level, seed, rank } = options;
  const [random, maxRank] = [new Random(seed), workingRank(options.maxRank)];
  const judged = ({ stop }: { stop: string }, value: Train, error: number): Solved => ({
    value,
    cut: stop === "maxRank" ? error : 0,
    unresolved: stop === "converged" || stop === "maxRank" ? 0 : error,
  });
  if (method === "power") return yield* byPowers(operator, start, options);
  if (method === "eigen") {
    const pairs = yield* eigenBySweeps(
      scaleTrain(operator, -1),
      false,
      spectralNormBound(operator),
      { tolerance: 4 * level, maxRank, seed, count: 1, start: [start] },
    );
    return judged(
      pairs,
      truncate(realPartOf(withUnitMass(pairs.vectors[0], operator.mass)), { tolerance: level / 10 })
        .value,
      pairs.vectorErrors[0],
    );
  }
  const { system, rhs } = constrainedSystem(operator, start, options.isHeld);
  if (method === "amen") {
    const found = yield* solveAtLevel(system, rhs, start, {
      level,
      maxRank,
      random,
      invariant: invariantOf(operator, start),
    });
    return found.diverged ? { value: start, cut: 0, unresolved: 1 } : found;
  }
  const filler = scaleTrain(randomTrain(sizesOf(start), rank ?? 1, random), 1e-4);
  const fixed = truncate(addTrains([unitTrain(start), filler]), {
    tolerance: 0,
    maxRank: rank,
  }).value;
  const found = yield* solveBySweeps(system, rhs, {
    tolerance: level,
    seed,
    growth: "none",
    start: fixed,
  });
  return judged(found, found.value, found.error);
}

export interface Stationary extends Approximation<GridTrain> {
  readonly method: StationaryMethod;
  readonly standing: Standing<RestingRun>;
  readonly advice?: string;
}

/**
 * Solves at finer and finer levels. With one closed class, `start` should be roughly right. With
 * several, each level steps anew from `start` until it rests, which keeps the classes' weights.
 */
export function* refineStationary(
  system: TrainSystem,
  start: GridTrain,
  unique: boolean,
  options: StationaryOptions,
): Steps<Stationary> {
  let known = start;
  const first = yield* system.operator(at(0));
  // The constraint is as strong as the fastest rates, and would swamp the slow ones.
  const constrains = !first.stiff && invariantOf(first, system.adopt(start));
  let method = unique ? (options.method ?? (constrains ? "amen" : "doubling")) : "doubling";
  const { wells = [], resume } = options;
  // A rank of the user's own is part of the problem, and only its method keeps it.
  const meeting =
    wells.length > 1 && method !== "als"
      ? new WellMeeting(system, wells, options, resume?.last?.state.metAt)
      : undefined;
  function* settle(level: number): Steps<Settled> {
    if (meeting) return yield* meeting.within(level);
    if (method === "doubling")
      return yield* relax(system, unique ? known : start, {
        ...options,
        level,
        spans: [unique ? LONGEST_STEP : 1, LONGEST_STEP],
        untilSteady: !unique,
      });
    for (;;) {
      const [operator, from] = [yield* system.operator(at(0)), system.adopt(known)];
      const { value, cut, unresolved } = yield* solveOnce(method, operator, from, {
        ...options,
        level,
      });
      known = onGrid(
        from.grid,
        method === "als" ? value : truncate(value, { tolerance: level / 10 }).value,
      );
      if (unresolved === 1 && !options.method) {
        method = "doubling";
        return yield* settle(level);
      }
      const blocked = system.reviewSteady(known, Math.max(level, cut));
      if (blocked !== undefined) return { train: known, cut, blocked, unresolved };
    }
  }
  function* runAt(level: number): Steps<RestingRun> {
    const { train, cut, blocked, unresolved = 0 } = yield* settle(level);
    known = train;
    const kept = truncate(train, { tolerance: 0, maxRank: options.maxRank });
    const lost = cut + (kept.stop === "maxRank" ? kept.error : 0);
    const distribution = withUnitMass(system.distribution(onGrid(train.grid, kept.value)));
    return {
      level,
      metAt: meeting?.level,
      states: [{ train: distribution, error: 3 * lost + blocked + unresolved, capped: lost > 0 }],
    };
  }
  const { run, errors, stop, history, standing } = yield* refineSeries(
    runAt,
    options,
    false,
    resume,
  );
  return {
    value: run.states[0].train,
    error: errors[0],
    errorKind: "estimate",
    stop,
    history,
    method: meeting ? "doubling" : method,
    advice: meeting && stop === "stalled" ? TOO_SLOW : undefined,
    standing,
  };
}
