// All products of some formulas of the coordinates of many samples.
import type { Formula } from "../formula/formula.js";
import { valuesOn, wholeBox } from "../formula/separate.js";
import { asMatrix, stackRows, type Matrix } from "../tensor/dense/matrix.js";
import { ProblemError } from "../tensor/errors.js";
import type { AxisOptions } from "../tensor/grid/axis.js";
import { createGrid, type Grid } from "../tensor/grid/grid.js";
import { onesCore } from "../tensor/train/train.js";

export interface FeatureOptions {
  readonly formulas: readonly Formula[];
  readonly by: "coordinate" | "function";
  readonly constant: boolean;
}

/** For each site, a row per feature and a column per sample. `columns` has each coordinate of all samples. */
export function featureTables(
  columns: readonly Float64Array[],
  { formulas, by, constant }: FeatureOptions,
): Matrix[] {
  const [samples] = columns;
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
  return sites.map((rows) =>
    stackRows(constant ? [asMatrix(onesCore(samples.length), 1), ...rows] : rows),
  );
}

/** An axis for each table, and then `last`. */
export const featureGrid = (tables: readonly Matrix[], last: AxisOptions): Grid =>
  createGrid([...tables.map(({ rows }, site) => ({ name: `f${site}`, size: rows })), last]);
