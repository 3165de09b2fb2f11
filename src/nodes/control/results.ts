// The blocks of an answer about a linear system, as values.
import type { Answered } from "../../tensor/control/ask.js";
import type { Findings } from "../../tensor/control/system.js";
import { onGrid, type Grid, type GridTrain } from "../../tensor/grid/grid.js";
import { finishGramian } from "../../tensor/lyapunov/factor.js";
import type { Operator } from "../../tensor/operator/operator.js";
import type { Accuracy, Approximation } from "../../tensor/steps.js";
import { roundOff } from "../../tensor/train/truncate.js";

export function gramianIn(
  { columns, errors }: Answered<Findings>,
  name: string,
  grid: Grid,
  accuracy: Accuracy,
): Approximation<Operator> {
  return finishGramian(
    grid,
    { columns: columns[name], logTrace: -Infinity, error: 0, capped: false },
    errors[name],
    accuracy,
  );
}

export function trainIn(
  { columns, errors, stop }: Answered<Findings>,
  name: string,
  grid: Grid,
  accuracy: Accuracy,
): Approximation<GridTrain> {
  const rounded = roundOff(
    { value: columns[name], error: errors[name], errorKind: "estimate", stop },
    { ...accuracy, provisional: true },
  );
  return { ...rounded, value: onGrid(grid, rounded.value) };
}
