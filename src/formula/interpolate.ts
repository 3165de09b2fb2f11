// Cross interpolation of a function value, exact where its formula allows.
import { crossCanonical } from "../tensor/cross/canonical.js";
import { errorMeasure, uniformPoints, type Landmark } from "../tensor/cross/check.js";
import { crossInterpolate, type CrossOptions, type CrossResult } from "../tensor/cross/cross.js";
import { Samples, type BlackBox } from "../tensor/cross/samples.js";
import { ProblemError } from "../tensor/errors.js";
import { axisRule } from "../tensor/grid/axis.js";
import {
  axisProduct,
  broadcast,
  listedFactor,
  partialGrid,
  type Factor,
} from "../tensor/grid/factors.js";
import { onGrid, sameSites, siteSizes, type Grid, type GridTrain } from "../tensor/grid/grid.js";
import { Random } from "../tensor/random.js";
import { isScalar, modulus, type Scalar } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import { constantTrain, largestRank, scaleTrain, type Train } from "../tensor/train/train.js";
import { roundOff } from "../tensor/train/truncate.js";
import { substitute } from "./compose.js";
import { encodeFormula, type Encoded } from "./encode.js";
import { constantValue, freeNames, type Formula } from "./formula.js";
import { blackBoxOf, isFormula, type Applier, type GridFunction } from "./grid-function.js";
import { findLandmarks, isZeroEverywhere } from "./landmarks.js";
import { originOf } from "./origin.js";
import { separate, TooManyTerms, type Term } from "./separate.js";

/** Who computes a function's values, and the seed of the points that are drawn. */
export interface Sampling {
  readonly seed: number;
  applier(sampled: GridFunction): Applier;
}

export function finiteConstant(formula: Formula): Scalar | undefined {
  const value = constantValue(formula);
  if (value === undefined || Number.isFinite(modulus(value))) return value;
  throw new ProblemError(
    `the formula "${formula.text}" is ${Number.isNaN(modulus(value)) ? "NaN" : "infinite"} at every point`,
  );
}

/** Points at which an encoding is compared with its formula, which also finds where that is not finite. */
const CONFIRMING_POINTS = 32;

/** The encoding as a result, if it is accurate enough and the function agrees with it. */
function* confirmEncoding(
  box: BlackBox,
  { train, error }: Encoded,
  options: CrossOptions,
): Steps<CrossResult | undefined> {
  if (error > Math.max(options.tolerance, AS_GOOD_AS_EXACT)) return undefined;
  const [samples, random] = [new Samples(box), new Random(options.seed)];
  const ends = [0, 1].map((end) => Int32Array.from(box.sizes, (size) => end * (size - 1)));
  const findings = yield* errorMeasure(
    samples,
    train,
  )([...ends, ...uniformPoints(box.sizes, CONFIRMING_POINTS, random)]);
  if (findings.some(({ size }) => size > 1e-6 * samples.largest)) return undefined;
  const exact = { value: train, error, errorKind: "estimate", stop: "converged" } as const;
  const result =
    largestRank(train) > (options.maxRank ?? Infinity) ? roundOff(exact, options) : exact;
  return { ...result, evaluations: samples.evaluations, checked: findings.length };
}

const MAX_FEATURES = 512;

/** A function of trains has their thin features, which random points miss and their own pivots lie on. */
function featuresOfTrains({ grid, trains }: GridFunction, tolerance: number): Landmark[] {
  const alike = Object.values(trains).filter(
    (train) => sameSites(train.grid, grid) && logNorm(train) > -Infinity,
  );
  const points = alike.flatMap((train) => crossCanonical(train, { tolerance }).pivots.flat());
  const every = Math.ceil(points.length / MAX_FEATURES);
  return points.filter((_, index) => index % every === 0).map((point) => ({ point }));
}

/** A train that remembers its formula can be searched too. */
function withOrigins(formula: Formula, trains: GridFunction["trains"]): Formula {
  return Object.entries(trains).reduce((whole, [name, train]) => {
    const origin = originOf(train);
    return origin ? substitute(whole, { [name]: origin.formula }) : whole;
  }, formula);
}

/** The points that a check must not miss: at a formula's peaks and jumps, and at its trains' features. */
export function* landmarksOf(
  sampled: GridFunction,
  tolerance: number,
  random: Random,
): Steps<Landmark[]> {
  const { source, grid } = sampled;
  const own = isFormula(source)
    ? yield* findLandmarks(sampled.whole ?? withOrigins(source, sampled.trains), grid, random)
    : [];
  return [...own, ...featuresOfTrains(sampled, tolerance)];
}

