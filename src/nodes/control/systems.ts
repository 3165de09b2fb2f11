// What the nodes of linear systems share.
import type { RunContext } from "../../graph/definition.js";
import type { Chart, Judgement, Outcome, Sensitivity } from "../../graph/outcome.js";
import { port } from "../../graph/ports.js";
import type { Shape } from "../../graph/shape.js";
import { ask, type Answered } from "../../tensor/control/ask.js";
import type { Findings, LinearSystem, Question, Written } from "../../tensor/control/system.js";
import { isWritten, sparseOf } from "../../tensor/control/written.js";
import { entriesOf, largestPart, listEntries } from "../../tensor/dense/entries.js";
import { asMatrix, rowRange, zeroMatrix, type Matrix } from "../../tensor/dense/matrix.js";
import { ProblemError } from "../../tensor/errors.js";
import { indexGrid, onGrid, type Grid, type GridTrain } from "../../tensor/grid/grid.js";
import { relayoutExactly } from "../../tensor/grid/layout.js";
import { spectralNormBound, type Operator } from "../../tensor/operator/operator.js";
import { gridForStates } from "../../tensor/operator/sparse.js";
import { isScalar, tabulate, type Scalar } from "../../tensor/scalar.js";
import type { Steps } from "../../tensor/steps.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { vectorCore } from "../../tensor/train/train.js";
import { requireSameLayout, sharedGrid } from "../arguments/grids.js";
import { spectralShare } from "../outcomes.js";
import { coefficientEffect, relativeEffect } from "../solvers/on-elements.js";

const matrixInput = (description: string) => ({
  ...port.one(["operator", "list"], description),
  prefersEntries: true,
});

export const stateInputs = {
  a: matrixInput("A of E x' = A x + B u, y = C x: an operator, or the rows of a small matrix."),
  e: port.optional(matrixInput("E, such as a mass matrix. By default the identity.")),
};

export const inputColumns = port.list(
  ["train", "list"],
  "The columns of B as trains, or the rows of a small B.",
);

export const systemInputs = {
  ...stateInputs,
  b: inputColumns,
  c: port.list(["train", "list"], "The rows of C, as trains or as lists of numbers."),
};

export const responseInputs = {
  ...systemInputs,
  d: port.optional(port.one("list", "The rows of D in y = C x + D u. By default 0.")),
};

export const systemBudget = {
  lossy: true,
  amplification: { b: 10, c: 10 },
  description:
    "A large system is projected on a subspace, which grows until the result stops changing. An error in B or C is divided by the slowest decay rate.",
};

export const REPORTS_PATH =
  "The report adds `method`, and the `order` of the small system that gave the result";

type Vectors = readonly (GridTrain | readonly unknown[])[];

export interface GivenSystem {
  readonly a: Operator | Written | readonly unknown[];
  readonly e?: GivenSystem["a"];
  readonly b?: Vectors;
  readonly c?: Vectors;
}

/** The grid of the states, where it is known before the run. */
export function stateGrid(shapes: {
  a: Shape;
  e?: Shape;
  b?: readonly Shape[];
  c?: readonly Shape[];
  q?: Shape;
  initial?: Shape;
}): Grid | undefined {
  const { kind, length } = shapes.a;
  return sharedGrid({
    ...shapes,
    a: kind === "list" ? { grid: length ? gridForStates(length) : undefined } : shapes.a,
  });
}

function tableIn(rows: readonly unknown[], name: string): Scalar[][] {
  const isRow = (row: unknown): row is Scalar[] =>
    Array.isArray(row) && row.length === (rows[0] as unknown[]).length && row.every(isScalar);
  if (rows.length && rows.every(isRow)) return rows as Scalar[][];
  throw new ProblemError(`"${name}" must be rows of numbers, all of one length`);
}

function matrixIn(given: GivenSystem["a"], name: string): Operator | Written {
  if (!Array.isArray(given)) return given as Operator | Written;
  const rows = tableIn(given, name);
  if (rows.length !== rows[0].length)
    throw new ProblemError(`"${name}" must be square, and is ${rows.length} x ${rows[0].length}`);
  const entries = rows.flatMap((values, row) =>
    values.map((value, column) => [row, column, value] as const),
  );
  return {
    kind: "model",
    grid: gridForStates(rows.length),
    matrix: sparseOf(rows.length, entries),
  };
}

