// Low-rank ADI: W = the sum of 2 p V V*, with V = (A - p)^-1 R and R <- R + 2 p V, for shifts p > 0.
import { ProblemError } from "../errors.js";
import type { GridTrain } from "../grid/grid.js";
import { stage, type Place } from "../journal.js";
import { addOperators } from "../operator/algebra.js";
import {
  identityOperator,
  isHermitian,
  spectralNormBound,
  type Operator,
} from "../operator/operator.js";
import { COARSENING } from "../refinement.js";
import { EPSILON, tabulate } from "../scalar.js";
import { solveBySweeps } from "../solvers/sweep-solve.js";
import {
  record,
  workingRank,
  type Accuracy,
  type Approximation,
  type Progress,
  type Steps,
} from "../steps.js";
import { logSum } from "../train/algebra.js";
import { logNorm } from "../train/orthogonalize.js";
import { largestRank, scaleTrain, type Train } from "../train/train.js";
import { addAndTruncate } from "../train/truncate.js";
import { finishGramian, NORM_OVER_TRACE, sumFactors, type Factor } from "./factor.js";
import type { Decay } from "./stability.js";

/** Neighbouring shifts differ by this factor; wider costs more cycles, narrower longer ones. */
const SHIFT_RATIO = 3;
const MAX_CYCLES = 60;

/** One cycle of shifts over [low, high], largest first. Each cycle falls between the earlier ones. */
function shiftCycle(low: number, high: number, cycle: number): number[] {
  const count = Math.max(1, Math.ceil(Math.log(high / low) / Math.log(SHIFT_RATIO)));
  const offset = (0.5 + cycle * 0.618034) % 1;
  return tabulate(count, (index) => high * (low / high) ** ((index + offset) / count));
}

/** Where the iteration stands. W is the sum of the parts, plus the Gramian of the residuals. */
interface Iteration {
  readonly residuals: Train[];
  readonly parts: Factor[];
  /** Each column's last solution, whose bases nearly hold the next. */
  readonly last: { value: Train; shift: number }[];
  cycle: number;
  /** The solves that this cycle has done, and log2 of the trace that each has added. */
  added: number[];
  logWhole: number;
  logLastCycle: number;
  solveError: number;
  tail: number;
}

export function lyapunovByAdi(
  a: Operator,
  inputs: readonly GridTrain[],
  decay: Decay,
  options: Accuracy & { seed?: number },
): Steps<Approximation<Operator>> {
  const fresh = {
    residuals: [...inputs],
    parts: [],
    last: [],
    cycle: 0,
    added: [],
    logWhole: -Infinity,
    logLastCycle: Infinity,
    solveError: 0,
    tail: 1,
  };
  return stage("adi", [a, inputs, options], ({ saved, save }: Place<Iteration>) =>
    iterate(a, saved ?? fresh, decay, options, save),
  );
}

function* iterate(
  a: Operator,
  now: Iteration,
  { rate, dissipative }: Decay,
  options: Accuracy & { seed?: number },
  save: Place<Iteration>["save"],
): Steps<Approximation<Operator>> {
  const { tolerance, seed } = options;
  const maxRank = workingRank(options.maxRank);
  const norm = spectralNormBound(a);
  const [identity, hermitian] = [identityOperator(a.grid), isHermitian(a)];
  const { residuals, parts, last } = now;
  const history: Progress[] = [];
  const isDone = (): boolean =>
    now.tail / NORM_OVER_TRACE <= Math.max(tolerance / 3, now.solveError / 10);

  while (now.cycle < MAX_CYCLES && !isDone()) {
    // A solve's error reaches W in proportion to the part of W that is still to come.
    const solveTolerance = Math.min(
      1e-2,
      Math.max(1e-13, tolerance / (4 * Math.min(1, 4 * now.tail))),
    );
    const shifts = shiftCycle(rate / 1.5, 1.2 * norm, now.cycle);
    while (now.added.length < shifts.length * residuals.length) {
      const [shift, column] = [
        shifts[Math.floor(now.added.length / residuals.length)],
        now.added.length % residuals.length,
      ];
      // What a fast shift gets wrong stays in R, where the slow modes magnify it.
      const accuracy = {
        tolerance: solveTolerance * Math.min(1, Math.max(0.4, Math.sqrt(rate / shift))),
        maxRank,
        seed,
      };
      // A step turns the sign of all modes that are slower than its shift.
      const before = last.at(column);
      const start = before && scaleTrain(before.value, -(before.shift + rate) / (shift + rate));
      const solved = yield* solveBySweeps(
        addOperators([a, identity], [1, -shift]),
        residuals[column],
        { ...accuracy, ...(before && { start, startError: COARSENING * accuracy.tolerance }) },
      );
      last[column] = { value: solved.value, shift };
      const columns = scaleTrain(solved.value, Math.sqrt(2 * shift));
      const logTrace = 2 * logNorm(columns);
      now.added.push(logTrace);
      parts.push({ columns, logTrace, error: 0, capped: solved.stop === "maxRank" });
      residuals[column] = addAndTruncate(
        [residuals[column], solved.value],
        [1, 2 * shift],
        accuracy,
      ).value;
      now.solveError = Math.hypot(now.solveError, 2 * solved.error * Math.min(1, now.tail));
      const reached = {
        ...now,
        residuals: [...residuals],
        parts: [...parts],
        last: [...last],
        added: [...now.added],
      };
      save(() => reached);
    }
    const logCycle = logSum(now.added);
    const logWhole = logSum([now.logWhole, logCycle]);
    if (now.cycle > 8 && logCycle > now.logLastCycle + 1)
      throw new ProblemError("A is not stable: the iteration for its Gramian grows without bound");

    // The cycles' parts fall geometrically, so the rest is their continuation.
    const ratio = now.cycle ? Math.min(0.95, 2 * 2 ** (logCycle - now.logLastCycle)) : 0.5;
    const continued =
      logCycle === -Infinity ? 0 : (2 ** (logCycle - logWhole) * ratio) / (1 - ratio);
    // The rest is the Gramian of R, which at worst lies in the slowest mode. A cycle takes as much from
    // every mode of a Hermitian A. Of another, it can leave a lightly damped one as it was.
    const bounded =
      2 ** (logSum(residuals.map((residual) => 2 * logNorm(residual))) - logWhole) / (2 * rate) ||
      0;
    const tail = hermitian
      ? Math.min(continued, bounded)
      : dissipative
        ? bounded
        : Math.max(continued, bounded);
    Object.assign(now, { cycle: now.cycle + 1, added: [], logWhole, logLastCycle: logCycle, tail });
    yield record(history, {
      sweep: now.cycle - 1,
      rank: largestRank(parts[parts.length - 1].columns),
      error: tail,
    });
  }
  const factor = yield* sumFactors(
    parts,
    now.logWhole,
    0.15 * tolerance * NORM_OVER_TRACE,
    options.maxRank,
  );
  const result = finishGramian(
    a.grid,
    factor,
    now.tail / NORM_OVER_TRACE + now.solveError + (EPSILON * norm) / rate / 2,
    options,
  );
  return { ...result, history, stop: isDone() ? result.stop : "iterations" };
}
