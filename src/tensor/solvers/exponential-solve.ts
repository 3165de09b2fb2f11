// -A^-1 b = the integral of exp(t A) b over all time, for a decaying Kronecker sum A.
import { onGrid, type GridTrain } from "../grid/grid.js";
import { relayout } from "../grid/layout.js";
import { KroneckerFlow } from "../kronecker/kronecker-flow.js";
import {
  errorFromCoarseRule,
  hermitianRuleError,
  sampleFlow,
  spacingsFor,
  type TimeSample,
} from "../kronecker/quadrature.js";
import type { Operator } from "../operator/operator.js";
import { workingRank, type Accuracy, type Approximation, type Steps } from "../steps.js";
import { relativeDifference } from "../train/algebra.js";
import { sumTrains } from "../train/compress.js";
import { logNorm } from "../train/orthogonalize.js";
import { scaleTrain, type Train } from "../train/train.js";
import { roundOff } from "../train/truncate.js";

/** The flow of A or of -A, whichever decays from the start. */
export function decayingFlow(
  operator: Operator,
): { flow: KroneckerFlow; sign: 1 | -1 } | undefined {
  for (const sign of [-1, 1] as const) {
    const flow = KroneckerFlow.of(operator, sign);
    if (flow && flow.growth < -100 * flow.blur) return { flow, sign };
  }
  return undefined;
}

/** Undefined where the flow turns so much faster than it decays that the rule does not converge. */
export function* solveByExponentials(
  flow: KroneckerFlow,
  rhs: GridTrain,
  accuracy: Accuracy & { seed?: number },
): Steps<Approximation<Train> | undefined> {
  const { tolerance } = accuracy;
  const rounding = {
    tolerance: tolerance / 5,
    maxRank: workingRank(accuracy.maxRank),
    seed: accuracy.seed,
  };
  const sumOf = (samples: readonly TimeSample[]) =>
    sumTrains(
      samples.map(({ state }) => state),
      samples.map(({ weight }) => weight),
      rounding,
    );
  for (const spacing of spacingsFor(flow, tolerance)) {
    const { samples, error: stepError } = yield* sampleFlow(flow, rhs, 1, spacing, tolerance / 10);
    const total = yield* sumOf(samples);
    let ruleError = hermitianRuleError(spacing);
    if (!flow.hermitian) {
      const halved = yield* sumOf(samples.filter((_, index) => index % 2 === 0));
      ruleError = errorFromCoarseRule(relativeDifference(scaleTrain(halved.value, 2), total.value));
      if (ruleError > Math.max(tolerance / 4, 1e-11) && total.stop !== "maxRank") continue;
    }
    const moved = yield* relayout(onGrid(samples[0].state.grid, total.value), rhs.grid, rounding);
    const error =
      ruleError +
      total.error +
      moved.error +
      stepError * 2 ** (total.logScale - logNorm(total.value));
    const stop = total.stop === "maxRank" || moved.stop === "maxRank" ? "maxRank" : "precision";
    return roundOff({ value: moved.value, error, errorKind: "estimate", stop }, accuracy);
  }
  return undefined;
}
