// The posterior of a network's rate constants, by cross interpolation of the prior times the likelihood.
import {
  crossInterpolate,
  type CrossOptions,
  type CrossResult,
  type CrossState,
} from "../tensor/cross/cross.js";
import { entriesOf } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { createGrid, onGrid, siteSizes, type Grid, type GridTrain } from "../tensor/grid/grid.js";
import { integral } from "../tensor/grid/integrate.js";
import { fieldsOf, stage } from "../tensor/journal.js";
import { EPSILON, greatest, realPart } from "../tensor/scalar.js";
import { done, type Approximation, type Steps } from "../tensor/steps.js";
import { largestEntries } from "../tensor/train/draw.js";
import { listPoints } from "../tensor/train/read.js";
import { scaleTrain } from "../tensor/train/train.js";
import type { Network } from "./network.js";
import { RecordFilter, type Observation } from "./record-filter.js";
import { TooManyStates } from "./state-table.js";

/** Far below the peak, an observation may lose this share of its likelihood. */
const LOOSEST = 0.05;
/** A path that falls this far behind the peak's, as a logarithm, is given up unless others have made up as much. */
const HOPELESS = 18;
/** A digit of the likelihoods costs little, so they are found well enough for a later demand of this. */
const SPARE_TOLERANCE = 1e-3;
/** A check of the likelihood runs this much finer. */
const FINER = 100;
const CHECK_EVERY = 64;
/** The peak is checked with paths up to exp(`most`) times rarer, or a share of that depth, on so many times the states. */
const DEEP = { most: 200, retreat: 3, states: 8, rounding: 1e-9 };
/** A point this far above the peak, as a logarithm, is taken as the peak, and the work starts again. */
const NEW_PEAK = 20;
const IMPOSSIBLE =
  'the model cannot give these observations: their likelihood is zero wherever it was tried. Check the initial counts and the sizes, or allow for noise in the "formula"';

/** Plain data from which a stricter demand goes on, without a likelihood being found twice. */
export interface Explored {
  readonly peak: Visit;
  readonly peakError: number;
  readonly level: number;
  readonly cross?: CrossState;
}

export interface Posterior extends Approximation<GridTrain | undefined> {
  readonly explored?: Explored;
  readonly logEvidence: number;
  readonly evaluations: number;
}

/** The grid of the constants, if there are any. */
export function constantsGrid({ species }: Network): Grid | undefined {
  const axes = species.flatMap(({ values }) => values ?? []);
  return axes.length ? createGrid(axes) : undefined;
}

/** A point on the constants' grid, with the logarithm of prior x likelihood after each observation. */
interface Visit {
  readonly point: readonly number[];
  readonly logs: Float64Array;
}

const heightOf = ({ logs }: Visit): number => logs[logs.length - 1];

class Landscape {
  evaluations = 0;
  /** The share of each observation's likelihood that may be lost near the peak. */
  level: number;
  /** The most that a path which matters has ever made up on the peak's, as a logarithm. */
  comeback = 0;
  private readonly filter: RecordFilter;
  private readonly axes: number[];

  constructor(
    network: Network,
    record: readonly Observation[],
    private readonly logPrior: (point: readonly number[]) => number,
    tolerance: number,
  ) {
    this.filter = new RecordFilter(network, record);
    this.axes = [...network.species.keys()].filter((axis) => network.species[axis].values);
    this.level = Math.min(tolerance, SPARE_TOLERANCE) / (8 * record.length);
  }

  /** A path that falls far behind the peak's is followed loosely. If it catches up, it is followed again. */
  visit(point: readonly number[], peak?: Visit, level = this.level): Visit {
    const constants = this.constantsAt(point);
    const prior = this.logPrior(point);
    if (prior === -Infinity) return { point, logs: Float64Array.of(prior) };
    let [loosest, furthest] = [level, 0];
    const found = this.filter.logLikelihoods(constants, (index, before) => {
      const behind = peak && index ? peak.logs[index - 1] - prior - before : 0;
      furthest = Math.max(furthest, behind);
      if (behind > HOPELESS + 2 * this.comeback) return 1;
      const share = Math.min(LOOSEST, level * Math.exp(Math.max(0, behind) / 2));
      loosest = Math.max(loosest, share);
      return share;
    });
    this.evaluations++;
    const visit = { point, logs: found.map((log) => log + prior) };
    const gap = peak ? heightOf(peak) - heightOf(visit) : 0;
    if (gap < HOPELESS / 2) this.comeback = Math.max(this.comeback, furthest - Math.max(0, gap));
    const matters = peak && loosest * Math.exp(-gap) > 4 * level;
    return matters && loosest > level ? this.visit(point, undefined, level) : visit;
  }

  /** Steps along the axes, by ever shorter strides, for as long as that leads up. */
  *climb(start: readonly number[], sizes: readonly number[]): Steps<Visit> {
    let best = this.visit(start);
    for (let stride = 2 ** Math.floor(Math.log2(greatest(sizes, 4) / 4)); stride >= 1;) {
      const before = best;
      for (const [axis, size] of sizes.entries()) {
        for (const index of [best.point[axis] - stride, best.point[axis] + stride]) {
          if (index < 0 || index >= size) continue;
          const [point, peak] = [
            best.point.with(axis, index),
            heightOf(best) > -Infinity ? best : undefined,
          ];
          const next = yield* stage("visit", point, () => done(this.visit(point, peak)), [
            fieldsOf(this, "comeback"),
          ]);
          if (heightOf(next) > heightOf(best)) best = next;
          yield { sweep: 0, rank: 1 };
        }
      }
      if (best === before) stride /= 2;
    }
    return best;
  }

