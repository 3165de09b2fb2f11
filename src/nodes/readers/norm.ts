import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { ProblemError } from "../../tensor/errors.js";
import { withoutPadding } from "../../tensor/operator/sparse.js";
import { logNorm, trainNorm } from "../../tensor/train/orthogonalize.js";
import { roundingError } from "../../tensor/train/train.js";
import { asLog } from "../outcomes.js";

export const norm = defineNode({
  type: "norm",
  version: 1,
  summary: "The plain 2-norm of the entries, without the grid's weights.",
  inputs: {
    train: port.one(["train", "operator"], "A train, or an operator for its Frobenius norm."),
  },
  parameters: {
    log: parameter
      .flag()
      .default(false)
      .describe("Gives the natural logarithm, which cannot overflow."),
  },
  gives: "a number",
  budget: { description: "The error of the train passes unchanged." },
  shape: "number",
  run({ train: given, log }) {
    const train = withoutPadding(given);
    const [size, rounding] = [logNorm(train), roundingError(train)];
    if (log)
      return {
        value: size * Math.LN2,
        error: rounding * (1 + Math.abs(size)),
        size: 1,
        errorKind: "estimate",
        sensitivity: { train: asLog(-size) },
      };
    const value = trainNorm(train);
    if (value === Infinity || (value === 0 && size > -Infinity)) {
      throw new ProblemError(
        `the norm is about 1e${Math.round(size * Math.log10(2))}, beyond the range of doubles. Set "log": true`,
      );
    }
    return { value, relativeError: rounding, errorKind: "bound", sensitivity: { train: 1 } };
  },
});
