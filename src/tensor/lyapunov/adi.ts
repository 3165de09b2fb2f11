// Low-rank ADI: W = the sum of 2 p V V*, with V = (A - p)^-1 R and R <- R + 2 p V, for shifts p > 0.
import { ProblemError } from "../errors.js";
import type { GridTrain } from "../grid/grid.js";
import { addOperators } from "../operator/algebra.js";
import { identityOperator, spectralNormBound, type Operator } from "../operator/operator.js";
import { EPSILON, tabulate } from "../scalar.js";
import { solveBySweeps } from "../solvers/sweep-solve.js";
import {
  workingRank,
  type Accuracy,
  type Approximation,
  type Progress,
  type Steps,
  type StopReason,
} from "../steps.js";
import { logSum } from "../train/algebra.js";
import { logNorm } from "../train/orthogonalize.js";
import { largestRank, scaleTrain, type Train } from "../train/train.js";
import { addAndTruncate } from "../train/truncate.js";
import { finishGramian, NORM_OVER_TRACE, sumFactors, type Factor } from "./factor.js";
import type { Decay } from "./stability.js";

/** Neighbouring shifts differ by this factor; wider costs more cycles, narrower longer ones. */
const SHIFT_RATIO = 4;
const MAX_CYCLES = 60;

/** One cycle of shifts over [low, high], largest first. Each cycle falls between the earlier ones. */
function shiftCycle(low: number, high: number, cycle: number): number[] {
  const count = Math.max(1, Math.ceil(Math.log(high / low) / Math.log(SHIFT_RATIO)));
  const offset = (0.5 + cycle * 0.618034) % 1;
  return tabulate(count, (index) => high * (low / high) ** ((index + offset) / count));
}

export function* lyapunovByAdi(
  a: Operator,
  inputs: readonly GridTrain[],
  { rate, dissipative }: Decay,
  options: Accuracy & { seed?: number },
): Steps<Approximation<Operator>> {
  const { tolerance, seed } = options;
  const maxRank = workingRank(options.maxRank);
  const norm = spectralNormBound(a);
  const identity = identityOperator(a.grid);
  const residuals: Train[] = [...inputs];
  const parts: Factor[] = [];
  const history: Progress[] = [];
  let [logWhole, logLastCycle, solveError] = [-Infinity, Infinity, 0];
  let [tail, stop]: [number, StopReason] = [1, "iterations"];

  for (let cycle = 0; cycle < MAX_CYCLES; cycle++) {
    // A solve's error reaches W in proportion to the part of W that is still to come.
    const solveTolerance = Math.min(
      1e-2,
      Math.max(1e-13, tolerance / (10 * Math.min(1, 10 * tail))),
    );
    const added: number[] = [];
    for (const shift of shiftCycle(rate / 1.5, 1.2 * norm, cycle)) {
      const shifted = addOperators([a, identity], [1, -shift]);
      for (const [column, residual] of residuals.entries()) {
        // What a fast shift gets wrong stays in R, where the slow modes magnify it.
        const accuracy = {
          tolerance: solveTolerance * Math.min(1, Math.max(0.2, Math.sqrt(rate / shift))),
          maxRank,
          seed,
        };
        const solved = yield* solveBySweeps(shifted, residual, accuracy);
        const columns = scaleTrain(solved.value, Math.sqrt(2 * shift));
        added.push(2 * logNorm(columns));
        parts.push({
          columns,
          logTrace: added[added.length - 1],
          error: 0,
          capped: solved.stop === "maxRank",
        });
        residuals[column] = addAndTruncate(
          [residual, solved.value],
          [1, 2 * shift],
          accuracy,
        ).value;
        solveError = Math.hypot(solveError, 2 * solved.error * Math.min(1, tail));
      }
    }
    const logCycle = logSum(added);
    logWhole = logSum([logWhole, logCycle]);
    if (cycle > 8 && logCycle > logLastCycle + 1)
      throw new ProblemError("A is not stable: the iteration for its Gramian grows without bound");
    // The cycles' parts fall geometrically, so the rest is their continuation.
    const ratio = cycle ? Math.min(0.95, 2 * 2 ** (logCycle - logLastCycle)) : 0.5;
    const continued =
      logCycle === -Infinity ? 0 : (2 ** (logCycle - logWhole) * ratio) / (1 - ratio);
    // The rest is the Gramian of R, whose trace is at most this if A + A* is negative.
    const bounded = dissipative
      ? 2 ** (logSum(residuals.map((residual) => 2 * logNorm(residual))) - logWhole) / (2 * rate)
      : Infinity;
    tail = Math.min(continued, bounded);
    logLastCycle = logCycle;
    history.push({ sweep: cycle, rank: largestRank(parts[parts.length - 1].columns), error: tail });
    if (tail / NORM_OVER_TRACE <= Math.max(tolerance / 3, solveError / 10)) {
      stop = "converged";
      break;
    }
  }
  const factor = yield* sumFactors(
    parts,
    logWhole,
    0.15 * tolerance * NORM_OVER_TRACE,
    options.maxRank,
  );
  const result = finishGramian(
    a.grid,
    factor,
    tail / NORM_OVER_TRACE + solveError + (EPSILON * norm) / rate / 2,
    options,
  );
  return { ...result, history, stop: stop === "converged" ? result.stop : stop };
}
