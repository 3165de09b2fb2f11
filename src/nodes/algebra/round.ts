import { defineNode } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { cutByLu, cutBySvd } from "../../tensor/cross/deliberate.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { largestRank, roundingError } from "../../tensor/train/train.js";
import { truncate } from "../../tensor/train/truncate.js";
import { finiteRank } from "../arguments/grids.js";
import { approximated } from "../outcomes.js";

export const round = defineNode({
  type: "round",
  version: 1,
  summary: "Recompresses a train.",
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
    norm: parameter
      .choice(["two", "max"])
      .default("two")
      .describe(
        "With `max`, a deliberate cut goes by partial LU, and `cutoff` is relative to the largest entry.",
      ),
  },
  gives:
    "a train. With `cutoff` or `rank` that truncation is the exact answer, and the report adds `discarded`, the norm of the loss, and `relativeDiscarded`",
  budget: {
    lossy: true,
    description:
      "It truncates within its share. A deliberate cut magnifies its input's error by what it drops over the gap at the cut.",
  },
  placement: "heavy",
  keepsFunction: ({ cutoff, rank }) => cutoff === undefined && rank === undefined,
  shape: ({ train, rank = Infinity }) => ({
    ...train,
    kind: "train",
    uncapped: false,
    rank: finiteRank(Math.min(rank, train.rank ?? Infinity)),
  }),
  run({ train, cutoff, rank, norm }, { budget }): Outcome<GridTrain> {
    if (cutoff === undefined && rank === undefined) {
      const rounded = truncate(train, budget);
      return {
        ...approximated({ ...rounded, value: { ...train, ...rounded.value } }),
        sensitivity: { train: 1 },
      };
    }
    const { cut, gain } = (norm === "max" ? cutByLu : cutBySvd)(train, cutoff, rank);
    const fits = largestRank(cut.value) <= budget.maxRank;
    const capped = fits
      ? { ...cut, error: gain * roundingError(train), stop: "converged" as const }
      : truncate(cut.value, budget);
    return {
      ...approximated(
        { ...capped, value: { ...train, ...capped.value } },
        {
          details: {
            discarded: cut.discarded * trainNorm(train),
            relativeDiscarded: cut.discarded,
          },
        },
      ),
      errorKind: "estimate",
      sensitivity: { train: gain },
    };
  },
});
