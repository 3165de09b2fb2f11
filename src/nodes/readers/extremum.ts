import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { listShape, NUMBER, recordShape, TEXT } from "../../graph/shape.js";
import { POINTWISE_SLACK } from "../../tensor/cross/cross.js";
import { logScaleOfZeros } from "../../tensor/grid/zeros.js";
import { peakOf } from "../../tensor/quantics/peak.js";
import { modulus } from "../../tensor/scalar.js";
import { largestEntrySize } from "../../tensor/train/draw.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { roundingError } from "../../tensor/train/train.js";
import { asLog, plainSize } from "../outcomes.js";
import { judgeEntries } from "./entries.js";

const PEAKS = { largest: "real(f)", smallest: "-real(f)", absolute: "abs(f)" };

export const extremum = defineNode({
  type: "extremum",
  version: 4,
  summary: "A train's largest or smallest value, and where it lies.",
  inputs: { train: port.one("train", "Real, unless `which` is `absolute`.") },
  parameters: { which: parameter.choice(["largest", "smallest", "absolute"]).default("largest") },
  gives:
    "`{value, point, index}`, with the index as decimal text. The train has that value at the point. On `auto` axes it may lie between the points. The point's error covers every place that is as extreme within the train's error, and must meet the budget only where the point is read or asked for by name. Beyond 2^20 points it is a search, and the answer's `caveats` say so",
  budget: { amplification: { train: 4 }, description: "As for `evaluate`." },
  placement: "heavy",
  needsOwnPoints: () => true,
  reads: ({ which }) => ({ peaks: PEAKS[which] }),
  shape: ({ train: { grid } }) =>
    recordShape({
      value: NUMBER,
      point: listShape(NUMBER, grid?.axes.length),
      index: listShape(TEXT, grid?.axes.length),
    }),
  *run({ train, which }, context) {
    const [largest, norm] = [largestEntrySize(train), trainNorm(train)];
    const inputError = context.inputError("train");
    // The share of the train's error that one entry can have.
    const peaking = Math.min(1, (POINTWISE_SLACK * largest) / norm || 1);
    const [inherited, rounding] = [peaking * inputError, roundingError(train) * largest];
    const peak = yield* peakOf(train, which, inherited + rounding);
    const { value, point, indices, gain, certain, between, radius, drift, isCoarse } = peak;
    // The train's own error makes it uneven too, and no finer grid would mend that.
    const betweenPoints = between / modulus(value) - inputError / norm;
    const judgement = {
      ...judgeEntries(train, [value], 1),
      scale: asLog(logScaleOfZeros(train, [value], () => [indices])),
    };
    // The point's error is measured for the error that the train has. A finer train lowers it, if that is the cause.
    const isInherited = inherited > rounding && !isCoarse;
    const pointGain = isInherited ? radius / inputError : inputError ? 0 : peaking * drift;
    const parts = {
      value: { ...judgement, error: gain + plainSize(judgement.error) },
      point: {
        isIncidental: true,
        error: isInherited ? 0 : radius,
        sensitivity: { train: pointGain || 0 },
      },
    };
    return {
      value: { value, point, index: indices.map(String) },
      parts,
      errorKind: "estimate" as const,
      report: {
        details: {
          betweenPoints: betweenPoints > 0 ? betweenPoints : undefined,
          needsFinerGrid: isCoarse || undefined,
        },
        caveats: certain ? [] : ["it is a search, so there may be a more extreme value elsewhere."],
      },
    };
  },
});
