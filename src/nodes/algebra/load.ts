import * as z from "zod";
import { defineNode, type NodeSpec, type RunContext } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { ANY, listShape, NUMBER, recordShape, trainShape, type Shape } from "../../graph/shape.js";
import { isHdf5, readAnyContents, readContents, type ContentOptions } from "../../io/contents.js";
import { DELIMITERS } from "../../io/csv.js";
import {
  entriesOfOperator,
  FORMS,
  readingOf,
  warningsOf,
  type Form,
  type Reading,
} from "../../io/read-value.js";
import { sparseOf } from "../../tensor/control/written.js";
import type { Grid, GridTrain } from "../../tensor/grid/grid.js";
import type { Operator } from "../../tensor/operator/operator.js";
import type { Scalar } from "../../tensor/scalar.js";
import { settle, type Steps } from "../../tensor/steps.js";
import { exactOperatorShape } from "../arguments/grids.js";

/** A matrix with more rows than a vector can have is a train for every reader. */
const MOST_WRITTEN = 2 ** 22;

function shapeOfReading({ form, grid, count, names, layout }: Partial<Reading>): Shape {
  const train = { ...trainShape(grid), uncapped: true };
  if (form === "operator") return { ...exactOperatorShape(grid), layout };
  if (form === "train") return train;
  if (form === "lists") return listShape(listShape(NUMBER), count);
  if (form === "table")
    return names
      ? recordShape(Object.fromEntries(names.map((name) => [name, listShape(NUMBER, count)])))
      : ANY;
  return form ? listShape(train, count) : ANY;
}

function* loaded(
  { grid, file, as: form, ...options }: ContentOptions & { grid?: Grid; file: string; as?: Form },
  context: RunContext,
  keepsEntries: boolean,
): Steps<Outcome> {
  const contents = yield* settle(readAnyContents(context.readFile(file), file, options));
  const reading = readingOf(contents, form, grid);
  const warnings = warningsOf(contents);
  const listed = keepsEntries ? entriesOfOperator(contents, reading) : undefined;
  if (listed && listed.rows <= MOST_WRITTEN)
    return {
      value: { kind: "model", grid: reading.grid, matrix: sparseOf(listed.rows, listed.entries) },
      report: { warnings },
    };
  const { value, error } = yield* reading.build();
  return {
    value,
    relativeError: error,
    errorKind: "bound",
    report: {
      warnings,
      details: contents.kind === "saved" ? { saved: contents.receipt } : undefined,
    },
  };
}

const loadNode = defineNode({
  type: "load",
  version: 2,
  summary: "A value from a file: our own, NumPy's, MATLAB's, SciPy's, Matrix Market, CSV or HDF5.",
  inputs: {
    grid: port.optional(
      port.one(
        "grid",
        "Without one, each core or array index is an axis of weight 1: i0, i1, ... A matrix has one site up to 512 states, and bits beyond. Spare points of a grid with one axis are padding, which no result shows.",
      ),
    ),
  },
  parameters: {
    file: parameter.text().describe("Its path from the graph's file."),
    as: parameter
      .choice(FORMS)
      .optional()
      .describe(
        "By default what the file holds: `operator` for Matrix Market and for a square or sparse matrix of MATLAB's, and `train` for an array or a CSV. `columns` and `rows` give lists of trains, `table` the columns' numbers by name, and `lists` each row's numbers.",
      ),
    name: parameter
      .text()
      .optional()
      .describe(
        'One array of a .npz file, one group or array of an HDF5 file, or one variable of a .mat file. "sys.A" is a field of a struct.',
      ),
    columns: parameter
      .list(z.union([z.string(), z.int().min(0)]))
      .min(1)
      .optional()
      .describe("Of a CSV: those to take, by heading or by number from 0."),
    delimiter: parameter
      .choice(DELIMITERS)
      .optional()
      .describe("Of a CSV, where the file leaves it open."),
    decimal: parameter
      .choice([".", ","])
      .optional()
      .describe("Of a CSV: its decimal mark, where the file leaves it open."),
    header: z
      .union([z.boolean(), z.int().min(1)])
      .optional()
      .describe(
        "Of a CSV: whether its first row has the headings, or the number of the line that has them.",
      ),
  },
  gives: "that value. For our own file the report adds `saved`, its receipt",
  budget: { description: "Exact to rounding: what a file holds counts as given." },
  placement: "heavy",
  shape({ grid, file, as: form, ...options }, context) {
    const contents = context.at(["file"], () => {
      const bytes = context.readFile(file);
      return isHdf5(bytes) ? undefined : readContents(bytes, file, options);
    });
    return shapeOfReading(
      contents && (!grid || grid.grid)
        ? readingOf(contents, form, grid?.grid)
        : { form, grid: grid?.grid },
    );
  },
  run: (given, context) => loaded(given, context, false),
  runOnEntries: (given, context) => loaded(given, context, true),
});

type Arguments = Parameters<typeof loadNode>[0];

export const load = loadNode as Pick<typeof loadNode, "definition"> & {
  (
    args:
      (Arguments & { as: "operator" }) | (Arguments & { as?: undefined; file: `${string}.mtx` }),
  ): NodeSpec<Operator>;
  (args: Arguments & { as: "columns" | "rows" }): NodeSpec<GridTrain[]>;
  (args: Arguments & { as: "table" }): NodeSpec<Record<string, Scalar[]>>;
  (args: Arguments & { as: "lists" }): NodeSpec<Scalar[][]>;
  <Value extends GridTrain | Operator = GridTrain>(args: Arguments): NodeSpec<Value>;
};
