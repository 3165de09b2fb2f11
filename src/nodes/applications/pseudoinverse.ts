import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { leadingTriplets, unfoldLastAxis } from "../../tensor/data/unfolding.js";
import { multiply } from "../../tensor/dense/backend.js";
import { combined, euclideanNorm } from "../../tensor/dense/entries.js";
import { asMatrix, scaleRows, stackRows, transposed } from "../../tensor/dense/matrix.js";
import { ProblemError } from "../../tensor/errors.js";
import { createGrid, indexGrid, joinGrids, onGrid, pointCount } from "../../tensor/grid/grid.js";
import { EPSILON } from "../../tensor/scalar.js";
import { conjugateTrain, foldRight } from "../../tensor/train/train.js";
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
    const { basis, columns, grid } = unfoldLastAxis(train);
    const { left, values, right, margin } = leadingTriplets(columns, cutoff, pointCount(grid));
    const least = values[values.length - 1];
    if (targets && targets.length !== columns.columns)
      throw new ProblemError(
        `it has ${targets.length} rows of targets, and the train's last axis has ${columns.columns} points`,
      );
    const wanted =
      targets &&
      transposed(
        stackRows(columnsOf(targets, "targets").map((re) => asMatrix({ re, im: null }, 1))),
      );
    const seen = wanted ? multiply(right, wanted) : right;
    const last = multiply(
      left,
      scaleRows(
        seen,
        values.map((value) => 1 / value),
      ),
    );
    const missed = wanted && euclideanNorm(combined(wanted, -1, multiply(right, seen, "adjoint")));
    const axis = wanted
      ? createGrid([{ name: "target", size: last.columns }])
      : { ...grid, axes: train.grid.axes.slice(-1), sites: indexGrid([last.columns]).sites };
    const value = onGrid(
      joinGrids([grid, axis]),
      conjugateTrain({ ...basis, cores: [...basis.cores, foldRight(last, last.columns)] }),
    );
    const gain =
      (2 * (missed === undefined ? 1 / least : euclideanNorm(last) + missed / least)) / least;
    return {
      value,
      error: EPSILON * values[0] * gain,
      errorKind: "estimate" as const,
      sensitivity: {
        train: { gain, range: margin },
        targets: Math.sqrt(wanted?.re.length ?? 0) / least,
      },
      limit: { advice: RAISE_CUTOFF },
      report: {
        details: {
          kept: values.length,
          condition: values[0] / least,
          residual: wanted && (missed ?? 0) / euclideanNorm(wanted),
        },
      },
    };
  },
});
