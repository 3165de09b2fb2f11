import { defineNode, type NodeSpec, type Outcome } from "../graph/definition.js";
import { parameter } from "../graph/parameters.js";
import { port } from "../graph/ports.js";
import { listShape, trainShape } from "../graph/shape.js";
import { readMatrixMarket, type SparseMatrix } from "../io/matrix-market.js";
import { decodeText } from "../io/text.js";
import { ProblemError } from "../tensor/errors.js";
import { pointCount, siteSize, type Grid, type GridTrain } from "../tensor/grid/grid.js";
import type { Operator } from "../tensor/operator/operator.js";
import { gridForStates, sparseOperator, sparseTrain } from "../tensor/operator/sparse.js";
import { requireOperatorSite } from "../tensor/operator/stencil.js";
import { tabulate, type Scalar } from "../tensor/scalar.js";
import type { Steps } from "../tensor/steps.js";
import { exactOperatorShape } from "./support/grids.js";

const FORMS = ["train", "operator", "columns", "rows"] as const;
type Form = (typeof FORMS)[number];

const MAX_VECTORS = 4096;
/** A file's states may be padded to this many, or to twice their number. */
const MAX_PADDING = 2 ** 20;

/** The grid of the file's states, and the number of its vectors. */
function layoutOf(
  { rows, columns }: SparseMatrix,
  form: Form,
  given: Grid | undefined,
): { grid: Grid; count: number } {
  if (form === "operator" && rows !== columns)
    throw new ProblemError(
      `an operator is square, and the file has ${rows} x ${columns}. Set "as" to "columns" or "rows"`,
    );
  if (form === "train" && Math.min(rows, columns) > 1)
    throw new ProblemError(
      `a train is one row or column, and the file has ${rows} x ${columns}. Set "as" to "columns" or "rows"`,
    );
  const [states, count] =
    form === "rows" || (form === "train" && rows === 1) ? [columns, rows] : [rows, columns];
  const grid = given ?? gridForStates(states);
  if (
    pointCount(grid) < states ||
    (form === "operator" && pointCount(grid) - states > MAX_PADDING)
  ) {
    throw new ProblemError(
      `the file has ${states} states, and the grid has ${pointCount(grid)} points`,
    );
  }
  if (form !== "operator" && count > MAX_VECTORS)
    throw new ProblemError(`the file has ${count} ${form}, over the limit of ${MAX_VECTORS}`);
  if (form === "operator")
    for (const site of grid.sites) requireOperatorSite(grid.axes[site[0].axis], siteSize(site));
  return { grid, count };
}

const read = (bytes: Uint8Array, file: string): SparseMatrix =>
  readMatrixMarket(decodeText(bytes), file);

const loadNode = defineNode({
  type: "load",
  version: 1,
  summary: "A matrix or vectors from a Matrix Market file.",
  inputs: {
    grid: port.optional(
      port.one(
        "grid",
        "Without one there is one axis, i0: one site up to 512 states, and bits beyond. States that the grid has to spare are padding.",
      ),
    ),
  },
  parameters: {
    file: parameter.text().describe("Its path from the graph's file."),
    as: parameter
      .choice(FORMS)
      .optional()
      .describe("`operator` by default. `columns` and `rows` give lists of trains."),
  },
  gives:
    "that value, exactly. Padding holds zeros in a train, and the mean of the diagonal in an operator",
  placement: "heavy",
  shape({ grid: given, file, as: form = "operator" }, context) {
    const matrix = context.at(["file"], () => read(context.readFile(file), file));
    const { grid, count } =
      matrix && (!given || given.grid)
        ? layoutOf(matrix, form, given?.grid)
        : { grid: undefined, count: undefined };
    const train = { ...trainShape(grid), uncapped: true };
    return form === "operator"
      ? exactOperatorShape(grid)
      : form === "train"
        ? train
        : listShape(train, count);
  },
  *run({ grid: given, file, as: form = "operator" }, context): Steps<Outcome> {
    const matrix = read(context.readFile(file), file);
    const { grid, count } = layoutOf(matrix, form, given);
    if (form === "operator")
      return { value: yield* sparseOperator(grid, matrix.rows, matrix.entries) };
    const byRow = form === "rows" || (form === "train" && matrix.rows === 1);
    const lists = tabulate(count, (): [number, Scalar][] => []);
    for (const [row, column, value] of matrix.entries)
      lists[byRow ? row : column].push([byRow ? column : row, value]);
    const trains: GridTrain[] = [];
    for (const list of lists) trains.push(yield* sparseTrain(grid, list));
    return { value: form === "train" ? trains[0] : trains };
  },
});

type Arguments = Parameters<typeof loadNode>[0];

export const load = loadNode as Pick<typeof loadNode, "definition"> & {
  (args: Arguments & { as: "train" }): NodeSpec<GridTrain>;
  (args: Arguments & { as: "columns" | "rows" }): NodeSpec<GridTrain[]>;
  (args: Arguments & { as: "operator" }): NodeSpec<Operator>;
  <Value extends GridTrain | Operator = Operator>(args: Arguments): NodeSpec<Value>;
};
