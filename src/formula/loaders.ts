// The methods of `tci` that build a train without a search for pivots. Each is checked on fresh points.
import {
  checkInterpolation,
  uniformPoints,
  type Finding,
  type Landmark,
} from "../tensor/cross/check.js";
import { treeTrain } from "../tensor/cross/computation-tree.js";
import { EdgeSurvey } from "../tensor/cross/edges.js";
import { distinctFindings } from "../tensor/cross/global-pivots.js";
import { RidgeSurvey } from "../tensor/cross/ridges.js";
import { Samples } from "../tensor/cross/samples.js";
import { sketchTrain } from "../tensor/cross/sketch.js";
import type { Entries } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { coordinate, isUniform } from "../tensor/grid/axis.js";
import {
  onGrid,
  siteSize,
  toDigits,
  toIndices,
  type Grid,
  type GridTrain,
} from "../tensor/grid/grid.js";
import { serialGrid } from "../tensor/grid/layout.js";
import { multiscaleTrain } from "../tensor/quantics/multiscale.js";
import { Random } from "../tensor/random.js";
import { sum } from "../tensor/scalar.js";
import {
  record,
  relativeTolerance,
  settle,
  workingRank,
  type Accuracy,
  type Approximation,
  type Progress,
  type Steps,
  type StopReason,
} from "../tensor/steps.js";
import { relativeDifference } from "../tensor/train/algebra.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import { largestRank, roundingError, type Train } from "../tensor/train/train.js";
import { roundOff } from "../tensor/train/truncate.js";
import {
  atCoordinates,
  blackBoxOf,
  isFormula,
  type Applier,
  type GridFunction,
} from "./grid-function.js";
import { landmarksOf, type Sampling } from "./interpolate.js";
import { partialKeys } from "./partial-results.js";

export const LOADERS = ["multiscale", "sketch", "tree"] as const;
type Loader = (typeof LOADERS)[number];

export const isLoader = (method: string): method is Loader => LOADERS.includes(method as Loader);

export const MAX_DEGREE = 1023;
const FIRST_DEGREE = 15;
const FIRST_SKETCH = 16;
/** The most evaluations of one sketch. They grow with the square of its points. */
const LARGEST_SKETCH = 2 ** 23;
/** Covers the scatter of an estimate from a few hundred points. */
const SAFETY = 2;

interface Job {
  readonly sampled: GridFunction;
  readonly apply: Applier;
  readonly samples: Samples;
  readonly budget: Accuracy;
  readonly points: readonly Int32Array[];
  readonly degree?: number;
  readonly random: Random;
}

interface Attempt {
  readonly train: Train;
  /** A relative error that it may have, whatever the check finds. */
  readonly doubt?: number;
  /** Why there is no further attempt, and what the user can do then. */
  readonly last?: { stop: StopReason; advice?: string };
  readonly details?: Record<string, number>;
}

/** Makes the attempt of a number, from 0 on, given the points where the one before was worst. */
type Attempts = (round: number, worst: readonly Finding[]) => Steps<Attempt>;

export function requireOneBinaryAxis(grid: Grid): void {
  const binary = grid.sites.every((site) => siteSize(site) === 2);
  if (grid.axes.length > 1 || !isUniform(grid.axes[0]) || !binary)
    throw new ProblemError('the method "multiscale" needs a grid of one uniform axis with "bits"');
}

function multiscale({ sampled, apply, degree: fixed }: Job): Attempts {
  const valuesAt = atCoordinates(sampled, apply);
  const [axis] = sampled.grid.axes;
  const atShares = (shares: Float64Array): Steps<Entries> =>
    settle(valuesAt([shares.map((share) => coordinate(axis, share * axis.size))]));
  const advice = fixed
    ? 'does not follow the function at its "degree". Raise that, or remove it.'
    : 'has no polynomials that follow the function. Take the method "lu".';
  return function* (round) {
    const degree = fixed ?? (FIRST_DEGREE + 1) * 2 ** round - 1;
    const train = yield* multiscaleTrain(atShares, sampled.grid.sites.length, degree + 1);
    const last = fixed || degree >= MAX_DEGREE ? ({ stop: "stalled", advice } as const) : undefined;
    return { train, last, details: { degree } };
  };
}