export function* interpolateFunction(
  sampled: GridFunction,
  context: Sampling,
  options: CrossOptions & { encode?: boolean },
): Steps<CrossResult> {
  const constant = isFormula(sampled.source) ? finiteConstant(sampled.source) : undefined;
  if (constant !== undefined) {
    return {
      value: constantTrain(siteSizes(sampled.grid), constant),
      error: 0,
      errorKind: "bound",
      stop: "converged",
      evaluations: 0,
      checked: 0,
    };
  }
  const { source, grid, trains } = sampled;
  const box = blackBoxOf(sampled, context.applier(sampled));
  const seeded = { seed: context.seed, ...options };
  if (options.warm) return yield* crossInterpolate(box, seeded);
  const encoded =
    options.encode === false || !isFormula(source) || Object.keys(trains).length
      ? undefined
      : encodeFormula(source, grid);
  const confirmed = encoded && (yield* confirmEncoding(box, encoded, seeded));
  if (confirmed) return confirmed;
  const landmarks = yield* landmarksOf(sampled, options.tolerance, new Random(context.seed));
  const result = yield* crossInterpolate(box, { landmarks, ...seeded });
  return result.error === Infinity && isFormula(source) && isZeroEverywhere(source, grid)
    ? { ...result, error: 0, errorKind: "bound", stop: "converged" }
    : result;
}

/** Coefficients are resolved this finely, so that the operators built from them count as exact. */
const COEFFICIENT_TOLERANCE = 1e-14;
const AS_GOOD_AS_EXACT = 1e-12;
const MAX_COEFFICIENT_RANK = 128;
/** Where less will do, a coefficient is still made exact if less takes no higher rank than this. */
const CHEAP_COEFFICIENT_RANK = 24;

export interface Coefficient {
  /** A constant, or a train on the axes that the formula names. */
  readonly value: Scalar | GridTrain;
  /** Relative; 0 where it is at the rounding level. */
  readonly error: number;
  /** The relative error, however small. */
  readonly rounding?: number;
  /** Whether its error is only what the tolerance allowed. */
  readonly canImprove?: boolean;
}

export function* sampleCoefficient(
  formula: Formula,
  grid: Grid,
  context: Sampling,
  tolerance?: number,
): Steps<Coefficient> {
  const constant = finiteConstant(formula);
  if (constant !== undefined) return { value: constant, error: 0 };
  const names = freeNames(formula).map(({ name }) => name);
  const partial = partialGrid(
    grid,
    grid.axes.flatMap(({ name }, axis) => (names.includes(name) ? [axis] : [])),
  );
  return yield* sampleFunction(
    { kind: "function", grid: partial, source: formula, trains: {} },
    context,
    tolerance,
  );
}

/** It is resolved to the precision of doubles, unless that is dear and a `tolerance` allows less. */
export function* sampleFunction(
  sampled: GridFunction,
  context: Sampling,
  tolerance = 0,
): Steps<Coefficient> {
  const sample = (within: number): Steps<CrossResult> =>
    interpolateFunction(sampled, context, { tolerance: within, maxRank: MAX_COEFFICIENT_RANK });
  const cut = tolerance > COEFFICIENT_TOLERANCE ? yield* sample(tolerance) : undefined;
  const isDear = cut && largestRank(cut.value) > CHEAP_COEFFICIENT_RANK;
  const { value, error } =
    cut && (isDear || cut.error <= COEFFICIENT_TOLERANCE)
      ? cut
      : yield* sample(COEFFICIENT_TOLERANCE);
  return {
    canImprove: isDear && cut.stop === "converged",
    value: onGrid(sampled.grid, value),
    error: error > AS_GOOD_AS_EXACT ? error : 0,
    rounding: error,
  };
}

const LONGEST_LISTED_AXIS = 2 ** 16;

/** Undefined where they would be too many. */
function* termsOn(formula: Formula, { axes }: Grid): Steps<Term[] | undefined> {
  try {
    return yield* separate(formula, new Map(axes.map((axis) => [axis.name, axisRule(axis).nodes])));
  } catch (error) {
    if (error instanceof TooManyTerms) return undefined;
    throw error;
  }
}

/** Trains whose sum is the formula, and their relative error. */
export function* partsOf(
  formula: Formula,
  grid: Grid,
  context: Sampling,
): Steps<{ parts: Train[]; error: number }> {
  const isListed =
    grid.axes.every(({ size }) => size <= LONGEST_LISTED_AXIS) &&
    !formula.steps.some((step) => step.kind === "number" && step.complex);
  const terms = isListed ? yield* termsOn(formula, grid) : undefined;
  if (!terms) {
    const { value, error } = yield* sampleCoefficient(formula, grid, context);
    return {
      parts: [isScalar(value) ? constantTrain(siteSizes(grid), value) : broadcast(value, grid)],
      error,
    };
  }
  const parts = terms.map(({ coefficient, factors }) => {
    const factorOf: Factor = (digits, axis) => {
      const re = factors.get(grid.axes[axis].name);
      return re && listedFactor(digits, { re, im: null });
    };
    return scaleTrain(axisProduct(grid, factorOf), coefficient);
  });
  return { parts, error: 0 };
}
