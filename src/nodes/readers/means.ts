// What `expectation` and `probability` share.
import { checkNames } from "../../formula/evaluate.js";
import type { Formula } from "../../formula/formula.js";
import type { Weight } from "../../formula/weight.js";
import type { NodeSpec, NodeType, RunContext, ShapeContext } from "../../graph/definition.js";
import type { Judgement, Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { NUMBER, trainShape, type Shape } from "../../graph/shape.js";
import { atItsTime, expanded, meanOf } from "../../models/means.js";
import type { Model } from "../../models/model.js";
import { isWeighedExactly } from "../../models/rough-means.js";
import { axisNames, subgrid, type GridTrain } from "../../tensor/grid/grid.js";
import { isScalar, type Scalar } from "../../tensor/scalar.js";
import type { Steps } from "../../tensor/steps.js";
import { axesNamed } from "../arguments/axis-options.js";
import {
  readEach,
  shapeForEach,
  trainOrSeries,
  type ForEach,
  type SeriesItem,
} from "../arguments/series.js";

export const expectationInputs = {
  train: trainOrSeries,
  model: port.optional(
    port.one(
      "model",
      "Lets the formula read what an SBML model's rules define, and its boundary species.",
    ),
  ),
};

export const givenParameter = parameter
  .list(parameter.name())
  .min(1)
  .optional()
  .describe("Axes to condition on, such as rate constants. The result is then a train over them.");

export const expectationBudget = {
  amplification: { train: 4 },
  description:
    "An error is multiplied by the norm of the weighted formula, over the mass. Where that is uselessly large, the gain is measured on a coarser run. Where no digit is left, as far out in a tail, the node that makes the train computes the mean itself.",
};

interface Given<Input> {
  readonly train: Input;
  readonly formula: Formula;
  readonly given?: string[];
}

export function expectationShape(
  { train, formula, given }: Given<Shape>,
  model: Shape | undefined,
  key: string,
  context: ShapeContext,
): Shape {
  return shapeForEach(train, ({ grid }) => {
    const names = grid && [...axisNames(grid), ...(train.kind === "train" ? [] : ["t"])];
    if (names && model?.kind !== "any")
      context.at([key], () =>
        checkNames(expanded(formula, model), names, context.variables(), "an axis or a variable"),
      );
    return given
      ? trainShape(
          grid &&
            context.at(["given"], () =>
              subgrid(
                grid,
                axesNamed(grid, given).sort((a, b) => a - b),
              ),
            ),
        )
      : NUMBER;
  });
}

function* expect(
  item: SeriesItem,
  formula: Formula,
  given: string[] | undefined,
  context: RunContext,
  onBetween: (share: number) => void,
): Steps<{ value: Scalar | GridTrain; parts: Record<string, Judgement> }> {
  const kept = given && axesNamed(item.grid, given);
  const { value, gain, least, range, between, ...own } = yield* meanOf(
    item,
    atItsTime(formula, item.grid, item.time),
    kept,
    context,
  );
  onBetween(between);
  return {
    value:
      isScalar(value) || item.time === undefined
        ? value
        : ({ ...value, time: item.time } as GridTrain),
    parts: { "": { ...own, sensitivity: { train: { gain, least, range }, model: 0 } } },
  };
}

export const weightOf = (
  { formula, given }: Given<Shape>,
  model: Shape | undefined,
): Weight | undefined =>
  given || model?.kind === "any" ? undefined : { formula: expanded(formula, model) };

export function followsWeight({ train, formula, given }: Given<Shape>): boolean {
  const axes = (train.item ?? train).grid?.axes;
  return !given && axes !== undefined && isWeighedExactly(formula, axes);
}

export function* expectationOf(
  { train, formula, given }: Given<GridTrain | readonly unknown[]>,
  model: Model | undefined,
  context: RunContext,
): Steps<Outcome<Scalar | GridTrain | (Scalar | GridTrain)[]>> {
  let betweenPoints = 0;
  const note = (share: number): void => void (betweenPoints = Math.max(betweenPoints, share));
  const outcome = yield* readEach(train, (item) =>
    expect(item, expanded(formula, model), given, context, note),
  );
  return betweenPoints ? { ...outcome, report: { details: { betweenPoints } } } : outcome;
}

/** The type of such a node's builder: with `given`, numbers become trains. */
export type Expecting<Type extends NodeType> = {
  (args: Parameters<Type>[0] & { given: readonly string[] }): NodeSpec<GridTrain | GridTrain[]>;
} & ForEach<Type, Scalar>;
