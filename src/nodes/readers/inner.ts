import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { NUMBER } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { logSumOfSizes } from "../../tensor/grid/zeros.js";
import { adjointOperator, lazyApply, logNormOfImage } from "../../tensor/operator/algebra.js";
import { logCancelled, sandwichCancels } from "../../tensor/operator/cancellation.js";
import { isHermitian, spectralNormBound } from "../../tensor/operator/operator.js";
import { Random } from "../../tensor/random.js";
import { modulus } from "../../tensor/scalar.js";
import { dot, logSum } from "../../tensor/train/algebra.js";
import { dotWithLazy } from "../../tensor/train/lazy.js";
import { logNorm, unitTrain } from "../../tensor/train/orthogonalize.js";
import { roundingError, type Train } from "../../tensor/train/train.js";
import { onLayout, sharedGrid } from "../arguments/grids.js";
import { asLog, spectralShare } from "../outcomes.js";

/** An error spread over many sites hardly moves the mean of an operator. As log2, the share of the worst case that it is taken to keep. */
const LEAST_SHARE = Math.log2(0.05);

export const inner = defineNode({
  type: "inner",
  version: 2,
  summary: "The inner product of two trains, with an operator between them if one is given.",
  inputs: {
    left: port.one("train", "It is conjugated."),
    right: port.optional(port.one("train", "By default `left` again.")),
    operator: port.optional(port.one("operator", "It acts on `right`.")),
  },
  parameters: {
    normalize: parameter
      .flag()
      .default(false)
      .describe(
        "Divides by the norms of both trains, as for the mean of an observable in a state.",
      ),
  },
  gives: "a number: the plain sum over the entries, without the grid's weights",
  budget: {
    amplification: { left: 4, right: 4 },
    description: "An error in one train is multiplied by the norm of what it meets.",
  },
  reads: ({ normalize }) => ({ sums: normalize ? ["f^2"] : [] }),
  shape(args) {
    sharedGrid({ operator: args.operator, left: args.left, right: args.right });
    return NUMBER;
  },
  *run({ left, right, operator, normalize }, { budget, seed }) {
    const grid = operator?.grid ?? left.grid;
    const sides: Train[] = [];
    for (const train of [left, right ?? left]) {
      const { value } = yield* onLayout(train, grid, { tolerance: 0 });
      if (normalize && logNorm(value) === -Infinity)
        throw new ProblemError("a train is zero, so it cannot be normalised");
      sides.push(normalize ? unitTrain(value) : value);
    }
    const [bra, ket] = sides;
    const value = operator ? dotWithLazy(bra, lazyApply(operator, ket)) : dot(bra, ket);
    const limits = { maxRank: budget.maxRank, seed };
    const met = [operator ? yield* logNormOfImage(operator, ket, limits) : logNorm(ket)];
    if (!operator) met.push(logNorm(bra));
    else if (!right && isHermitian(operator)) met.push(met[0]);
    else met.push(yield* logNormOfImage(adjointOperator(operator), bra, limits));
    const gains = [left, right ?? left].map(
      (train, side) => met[side] - (normalize ? logNorm(train) : 0),
    );
    const logSize = logNorm(bra) + logNorm(ket);
    return {
      value,
      error: asLog(
        logSize + Math.log2(roundingError(ket) * (operator ? spectralNormBound(operator) : 1)),
      ),
      errorKind: "estimate" as const,
      // An operator's terms cancel by symmetry. Two trains may just not overlap.
      scale: asLog(
        operator
          ? logCancelled(Math.log2(modulus(value)), logNorm(bra) + met[0], () =>
              sandwichCancels(operator, ket, right && bra),
            )
          : logSumOfSizes(bra, ket, new Random(seed)),
      ),
      sensitivity: {
        left: right
          ? asLog(gains[0])
          : { gain: asLog(logSum(gains)), least: asLog(logSum(gains) + LEAST_SHARE) },
        right: asLog(gains[1]),
        operator: asLog(logSize + Math.log2(operator ? spectralShare(operator) : 1)),
      },
    };
  },
});
