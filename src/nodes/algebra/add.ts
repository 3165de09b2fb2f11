import { fromTemplate, joinedBy } from "../../formula/compose.js";
import type { Formula } from "../../formula/formula.js";
import { defineNode } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import type { Written } from "../../tensor/control/system.js";
import { addWritten, asOperator, isWritten } from "../../tensor/control/written.js";
import { ProblemError } from "../../tensor/errors.js";
import { onGrid, type GridTrain } from "../../tensor/grid/grid.js";
import { addOperators } from "../../tensor/operator/algebra.js";
import type { Operator } from "../../tensor/operator/operator.js";
import { imaginaryPart, modulus, sum, type Scalar } from "../../tensor/scalar.js";
import { worstStop, type Accuracy, type Approximation, type Steps } from "../../tensor/steps.js";
import { logSum } from "../../tensor/train/algebra.js";
import { sumTrains } from "../../tensor/train/compress.js";
import { addAndTruncate } from "../../tensor/train/truncate.js";
import { finiteRank, onLayout, rankOn, requireSameLayout, sharedGrid } from "../arguments/grids.js";
import type { OfOneKind } from "../arguments/one-kind.js";
import { approximated, asLog, timesNorm } from "../outcomes.js";

function* addUpTrains(
  terms: readonly GridTrain[],
  weights: readonly Scalar[],
  budget: Accuracy,
  seed: number,
): Steps<Outcome<GridTrain>> {
  const { grid } = terms[0];
  const moved: Approximation<GridTrain>[] = [];
  for (const term of terms) moved.push(yield* onLayout(term, grid, budget));
  const result = yield* sumTrains(
    moved.map(({ value }) => value),
    weights,
    { ...budget, tolerance: 0.9 * budget.tolerance, seed },
  );
  const turning = moved.map(
    ({ error }, index) => timesNorm(error * modulus(weights[index]), terms[index]).log2,
  );
  const error = asLog(logSum([result.logNoise, ...turning]));
  return {
    ...approximated({
      ...result,
      value: onGrid(grid, result.value),
      stop: worstStop([result, ...moved]),
    }),
    error,
    scale: asLog(result.logScale),
  };
}

function addUpOperators(
  terms: readonly Operator[],
  weights: readonly Scalar[],
  budget: Accuracy,
): Outcome<Operator> {
  requireSameLayout(terms);
  if (terms.some(({ layout }) => layout === "paired"))
    return { value: addOperators(terms, weights) };
  const result = addAndTruncate(terms, weights, { ...budget, tolerance: 0.9 * budget.tolerance });
  const hermitian =
    terms.every((term, index) => term.hermitian && imaginaryPart(weights[index]) === 0) ||
    undefined;
  const value: Operator = {
    kind: "operator",
    grid: terms[0].grid,
    layout: "split",
    ...result.value,
    hermitian,
  };
  return {
    ...approximated({ ...result, value }),
    error: asLog(result.logNoise),
    scale: asLog(result.logScale),
  };
}

const addNode = defineNode({
  type: "add",
  version: 1,
  summary: "A weighted sum of trains, or of operators.",
  inputs: { terms: port.list(["train", "operator"], "All of one kind, on one grid.") },
  parameters: {
    weights: parameter
      .list(parameter.scalar())
      .optional()
      .describe("One for each term; all 1 by default."),
  },
  gives: "a train or an operator. A sum of MPOs is exact",
  budget: {
    lossy: true,
    description:
      "The terms' errors add, each times its weight. After a cancellation the terms are refined.",
  },
  placement: "heavy",
  keepsFunction: () => true,
  shape({ terms, weights }) {
    const kinds = new Set(terms.map(({ kind }) => kind).filter((kind) => kind !== "any"));
    if (kinds.size > 1) throw new ProblemError("its terms must be all trains or all operators");
    if (weights && kinds.size && weights.length !== terms.length)
      throw new ProblemError(`it has ${terms.length} terms and ${weights.length} weights`);
    const grid = sharedGrid({ terms });
    const [kind = "any"] = kinds;
    const layout =
      kind !== "operator"
        ? undefined
        : terms.every((term) => term.layout === "split")
          ? "split"
          : "paired";
    const ranks = terms.map((term) => rankOn(term, grid) ** (term.layout === layout ? 1 : 2));
    return { kind, grid, layout, uncapped: layout === "paired", rank: finiteRank(sum(ranks)) };
  },
  formula: ({ terms, weights }) =>
    joinedBy(
      "+",
      (terms as (Formula | undefined)[]).map(
        (term, index) => term && fromTemplate("term * by", { term, by: weights?.[index] ?? 1 }),
      ),
    ),
  *run(
    { terms, weights = terms.map(() => 1) },
    { budget, seed },
  ): Steps<Outcome<GridTrain | Operator>> {
    if (weights.length !== terms.length || !terms.length)
      throw new ProblemError(`it has ${terms.length} terms and ${weights.length} weights`);
    const trains = terms.filter((term) => term.kind === "train");
    const outcome = trains.length
      ? yield* addUpTrains(trains, weights, budget, seed)
      : addUpOperators(terms as Operator[], weights, budget);
    return { ...outcome, sensitivity: { terms: weights.map(modulus) } };
  },
  *runOnEntries({ terms, weights = terms.map(() => 1) }, { budget }) {
    const matrices = terms as (Operator | Written)[];
    if (matrices.every(isWritten)) return { value: addWritten(matrices, weights) };
    const operators: Operator[] = [];
    for (const matrix of matrices) operators.push(yield* asOperator(matrix));
    return {
      ...addUpOperators(operators, weights, budget),
      sensitivity: { terms: weights.map(modulus) },
    };
  },
});

export const add = addNode as OfOneKind<typeof addNode, "terms">;
