// Nodes that take a train, or each train of a series.
import type { NodeSpec, NodeType } from "../../graph/definition.js";
import { asSensitivity, type Gain, type Judgement, type Outcome } from "../../graph/outcome.js";
import { port } from "../../graph/ports.js";
import type { EdgeText, Source } from "../../graph/ref.js";
import { kindOf, listShape, type Shape } from "../../graph/shape.js";
import { ProblemError } from "../../tensor/errors.js";
import { negativeShare } from "../../tensor/grid/expectation.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import { integral } from "../../tensor/grid/integrate.js";
import { greatest, realPart } from "../../tensor/scalar.js";
import type { Steps } from "../../tensor/steps.js";

/** An item of what `evolve` gives. */
export interface TimedTrain extends GridTrain {
  readonly time: number;
}

export type SeriesItem = GridTrain & { readonly time?: number };

export const trainOrSeries = port.one(["train", "list"], "A train, or a series of them.");

export function shapeForEach(train: Shape, shapeOf: (item: Shape) => Shape): Shape {
  const item = train.item ?? train;
  if (!["train", "any"].includes(item.kind))
    throw new ProblemError("it takes a train, or a list of trains");
  const shape = shapeOf(item);
  return train.kind === "any"
    ? train
    : train.kind === "list"
      ? listShape(shape, train.length)
      : shape;
}

/** `read` gives an item's value, and its judgements by field ("" for the whole). The input must be named "train". */
export function* readEach<Value>(
  train: GridTrain | readonly unknown[],
  read: (item: SeriesItem) => Steps<{ value: Value; parts: Record<string, Judgement> }>,
): Steps<Outcome<Value | Value[]>> {
  if (!Array.isArray(train)) return { ...(yield* read(train as GridTrain)), errorKind: "estimate" };
  const [value, parts]: [Value[], [string, Judgement][]] = [[], []];
  for (const [index, item] of train.entries()) {
    if (kindOf(item) !== "train") throw new ProblemError("it takes a train, or a list of trains");
    const found = yield* read(item as GridTrain);
    value.push(found.value);
    for (const [field, judgement] of Object.entries(found.parts))
      parts.push([
        field ? `${index}.${field}` : `${index}`,
        {
          ...judgement,
          sensitivity: {
            ...judgement.sensitivity,
            train: { ...asSensitivity(judgement.sensitivity?.train as Gain), item: index },
          },
        },
      ]);
    yield { sweep: index, rank: 0 };
  }
  return { value, parts: Object.fromEntries(parts), errorKind: "estimate" };
}

/** The type of such a node's builder: a series gives a list. */
export type ForEach<Type extends NodeType, Value> = Pick<Type, "definition"> & {
  (
    args: Omit<Parameters<Type>[0], "train"> & { train: Source<GridTrain> | EdgeText },
  ): NodeSpec<Value>;
  (
    args: Omit<Parameters<Type>[0], "train"> & { train: Source<readonly GridTrain[]> },
  ): NodeSpec<Value[]>;
};

/** What a distribution shows of its own faults: the largest over a series. */
export function massFigures(
  trains: readonly GridTrain[],
  mass: number,
): { massDrift: number; negativeMass: number } {
  return {
    massDrift: greatest(trains.map((train) => Math.abs(realPart(integral(train)) / mass - 1) || 0)),
    negativeMass: greatest(trains.map(negativeShare)),
  };
}
