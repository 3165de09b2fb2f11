// W = the integral of exp(t A) B B* exp(t A*) over all time, for a Kronecker sum A.
import type { GridTrain } from "../grid/grid.js";
import type { KroneckerFlow } from "../kronecker/kronecker-flow.js";
import {
  errorFromCoarseRule,
  hermitianRuleError,
  sampleFlow,
  spacingsFor,
  type TimeSample,
} from "../kronecker/quadrature.js";
import type { Operator } from "../operator/operator.js";
import type { Accuracy, Approximation, Steps } from "../steps.js";
import { logSum, relativeDifference } from "../train/algebra.js";
import { scaleTrain } from "../train/train.js";
import {
  finishGramian,
  gramianOf,
  joinFactors,
  NORM_OVER_TRACE,
  reorderFactor,
  sumFactors,
  type Factor,
} from "./factor.js";

function* factorOf(
  flow: KroneckerFlow,
  samples: readonly TimeSample[],
  logWhole: number,
  tolerance: number,
  maxRank?: number,
): Steps<Factor> {
  const parts = samples.map(({ state, weight, logSize }) => {
    const share = 2 ** (logSize - logWhole);
    const { value, error } = flow.leave(
      state,
      Math.min(0.01, tolerance / (8 * share * Math.sqrt(samples.length))),
    );
    return {
      columns: scaleTrain(value, Math.sqrt(weight)),
      logTrace: logSize,
      error: 2 * share * error,
      capped: false,
    };
  });
  return yield* sumFactors(parts, logWhole, tolerance, maxRank);
}

/** Undefined where the flow turns so much faster than it decays that the rule does not converge. */
export function* lyapunovByExponentials(
  flow: KroneckerFlow,
  inputs: readonly GridTrain[],
  accuracy: Accuracy,
): Steps<Approximation<Operator> | undefined> {
  const { tolerance, maxRank } = accuracy;
  const rounding = 0.3 * tolerance * NORM_OVER_TRACE;
  for (const spacing of spacingsFor(flow, tolerance)) {
    const series: TimeSample[][] = [];
    let error = 0;
    for (const input of inputs) {
      const found = yield* sampleFlow(flow, input, 2, spacing, tolerance / 10);
      series.push(found.samples);
      error = Math.max(error, found.error);
    }
    const logWhole = logSum(series.flat().map((sample) => sample.logSize));
    const byTime = (keep: (index: number) => boolean): TimeSample[] =>
      series
        .flatMap((samples) => samples.filter((_, index) => keep(index)))
        .sort((a, b) => a.weight - b.weight);

    let factor: Factor;
    if (flow.hermitian) {
      factor = yield* factorOf(
        flow,
        byTime(() => true),
        logWhole,
        rounding,
        maxRank,
      );
      error += hermitianRuleError(spacing);
    } else {
      const even = yield* factorOf(
        flow,
        byTime((index) => index % 2 === 0),
        logWhole,
        rounding / 2,
        maxRank,
      );
      const odd = yield* factorOf(
        flow,
        byTime((index) => index % 2 === 1),
        logWhole,
        rounding / 2,
        maxRank,
      );
      const coarseError =
        relativeDifference(gramianOf(flow.grid, even.columns), gramianOf(flow.grid, odd.columns)) /
        2;
      const ruleError = errorFromCoarseRule(coarseError);
      if (ruleError > tolerance / 4 && coarseError > 1e-6 && !even.capped) continue;
      factor = joinFactors([even, odd], logWhole, rounding / 2, maxRank);
      error += ruleError;
    }
    const { grid } = inputs[0];
    return finishGramian(
      grid,
      yield* reorderFactor(factor, flow.grid, grid, { tolerance: rounding / 2, maxRank }),
      error,
      accuracy,
    );
  }
  return undefined;
}
