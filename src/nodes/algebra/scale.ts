import { defineNode } from "../../graph/definition.js";
import { port } from "../../graph/ports.js";
import { ProblemError } from "../../tensor/errors.js";
import { onGrid } from "../../tensor/grid/grid.js";
import { EPSILON, modulus, over } from "../../tensor/scalar.js";
import { scaleTrain } from "../../tensor/train/train.js";
import { timesNorm } from "../outcomes.js";

export const scale = defineNode({
  type: "scale",
  version: 1,
  summary: "A train times, or divided by, another node's number.",
  inputs: {
    train: port.one("train", "The train to scale."),
    by: port.optional(port.one("number", "The factor.")),
    over: port.optional(port.one("number", "The divisor, such as the train's norm or integral.")),
  },
  gives: "a train",
  budget: { amplification: { train: 2, by: 2, over: 2 }, description: "Relative errors add." },
  keepsFunction: () => true,
  shape({ train, by, over: divisor }) {
    if (!by && !divisor)
      throw new ProblemError(
        'it needs "by" or "over". For a constant factor, give "weights" to an "add" node',
      );
    return { ...train, kind: "train" };
  },
  run({ train, by = 1, over: divisor = 1 }) {
    if (modulus(divisor) === 0) throw new ProblemError('"over" is zero');
    const factor = over(by, divisor);
    return {
      value: onGrid(train.grid, scaleTrain(train, factor)),
      relativeError: 2 * EPSILON,
      errorKind: "estimate" as const,
      sensitivity: {
        train: modulus(factor),
        by: timesNorm(1 / modulus(divisor), train),
        over: timesNorm(modulus(factor) / modulus(divisor), train),
      },
    };
  },
});
