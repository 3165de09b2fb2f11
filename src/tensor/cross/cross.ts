// Tensor cross interpolation: sweeps, checks and global pivots, until the error is within tolerance.
import { combined, moduli } from "../dense/entries.js";
import { Random } from "../random.js";
import { EPSILON, greatest, product, sum } from "../scalar.js";
import {
  relativeTolerance,
  workingRank,
  type Accuracy,
  type Approximation,
  type Progress,
  type Steps,
  type StopReason,
} from "../steps.js";
import { logNorm } from "../train/orthogonalize.js";
import { drawFromSquare } from "../train/read.js";
import { constantTrain, largestRank, possibleBonds, ranksOf, type Train } from "../train/train.js";
import { roundOff } from "../train/truncate.js";
import {
  allPoints,
  checkInterpolation,
  climb,
  errorMeasure,
  EXHAUSTIVE_ENTRIES,
  largestFirst,
  uniformPoints,
  type Check,
  type Finding,
} from "./check.js";
import { Samples, type BlackBox, type StoredSamples } from "./samples.js";
import { CrossSweeper, type HalfSweep, type SweepSettings, type SweepState } from "./sweeper.js";

/** What a run leaves for the next one on the same function. */
export interface CrossState {
  readonly sweep: SweepState;
  readonly samples?: StoredSamples;
  readonly watched: readonly Int32Array[];
}

export interface CrossOptions extends Accuracy, Pick<SweepSettings, "search" | "mode"> {
  /** Points, as digits, where the function is known to matter. */
  pivots?: readonly Int32Array[];
  seed?: number;
  maxSweeps?: number;
  warm?: CrossState;
}

export interface CrossResult extends Approximation<Train> {
  /** Every call of the function, checks included. */
  readonly evaluations: number;
  /** The points on which the last check compared the train with the function. */
  readonly checked: number;
  /** The size of the function's own noise, where that stopped the run. */
  readonly noise?: number;
  readonly state?: CrossState;
}

const DEFAULT_MAX_SWEEPS = 200;
/** No entry may be wrong by more than this many tolerances of the largest one. */
const POINTWISE_SLACK = 30;
/** Covers the scatter of an estimate from a few hundred points. */
const SAFETY = 1.5;
const FIRST_GUESSES = 24;
const GUESSES_PAST_ZEROS = 4096;
/** Checks in a row that may find no less error, at no more rank, before the run gives up. */
const PATIENCE = 4;
const MAX_STORED_SAMPLES = 2 ** 19;

/** Tries the ends, the middle and random points, and more of those while all are zero. */
function* findStart(
  samples: Samples,
  pivots: readonly Int32Array[],
  random: Random,
): Steps<Finding[]> {
  const { sizes } = samples.box;
  const measure = errorMeasure(samples);
  if (product(sizes) <= EXHAUSTIVE_ENTRIES) return largestFirst(yield* measure(allPoints(sizes)));
  const corners = [0, 0.5, 1].map((share) =>
    Int32Array.from(sizes, (size) => Math.min(size - 1, Math.floor(share * size))),
  );
  const found = largestFirst(
    yield* measure([...pivots, ...corners, ...uniformPoints(sizes, FIRST_GUESSES, random)]),
  );
  for (let tried = 0; found[0].size === 0 && tried < GUESSES_PAST_ZEROS; tried += 256) {
    const [best] = largestFirst(yield* measure(uniformPoints(sizes, 256, random)));
    if (best.size > 0) found.unshift(best);
  }
  // A first pivot far below the largest entry would make the first sweeps chase negligible parts.
  for (let before = 0; found[0].size > 100 * before;) {
    before = found[0].size;
    found.unshift((yield* climb(found[0], sizes, measure, random))[0]);
  }
  return found;
}

/** The size of rounding noise in the function's values, where the function can show it. */
function* roundingNoise(samples: Samples, train: Train, random: Random): Steps<number> {
  if (!samples.box.evaluateDisturbed) return 0;
  const points = drawFromSquare(train, 24, random);
  samples.evaluations += points.count;
  const disturbed = samples.box.evaluateDisturbed(points, random);
  const changes = moduli(combined(yield* samples.at(points), -1, disturbed)).re.sort();
  // The very largest may be a jump that a disturbed point has crossed.
  return changes[changes.length - 3] || 0;
}

