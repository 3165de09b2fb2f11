import { defineNode } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { listShape, NUMBER, recordShape, trainShape } from "../../graph/shape.js";
import { dynamicModesOf, gridBeforeLastAxis } from "../../tensor/data/unfolding.js";
import { ProblemError } from "../../tensor/errors.js";
import { EPSILON } from "../../tensor/scalar.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { RAISE_CUTOFF } from "../outcomes.js";

export const dynamicModes = defineNode({
  type: "dynamicModes",
  version: 2,
  summary: "The dynamic mode decomposition of snapshots.",
  inputs: { train: port.one("train", "Its last axis is the time, in equal steps.") },
  parameters: {
    cutoff: parameter
      .number({ min: 0, max: 1 })
      .prefault(1e-8)
      .describe("Singular values under this share of the largest count as zero."),
  },
  gives:
    "`{values, modes}`: each mode's factor per step, the largest in size first, and the exact modes, of norm 1 and positive where they are largest",
  budget: {
    amplification: { train: 1000 },
    description:
      "An error is divided by the least singular value that is kept, and for a mode by the gap to the next value. It must be too small to hide a singular value above the cutoff.",
  },
  placement: "heavy",
  shape({ train: { grid } }) {
    if (grid?.axes.at(-1)?.size === 1) throw new ProblemError("it needs two snapshots or more");
    return recordShape({
      values: listShape(NUMBER),
      modes: listShape(trainShape(grid && gridBeforeLastAxis(grid))),
    });
  },
  run({ train, cutoff }) {
    const { values, modes, gain, gaps, margin } = dynamicModesOf(train, cutoff);
    const judged = (own: number): Judgement => ({
      error: own * EPSILON * trainNorm(train),
      sensitivity: { train: { gain: own, range: margin } },
    });
    return {
      value: { values, modes },
      parts: {
        values: judged(gain),
        ...Object.fromEntries(gaps.map((gap, index) => [`modes.${index}`, judged(gain / gap)])),
      },
      errorKind: "estimate" as const,
      limit: { advice: RAISE_CUTOFF },
    };
  },
});
