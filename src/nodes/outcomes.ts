// From what the numerics return to what a node reports.
import type { WeightedSum } from "../formula/weight.js";
import type { RunContext } from "../graph/definition.js";
import type { Judgement, Magnitude, Outcome, Remarks } from "../graph/outcome.js";
import { POINTWISE_SLACK } from "../tensor/cross/cross.js";
import type { GridTrain } from "../tensor/grid/grid.js";
import { spectralNormBound, type Operator } from "../tensor/operator/operator.js";
import type { Standing } from "../tensor/refinement.js";
import type { Approximation } from "../tensor/steps.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import type { Train } from "../tensor/train/train.js";

/** An outcome with a train and a judgement for each time, ascending. */
export interface Evolved extends Pick<Outcome, "limit" | "resume" | "report"> {
  readonly trains: readonly GridTrain[];
  readonly judgements: readonly Judgement[];
}

/** factor x the norm of a train, which may be beyond doubles. */
export function timesNorm(factor: number, train: Train): { log2: number } {
  const size = logNorm(train);
  return { log2: factor === 0 || size === -Infinity ? -Infinity : Math.log2(factor) + size };
}

export const asLog = (log2: number): Magnitude => ({ log2 });

export const plainSize = (magnitude: Magnitude | undefined): number =>
  typeof magnitude === "object" ? 2 ** magnitude.log2 : (magnitude ?? 0);

/**
 * The spectral norm of an operator's error, over its 2-norm. Where a spectral bound is known, the error
 * comes from coefficients, and is spread over the entries as the operator is.
 */
export const spectralShare = (operator: Operator): number =>
  Math.min(
    1,
    POINTWISE_SLACK * 2 ** (Math.log2(spectralNormBound(operator)) - logNorm(operator)) || 1,
  );

export const RAISE_CUTOFF =
  'is too ill-conditioned for this tolerance. Raise its "cutoff", or loosen the tolerance.';

export function approximated<Value>(
  { value, error, errorKind, stop, advice, history }: Approximation<Value> & { advice?: string },
  remarks?: Remarks,
): Outcome<Value> {
  return {
    value,
    relativeError: error,
    errorKind,
    limit: { cause: stop, advice },
    report: { history, ...remarks },
  };
}

/** What the driver of refinement left in the node's last run, if that had the same inputs. */
export const standingIn = <State>({ warm }: RunContext): Standing<State> =>
  ((warm?.sameInputs && warm.state) || {}) as Standing<State>;

/** The outcome of a pullback to a node with the input `initial`, for one train or for each of a series. */
export function weighedOutcome(sums: WeightedSum | WeightedSum[]): Outcome {
  const judge = ({ error, scale, gain = 0 }: WeightedSum): Judgement => ({
    error,
    scale,
    sensitivity: { system: 0, initial: gain },
  });
  if (!Array.isArray(sums))
    return { value: sums.value, ...judge(sums), limit: { cause: sums.stop } };
  return {
    value: sums.map(({ value }) => value),
    parts: Object.fromEntries(sums.map((one, index) => [index, judge(one)])),
    limit: { cause: sums[0].stop },
  };
}