/** The points double in each round: by the user's next, the worst of the check, and uniform ones. */
function sketch({ samples, budget, points, random }: Job): Attempts {
  const most = Math.sqrt(LARGEST_SKETCH / sum(samples.box.sizes));
  const advice = 'has too few points for a sketch of this function. Take the method "lu".';
  const [used, unused] = [points.slice(0, FIRST_SKETCH), points.slice(FIRST_SKETCH)];
  let before: Train | undefined;
  return function* (round, worst) {
    const wanted = round ? Math.max(FIRST_SKETCH, used.length) : 0;
    const chosen = [
      ...unused.splice(0, wanted / 4),
      ...distinctFindings(worst, wanted >> 2).map(({ point }) => point),
    ];
    used.push(...chosen, ...uniformPoints(samples.box.sizes, wanted - chosen.length, random));
    const { train, capped } = yield* sketchTrain(samples, used, {
      tolerance: budget.tolerance / 30,
      maxRank: workingRank(budget.maxRank),
    });
    // Its errors lie where points are rare, and so do a check's. A second sketch has to agree.
    const doubt = before ? relativeDifference(before, train) / 2 : Infinity;
    before = train;
    const spent = 2 * used.length > most || round >= Math.log2(most);
    const last: Attempt["last"] = capped
      ? { stop: "maxRank" }
      : spent
        ? { stop: "stalled", advice }
        : undefined;
    return { train, doubt, last, details: { sketched: used.length } };
  };
}

function tree({ sampled, samples, budget }: Job): Attempts {
  const { source, grid, trains } = sampled;
  if (!isFormula(source) || Object.keys(trains).length)
    throw new ProblemError('the method "tree" needs a formula that reads no trains');
  const advice =
    "has a formula that turns on rounding, as at a tie. Move its jumps off the grid's points.";
  return function* () {
    const train = yield* treeTrain(samples, partialKeys(source, grid), budget.tolerance / 16);
    return { train, last: { stop: "noise", advice } };
  };
}

const ATTEMPTS = { multiscale, sketch, tree };

export interface Loaded extends Approximation<GridTrain> {
  readonly advice?: string;
  readonly evaluations: number;
  readonly details: Record<string, number>;
}

/** `points` are digits where the function matters. */
export function* loadFunction(
  method: Loader,
  given: GridFunction,
  { points, degree }: Pick<Job, "points" | "degree">,
  context: Sampling & { readonly budget: Accuracy },
): Steps<Loaded> {
  const grid = method === "multiscale" ? serialGrid(given.grid) : given.grid;
  const sampled = { ...given, grid };
  const [{ budget }, apply, random] = [context, context.applier(sampled), new Random(context.seed)];
  const samples = new Samples(blackBoxOf(sampled, apply));
  const watched: Landmark[] = [
    ...points.map((point) => ({ point: toDigits(grid, toIndices(given.grid, point)) })),
    ...(yield* landmarksOf(sampled, budget.tolerance, random)),
  ];
  const attempts = ATTEMPTS[method]({ sampled, apply, samples, budget, points, degree, random });
  const edges = new EdgeSurvey(samples, context.seed);
  const ridges = new RidgeSurvey(samples, context.seed);
  const history: Progress[] = [];
  for (let round = 0, worst: Finding[] = []; ; round++) {
    const { train, doubt = 0, last, details } = yield* attempts(round, worst);
    const onEdges = yield* edges.landmarks(train, budget.tolerance);
    const scattered = yield* checkInterpolation(samples, train, [...watched, ...onEdges], random);
    const check = yield* ridges.extend(scattered, train, watched, budget.tolerance);
    // A sketch of zeros proves nothing.
    const blind = method !== "tree" && !check.exhaustive && logNorm(train) === -Infinity;
    const error = blind
      ? Infinity
      : Math.max(SAFETY * check.error, check.exhaustive ? 0 : doubt) + roundingError(train);
    yield record(history, { sweep: round + 1, rank: largestRank(train), error });
    worst = check.findings;
    watched.push(...worst.slice(0, FIRST_SKETCH));
    if (error > relativeTolerance(budget, logNorm(train)) / 2 && !last) continue;
    const stop = error < 1e-11 ? "precision" : (last?.stop ?? "converged");
    const found = roundOff({ value: train, error, errorKind: "estimate", stop, history }, budget);
    return {
      ...found,
      value: onGrid(grid, found.value),
      advice: found.stop === last?.stop ? last.advice : undefined,
      evaluations: samples.evaluations,
      details: { checked: worst.length, ...details },
    };
  }
}
