// A local minimum, with an error for its value and for its point. A simplex finds the way down, and
// Newton's method the bottom. At a kink or a flat bottom, searches beside the point must stay higher.
import { EPSILON, ZERO_LEVEL } from "../scalar.js";
import { done, orOutOfTime, record, type Progress, type Steps, type StopReason } from "../steps.js";
import { bottomOfBowl, excessOf, valueExcess, type Goal, type Located } from "./bowl.js";
import { cornersBeside, descend, descendAnew, type Objective, type Vertex } from "./simplex.js";

export interface Search extends Goal {
  /** A first guess of a move for each variable. */
  readonly steps: readonly number[];
  readonly maxEvaluations: number;
  readonly needsPoint: boolean;
}

export interface Minimum extends Located {
  readonly stop: StopReason;
  readonly history: Progress[];
}

/** A step changes by this factor until it suits its variable. */
const RESCALING = 16;
/** The most such changes. A variable that stands at 0 gives no hint of its unit, and gets more. */
const RESCALINGS = { usual: 10, atZero: 30 };
/** The first search hands over when its values agree to this share of its descent. */
const ROUGH = 1e-3;
/** The distance at which a point's error is tried grows by this factor. */
const WIDENING = 4;

const unlocated = (best: Vertex, error: number): Located => ({
  best,
  error,
  pointErrors: best.point.map(() => Infinity),
  witnesses: [best],
  drifts: best.point.map(() => Infinity),
});

class MinimumSearch {
  readonly history: Progress[] = [];
  lowest?: Vertex;
  private evaluations = 0;
  private firstValue = 0;
  /** The variables along which the value was last seen to fall without end, too slowly to be followed. */
  private readonly endless = new Set<number>();
  private readonly f: Objective;

  constructor(
    private readonly evaluate: Objective["at"],
    private readonly search: Search,
  ) {
    this.f = {
      at: (point, finer) => this.at(point, finer),
      isSpent: () => this.evaluations >= search.maxEvaluations,
    };
  }

  *run(start: readonly number[]): Steps<Minimum> {
    const { f, search } = this;
    const first = yield* f.at(start);
    if (!start.length) return { ...unlocated(first, 0), stop: "converged", history: [] };
    this.firstValue = first.value;
    const corners = cornersBeside(first, yield* this.stepsAt(first));
    const rough = yield* descend(f, first, corners, (at) =>
      Math.max(search.allowed(at), ROUGH * (first.value - at.value)),
    );
    yield this.progress(rough.best, rough.spread);
    const located = (yield* this.polish(rough.best)) ?? (yield* this.searchOn());
    yield this.progress(located.best, located.error);
    const isShort = excessOf(located, search) > 1;
    const stop = !isShort ? "converged" : f.isSpent() ? "iterations" : "stalled";
    return { ...located, stop, history: this.history };
  }

  private progress({ value }: Vertex, error: number): Progress {
    return record(this.history, {
      sweep: this.evaluations,
      rank: 0,
      error: error / Math.abs(value),
    });
  }

  private *at(point: readonly number[], finer?: number): Steps<Vertex> {
    this.evaluations++;
    const vertex = yield* this.evaluate(point, finer);
    if (!this.lowest || vertex.value < this.lowest.value) this.lowest = vertex;
    return vertex;
  }

  private *stepsAt(vertex: Vertex): Steps<number[]> {
    const steps: number[] = [];
    for (const index of vertex.point.keys()) steps.push(yield* this.stepAt(vertex, index));
    return steps;
  }

  /** A move of one variable that changes the value clearly, and leads down if any does. */
  private *stepAt(from: Vertex, index: number): Steps<number> {
    const { point, value, noise } = from;
    const clear = 4 * Math.max(this.search.allowed(from), noise);
    const large = Math.max(Math.abs(value), this.firstValue - value);
    const guess = Math.max(this.search.steps[index], Math.sqrt(EPSILON) * Math.abs(point[index]));
    let [step, factor] = [guess, 0];
    let modest: number | undefined;
    const falls: number[] = [];
    this.endless.delete(index);
    for (let count = 0; count < RESCALINGS[point[index] ? "usual" : "atZero"]; count++) {
      const ahead = (yield* this.f.at(point.with(index, point[index] + step))).value - value;
      if (ahead < -clear) return step;
      const behind = (yield* this.f.at(point.with(index, point[index] - step))).value - value;
      if (behind < -clear) return -step;
      const rise = Math.max(ahead, behind);
      falls.unshift(-Math.min(ahead, behind));
      factor ||= rise > clear ? 1 / RESCALING : RESCALING;
      if (rise <= large) modest ??= step;
      if (factor > 1 && rise > clear) return step;
      if (factor < 1 && rise <= clear) return modest ?? step;
      step *= factor;
    }
    const [last, before] = [falls[0] - falls[1], falls[1] - falls[2]];
    if (factor > 1 && last > 4 * noise && last > before / 2) this.endless.add(index);
    return factor > 1 ? guess : (modest ?? step);
  }

