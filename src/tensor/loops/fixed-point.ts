// x = F(x) for several values at once, by linear or Anderson mixing (Anderson, 1965).
// Where that runs away, it extrapolates only now and then (Banerjee, Suryanarayana and Pask, 2016).
import { solveDense } from "../dense/backend.js";
import { matrixFrom } from "../dense/matrix.js";
import { ProblemError } from "../errors.js";
import { fieldsOf, stage, type Place, type Restorable } from "../journal.js";
import { EPSILON, sum } from "../scalar.js";
import {
  orOutOfTime,
  type Accuracy,
  type Progress,
  type Steps,
  type StopReason,
} from "../steps.js";
import {
  combineValues,
  valueDifference,
  valueNorm,
  valueOverlap,
  valueRank,
  type Value,
} from "./values.js";

export interface Image {
  readonly values: readonly Value[];
  /** The absolute error of each value. */
  readonly errors: readonly number[];
}

export interface FixedPointOptions extends Accuracy {
  /** The share of the new values in each step. */
  mixing: number;
  /** How many earlier steps Anderson mixing uses; 0 is linear mixing. */
  depth: number;
  maxIterations: number;
  /** How often an earlier run had to start again with shorter steps. */
  retreats?: number;
  onIterate?(image: Image, error: number): void;
  /** What the passes change outside the iteration. */
  changed?: readonly Restorable[];
}

export interface FixedPoint<Found extends Image> {
  /** F at the last point, and the absolute error of each value of that point. */
  readonly image: Found;
  readonly errors: number[];
  /** An estimate of the norm of (I - F')^-1: how far the fixed point moves with an error in F. */
  readonly magnification: number;
  readonly stop: StopReason;
  readonly history: Progress[];
  /** The steps shrank until the error of F hid them. */
  readonly settled?: boolean;
}

type Mapping<Found> = (point: readonly Value[], tolerance: number) => Steps<Found>;

interface Visit {
  point: readonly Value[];
  image: readonly Value[];
  residual: Value[];
  /** Where linear mixing leads from here. */
  step?: readonly Value[];
  /** The relative error of the image. */
  noise: number;
}

/** Secants see only the directions that the iteration has moved in. */
const SAFETY = 2;
/** Iterations that may pass with no new least error before the run gives up. */
const PATIENCE = 30;
const MAX_HISTORY = 1000;
/** F is made this much finer at a time, down to the rounding of a pass. */
const SHARPENING = 1e3;
const ROUNDING = 1e-13;
/** Each retreat divides the mixing by this, and after one only every `PERIOD`th step extrapolates. */
const SHORTENING = 4;
const MAX_RETREATS = 3;
const PERIOD = 5;

/** The visits whose steps are searched for a slow mode. */
const RECENT = 4;
/** While the magnification grows by more than this in a step, the iteration may be in a bottleneck. */
const STEADY = 1.25;

type Residual = Pick<Visit, "residual">;

const differences = (after: readonly Value[], before: readonly Value[]): Value[] =>
  after.map((value, index) => combineValues([value, before[index]], [1, -1], { tolerance: 1e-10 }));

const relativeNorm = (values: readonly Value[], sizes: readonly number[]): number =>
  Math.hypot(...values.map((value, index) => valueNorm(value) / sizes[index]));

const knownOverlaps = new WeakMap<Residual, WeakMap<Residual, number[]>>();

/** For each value. A visit takes part in many steps, so they are kept. */
function overlapsOf(a: Residual, b: Residual): number[] {
  const own = knownOverlaps.get(a) ?? new WeakMap<Residual, number[]>();
  const found =
    own.get(b) ??
    knownOverlaps.get(b)?.get(a) ??
    a.residual.map((value, index) => valueOverlap(value, b.residual[index]));
  knownOverlaps.set(a, own.set(b, found));
  return found;
}

