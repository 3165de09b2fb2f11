import { defineNode, type Outcome } from "../graph/definition.js";
import { parameter } from "../graph/parameters.js";
import { port } from "../graph/ports.js";
import type { GridTrain } from "../tensor/grid/grid.js";
import { largestRank, roundingError } from "../tensor/train/train.js";
import { trainNorm } from "../tensor/train/orthogonalize.js";
import { truncate, truncationGain } from "../tensor/train/truncate.js";
import { finiteRank } from "./support/grids.js";
import { approximated } from "./support/outcomes.js";

export const round = defineNode({
  type: "round",
  version: 1,
  summary: "Recompresses a train by SVD.",
  inputs: { train: port.one("train", "The train to round.") },
  parameters: {
    cutoff: parameter
      .number({ min: 0, max: 1 })
      .optional()
      .describe("Discards up to this share of the norm on purpose."),
    rank: parameter
      .integer({ min: 1 })
      .optional()
      .describe("Cuts every bond to this rank on purpose."),
  },
  gives:
    "a train. With `cutoff` or `rank` that truncation is the exact answer, and the report adds `discarded`, the norm of the loss, and `relativeDiscarded`",
  budget: {
    lossy: true,
    description:
      "It truncates within its share. A deliberate cut magnifies its input's error by what it drops over the gap at the cut.",
  },
  placement: "heavy",
  shape: ({ train, rank = Infinity }) => ({
    ...train,
    kind: "train",
    uncapped: false,
    rank: finiteRank(Math.min(rank, train.rank ?? Infinity)),
  }),
  run({ train, cutoff, rank }, { budget }): Outcome<GridTrain> {
    if (cutoff === undefined && rank === undefined) {
      const rounded = truncate(train, budget);
      return {
        ...approximated({ ...rounded, value: { ...train, ...rounded.value } }),
        gains: { train: 1 },
      };
    }
    const cut = truncate(train, { tolerance: cutoff ?? 0, maxRank: rank });
    const gain = truncationGain(cut, cutoff);
    const fits = largestRank(cut.value) <= budget.maxRank;
    const capped = fits
      ? { ...cut, error: gain * roundingError(train), stop: "converged" as const }
      : truncate(cut.value, budget);
    return {
      ...approximated({ ...capped, value: { ...train, ...capped.value } }),
      errorKind: "estimate",
      gains: { train: gain },
      details: { discarded: cut.discarded * trainNorm(train), relativeDiscarded: cut.discarded },
    };
  },
});
