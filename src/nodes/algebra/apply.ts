import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { applyOperator } from "../../tensor/operator/algebra.js";
import { imageCancels, logCancelled } from "../../tensor/operator/cancellation.js";
import { spectralNormBound } from "../../tensor/operator/operator.js";
import { worstStop } from "../../tensor/steps.js";
import { logSum } from "../../tensor/train/algebra.js";
import { COMPRESSION_METHODS } from "../../tensor/train/compress.js";
import { logNorm } from "../../tensor/train/orthogonalize.js";
import { finiteRank, onLayout, rankOn, sharedGrid } from "../arguments/grids.js";
import { approximated, asLog, spectralShare, timesNorm } from "../outcomes.js";

/** A result this far below |A| |x| can still be a true zero. Beyond that it is lost, not zero. */
const LARGEST_CANCELLATION = 1e5;

export const apply = defineNode({
  type: "apply",
  version: 2,
  summary: "An operator times a train.",
  inputs: {
    operator: port.one("operator", "In either layout."),
    train: port.one("train", "On the operator's grid."),
  },
  parameters: {
    method: parameter
      .choice(COMPRESSION_METHODS)
      .default("auto")
      .describe(
        "`exact` forms the product and rounds it. `zipUp` and `fit` never form it. `auto` forms it only if it is small.",
      ),
  },
  gives: "a train",
  budget: {
    lossy: true,
    amplification: { train: 10 },
    description: "An error in the train is multiplied by the operator's norm.",
  },
  placement: "heavy",
  reads: () => ({ faint: true }),
  shape({ operator, train }) {
    const grid = sharedGrid({ operator, train });
    return trainShape(
      grid,
      finiteRank(
        (operator.rank ?? Infinity) * (operator.layout === "split" ? 1 : rankOn(train, grid)),
      ),
    );
  },
  *run({ operator, train, method }, { budget, seed }) {
    const norm = spectralNormBound(operator);
    const moved = yield* onLayout(train, operator.grid, { ...budget, tolerance: 0 });
    const result = yield* applyOperator(operator, moved.value, {
      ...budget,
      tolerance: 0.9 * budget.tolerance,
      method,
      seed,
    });
    const terms = timesNorm(Math.min(norm, LARGEST_CANCELLATION), train);
    return {
      ...approximated({ ...result, stop: worstStop([result, moved]) }),
      error: asLog(logSum([result.logNoise, timesNorm(norm * moved.error, train).log2])),
      sensitivity: { train: norm, operator: timesNorm(spectralShare(operator), train) },
      scale: asLog(
        logCancelled(logNorm(result.value), terms.log2, () => imageCancels(operator, moved.value)),
      ),
    };
  },
});
