import { checkNames } from "../../formula/evaluate.js";
import { valuesOn, wholeBox } from "../../formula/separate.js";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { featureTrain } from "../../tensor/data/features.js";
import { asMatrix, stackRows } from "../../tensor/dense/matrix.js";
import { ProblemError } from "../../tensor/errors.js";
import { createGrid, onGrid } from "../../tensor/grid/grid.js";
import { EPSILON } from "../../tensor/scalar.js";
import { onesCore } from "../../tensor/train/train.js";
import { columnsOf } from "../arguments/rows.js";

export const features = defineNode({
  type: "features",
  version: 1,
  summary: "All products of some functions of the coordinates of many samples, as one train.",
  inputs: {
    samples: port.one(
      "list",
      'A row of coordinates for each sample, as `load` gives with `"as": "lists"`.',
    ),
  },
  parameters: {
    formulas: parameter.list(parameter.formula()).min(1).describe("Real formulas of `x`."),
    by: parameter
      .choice(["coordinate", "function"])
      .default("coordinate")
      .describe("An axis for each coordinate, which counts the functions, or the other way round."),
    constant: parameter.flag().default(false).describe("Puts a 1 before the entries of each axis."),
    cutoff: parameter
      .number({ min: 0, max: 1 })
      .prefault(0)
      .describe(
        "Drops the singular values under this share of the largest at each bond, on purpose.",
      ),
  },
  gives:
    "a train over the axes f0, f1, ... and `sample`. Its rank is up to the number of samples, whatever the cap",
  budget: { description: "Exact to rounding. The samples count as given." },
  placement: "heavy",
  shape({ formulas }, context) {
    formulas.forEach((formula, index) =>
      context.at(["formulas", index], () =>
        checkNames(formula, ["x"], context.variables(), '"x" or a variable'),
      ),
    );
    return { ...trainShape(), uncapped: true };
  },
  *run({ samples, formulas, by, constant, cutoff }) {
    const columns = columnsOf(samples, "samples");
    const values = formulas.map((formula) =>
      columns.map((column) => {
        const re = valuesOn(formula, new Map([["x", column]]), ["x"], wholeBox([column.length]));
        const bad = re.findIndex((value) => !Number.isFinite(value));
        if (bad >= 0)
          throw new ProblemError(
            `"${formula.text}" is not finite at x = ${column[bad]}, in sample ${bad}`,
          );
        return asMatrix({ re, im: null }, 1);
      }),
    );
    const sites =
      by === "function" ? values : columns.map((_, column) => values.map((rows) => rows[column]));
    const tables = sites.map((rows) =>
      stackRows(constant ? [asMatrix(onesCore(samples.length), 1), ...rows] : rows),
    );
    const grid = createGrid([
      ...tables.map(({ rows }, site) => ({ name: `f${site}`, size: rows })),
      { name: "sample", size: samples.length },
    ]);
    return {
      value: onGrid(grid, yield* featureTrain(tables, cutoff)),
      relativeError: EPSILON,
      errorKind: "estimate" as const,
    };
  },
});
