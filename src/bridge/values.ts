// Values as another language takes them: numbers in arrays, and trains as their cores.
import type { Report } from "../runtime/report.js";

import { kindOf } from "../graph/shape.js";
import type { DenseArray } from "../io/array.js";
import { bareCores, inStandardLayout } from "../io/write-value.js";
import { isTrainLike } from "../runtime/accuracy/receipt.js";
import { NodeError } from "../runtime/events.js";
import { answerRows } from "../runtime/rows.js";
import { entriesOf } from "../tensor/dense/entries.js";
import { type Axis, coordinate, isUniformKind, spacing } from "../tensor/grid/axis.js";
import type { Grid, GridTrain } from "../tensor/grid/grid.js";
import type { Operator } from "../tensor/operator/operator.js";
import { withoutPadding } from "../tensor/operator/sparse.js";
import { isScalar, type Scalar } from "../tensor/scalar.js";

const arrayForm = (array: DenseArray): object => ({ kind: "array", ...array });

/** Evenly spaced points go by the first of them and their step, since there may be 2^60. */
function axisForm(axis: Axis): object {
  const { name, size, states, min, max, points } = axis;
  const places = isUniformKind(points)
    ? { first: coordinate(axis, 0), step: spacing(axis) }
    : { listed: Float64Array.from({ length: size }, (_, index) => coordinate(axis, index)) };
  return { name, size: states ?? size, stored: size, min, max, points, ...places };
}

function trainForm(given: GridTrain | Operator): object {
  const value = inStandardLayout(withoutPadding(given));
  return {
    kind: value.kind,
    cores: bareCores(value).map(arrayForm),
    axes: value.grid.axes.map(axisForm),
    sites: value.grid.sites,
    layout: (value as Operator).layout,
    time: (given as { time?: number }).time,
  };
}

/** The sizes of nested lists of numbers. Undefined if they are ragged, or hold anything else. */
function sizesOfLists(value: unknown): number[] | undefined {
  if (!Array.isArray(value)) return isScalar(value) ? [] : undefined;
  if (value.every(isScalar)) return [value.length];
  const [first, ...others] = value.map(sizesOfLists);
  const isEven = first && others.every((sizes) => sizes?.join() === first.join());
  return isEven ? [value.length, ...first] : undefined;
}

/** Every object in the result has a `kind`, so that no user's record is taken for a train. */
export function outwardForm(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (isScalar(value)) return { kind: "complex", ...value };
  if (isTrainLike(value)) return trainForm(value as GridTrain | Operator);
  if (Array.isArray(value)) {
    const shape = sizesOfLists(value);
    return shape
      ? arrayForm({ shape, ...entriesOf(value.flat(Infinity) as Scalar[]) })
      : value.map(outwardForm);
  }
  const kind = kindOf(value);
  if (kind === "grid") return { kind, axes: (value as Grid).axes.map(axisForm) };
  const { grid, generator, initial } = value as Record<string, unknown>;
  const fields = kind === "record" ? value : { kind, grid, generator, initial };
  return {
    kind: "record",
    fields: Object.entries(fields)
      .filter(([, field]) => field !== undefined)
      .map(([name, field]) => [name, outwardForm(field)]),
  };
}

export function outwardReport({ status, outputs, nodes, warnings }: Report): object {
  const answers = Object.entries(outputs).map(([name, answer]) => {
    if (answer.status === "failed") {
      const { message, node } = answer.failure as Partial<NodeError>;
      return { name, status: answer.status, message, node };
    }
    const [value, error] = [answer.value, answer.error].map(outwardForm);
    return { ...answer, name, value, error, rows: answerRows(name, answer) };
  });
  return { status, outputs: answers, nodes, warnings };
}