/** The weights, of sum 1, whose combination of residuals is least. */
function andersonWeights(visits: readonly Residual[], sizes: readonly number[]): number[] {
  const overlap = (a: Residual, b: Residual): number =>
    sum(overlapsOf(a, b).map((value, index) => value / sizes[index] / sizes[index]));
  const norms = visits.map((visit) => Math.sqrt(overlap(visit, visit)));
  const gram = matrixFrom(visits.length, visits.length, (i, j) =>
    i === j ? 1 + 1e-9 : overlap(visits[i], visits[j]) / norms[i] / norms[j],
  );
  const solved = solveDense(
    gram,
    matrixFrom(visits.length, 1, (index) => 1 / norms[index]),
  ).re.map((value, index) => value / norms[index]);
  const weights = Array.from(solved, (value) => value / sum(solved));
  return weights.every(Number.isFinite)
    ? weights
    : visits.map((_, index) => Number(index === visits.length - 1));
}

/**
 * A slow mode can hide under a fast one in every single step. The combination of steps that changes
 * the residual least shows it, as far as the noise and the curvature of F allow.
 */
function hiddenMagnification(visits: readonly Visit[], sizes: readonly number[]): number {
  if (visits.length < 3) return 1;
  const steps = visits.slice(1).map((after, place) => {
    const before = visits[place];
    const move = differences(after.point, before.point);
    const length = relativeNorm(move, sizes);
    const blur = after.noise + before.noise + length ** 2 + EPSILON;
    return { move, residual: differences(after.residual, before.residual), blur };
  });
  const weights = andersonWeights(steps, sizes);
  const [moved, turned] = (["move", "residual"] as const).map((field) =>
    relativeNorm(
      sizes.map((_, index) =>
        combineValues(
          steps.map((step) => step[field][index]),
          weights,
          { tolerance: 0 },
        ),
      ),
      sizes,
    ),
  );
  return moved / (turned + sum(steps.map(({ blur }, place) => Math.abs(weights[place]) * blur)));
}

/** A step gains if it is shorter than this share of every earlier one. */
const GAINING = 0.85;
/** Steps under this share of the values show an iteration that converges, whatever the error of F. */
const SETTLED = 0.1;

/** From this magnification on, a short step may be a bottleneck and no sign of a fixed point. */
const SLOW = 10;

/**
 * Whether the residual turns round at `reach` times its length from the point, as it does past a
 * fixed point. In a bottleneck it keeps its direction. A fixed point that repels lies behind.
 */
function* liesAhead(
  { point, residual }: Visit,
  map: Mapping<Image>,
  reach: number,
  tolerance: number,
  orBehind: boolean,
): Steps<boolean> {
  for (const step of orBehind ? [reach, -reach] : [reach]) {
    const beyond = point.map((value, index) =>
      combineValues([value, residual[index]], [1, step], { tolerance: tolerance / 2 }),
    );
    const there = differences((yield* map(beyond, tolerance)).values, beyond);
    if (valueOverlap(there, residual) < 0.9 * valueNorm(there) * valueNorm(residual)) return true;
  }
  return false;
}

export const hasNoDigit = (progress?: Progress): boolean => !((progress?.error ?? 0) < 1);

/** Where a run stands before a pass. */
interface Standing<Found extends Image> {
  readonly iteration: number;
  readonly history: readonly Progress[];
  readonly visits: Visit[];
  readonly best?: FixedPoint<Found> & { error: number; iteration: number };
  readonly point: readonly Value[];
  readonly magnification: number;
  readonly change: number;
  readonly secants: number;
  readonly ceiling: number;
  readonly isSteady: boolean;
  readonly shortest: { readonly change: number; readonly iteration: number };
}

const standingAt = <Found extends Image>(point: readonly Value[]): Standing<Found> => ({
  iteration: 0,
  history: [],
  visits: [],
  point,
  magnification: 1,
  change: 1,
  secants: 0,
  ceiling: Infinity,
  isSteady: true,
  shortest: { change: Infinity, iteration: 0 },
});

