// All products of some formulas of the coordinates of many samples.
import type { Formula } from "../formula/formula.js";
import { valuesOn, wholeBox } from "../formula/separate.js";
import { featureTrain } from "../tensor/data/features.js";
import { asMatrix, stackRows } from "../tensor/dense/matrix.js";
import { ProblemError } from "../tensor/errors.js";
import { createGrid, onGrid, type GridTrain } from "../tensor/grid/grid.js";
import type { Steps } from "../tensor/steps.js";
import { onesCore } from "../tensor/train/train.js";

export interface FeatureOptions {
  readonly formulas: readonly Formula[];
  readonly by: "coordinate" | "function";
  readonly constant: boolean;
  readonly cutoff: number;
}

/** `columns` has each coordinate of all samples. */
export function* featuresOf(
  columns: readonly Float64Array[],
  { formulas, by, constant, cutoff }: FeatureOptions,
): Steps<GridTrain> {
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
  const tables = sites.map((rows) =>
    stackRows(constant ? [asMatrix(onesCore(samples.length), 1), ...rows] : rows),
  );
  const grid = createGrid([
    ...tables.map(({ rows }, site) => ({ name: `f${site}`, size: rows })),
    { name: "sample", size: samples.length },
  ]);
  return onGrid(grid, yield* featureTrain(tables, cutoff));
}
