import { checkNames, compileFormula } from "../../formula/evaluate.js";
import type { Formula } from "../../formula/formula.js";
import { requireFinite } from "../../formula/grid-function.js";
import { findLandmarks } from "../../formula/landmarks.js";
import { valueAtPoint } from "../../formula/slopes.js";
import { defineNode, type NodeSpec } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import type { EdgeText, Source } from "../../graph/ref.js";
import type { Entries } from "../../tensor/dense/entries.js";
import { ProblemError } from "../../tensor/errors.js";
import { coordinatesOf, createGrid, onGrid, type GridTrain } from "../../tensor/grid/grid.js";
import {
  isHermitian,
  pairedOperator,
  spectralNormBound,
  type Operator,
} from "../../tensor/operator/operator.js";
import {
  algebraOf,
  clenshaw,
  convergedSeries,
  largestSlope,
  POLYNOMIAL_FAMILIES,
} from "../../tensor/quantics/expansion.js";
import { valueRange } from "../../tensor/quantics/search.js";
import { Random } from "../../tensor/random.js";
import { greatest, modulus, realPart, tabulate } from "../../tensor/scalar.js";
import { workingRank, type Steps } from "../../tensor/steps.js";
import { logSum } from "../../tensor/train/algebra.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import { pointsOf } from "../../tensor/train/read.js";
import { roundOff } from "../../tensor/train/truncate.js";
import { approximated } from "../outcomes.js";

const ARGUMENT = "x";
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

const expandNode = defineNode({
  type: "expand",
  version: 3,
  summary:
    "A function of a train's values, or of a Hermitian operator, by a series in orthogonal polynomials.",
  inputs: { of: port.one(["train", "operator"], "Real values, or a Hermitian operator.") },
  parameters: {
    formula: parameter.formula().describe("In `x`."),
    family: parameter.choice(POLYNOMIAL_FAMILIES).default("chebyshev"),
    interval: parameter
      .list(parameter.number())
      .length(2)
      .optional()
      .describe(
        "Must hold all the values, or the spectrum. By default it is found by a search, or from the operator's norm.",
      ),
  },
  gives: "a train or an operator. The report adds `terms` and `interval`",
  budget: {
    lossy: true,
    amplification: { of: 4 },
    description:
      "Half its share goes to the tail of the series. An error of the input is multiplied by the function's largest slope.",
  },
  placement: "heavy",
  shape({ of: { kind, grid }, formula, interval }, context) {
    context.at(["formula"], () =>
      checkNames(formula, [ARGUMENT], context.variables(), '"x" or a variable'),
    );
    if (interval && !(interval[0] < interval[1]))
      throw new ProblemError("its interval must ascend");
    return { kind, grid, layout: kind === "operator" ? "paired" : undefined };
  },
  *run(
    { of: given, formula, family, interval },
    { budget, seed },
  ): Steps<Outcome<GridTrain | Operator>> {
    const evaluator = compileFormula(formula, [ARGUMENT]);
    const isDefined = (x: number): boolean =>
      Number.isFinite(realPart(valueAtPoint(formula, { [ARGUMENT]: x })));
    const found =
      interval && given.kind === "operator" ? interval : yield* rangeOfValues(given, isDefined);
    const [low, high] = interval ?? found;
    const slack = 2 * MARGIN * (high - low);
    if (found[0] < low - slack || found[1] > high + slack)
      throw new ProblemError(
        `the values run from ${found[0]} to ${found[1]}, outside the interval`,
      );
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
      const { value, logError, capped } = yield* clenshaw(
        algebra,
        family,
        coefficients,
        logAllowed,
        { ...budget, maxRank: workingRank(budget.maxRank), seed },
      );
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
      const result = (given.kind === "operator" ? pairedOperator : onGrid)(
        given.grid,
        rounded.value,
      );
      return {
        ...approximated(
          { ...rounded, value: result },
          { details: { terms: coefficients.length, interval: [low, high] } },
        ),
        sensitivity: { of: largestSlope(f) / radius },
      };
    }
  },
});

type Arguments<Given> = Omit<Parameters<typeof expandNode>[0], "of"> & {
  of: Source<Given> | EdgeText;
};

/** The result has the type of the argument. */
export const expand = expandNode as Pick<typeof expandNode, "definition"> & {
  (args: Arguments<GridTrain>): NodeSpec<GridTrain>;
  (args: Arguments<Operator>): NodeSpec<Operator>;
};
