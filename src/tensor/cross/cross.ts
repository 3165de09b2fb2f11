// Tensor cross interpolation: sweeps, checks and global pivots, until the error is within tolerance.
import { stage, type Place } from "../journal.js";
import { NO_NOISE, type Noise } from "../pivoting/skeleton.js";
import { Random } from "../random.js";
import { EPSILON, greatest, sum } from "../scalar.js";
import {
  orOutOfTime,
  relativeTolerance,
  workingRank,
  type Accuracy,
  type Approximation,
  type Progress,
  type Steps,
  type StopReason,
} from "../steps.js";
import { logNorm, trainNorm } from "../train/orthogonalize.js";
import {
  constantTrain,
  largestRank,
  possibleBonds,
  ranksOf,
  roundingError,
  type Train,
} from "../train/train.js";
import { roundOff } from "../train/truncate.js";
import { crossCanonical } from "./canonical.js";
import {
  checkClosely,
  checkInterpolation,
  isCheckedInFull,
  joinChecks,
  spread,
  type Check,
  type Finding,
  type Landmark,
} from "./check.js";
import { EdgeSurvey } from "./edges.js";
import { distinctFindings, GlobalPivots } from "./global-pivots.js";
import { plateau, roundingNoise, showsEverywhere } from "./noise.js";
import { RidgeSurvey } from "./ridges.js";
import { Samples, type BlackBox, type StoredSamples } from "./samples.js";
import { findStart, FIRST_GUESSES, independentPivots } from "./start.js";
import {
  CrossSweeper,
  type HalfSweep,
  type Strategy,
  type SweepSettings,
  type SweepState,
} from "./sweeper.js";

/** What a run leaves for the next one on the same function. */
export interface CrossState {
  readonly sweep: SweepState;
  readonly samples?: StoredSamples;
  readonly watched: readonly Landmark[];
}

export interface CrossOptions extends Accuracy, Strategy {
  /** Points, as digits, where the function is known to matter. */
  pivots?: readonly Int32Array[];
  /** Points where it may matter. They become pivots only if a check fails on them. */
  landmarks?: readonly Landmark[];
  /** A train of a nearby function, whose pivots are tried first. */
  start?: Train;
  seed?: number;
  maxSweeps?: number;
  warm?: CrossState;
  /** Whether to hand in what it has when the time runs out. */
  outermost?: boolean;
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

/** A half-sweep's train, checked. */
interface Verdict {
  train: Train;
  check: Check;
  error: number;
  /** The findings that must be mended, however small the error is as a whole. */
  wrong: Finding[];
  /** Whether no error was found above the function's noise. */
  atFloor: boolean;
  /** Whether a ridge is yet to be checked. The train has failed anyway, and is never handed in with this error. */
  isPartial: boolean;
}

const DEFAULT_MAX_SWEEPS = 200;
/** No entry may be wrong by more than this many tolerances of the largest one. */
export const POINTWISE_SLACK = 30;
/** Covers the scatter of an estimate from a few hundred points. */
const SAFETY = 1.5;
/** Checks in a row that may find no less error, at no more rank, before the run gives up. */
const PATIENCE = 4;
/** More of the user's pivots than this are only watched, until a check fails on them. */
const FIRST_PIVOTS = 32;
/** How far the noise of a formula can be above that at a few typical points. */
const HIDDEN_NOISE = 1e4;
const MAX_SURROUNDED = 96;
/** Samples stay with a result up to the first count, and with a stopped run up to the second. */
const MAX_STORED_SAMPLES = 2 ** 19;
const MAX_KEPT_SAMPLES = 2 ** 21;

/** After a near miss, tighter bonds do more than new pivots. */
function worstScattered({ train, check, wrong }: Verdict, nearMiss: boolean): Finding[] {
  const candidates = wrong.length ? wrong : nearMiss ? [] : check.findings;
  return distinctFindings(candidates, nearMiss ? 2 : Math.max(4, largestRank(train) >> 1));
}

/** Where a run stands before a half-sweep. */
interface Course {
  readonly sweep: SweepState;
  readonly counts: readonly [
    count: number,
    last: number,
    checked: number,
    idle: number,
    capped: number,
  ];
  readonly history: readonly Progress[];
  readonly watched: readonly Landmark[];
  readonly noise: Noise;
  readonly aim: number;
  readonly lastError: number;
  readonly latest?: { train: Train; state: SweepState };
  readonly best?: Verdict;
  readonly random: number;
  readonly globals: unknown;
}

/** A half-sweep that was cut short is done again, on the samples that it had. */
interface Reached {
  readonly course?: Course;
  readonly samples?: StoredSamples;
}

class CrossRun {
  private readonly random: Random;
  private readonly samples: Samples;
  private readonly edges: EdgeSurvey;
  private readonly ridges: RidgeSurvey;
  private readonly globals = new GlobalPivots();
  private readonly history: Progress[] = [];
  private readonly watched: Landmark[];
  private noise = NO_NOISE;
  /** The last half-sweep, and the best one that was checked. */
  private latest?: { train: Train; state: SweepState };
  private best?: Verdict;
  /** The share of the tolerance that the bonds aim at. It shrinks when a check disagrees. */
  private aim = 0.7;
  /** What the scattered points of the last check showed. */
  private lastError = Infinity;
  private course?: Course;