function vectorsIn(given: Vectors, name: "b" | "c", a: Operator | Written): GridTrain[] {
  if (!given.some(Array.isArray)) {
    const trains = given as GridTrain[];
    if (isWritten(a)) return trains;
    sharedGrid({ a, [name]: trains });
    return trains.map((train) => relayoutExactly(train, a.grid));
  }
  const rows = tableIn(given, name);
  const lines = name === "c" ? rows : rows[0].map((_, column) => rows.map((row) => row[column]));
  return lines.map((line) =>
    onGrid(indexGrid([line.length]), { cores: [vectorCore(line)], exponent: 0 }),
  );
}

export function systemOf({ b = [], c = [], ...given }: GivenSystem): LinearSystem {
  const [a, e] = [matrixIn(given.a, "a"), given.e && matrixIn(given.e, "e")];
  if (e && !isWritten(a) && !isWritten(e)) requireSameLayout([a, e]);
  return { a, e, b: vectorsIn(b, "b", a), c: vectorsIn(c, "c", a) };
}

/** D, with a row for each output and a column for each input. */
export function feedthroughOf(
  given: readonly unknown[] | undefined,
  { b, c }: LinearSystem,
): Matrix {
  if (!given) return zeroMatrix(c.length, b.length);
  const rows = tableIn(given, "d");
  if (rows.length !== c.length || rows[0].length !== b.length)
    throw new ProblemError(
      `"d" is ${rows.length} x ${rows[0].length}, and must be ${c.length} x ${b.length}: a row for each output, and a column for each input`,
    );
  return asMatrix(entriesOf(rows.flat()), rows.length);
}

export const rowsOf = (matrix: Matrix): Scalar[][] =>
  tabulate(matrix.rows, (row) => listEntries(rowRange(matrix, row, row + 1)));

export const oneNumber = (value: number) => entriesOf([value]);

export const askIn = <Answer extends Findings>(
  system: LinearSystem,
  question: Question<Answer>,
  { budget, seed }: Pick<RunContext, "budget" | "seed">,
): Steps<Answered<Answer>> => ask(system, question, { ...budget, seed });

/**
 * The judgement of a value of this size that goes with B times C. `gain` is the norm of the inverse
 * that it holds, such as one over the slowest decay rate.
 */
export function judgeResponse(
  { a, e, b, c }: LinearSystem,
  { method }: Answered<Findings>,
  context: RunContext,
  {
    size,
    error,
    gain,
    reach = gain,
  }: { size: number; error: number; gain: number; reach?: number },
  matrixPort = "a",
): Judgement {
  const normOf = (trains: readonly GridTrain[]): number => Math.hypot(...trains.map(trainNorm));
  // These worst cases are seldom near, so they may be measured, down to where relative errors carry over.
  const measurable = (most: number, input: number): Sensitivity => ({
    gain: most,
    least: Math.min(most, size / input || 0),
  });
  const ofMatrix = (matrix: Operator | Written, factor: number): Sensitivity =>
    isWritten(matrix)
      ? measurable(
          factor * size * Math.sqrt(matrix.matrix.starts.length),
          largestPart(matrix.matrix),
        )
      : { gain: factor * size * spectralShare(matrix) };
  const form = method === "elements" ? (a as Operator).form : undefined;
  const own = form && coefficientEffect(size * relativeEffect(form, gain), matrixPort, context);
  return {
    error: error * size + (own?.error ?? 0),
    sensitivity: {
      a: own?.sensitivity[matrixPort] ?? ofMatrix(a, 4 * gain),
      e: e && ofMatrix(e, 4 / (isWritten(e) ? largestPart(e.matrix) : spectralNormBound(e))),
      b: measurable(Math.max(reach * normOf(c), (2 * size) / normOf(b) || 0), normOf(b)),
      c: measurable(Math.max(reach * normOf(b), (2 * size) / normOf(c) || 0), normOf(c)),
    },
  };
}

/** The same with D added to it, where an error in the entries of D is magnified by `gain`. */
export const withFeedthrough = (judgement: Judgement, gain: number): Judgement => ({
  ...judgement,
  sensitivity: { ...judgement.sensitivity, d: gain },
});

/** What every such node's outcome says of the way that was taken. */
export function remarksOn(
  { method, system, stop, history }: Answered<Findings>,
  charts?: readonly Chart[],
): Pick<Outcome, "errorKind" | "limit" | "report"> {
  return {
    errorKind: "estimate",
    limit: { cause: stop },
    report: { history, charts, details: { method, order: system.order } },
  };
}