  /** Undefined where Newton's method cannot vouch for the value, or a lower one is known. */
  private *polish(from: Vertex): Steps<Located | undefined> {
    const { f, search } = this;
    if (f.isSpent()) return undefined;
    const located = yield* bottomOfBowl(f, from, yield* this.stepsAt(from), search);
    if (!located) return undefined;
    const { best, error } = located;
    const { value, noise } = this.lowest ?? best;
    const isLowest = value + noise >= best.value - best.noise - error;
    return isLowest && valueExcess(located, search) <= 1 ? located : undefined;
  }

  private *searchOn(): Steps<Located> {
    const { f, search } = this;
    const stepsAt = (vertex: Vertex): Steps<number[]> => this.stepsAt(vertex);
    const { best, error } = yield* descendAnew(f, this.lowest as Vertex, stepsAt, search.allowed);
    yield this.progress(best, error);
    if (this.endless.size) return unlocated(best, Infinity);
    if (error === Infinity || !search.needsPoint) return unlocated(best, error);
    const smooth = yield* this.polish(best);
    if (smooth) return smooth;
    const steps = (yield* stepsAt(best)).map(Math.abs);
    // The point needs every digit of the value, or as many as tell it from its neighbours.
    const hundredths = search
      .allowedAt(
        best.point,
        steps.map(() => 0),
      )
      .map((own, index) => own / steps[index] / 100);
    const finest = search.allowed(best) * Math.min(1, ...hundredths);
    const closer = yield* descendAnew(
      f,
      best,
      () => done(steps),
      () => finest,
    );
    return yield* this.enclose(closer.best, steps, Math.min(error, closer.error));
  }

  /** For each variable, finds a distance at which no choice of the others is as low, on either side. */
  private *enclose(best: Vertex, steps: readonly number[], error: number): Steps<Located> {
    const allowed = this.search.allowedAt(
      best.point,
      steps.map(() => 0),
    );
    const pointErrors: number[] = [];
    const witnesses = [best];
    let margin = Infinity;
    for (const [index, step] of steps.entries()) {
      let distance = Math.max(allowed[index] / 2, ZERO_LEVEL * step);
      for (const sign of [1, -1]) {
        while (distance < Infinity) {
          const rise = yield* this.riseBeside(best, index, sign * distance, steps, witnesses);
          if (rise > 0) {
            margin = Math.min(margin, rise);
            break;
          }
          const isOpen = this.f.isSpent() || distance > RESCALING * step;
          distance = isOpen ? Infinity : WIDENING * distance;
        }
      }
      pointErrors.push(distance);
    }
    return {
      best,
      error: Math.max(error, best.value - (this.lowest ?? best).value),
      pointErrors,
      witnesses,
      // Beyond that distance, a convex function rises at least in proportion.
      drifts: pointErrors.map((distance) => (2 * distance) / margin || Infinity),
    };
  }

  /** By how much the value certainly exceeds the best, with one variable moved and the others free. */
  private *riseBeside(
    best: Vertex,
    index: number,
    move: number,
    steps: readonly number[],
    witnesses: Vertex[],
  ): Steps<number> {
    const riseOf = ({ value, noise }: Vertex): number => value - noise - (best.value + best.noise);
    const others = (point: readonly number[]): number[] => point.toSpliced(index, 1);
    const { f } = this;
    let isLower = false;
    const held: Objective = {
      *at(point) {
        const vertex = yield* f.at(point.toSpliced(index, 0, best.point[index] + move));
        witnesses.push(vertex);
        isLower ||= riseOf(vertex) <= 0;
        return { ...vertex, point };
      },
      isSpent: () => isLower || f.isSpent(),
    };
    const start = yield* held.at(others(best.point));
    if (isLower || steps.length === 1) return riseOf(start);
    const near = others(steps).map((step) => (step * move) / steps[index]);
    const found = yield* descendAnew(
      held,
      start,
      () => done(near),
      (at) => riseOf(at) / 4,
    );
    return riseOf(found.best) - found.error;
  }
}

/** If the time runs out, the lowest point so far is given, with errors that are unknown. */
export function findMinimum(
  evaluate: Objective["at"],
  start: readonly number[],
  search: Search,
): Steps<Minimum> {
  const run = new MinimumSearch(evaluate, search);
  return orOutOfTime(run.run(start), (signal) => {
    if (!run.lowest) throw signal;
    return { ...unlocated(run.lowest, Infinity), stop: "time", history: [] };
  });
}
