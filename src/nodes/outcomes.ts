// From what the numerics return to what a node reports.
import type { Magnitude, Outcome } from "../graph/definition.js";
import { POINTWISE_SLACK } from "../tensor/cross/cross.js";
import { spectralNormBound, type Operator } from "../tensor/operator/operator.js";
import type { Approximation } from "../tensor/steps.js";
import { logNorm } from "../tensor/train/orthogonalize.js";
import type { Train } from "../tensor/train/train.js";

export function approximated<Value>({
  value,
  error,
  errorKind,
  stop,
  history,
}: Approximation<Value>): Outcome<Value> {
  return { value, relativeError: error, errorKind, stop, history };
}

/** factor x the norm of a train, which may be beyond doubles. */
export function timesNorm(factor: number, train: Train): { log2: number } {
  const size = logNorm(train);
  return { log2: factor === 0 || size === -Infinity ? -Infinity : Math.log2(factor) + size };
}

export const asLog = (log2: number): Magnitude => ({ log2 });

/** The stop reason of several steps: the first that is not `converged`. */
export function worstStop(steps: readonly Pick<Outcome, "stop">[]): Outcome["stop"] {
  return steps.find(({ stop }) => stop && stop !== "converged")?.stop ?? "converged";
}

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
