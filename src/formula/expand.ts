// A formula of a train's values, or of a Hermitian operator, by a series in orthogonal polynomials.
import type { Entries } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { coordinatesOf, createGrid, onGrid, type GridTrain } from "../tensor/grid/grid.js";
import {
  isHermitian,
  pairedOperator,
  spectralNormBound,
  type Operator,
} from "../tensor/operator/operator.js";
import {
  algebraOf,
  clenshaw,
  convergedSeries,
  largestSlope,
  POLYNOMIAL_FAMILIES,
} from "../tensor/quantics/expansion.js";
import { valueRange } from "../tensor/quantics/search.js";
import { Random } from "../tensor/random.js";
import { greatest, modulus, realPart, tabulate } from "../tensor/scalar.js";
import { workingRank, type Accuracy, type Approximation, type Steps } from "../tensor/steps.js";
import { logSum } from "../tensor/train/algebra.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import { pointsOf } from "../tensor/train/read.js";
import { roundOff } from "../tensor/train/truncate.js";
import { compileFormula } from "./evaluate.js";
import type { Formula } from "./formula.js";
import { requireFinite } from "./grid-function.js";
import { findLandmarks } from "./landmarks.js";
import { valueAtPoint } from "./slopes.js";

export const ARGUMENT = "x";
/** The range that a search finds is widened by this share, since the series diverges outside. */
const MARGIN = 1e-3;
const HALVINGS = 20;
/** An end of the range under this share of the margin is a rounded 0. */
const ROUNDING = 1e-9;

function* rangeOfValues(
  given: GridTrain | Operator,
  isDefined: (x: number) => boolean,
): Steps<[number, number]> {
  if (given.kind === "operator") {
    if (!isHermitian(given))
      throw new ProblemError("a function of an operator needs a Hermitian one");
    return [-spectralNormBound(given), spectralNormBound(given)];
  }
  const [low, high] = yield* valueRange(given);
  const margin = MARGIN * (high - low || Math.abs(high) || 1);
  // Where the formula ends, as a root does at 0, the margin is halved until it fits.
  const widened = (end: number, by: number): number => {
    const ends = tabulate(HALVINGS, (count) => end + by / 2 ** count);
    return [...ends, Math.abs(end) < ROUNDING * margin ? 0 : end].find(isDefined) ?? ends[0];
  };
  return [widened(low, -margin), widened(high, margin)];
}

const PROBES = 1000;

/** Arguments at which the series is checked: evenly spread, and at the formula's peaks and jumps. */
function* probesOf(formula: Formula, min: number, max: number, seed: number): Steps<Float64Array> {
  const grid = createGrid([{ name: ARGUMENT, min, max, bits: 48, points: "midpoint" }]);
  const landmarks = yield* findLandmarks(formula, grid, new Random(seed));
  return Float64Array.from([
    ...tabulate(PROBES, (index) => min + ((index + 0.5) * (max - min)) / PROBES),
    ...landmarks.map(({ point }) => coordinatesOf(grid, pointsOf([point]))[0][0]),
  ]);
}

export interface Expansion extends Approximation<GridTrain | Operator> {
  readonly terms: number;
  readonly interval: [number, number];
  /** The formula's largest slope. */
  readonly slope: number;
}

export function* expandFormula(
  given: GridTrain | Operator,
  {
    formula,
    family,
    interval,
  }: { formula: Formula; family: (typeof POLYNOMIAL_FAMILIES)[number]; interval?: number[] },
  budget: Accuracy,
  seed: number,
): Steps<Expansion> {
  const evaluator = compileFormula(formula, [ARGUMENT]);
  const isDefined = (x: number): boolean =>
    Number.isFinite(realPart(valueAtPoint(formula, { [ARGUMENT]: x })));
  const found =
    interval && given.kind === "operator" ? interval : yield* rangeOfValues(given, isDefined);
  const [low, high] = interval ?? found;
  const slack = 2 * MARGIN * (high - low);
  if (found[0] < low - slack || found[1] > high + slack)
    throw new ProblemError(`the values run from ${found[0]} to ${found[1]}, outside the interval`);
  const [centre, radius] = [(low + high) / 2, (high - low) / 2];
  const f = (nodes: Float64Array): Entries => {
    const re = nodes.map((node) => centre + radius * node);
    return requireFinite(
      evaluator([{ re, im: null }], re.length),
      (point) => `x = ${re[point]}`,
    ) as Entries;
  };
  const probes = (yield* probesOf(formula, low, high, seed)).map((x) => (x - centre) / radius);
  const algebra = algebraOf(given, centre, radius);
  const logPoints = logNorm(algebra.one);
  // The result's size is known only afterwards, so a result far below the function's peak is done again.
  for (let share = budget.tolerance / 8, attempt = 1; ; attempt++) {
    const { coefficients, tail } = convergedSeries(f, family, share, probes);
    const logAllowed = Math.log2(share * greatest(coefficients.map(modulus))) + logPoints;
    const { value, logError, capped } = yield* clenshaw(algebra, family, coefficients, logAllowed, {
      ...budget,
      maxRank: workingRank(budget.maxRank),
      seed,
    });
    const error = 2 ** (logSum([logError, Math.log2(tail) + logPoints]) - logNorm(value)) || 0;
    if (error > budget.tolerance && !capped && attempt < 2) {
      share *= budget.tolerance / (4 * error);
      continue;
    }
    const rounded = roundOff(
      {
        value,
        error,
        errorKind: "estimate",
        stop: capped ? "maxRank" : error < 1e-11 ? "precision" : "stalled",
      },
      budget,
    );
    const result = (given.kind === "operator" ? pairedOperator : onGrid)(given.grid, rounded.value);
    return {
      ...rounded,
      value: result,
      terms: coefficients.length,
      interval: [low, high],
      slope: largestSlope(f) / radius,
    };
  }
}