  constructor(
    private readonly box: BlackBox,
    private readonly options: CrossOptions,
    private readonly place: Place<Reached>,
  ) {
    const { seed = 0, warm, pivots = [], landmarks = [] } = options;
    this.random = new Random(seed + (warm?.sweep.halfSweeps ?? 0));
    this.samples = new Samples(box, place.saved?.samples ?? warm?.samples);
    this.course = place.saved?.course;
    this.samples.onBatch = () => this.samples.size <= MAX_KEPT_SAMPLES && this.save(true);
    this.edges = new EdgeSurvey(this.samples, seed);
    this.ridges = new RidgeSurvey(this.samples, seed);
    this.watched = warm ? [...warm.watched] : [...pivots.map((point) => ({ point })), ...landmarks];
  }

  *run(): Steps<CrossResult> {
    const { options } = this;
    const sweeper = this.course ? this.takeUp(this.course) : yield* this.begin();
    if (!sweeper) return this.zero();
    return yield* orOutOfTime(this.sweep(sweeper), (signal) => {
      if (!options.outermost || !this.latest) throw signal;
      const { train, state } = this.latest;
      const unchecked = {
        train,
        error: Infinity,
        check: { error: Infinity, exhaustive: false, findings: [] },
      };
      return this.finish({ state }, this.best ?? unchecked, "time");
    });
  }

  private *sweep(sweeper: CrossSweeper): Steps<CrossResult> {
    const { options, samples, history } = this;
    let { best } = this;
    let [count, lastSize, checkedSize, idleChecks, cappedSweeps] = this.course?.counts ?? [
      1, 0, 0, 0, 0,
    ];
    for (const first = count; ; count++) {
      if (count > first)
        this.mark(sweeper, [count, lastSize, checkedSize, idleChecks, cappedSweeps]);
      const tolerance = Math.max(relativeTolerance(options, sweeper.state.logNorm), 8 * EPSILON);
      const sweep = yield* sweeper.halfSweep(this.settings(tolerance, count - 1));
      this.latest = { train: sweep.train, state: sweeper.state };
      const [rank, size] = [largestRank(sweep.train), sum(ranksOf(sweep.train))];
      const exhausted = count >= (options.maxSweeps ?? DEFAULT_MAX_SWEEPS);
      const settled = (size <= 1.02 * lastSize && size >= 0.7 * lastSize) || size === 0;
      lastSize = size;
      if (sweep.capped) cappedSweeps++;
      if (count <= 2) this.raiseNoise(yield* roundingNoise(samples, sweep.train, this.random));
      history.push({ sweep: count, rank, error: count > 1 ? sweep.localError : undefined });
      if (!exhausted && ((yield* this.noticeNoise(sweep)) || (!settled && cappedSweeps < 2)))
        continue;

      const verdict = yield* this.judge(sweep, tolerance, exhausted || cappedSweeps >= 2);
      const { error, wrong } = verdict;
      yield (history[count - 1] = { sweep: count, rank, error });
      if (verdict.isPartial) {
        this.mend(verdict, tolerance, false, count);
        continue;
      }
      if (error <= tolerance && !wrong.length) return this.finish(sweeper, verdict, "converged");
      idleChecks = best && error > best.error / 2 && size <= checkedSize ? idleChecks + 1 : 0;
      checkedSize = Math.max(checkedSize, size);
      // An older train is the better one only if it passes the points found since.
      if (!best || error < 2 * best.error || wrong.length) this.best = best = verdict;
      if (
        verdict.atFloor &&
        (idleChecks > 0 || this.aim < 0.1 || this.noise.size > tolerance * samples.largest)
      ) {
        return this.finish(
          sweeper,
          best,
          this.noise.size > 20 * EPSILON * samples.largest ? "noise" : "precision",
        );
      }
      if (cappedSweeps >= 2) return this.finish(sweeper, best, "maxRank");
      if (exhausted || idleChecks >= PATIENCE)
        return this.finish(sweeper, best, exhausted ? "iterations" : "stalled");
      this.mend(verdict, tolerance, idleChecks > 0, count);
    }
  }

