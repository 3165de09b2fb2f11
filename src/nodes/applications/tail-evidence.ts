// Bayes's rule where the evidence lies in the prior's tail: the product of the two formulas is sampled anew.

import { fromTemplate } from "../../formula/compose.js";
import type { Formula } from "../../formula/formula.js";
import { interpolateFunction } from "../../formula/interpolate.js";
import { withOrigin } from "../../formula/origin.js";
import type { RunContext } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { ProblemError } from "../../tensor/errors.js";
import { type GridTrain, onGrid } from "../../tensor/grid/grid.js";
import { integral, weightTrain } from "../../tensor/grid/integrate.js";
import { NO_EVIDENCE } from "../../tensor/operator/bayes.js";
import { realPart } from "../../tensor/scalar.js";
import type { Steps } from "../../tensor/steps.js";
import { largestEntries } from "../../tensor/train/draw.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { scaleTrain } from "../../tensor/train/train.js";

export interface Observed {
  posterior: GridTrain;
  likelihood: GridTrain;
  logEvidence: number;
}

/** Once errors of the prior's train may have grown this much, its formula is the better source. */
export const MOST_GAIN = 1e3;

export const timesFactor = (formula: Formula, factor: number): Formula =>
  fromTemplate("product * factor", { product: formula, factor });

export function* observedAnew(
  prior: GridTrain,
  product: Formula,
  likelihood: GridTrain,
  before: number,
  context: RunContext,
): Steps<Outcome<Observed>> {
  const { grid } = prior;
  const found = yield* interpolateFunction(
    { kind: "function", grid, source: product, trains: {} },
    context,
    {
      ...context.budget,
      tolerance: context.budget.tolerance / 2,
      absoluteTolerance: 0,
      pivots: [prior, likelihood].map((train) => largestEntries(train).points[0]),
    },
  );
  const [mass, priorMass] = [onGrid(grid, found.value), prior].map((train) =>
    realPart(integral(train)),
  );
  if (!(mass / priorMass > 0 && 1 / mass < Infinity)) throw new ProblemError(NO_EVIDENCE);

  const posterior = withOrigin(onGrid(grid, scaleTrain(found.value, 1 / mass)), {
    formula: timesFactor(product, 1 / mass),
    gain: 1,
  });
  const relativeError = 1.5 * found.error;
  // The prior's train counts only through its mass.
  const train = {
    gain: trainNorm(weightTrain(grid)) / Math.abs(priorMass),
    least: 1 / trainNorm(prior),
  };
  return {
    value: { posterior, likelihood, logEvidence: before + Math.log(mass / priorMass) },
    parts: {
      posterior: { relativeError, sensitivity: { train: 0, logEvidence: 0 } },
      logEvidence: { error: relativeError, size: 1, sensitivity: { train, logEvidence: 1 } },
    },
    errorKind: "estimate",
    limit: { cause: found.stop },
  };
}
