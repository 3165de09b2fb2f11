// Lets a state on a train come to rest, by implicit steps.
import { onGrid, type GridTrain } from "../grid/grid.js";
import { spectralNormBound } from "../operator/operator.js";
import { Random } from "../random.js";
import { solveAtLevel, type LocalEffort } from "../solvers/sweep-solve.js";
import { workingRank, type Steps } from "../steps.js";
import { relativeDifference } from "../train/algebra.js";
import { largestRank } from "../train/train.js";
import { truncate } from "../train/truncate.js";
import { at } from "./march.js";
import { besideIdentity, invariantOf, withUnitMass, type TrainSystem } from "./system.js";

/** Steps grow by this factor, up to this many times the fastest time scale. */
const GROWTH = 4;
export const LONGEST_STEP = 1e13;

const MAX_SETBACKS = 6;
const MAX_SHORT_STEPS = 24;

export interface Relaxation {
  readonly maxRank?: number;
  readonly seed?: number;
  readonly effort?: LocalEffort;
  readonly level: number;
  /** The first and the last step, times the operator's norm. */
  readonly spans: readonly [number, number];
  /** Ends early once two steps in a row have changed nothing. */
  readonly untilSteady?: boolean;
}

export interface Settled {
  readonly train: GridTrain;
  /** What the rank cap and the box cost. */
  readonly cut: number;
  readonly blocked: number;
  /** An error that a finer level would not show. */
  readonly unresolved?: number;
}

/** Implicit Euler with growing steps. One long step from far away would defeat the sweeps. */
export function* relax(
  system: TrainSystem,
  start: GridTrain,
  { level, spans: [first, last], untilSteady, maxRank, seed, effort }: Relaxation,
): Steps<Settled> {
  const options = { level, maxRank: workingRank(maxRank), random: new Random(seed), effort };
  let found: Settled = { train: start, cut: 0, blocked: 0 };
  // After a step that diverged, steps stay short until the state has come to rest under them.
  let [ceiling, setbacks, shortSteps] = [last, 0, 0];
  for (let span = first, steady = 0, moved = false; steady < (untilSteady ? 2 : 1);) {
    const operator = yield* system.operator(at(0));
    const before = withUnitMass(system.adopt(found.train), operator.mass);
    const step = besideIdentity(operator, -span / spectralNormBound(operator));
    const {
      value,
      cut,
      diverged,
      change: noise,
    } = yield* solveAtLevel(step, before, before, {
      ...options,
      invariant: invariantOf(operator, before),
    });
    if (diverged) {
      if (++setbacks > MAX_SETBACKS) return { ...found, unresolved: 1 };
      span = ceiling = Math.min(span / GROWTH ** 2, Math.max(span ** 0.7, 1));
      shortSteps = 0;
      continue;
    }
    const train = withUnitMass(
      onGrid(before.grid, truncate(value, { tolerance: level / 10 }).value),
      operator.mass,
    );
    const change = relativeDifference(before, train);
    yield { sweep: Math.log2(span), rank: largestRank(train), error: change };
    const blocked = system.reviewSteady(train, Math.max(level, cut));
    if (blocked === undefined) continue;
    const still = change <= 4 * Math.max(level, cut, noise / 2);
    moved ||= !still;
    if (still || ++shortSteps > MAX_SHORT_STEPS) ceiling = last;
    steady =
      span === last ? steady + (still ? 1 : 0.25) : untilSteady && still && moved ? steady + 1 : 0;
    [found, span] = [
      { train, cut, blocked },
      Math.min(ceiling, span * (still && moved && !untilSteady ? GROWTH ** 3 : GROWTH)),
    ];
  }
  return found;
}