/** One run from `start`. It gives nothing if the values grow without end. */
function* approach<Found extends Image>(
  start: readonly Value[],
  map: Mapping<Found>,
  options: FixedPointOptions,
  { saved = standingAt(start), save }: Place<Standing<Found>>,
): Steps<FixedPoint<Found> | undefined> {
  const { tolerance, absoluteTolerance = 0, maxRank, depth, retreats = 0 } = options;
  const mixing = options.mixing / SHORTENING ** retreats;
  const period = retreats ? PERIOD : 1;
  const history = [...saved.history];
  let { visits, best, point, magnification, change, secants, ceiling, isSteady, shortest } = saved;
  best &&= { ...best, history };
  if (best) options.onIterate?.(best.image, best.error);

  for (let { iteration } = saved; ; iteration++) {
    // Far from the fixed point, F need not be accurate.
    const usual = Math.max(tolerance / 8, Math.min(1e-3, change / 100)) / magnification;
    const inner = Math.max(EPSILON, Math.min(usual, secants < 2 ? ceiling : Infinity));
    const image = yield* map(point, inner);
    const residual = image.values.map((value, index) => valueDifference(value, point[index]));
    const sizes = image.values.map(
      (value, index) =>
        Math.max(valueNorm(value), valueNorm(point[index]), absoluteTolerance / tolerance || 0) ||
        1,
    );
    const relative = (values: readonly Value[]): number => relativeNorm(values, sizes);
    if (!sizes.every((size) => size < 1e150)) return undefined;
    const noise = relative(image.errors);
    change = relative(residual);

    const [last, earlier] = [visits.at(-1), magnification];
    visits = [
      ...visits.slice(-Math.max(depth, RECENT - 1)),
      { point, image: image.values, residual, noise },
    ];
    const turned = last
      ? relative(residual.map((value, index) => valueDifference(value, last.residual[index])))
      : 0;
    if (last && turned > 4 * Math.max(noise, EPSILON)) {
      const moved = relative(
        point.map((value, index) => valueDifference(value, last.point[index])),
      );
      // Early secants span too much to say what holds near the fixed point, so they fade.
      magnification = Math.max(1, moved / turned, magnification * (change > 1e-2 ? 0.5 : 1));
      secants++;
      isSteady = magnification <= STEADY * earlier;
    }
    const errorNow = (): number => SAFETY * magnification * (change + noise) + change;
    if (errorNow() <= tolerance)
      magnification = Math.max(
        magnification,
        hiddenMagnification(visits.slice(-RECENT), sizes) || 1,
      );
    const error = errorNow();
    // A step that is lost in the error of F may be a slow drift. Only a finer F can tell.
    const atRest = change <= 2 * Math.max(noise, EPSILON);
    const atBest = noise <= ROUNDING || noise > 2 * inner * Math.sqrt(sizes.length);
    const doubtful = atRest && !atBest && (!secants || ceiling < Infinity);
    if (doubtful) ceiling = noise / SHARPENING;
    const trusted = secants >= 2 || (atRest && !doubtful);
    const progress = { sweep: iteration, rank: valueRank(image.values), error };
    if (history.push(progress) > MAX_HISTORY) history.splice(1, MAX_HISTORY / 2);
    options.onIterate?.(image, error);
    yield progress;
    // The error of F is a worst case, so steps that still shrink are worth taking below it.
    const atNoise = change <= 2 * noise && noise > 2 * inner * Math.sqrt(sizes.length);
    const gains = change < GAINING * shortest.change && change > tolerance;
    if (gains) shortest = { change, iteration };
    // Once a bottleneck has shown itself, small steps prove nothing until a probe has found the far side.
    const isDoubted = best?.error === Infinity && error > tolerance;
    if (
      !best ||
      (atNoise && gains) ||
      (!isDoubted && (!trusted || error < best.error || magnification > best.magnification))
    ) {
      best = {
        image,
        errors: sizes.map((size) => size * error),
        magnification: SAFETY * magnification,
        stop: "converged",
        history,
        error,
        iteration,
      };
    }
    // Only a short step can show a slow mode, so one more is taken from within the tolerance.
    const confirmed =
      magnification <= STEADY * earlier && (history.at(-2)?.error ?? 1) <= tolerance;
    if (trusted && error <= tolerance && (atRest || confirmed)) {
      const isSlow = !atRest && magnification > SLOW;
      const visit = visits[visits.length - 1];
      if (!isSlow || (yield* liesAhead(visit, map, SAFETY * magnification, inner, depth > 0)))
        return best;
      best = { ...best, errors: sizes.map(() => Infinity), error: Infinity, iteration };
    }
    // A slow iteration that is still moving may be in a bottleneck, with no fixed point near.
    // So may one that was still slowing down when the error of F hid its steps.
    const isKnown = trusted && ((atRest && isSteady) || magnification <= SLOW);
    const errors = isKnown ? best.errors : sizes.map(() => Infinity);
    if (iteration + 1 >= options.maxIterations) return { ...best, errors, stop: "iterations" };
    const isSpent =
      atNoise && trusted && (change <= tolerance || iteration > shortest.iteration + 1);
    if (isSpent || iteration - best.iteration > PATIENCE * period) {
      const settled = isSpent && shortest.change < SETTLED;
      return { ...best, errors, settled, stop: error < 1e-10 ? "precision" : "stalled" };
    }

    const used = visits.slice(iteration % period ? -1 : -1 - depth);
    const weights = used.length > 1 ? andersonWeights(used, sizes) : [1];
    const combine = (terms: readonly (readonly Value[])[], factors: number[], share: number) =>
      start.map((_, index) =>
        combineValues(
          terms.map((term) => term[index]),
          factors,
          { tolerance: share * inner, maxRank },
        ),
      );
    const steps = used.map(
      (visit) =>
        (visit.step ??=
          mixing === 1
            ? visit.image
            : combine([visit.image, visit.point], [mixing, 1 - mixing], mixing / 20)),
    );
    point = steps.length === 1 ? steps[0] : combine(steps, weights, 1 / 2);
    const figures = {
      iteration: iteration + 1,
      magnification,
      change,
      secants,
      ceiling,
      isSteady,
      shortest,
    };
    const reached = { ...figures, history: [...history], visits, best, point };
    save(() => reached);
  }
}

