// -A^-1 b = the integral of exp(t A) b over all time, for a decaying Kronecker sum A.
import type { KroneckerFlow } from "../flow/kronecker-flow.js";
import {
  FINEST_SPACING,
  hermitianRuleError,
  mergeInTree,
  sampleFlow,
  spacingFor,
  type TimeSample,
} from "../flow/quadrature.js";
import { onGrid, type GridTrain } from "../grid/grid.js";
import { relayout } from "../grid/layout.js";
import { workingRank, type Accuracy, type Approximation, type Steps } from "../steps.js";
import { addTrains, logSum, relativeDifference } from "../train/algebra.js";
import { logNorm } from "../train/orthogonalize.js";
import { largestRank, scaleTrain, type Train } from "../train/train.js";
import { roundOff, truncate } from "../train/truncate.js";

/** A partial sum, with its error over the size 2^logWhole of all the terms. */
interface Partial {
  train: Train;
  error: number;
  capped: boolean;
}

function addPartials(
  parts: readonly Partial[],
  logWhole: number,
  share: number,
  maxRank?: number,
): Partial {
  const weight = 2 ** (logSum(parts.map(({ train }) => logNorm(train))) - logWhole);
  const tolerance = Math.min(0.01, share / weight);
  const { value, error, stop } = truncate(addTrains(parts.map(({ train }) => train)), {
    tolerance,
    maxRank: workingRank(maxRank),
  });
  const capped = stop === "maxRank" || parts.some((part) => part.capped);
  return {
    train: value,
    error: Math.hypot(error * weight, ...parts.map((part) => part.error)),
    capped,
  };
}

function sumSamples(
  flow: KroneckerFlow,
  samples: readonly TimeSample[],
  logWhole: number,
  { tolerance, maxRank }: Accuracy,
): Steps<Partial> {
  const share = tolerance / Math.sqrt(samples.length);
  const parts = samples.map(({ state, weight, logSize }) => {
    const size = 2 ** (logSize - logWhole);
    const { value, error } = flow.leave(state, Math.min(0.01, share / (2 * size)));
    return { train: scaleTrain(value, weight), error: error * size, capped: false };
  });
  return mergeInTree(
    parts,
    (group) => addPartials(group, logWhole, share, maxRank),
    (part) => largestRank(part.train),
  );
}

/** Undefined where the flow turns so much faster than it decays that the rule does not converge. */
export function* solveByExponentials(
  flow: KroneckerFlow,
  rhs: GridTrain,
  accuracy: Accuracy,
): Steps<Approximation<Train> | undefined> {
  const { tolerance, maxRank } = accuracy;
  const rounding = { tolerance: tolerance / 5, maxRank };
  for (
    let spacing = spacingFor(tolerance / (flow.hermitian ? 10 : 1e3));
    spacing >= FINEST_SPACING;
    spacing /= 2
  ) {
    const { samples, error: stepError } = yield* sampleFlow(flow, rhs, 1, spacing, tolerance / 10);
    const logWhole = logSum(samples.map((sample) => sample.logSize));
    let total: Partial;
    let ruleError = hermitianRuleError(spacing);
    if (flow.hermitian) {
      total = yield* sumSamples(flow, samples, logWhole, rounding);
    } else {
      // Every other sample makes a rule of twice the spacing, which has half the digits.
      const even = yield* sumSamples(
        flow,
        samples.filter((_, index) => index % 2 === 0),
        logWhole,
        rounding,
      );
      const odd = yield* sumSamples(
        flow,
        samples.filter((_, index) => index % 2 === 1),
        logWhole,
        rounding,
      );
      const coarseError = relativeDifference(even.train, odd.train) / 2;
      ruleError = 3 * coarseError ** 2 + 1e-3 * coarseError ** 1.5;
      if (ruleError > tolerance / 4 && coarseError > 1e-6 && !even.capped) continue;
      total = addPartials([even, odd], logWhole, tolerance / 20, maxRank);
    }
    const moved = yield* relayout(onGrid(flow.grid, total.train), rhs.grid, {
      tolerance: tolerance / 5,
      maxRank: workingRank(maxRank),
    });
    const error =
      ruleError + moved.error + (stepError + total.error) * 2 ** (logWhole - logNorm(total.train));
    const stop = total.capped || moved.stop === "maxRank" ? "maxRank" : "precision";
    return roundOff({ value: moved.value, error, errorKind: "estimate", stop }, accuracy);
  }
  return undefined;
}
