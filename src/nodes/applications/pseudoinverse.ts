import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { pseudoinverseOf } from "../../tensor/data/pseudoinverse.js";
import { asMatrix, stackRows, transposed } from "../../tensor/dense/matrix.js";
import { EPSILON } from "../../tensor/scalar.js";
import { columnsOf } from "../arguments/rows.js";
import { RAISE_CUTOFF } from "../outcomes.js";

export const pseudoinverse = defineNode({
  type: "pseudoinverse",
  version: 2,
  summary:
    "The pseudoinverse of a train whose last axis counts the columns, or the least-squares fit that it gives.",
  inputs: {
    train: port.one("train", "X, such as `features` gives."),
    targets: port.optional(port.one("list", "A row of numbers for each column of X.")),
  },
  parameters: {
    cutoff: parameter
      .number({ min: 0, max: 1 })
      .prefault(1e-14)
      .describe("Singular values under this share of the largest count as zero."),
  },
  gives:
    "the transposed pseudoinverse, on the train's grid. With `targets`, the coefficients of least norm that fit them, with a last axis `target`. The report adds `kept`, `condition` and `residual`",
  budget: {
    amplification: { train: 100 },
    description:
      "An error is divided by the least singular value that is kept, and must be too small to hide one above the cutoff.",
  },
  placement: "heavy",
  shape: () => ({ ...trainShape(), uncapped: true }),
  run({ train, targets, cutoff }) {
    const rows =
      targets && columnsOf(targets, "targets").map((re) => asMatrix({ re, im: null }, 1));
    const wanted = rows && transposed(stackRows(rows));
    const { value, values, gain, margin, residual } = pseudoinverseOf(train, wanted, cutoff);
    const least = values[values.length - 1];
    return {
      value,
      error: EPSILON * values[0] * gain,
      errorKind: "estimate" as const,
      sensitivity: {
        train: { gain, range: margin },
        targets: Math.sqrt(wanted?.re.length ?? 0) / least,
      },
      limit: { advice: RAISE_CUTOFF },
      report: { details: { kept: values.length, condition: values[0] / least, residual } },
    };
  },
});
