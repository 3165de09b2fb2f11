// The stationary state of a system with several wells. A truncation hides the flux between them, and
// adds one of its own, so sweeps from one start keep or invent the wells' shares at every level. Here
// each level starts in every well, for no longer than its truncation can be trusted, and all must meet.
import { onGrid, siteSizes, type GridTrain } from "../grid/grid.js";
import { Random } from "../random.js";
import { EPSILON, greatest, tabulate } from "../scalar.js";
import type { Steps } from "../steps.js";
import { relativeDifference } from "../train/algebra.js";
import { onesCore, unitCore } from "../train/train.js";
import { meanField } from "./mean-field.js";
import { LONGEST_STEP, relax, type Relaxation, type Settled } from "./relax.js";
import { withUnitMass, type Dynamics, type TrainSystem } from "./system.js";

const [FIRST_LEVEL, FINEST_LEVEL] = [1e-4, 1 / LONGEST_STEP];
/** The slow mode is the last that an iteration finds, so local solves must go far. */
const EFFORT = { steps: 300, gain: 1e-5 };
const SHARPENING = 100;
/** Starts that end this near each other have mixed, and those this far apart have hardly begun to. */
const [MIXED, APART] = [0.1, 0.7];

export const TOO_SLOW =
  'switches between its wells too rarely for a train to weigh them. Take a model that is small enough for elimination, or use "evolve" for a finite time.';

const RANDOM_STARTS = 4;
/** Mean fields that differ by more than this are two wells. */
const SAME_WELL = 0.5;

/**
 * The mean fields that differ, from both ends of all axes and from some points between. This finds the
 * wells of a system that has no drift to follow. It gives none if it finds only one.
 */
export function* meanFieldWells(
  operator: Dynamics,
  isHeld?: (axis: number) => boolean,
): Steps<GridTrain[]> {
  const { grid } = operator;
  // The bits of an axis are far from independent.
  if (grid.sites.length !== grid.axes.length) return [];
  const random = new Random();
  const choices: ((size: number) => number)[] = [
    () => 0,
    (size) => size - 1,
    ...tabulate(RANDOM_STARTS, () => (size: number) => random.below(size)),
  ];
  const wells: GridTrain[] = [];
  const isKnown = (product: GridTrain): boolean =>
    wells.some((well) => relativeDifference(product, well) <= SAME_WELL);
  for (const choose of choices) {
    const cores = siteSizes(grid).map((size, site) =>
      isHeld?.(grid.sites[site][0].axis) ? onesCore(size) : unitCore(size, choose(size)),
    );
    const start = onGrid(grid, { cores, exponent: 0 });
    const found = yield* meanField(operator, start, LONGEST_STEP, isKnown);
    if (!isKnown(found)) wells.push(found);
  }
  return wells.length > 1 ? wells : [];
}

const FROM_ENDS = { level: 1e-4, maxRank: 16, spans: [1, 1e9], untilSteady: true } as const;

/**
 * The bits of an axis have no mean field. So short runs from its first and its last point look for a well
 * that `known` lacks: an even start gives next to nothing to one of few states. It gives none if they find none.
 */
export function* wellsFromEnds(
  system: TrainSystem,
  known: GridTrain,
  seed?: number,
): Steps<GridTrain[]> {
  const { grid } = known;
  const wells = [withUnitMass(known)];
  for (const end of [0, 1]) {
    const cores = siteSizes(grid).map((size) => unitCore(size, end * (size - 1)));
    const start = onGrid(grid, { cores, exponent: 0 });
    const found = withUnitMass((yield* relax(system, start, { ...FROM_ENDS, seed })).train);
    if (wells.every((well) => relativeDifference(found, well) > SAME_WELL)) wells.push(found);
  }
  return wells.length > 1 ? wells : [];
}

export class WellMeeting {
  /** The time that the wells take to mix, in units of the fastest time scale. It magnifies rounding. */
  private mixing?: number;
  private hasSpread = false;

  /** `level` is the truncation that an earlier meeting has used. */
  constructor(
    private readonly system: TrainSystem,
    private starts: readonly GridTrain[],
    private readonly options: Pick<Relaxation, "maxRank" | "seed">,
    public level = Infinity,
  ) {}

  /** Truncates ever less, until the starts end within `allowed` of each other. */
  *within(allowed: number): Steps<Settled> {
    const earlier = this.level;
    let level = this.mixing ? Math.min(allowed, earlier / 10) : FIRST_LEVEL;
    for (; ; level /= SHARPENING) {
      this.level = Math.max(level, this.mixing ? 4 * EPSILON : FINEST_LEVEL);
      const { spread, ...found } = yield* this.meet(this.level);
      if (spread <= MIXED) this.mixing ??= 1 / this.level;
      const isSpent = this.level > level || found.cut > this.level;
      if (!this.mixing && isSpent) return { ...found, unresolved: Infinity };
      const isFine = spread <= allowed && this.level <= Math.min(allowed, earlier / 10);
      if (this.mixing && (isFine || isSpent))
        return { ...found, unresolved: spread + (EPSILON + found.cut) * this.mixing };
    }
  }

  /** A truncation moves about `level` of the mass in the fastest time scale, so steps end at its inverse. */
  private *meet(level: number): Steps<Settled & { spread: number }> {
    const { system, options } = this;
    const longest = Math.min(LONGEST_STEP, 1 / level);
    // Starts that have spread over their wells are near enough for the longest step.
    const spans = [this.hasSpread ? longest : 1, longest] as const;
    const ends: Settled[] = [];
    for (const start of this.starts)
      ends.push(yield* relax(system, start, { ...options, level, spans, effort: EFFORT }));
    const trains = ends.map(({ train }) => system.adopt(train));
    const [first, ...others] = trains.map((train) => withUnitMass(system.distribution(train)));
    const spread = greatest(others.map((other) => relativeDifference(other, first)));
    const unresolved = greatest(ends.map((end) => end.unresolved ?? 0));
    if (spread > APART && !unresolved && !this.mixing)
      [this.starts, this.hasSpread] = [trains, true];
    return {
      train: trains[0],
      cut: greatest(ends.map(({ cut }) => cut)),
      blocked: greatest(ends.map(({ blocked }) => blocked)),
      spread: spread + unresolved,
    };
  }
}