  private mark({ state }: CrossSweeper, counts: Course["counts"]): void {
    const { noise, aim, latest, best, lastError } = this;
    this.course = {
      sweep: state,
      counts,
      history: [...this.history],
      watched: [...this.watched],
      noise,
      aim,
      lastError,
      latest,
      best,
      random: this.random.snapshot(),
      globals: this.globals.snapshot(),
    };
    this.save();
  }

  private save(isMidway = false): void {
    const { samples, course } = this;
    this.place.save(
      () => ({
        course,
        samples: samples.size <= MAX_KEPT_SAMPLES ? samples.stored : undefined,
      }),
      isMidway,
    );
  }

  private takeUp(course: Course): CrossSweeper {
    const { noise, aim, lastError, latest, best, history, watched } = course;
    Object.assign(this, { noise, aim, lastError, latest, best });
    Object.assign(this, { history: [...history], watched: [...watched] });
    this.random.restore(course.random);
    this.globals.restore(course.globals);
    return new CrossSweeper(this.samples, this.random, course.sweep);
  }

  /** Finds a first pivot, and offers the others that are known. Undefined if all samples are zero. */
  private *begin(): Steps<CrossSweeper | undefined> {
    const { options, samples, random, watched } = this;
    if (options.warm) {
      yield* findStart(
        samples,
        watched.slice(0, 1).map(({ point }) => point),
        random,
      );
      return new CrossSweeper(samples, random, options.warm.sweep);
    }
    const found = yield* findStart(
      samples,
      watched.map(({ point }) => point),
      random,
    );
    if (found[0].size === 0) return undefined;
    const pivots = options.pivots?.slice(0, FIRST_PIVOTS) ?? [];
    this.globals.add(
      pivots.map((point) => ({ point, allowed: Infinity })),
      0,
    );
    const marks = [
      ...pivots.map((point) => ({ point })),
      ...(options.landmarks ?? []).filter(({ logVolume }) => logVolume),
    ];
    for (const landmark of [found[0], ...marks.slice(0, MAX_SURROUNDED)])
      this.watchAround(landmark);
    watched.push(...found.slice(0, 2 * FIRST_GUESSES).map(({ point }) => ({ point })));
    if (options.start) {
      const { tolerance } = options;
      const kept = yield* independentPivots(
        samples,
        crossCanonical(options.start, { tolerance }).pivots,
        tolerance,
      );
      this.globals.add(
        kept.flatMap((points, bond) => points.map((point) => ({ point, bond, allowed: Infinity }))),
        0,
      );
    }
    return new CrossSweeper(samples, random, found[0].point);
  }

  private watchAround({ point, logVolume }: Landmark): void {
    this.watched.push(
      ...(this.box.surroundings?.(point) ?? []).map((near) => ({ point: near, logVolume })),
    );
  }

  private settings(tolerance: number, now: number): SweepSettings {
    const { options, aim, noise } = this;
    const oneSite = now === 0 && options.start !== undefined && !options.warm;
    const pointwise = (POINTWISE_SLACK / 5) * aim * tolerance;
    return {
      ...options,
      tolerance: aim * tolerance,
      pointwise,
      noise,
      maxRank: workingRank(options.maxRank),
      globalPivots: this.globals.at(now),
      oneSite,
    };
  }

  private *judge(
    { train, localError }: HalfSweep,
    tolerance: number,
    isLast: boolean,
  ): Steps<Verdict> {
    const { samples, ridges } = this;
    const watched = [...this.watched, ...(yield* this.edges.landmarks(train, tolerance))];
    let check = yield* checkInterpolation(samples, train, watched, this.random);
    const floor =
      10 *
      Math.max(this.noise.size, 2 * EPSILON * samples.largest) *
      Math.sqrt(sum(ranksOf(train)));
    const isGaining =
      SAFETY * check.error > tolerance &&
      check.error < this.lastError / 2 &&
      check.findings[0].size > floor;
    this.lastError = check.error;
    const isPartial =
      isGaining &&
      !isLast &&
      !check.exhaustive &&
      (yield* ridges.canWait(train, this.watched, tolerance));
    if (!isPartial) check = yield* ridges.extend(check, train, this.watched, tolerance);
    if (!check.exhaustive && SAFETY * check.error <= tolerance && this.box.seams?.().length) {
      const close = yield* checkClosely(samples, train, this.random);
      check = close.exhaustive ? close : joinChecks(close, check);
    }
    const [allowed, allowedSpread] = [
      POINTWISE_SLACK * tolerance * samples.largest,
      (tolerance * trainNorm(train)) / SAFETY,
    ];
    const wrong = check.findings.filter(
      (finding) =>
        finding.size > floor && (finding.size > allowed || spread(finding) > allowedSpread),
    );
    // A wrong entry hints at a region that no point has hit, so it counts until it is mended.
    const unresolved = wrong.length ? wrong[0].size / samples.largest / POINTWISE_SLACK : 0;
    const error = check.exhaustive
      ? check.error
      : Math.max(SAFETY * check.error, localError, unresolved);
    return { train, check, error, wrong, atFloor: check.findings[0].size <= floor, isPartial };
  }