/** The level at which the pivots have stopped falling, as they do in noise; else 0. */
function plateau(pivots: readonly number[], largest: number): number {
  if (pivots.length < 48) return 0;
  const median = (from: number, to: number): number => {
    const part = pivots.slice(from * pivots.length, to * pivots.length).sort((a, b) => a - b);
    return part[part.length >> 1];
  };
  const [early, late] = [median(0.35, 0.5), median(0.85, 1)];
  return late > early / 2 && early < 0.05 * largest ? early : 0;
}

/** Global pivots. Each serves two half-sweeps; one that has to be added again serves longer. */
class GlobalPivots {
  private active: { point: Int32Array; until: number }[] = [];
  private readonly uses = new Map<string, number>();

  add(points: readonly Int32Array[], now: number): void {
    for (const point of points) {
      const uses = (this.uses.get(point.join()) ?? 0) + 1;
      this.uses.set(point.join(), uses);
      this.active.push({ point, until: now + 2 * uses ** 2 });
    }
  }

  at(now: number): Int32Array[] {
    this.active = this.active.filter(({ until }) => until > now);
    return this.active.map(({ point }) => point);
  }
}

/** Up to `count` of the worst points, none a near copy of another. */
function distinctPoints(findings: readonly Finding[], count: number): Int32Array[] {
  const chosen: Int32Array[] = [];
  for (const { point } of findings) {
    const near = chosen.some(
      (other) =>
        sum(other.map((digit, site) => Number(digit !== point[site]))) <=
        Math.min(2, point.length / 4),
    );
    if (!near && chosen.push(point) === count) break;
  }
  return chosen;
}

class CrossRun {
  private readonly random: Random;
  private readonly samples: Samples;
  private readonly globals = new GlobalPivots();
  private readonly history: Progress[] = [];
  private watched: Int32Array[];
  private noise = 0;
  /** The share of the tolerance that the bonds aim at. It shrinks when a check disagrees. */
  private aim = 0.7;

  constructor(
    private readonly box: BlackBox,
    private readonly options: CrossOptions,
  ) {
    this.random = new Random((options.seed ?? 0) + (options.warm?.sweep.halfSweeps ?? 0));
    this.samples = new Samples(box, options.warm?.samples);
    this.watched = [...(options.warm?.watched ?? options.pivots ?? [])];
  }

  *run(): Steps<CrossResult> {
    const { box, options, samples, random } = this;
    const found = yield* findStart(samples, this.watched, random);
    if (found[0].size === 0) return this.zero();
    const sweeper = new CrossSweeper(samples, random, options.warm?.sweep ?? found[0].point);
    if (!options.warm) {
      this.globals.add(this.watched.slice(0, 32), 0);
      this.watched = [
        ...new Set([
          ...this.watched,
          ...found.slice(0, 2 * FIRST_GUESSES).map(({ point }) => point),
        ]),
      ];
    }

    let best: { sweep: HalfSweep; check: Check; error: number } | undefined;
    let [lastSize, checkedSize, idleChecks, cappedSweeps] = [0, 0, 0, 0];
    for (let count = 1; ; count++) {
      const tolerance = Math.max(relativeTolerance(options, sweeper.state.logNorm), 8 * EPSILON);
      const sweep = yield* sweeper.halfSweep(this.settings(tolerance, count - 1));
      const size = sum(ranksOf(sweep.train));
      const exhausted = count >= (options.maxSweeps ?? DEFAULT_MAX_SWEEPS);
      const settled = (size <= lastSize && count > 1) || box.sizes.length === 1;
      lastSize = size;
      if (sweep.capped) cappedSweeps++;
      if (count <= 2)
        this.noise = Math.max(this.noise, yield* roundingNoise(samples, sweep.train, random));
      this.history.push({
        sweep: count,
        rank: largestRank(sweep.train),
        error: count > 1 ? sweep.localError : undefined,
      });
      if (this.noticeNoise(sweep) && !exhausted) continue;
      if (!settled && !exhausted && cappedSweeps < 2) continue;

      const check = yield* checkInterpolation(samples, sweep.train, this.watched, random);
      const error = check.exhaustive
        ? check.error
        : Math.max(SAFETY * check.error, sweep.localError);
      const floor = Math.max(this.noise, 2 * EPSILON * samples.largest) * 10 * Math.sqrt(size);
      const allowed = Math.max(POINTWISE_SLACK * tolerance * samples.largest, floor);
      const wrong = check.findings.filter((finding) => finding.size > allowed);
      yield (this.history[count - 1] = { sweep: count, rank: largestRank(sweep.train), error });
      if (error <= tolerance && !wrong.length)
        return this.finish(sweeper, { sweep, check, error }, "converged");

      // A wrong entry hints at a region that no point has hit, so it counts until it is mended.
      const unresolved =
        wrong.length && !check.exhaustive ? wrong[0].size / samples.largest / POINTWISE_SLACK : 0;
      const current = { sweep, check, error: Math.max(error, unresolved) };
      idleChecks =
        best && current.error > best.error / 2 && size <= checkedSize ? idleChecks + 1 : 0;
      checkedSize = Math.max(checkedSize, size);
      // An older train is the better one only if it passes the points found since.
      if (!best || current.error < 2 * best.error || wrong.length) best = current;
      const atFloor =
        check.findings[0].size <= floor &&
        (idleChecks > 0 || this.aim < 0.1 || this.noise > tolerance * samples.largest);
      if (atFloor)
        return this.finish(
          sweeper,
          best,
          this.noise > 20 * EPSILON * samples.largest ? "noise" : "precision",
        );
      if (cappedSweeps >= 2) return this.finish(sweeper, best, "maxRank");
      if (exhausted || idleChecks >= PATIENCE)
        return this.finish(sweeper, best, exhausted ? "iterations" : "stalled");

      const nearMiss = !wrong.length && error < 30 * tolerance && idleChecks === 0;
      const worst = nearMiss
        ? []
        : distinctPoints(
            wrong.length ? wrong : check.findings,
            Math.max(4, largestRank(sweep.train) >> 1),
          );
      this.globals.add(worst, count);
      this.watched.push(...worst);
      if (!wrong.length || wrong[0].size < 10 * allowed)
        this.aim *= Math.max(0.1, Math.min(0.5, (0.5 * tolerance) / error));
    }
  }