  /**
   * A path that was dropped can gain a little with each observation, in all as much as the record is
   * unlikely. This is the height with such paths kept, as far as their states can be listed.
   */
  private deepHeight(visit: Visit): number | undefined {
    const prior = this.logPrior(visit.point);
    const depth = Math.min(DEEP.most, prior - heightOf(visit));
    for (let kept = depth; kept > Math.log(FINER); kept /= DEEP.retreat) {
      try {
        const logs = this.filter
          .widened(DEEP.states)
          .logLikelihoods(this.constantsAt(visit.point), () => this.level * Math.exp(-kept));
        return prior + logs[logs.length - 1];
      } catch (error) {
        if (!(error instanceof TooManyStates)) throw error;
      }
    }
    return undefined;
  }

  private constantsAt(point: readonly number[]): Map<number, number> {
    return new Map(this.axes.map((axis, place) => [axis, point[place]]));
  }

  /** Tightens the level until the peak holds still, and gives what it still moves. */
  settle(start: Visit, tolerance: number): { peak: Visit; error: number } {
    const [deep, deepest] = [this.deepHeight(start), this.level * Math.exp(-DEEP.most)];
    for (let peak = start; ; this.level /= FINER) {
      const finer = this.visit(peak.point, undefined, this.level / FINER);
      const missed = (deep ?? -Infinity) - heightOf(peak);
      const error = Math.max(Math.abs(heightOf(finer) - heightOf(peak)), missed);
      const least = missed > Math.max(tolerance, DEEP.rounding) ? deepest : EPSILON;
      if (error <= tolerance || this.level < least) return { peak: finer, error };
      peak = finer;
    }
  }
}

class HigherPeak extends Error {
  constructor(readonly point: readonly number[]) {
    super();
  }
}

/** Prior x likelihood over that at the peak. Its error is relative, and counts that of the likelihoods. */
function* interpolated(
  landscape: Landscape,
  sizes: number[],
  peak: Visit,
  options: CrossOptions,
): Steps<CrossResult> {
  let [missed, checked] = [0, 0];
  const valueOf = (visit: Visit): number => Math.exp(heightOf(visit) - heightOf(peak));
  const valueAt = (digits: Int32Array): number => {
    const visit = landscape.visit([...digits], peak);
    if (heightOf(visit) > heightOf(peak) + NEW_PEAK) throw new HigherPeak(visit.point);
    if (landscape.evaluations % CHECK_EVERY === 0) {
      const finer = valueOf(landscape.visit(visit.point, peak, landscape.level / FINER));
      [missed, checked] = [Math.hypot(missed, finer - valueOf(visit)), Math.hypot(checked, finer)];
    }
    return valueOf(visit);
  };
  const changed = [
    fieldsOf(landscape, "comeback"),
    { snapshot: () => [missed, checked], restore: (sums: number[]) => ([missed, checked] = sums) },
  ];
  const found = yield* crossInterpolate(
    { sizes, evaluate: (points) => entriesOf(listPoints(points).map(valueAt)), changed },
    { ...options, pivots: [Int32Array.from(peak.point)] },
  );
  return { ...found, error: found.error + missed / Math.max(1, checked) };
}

/** `prior` is a density on the constants' grid, of any mass. Without constants, the evidence is the likelihood. */
export function* posteriorOf(
  network: Network,
  record: readonly Observation[],
  prior: GridTrain | undefined,
  logPrior: (point: readonly number[]) => number,
  options: CrossOptions,
  earlier?: Explored,
): Steps<Posterior> {
  const grid = constantsGrid(network);
  const sizes = grid ? siteSizes(grid) : [];
  const landscape = new Landscape(network, record, logPrior, options.tolerance);
  const likeliest = prior ? largestEntries(prior).points[0] : [];
  let known = earlier && earlier.peakError <= options.tolerance / 8 ? earlier : undefined;
  landscape.level = known?.level ?? landscape.level;
  for (let start = earlier?.peak.point ?? [...likeliest]; ; known = undefined) {
    const top = known?.peak ?? (yield* landscape.climb(start, sizes));
    if (heightOf(top) === -Infinity) throw new ProblemError(IMPOSSIBLE);
    const { peak, error } = known
      ? { peak: top, error: known.peakError }
      : landscape.settle(top, options.tolerance / 8);
    const rounding = EPSILON * (8 * record.length + Math.abs(heightOf(peak)));
    if (!grid || !prior) {
      const { evaluations } = landscape;
      return {
        value: undefined,
        logEvidence: heightOf(peak),
        error: error + rounding,
        errorKind: "estimate",
        stop: "converged",
        evaluations,
      };
    }
    try {
      const found = yield* interpolated(landscape, sizes, peak, {
        ...options,
        absoluteTolerance: 0,
        tolerance: options.tolerance / 2,
        warm: known?.cross,
      });
      const mass = realPart(integral(onGrid(grid, found.value)));
      return {
        ...found,
        value: onGrid(grid, scaleTrain(found.value, 1 / mass)),
        logEvidence: heightOf(peak) + Math.log(mass / realPart(integral(prior))),
        error: found.error + error + rounding,
        errorKind: "estimate",
        evaluations: landscape.evaluations,
        explored: { peak, peakError: error, level: landscape.level, cross: found.state },
      };
    } catch (signal) {
      if (!(signal instanceof HigherPeak)) throw signal;
      start = signal.point;
    }
  }
}
