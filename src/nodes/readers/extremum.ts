import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { listShape, NUMBER, recordShape, TEXT } from "../../graph/shape.js";
import { logScaleOfZeros } from "../../tensor/grid/zeros.js";
import { peakOf } from "../../tensor/quantics/peak.js";
import { modulus } from "../../tensor/scalar.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { asLog, plainSize } from "../outcomes.js";
import { judgeEntries } from "./entries.js";

export const extremum = defineNode({
  type: "extremum",
  version: 4,
  summary: "A train's largest or smallest value, and where it lies.",
  inputs: { train: port.one("train", "Real, unless `which` is `absolute`.") },
  parameters: { which: parameter.choice(["largest", "smallest", "absolute"]).default("largest") },
  gives:
    "`{value, point, index}`, with the index as decimal text. The point is one where the train has that value, and only the value has an error. On `auto` axes it may lie between the points. Beyond 2^20 points it is a search, and the answer's `caveats` say so",
  budget: { amplification: { train: 4 }, description: "As for `evaluate`." },
  placement: "heavy",
  shape: ({ train: { grid } }) =>
    recordShape({
      value: NUMBER,
      point: listShape(NUMBER, grid?.axes.length),
      index: listShape(TEXT, grid?.axes.length),
    }),
  *run({ train, which }, context) {
    const { value, point, indices, gain, certain, between } = yield* peakOf(train, which);
    // The train's own error makes it uneven too, and no finer grid would mend that.
    const betweenPoints = between / modulus(value) - context.inputError("train") / trainNorm(train);
    const judgement = {
      ...judgeEntries(train, [value], 1),
      scale: asLog(logScaleOfZeros(train, [value], () => [indices])),
    };
    const parts = {
      value: { ...judgement, error: gain + plainSize(judgement.error) },
      point: { unjudged: true, sensitivity: { train: 0 } },
    };
    return {
      value: { value, point, index: indices.map(String) },
      parts,
      errorKind: "estimate" as const,
      report: {
        details: betweenPoints > 0 ? { betweenPoints } : undefined,
        caveats: certain ? [] : ["it is a search, so there may be a more extreme value elsewhere."],
      },
    };
  },
});