/**
 * `map` computes F within a relative tolerance. Each value is measured against its own size.
 * Anderson mixing that finds no digit starts again with shorter steps, within the same count of iterations.
 */
function* withRetreats<Found extends Image>(
  start: readonly Value[],
  map: Mapping<Found>,
  options: FixedPointOptions,
): Steps<FixedPoint<Found> & { retreats: number }> {
  const passes = { left: options.maxIterations };
  const changed = [fieldsOf(passes, "left"), ...(options.changed ?? [])];
  const counted: Mapping<Found> = (point, tolerance) => {
    passes.left--;
    return stage("pass", [point, tolerance], () => map(point, tolerance), options.changed);
  };
  for (let retreats = options.retreats ?? 0; ; retreats++) {
    const settings = { ...options, retreats, maxIterations: passes.left };
    const found = yield* stage(
      "approach",
      [start, options.tolerance, retreats],
      (place: Place<Standing<Found>>) => approach(start, counted, settings, place),
      changed,
    );
    const lost =
      !found || (found.stop === "stalled" && !found.settled && found.history.every(hasNoDigit));
    if (lost && options.depth && retreats < MAX_RETREATS && passes.left > 0) continue;
    if (found) return { ...found, retreats };
    throw new ProblemError(
      options.depth
        ? 'the iteration diverges, so there may be no fixed point. Try another start, or a lower "mixing"'
        : 'the iteration diverges. Lower "mixing", or use Anderson mixing',
    );
  }
}

/** If the time runs out, the best iterate is given. Its error is unknown, since nothing has confirmed it. */
export function findFixedPoint<Found extends Image>(
  start: readonly Value[],
  map: Mapping<Found>,
  options: FixedPointOptions,
): Steps<FixedPoint<Found> & { retreats: number }> {
  let best: { image: Found; error: number } | undefined;
  const onIterate = (image: Image, error: number): void => {
    if (!best || !(error > best.error && best.error < 1)) best = { image: image as Found, error };
  };
  return orOutOfTime(withRetreats(start, map, { ...options, onIterate }), (signal) => {
    if (!best) throw signal;
    const errors = start.map(() => Infinity);
    return {
      image: best.image,
      errors,
      magnification: 1,
      stop: "time",
      history: [],
      retreats: options.retreats ?? 0,
    };
  });
}