  /** Feeds the worst points back, and tightens the bonds if they passed what the check did not. */
  private mend(verdict: Verdict, tolerance: number, idle: boolean, now: number): void {
    const { error, wrong } = verdict;
    const worst = this.ridges.needsPivots
      ? this.worstOnRidge(verdict, tolerance)
      : worstScattered(verdict, error < 10 * tolerance && !idle);
    this.globals.add(
      worst.map(({ point, size }) => ({ point, allowed: size / 8 })),
      now,
    );
    this.watched.push(...worst);
    // A gross error belongs to a feature that was missed, and that may go on across a boundary.
    if (error > 1e3 * tolerance) for (const finding of worst.slice(0, 4)) this.watchAround(finding);
    else if (!wrong.length || idle)
      this.aim *= Math.max(0.1, Math.min(0.5, (0.5 * tolerance) / error));
  }

  /** The sweeps cannot find their own way along a thin ridge, so each part that is off needs its pivots. */
  private worstOnRidge({ train, check }: Verdict, tolerance: number): Finding[] {
    const least =
      Math.min(check.findings[0].size, tolerance * this.samples.largest) / POINTWISE_SLACK;
    return distinctFindings(
      check.findings.filter(({ size }) => size > least),
      Math.max(FIRST_PIVOTS, 2 * largestRank(train)),
    );
  }

  private raiseNoise({ size, share }: Noise): void {
    this.noise = {
      size: Math.max(size, this.noise.size),
      share: Math.max(share, this.noise.share),
    };
  }

  /** Raises the noise floor to a plateau of the pivots, unless the whole tensor fits the cap. */
  private *noticeNoise({ widestPivots, train }: HalfSweep): Steps<boolean> {
    const level = plateau(widestPivots, this.samples.largest);
    const fullRank = greatest(possibleBonds(this.box.sizes, Infinity));
    if (level === 0 || fullRank <= Math.min(this.options.maxRank ?? Infinity, 128)) return false;
    // Small steps and creases level the pivots too. A formula shows its own noise, so it can tell.
    const measured = this.box.evaluateDisturbed !== undefined;
    if (
      measured &&
      level > HIDDEN_NOISE * Math.max(this.noise.size, EPSILON * this.samples.largest)
    )
      return false;
    if (!(yield* showsEverywhere(level, this.samples, train, this.random))) return false;
    this.raiseNoise({ size: Math.max(1.5 * this.noise.size, level / 2), share: 1 });
    return true;
  }

  /** Every sample was zero. That proves nothing unless they were all the entries there are. */
  private zero(): CrossResult {
    const certain = isCheckedInFull(this.box);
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
    sweeper: Pick<CrossSweeper, "state">,
    { train, check, error }: Pick<Verdict, "train" | "check" | "error">,
    stop: StopReason,
  ): CrossResult {
    const { options, samples, history, watched } = this;
    const errorKind = check.exhaustive ? "bound" : "estimate";
    let result: Approximation<Train> = {
      value: train,
      // The check compares with the function as computed, which has its own rounding in every entry.
      error:
        Math.max(error, this.box.evaluateDisturbed ? this.noise.share / 10 : 0) +
        roundingError(train) / 2,
      errorKind,
      stop,
      history,
    };
    if (largestRank(train) > (options.maxRank ?? Infinity)) result = roundOff(result, options);
    else if (result.error <= relativeTolerance(options, logNorm(train)))
      result = { ...result, stop: "converged" };
    const { stored, evaluations } = samples;
    const state = {
      sweep: sweeper.state,
      samples: stored.re.length <= MAX_STORED_SAMPLES ? stored : undefined,
      watched,
    };
    return {
      ...result,
      evaluations,
      checked: Math.max(check.findings.length, this.edges.count),
      noise: result.stop === "noise" ? this.noise.size : undefined,
      state,
    };
  }
}

/** A train for a tensor known only by its entries, with its error checked on fresh points. */
export function crossInterpolate(box: BlackBox, options: CrossOptions): Steps<CrossResult> {
  return stage(
    "cross",
    [box.sizes, options],
    (place: Place<Reached>) => new CrossRun(box, options, place).run(),
    box.changed,
  );
}
