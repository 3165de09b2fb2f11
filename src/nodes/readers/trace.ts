import { defineNode } from "../../graph/definition.js";
import { port } from "../../graph/ports.js";
import { siteSizes } from "../../tensor/grid/grid.js";
import { operatorTrace } from "../../tensor/operator/operator.js";
import { withPaddedDiagonal } from "../../tensor/operator/sparse.js";
import { sum } from "../../tensor/scalar.js";
import { roundingError } from "../../tensor/train/train.js";
import { asLog, timesNorm } from "../outcomes.js";

export const trace = defineNode({
  type: "trace",
  version: 1,
  summary: "The sum of an operator's diagonal.",
  inputs: { operator: port.one("operator", "In either layout.") },
  gives: "a number",
  budget: {
    amplification: { operator: 5 },
    description:
      "An error is multiplied by the root of its matrix rank: that of the grid for an MPO, and about twice the middle bond for a Gramian.",
  },
  shape: "number",
  run({ operator }) {
    const logStates = sum(siteSizes(operator.grid).map(Math.log2));
    const middle = operator.cores[operator.cores.length >> 1].left;
    const logGain =
      (operator.layout === "split" ? Math.min(logStates, Math.log2(2 * middle + 4)) : logStates) /
      2;
    const scale = timesNorm(1, operator).log2 + logGain;
    return {
      value: operatorTrace(withPaddedDiagonal(operator)),
      error: asLog(scale + Math.log2(roundingError(operator))),
      errorKind: 2 * logGain < logStates ? "estimate" : "bound",
      sensitivity: { operator: asLog(logGain) },
      scale: asLog(scale),
    };
  },
});
