import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { listShape, trainShape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { onGrid } from "../../tensor/grid/grid.js";
import { addTrains } from "../../tensor/train/algebra.js";
import { canonicalTerms } from "../../tensor/train/canonical.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { isComplex, roundingError, type Train } from "../../tensor/train/train.js";
import { truncate } from "../../tensor/train/truncate.js";
import { onLayout, sharedGrid } from "../arguments/grids.js";

export const canonical = defineNode({
  type: "canonical",
  version: 2,
  summary: "A train, or a sum of trains, as few terms of rank 1: the canonical (CP) format.",
  inputs: { terms: port.list("train", "One real train, or terms whose number is to be reduced.") },
  parameters: {
    rank: parameter
      .integer({ min: 1 })
      .optional()
      .describe("Takes this many terms on purpose. The report adds `relativeDiscarded`."),
  },
  gives:
    "a list of trains of rank 1, which `add` turns into one train. Only their sum has a meaning, and they share its error equally",
  budget: {
    lossy: true,
    description:
      "It adds terms until their sum is within its share. The rank cap limits their number.",
  },
  placement: "heavy",
  shape: ({ terms }) => listShape(trainShape(sharedGrid({ terms }), 1)),
  *run({ terms, rank }, { budget, seed }) {
    const { grid } = terms[0];
    const moved: Train[] = [];
    for (const term of terms) moved.push((yield* onLayout(term, grid, { tolerance: 0 })).value);
    if (moved.some(isComplex)) throw new ProblemError("it takes real trains");
    const whole = truncate(addTrains(moved), { tolerance: 0 }).value;
    const found = yield* canonicalTerms(whole, {
      tolerance: rank ? 0 : 0.9 * budget.tolerance,
      maxRank: Math.min(rank ?? Infinity, budget.maxRank),
      seed,
    });
    const count = found.value.length;
    const deliberate = rank !== undefined && (count === rank || found.stop === "precision");
    const share = trainNorm(whole) / count;
    return {
      value: found.value.map((term) => onGrid(grid, term)),
      error: share * (deliberate ? roundingError(whole) : found.error),
      errorKind: "estimate" as const,
      size: share,
      sensitivity: { terms: 1 / count },
      limit: { cause: deliberate ? undefined : found.stop },
      report: {
        history: found.history,
        details: { terms: count, relativeDiscarded: deliberate ? found.error : undefined },
        peakRank: count,
      },
    };
  },
});