  private settings(tolerance: number, now: number): SweepSettings {
    const { search, mode, maxRank } = this.options;
    const pointwise = (POINTWISE_SLACK / 5) * this.aim * tolerance;
    const globalPivots = this.globals.at(now);
    return {
      tolerance: this.aim * tolerance,
      pointwise,
      noise: this.noise,
      maxRank: workingRank(maxRank),
      search,
      mode,
      globalPivots,
    };
  }

  /** Raises the noise floor to a plateau of the pivots, unless the whole tensor fits the cap. */
  private noticeNoise({ widestPivots }: HalfSweep): boolean {
    const level = plateau(widestPivots, this.samples.largest);
    const fullRank = greatest(possibleBonds(this.box.sizes, Infinity));
    if (level === 0 || fullRank <= Math.min(this.options.maxRank ?? Infinity, 128)) return false;
    this.noise = Math.max(2 * this.noise, level / 2);
    return true;
  }

  /** Every sample was zero. That proves nothing unless they were all the entries there are. */
  private zero(): CrossResult {
    const certain = product(this.box.sizes) <= EXHAUSTIVE_ENTRIES;
    const { evaluations } = this.samples;
    const value = constantTrain(this.box.sizes, 0);
    if (certain)
      return {
        value,
        error: 0,
        errorKind: "bound",
        stop: "converged",
        evaluations,
        checked: evaluations,
      };
    return {
      value,
      error: Infinity,
      errorKind: "estimate",
      stop: "stalled",
      evaluations,
      checked: evaluations,
    };
  }

  private finish(
    sweeper: CrossSweeper,
    found: { sweep: HalfSweep; check: Check; error: number },
    stop: StopReason,
  ): CrossResult {
    const { options, samples, history } = this;
    const { train } = found.sweep;
    const errorKind = found.check.exhaustive ? "bound" : "estimate";
    let result: Approximation<Train> = {
      value: train,
      error: found.error + 4 * EPSILON,
      errorKind,
      stop,
      history,
    };
    if (largestRank(train) > (options.maxRank ?? Infinity)) result = roundOff(result, options);
    else if (result.error <= relativeTolerance(options, logNorm(train)))
      result = { ...result, stop: "converged" };
    const stored = samples.stored;
    return {
      ...result,
      evaluations: samples.evaluations,
      checked: found.check.findings.length,
      noise: result.stop === "noise" ? this.noise : undefined,
      state: {
        sweep: sweeper.state,
        samples: stored.re.length <= MAX_STORED_SAMPLES ? stored : undefined,
        watched: this.watched,
      },
    };
  }
}

/** A train for a tensor known only by its entries, with its error checked on fresh points. */
export function crossInterpolate(box: BlackBox, options: CrossOptions): Steps<CrossResult> {
  return new CrossRun(box, options).run();
}
