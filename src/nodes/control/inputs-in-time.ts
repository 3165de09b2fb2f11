// Linear systems under inputs u(t), for `evolve` and `timeResponse`.
import { checkNames, compileFormula } from "../../formula/evaluate.js";
import type { Formula } from "../../formula/formula.js";
import { smoothPieces } from "../../formula/pieces.js";
import type { RunContext, ShapeContext } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { massTimes } from "../../tensor/control/written.js";
import type { Drive } from "../../tensor/control/forced.js";
import { historyQuestion } from "../../tensor/control/questions.js";
import { asMatrix, stackColumns, zeroMatrix } from "../../tensor/dense/matrix.js";
import { ProblemError } from "../../tensor/errors.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import { greatest } from "../../tensor/scalar.js";
import { worstStop, type Steps } from "../../tensor/steps.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import type { Evolved } from "../outcomes.js";
import { trainIn } from "./results.js";
import { askIn, judgeResponse, remarksOn, systemOf, type GivenSystem } from "./systems.js";

export const signalsParameter = parameter.list(parameter.formula()).min(1);

export function checkSignals(signals: readonly Formula[], context: ShapeContext): void {
  signals.forEach((formula, input) =>
    context.at(["u", input], () =>
      checkNames(formula, ["t"], context.variables(), "the time t or a variable"),
    ),
  );
}

export function driveOf(
  signals: readonly Formula[],
  inputs: number,
  times: readonly number[],
): Drive {
  if (signals.length !== inputs)
    throw new ProblemError(`"u" has ${signals.length} formulas, and B has ${inputs} columns`);
  const evaluators = signals.map((formula) => compileFormula(formula, ["t"]));
  const end = greatest(times);
  return {
    times,
    ends: end ? smoothPieces(signals, "t", end, times).map((piece) => piece.end) : [],
    inputsAt(moments) {
      const column = { re: Float64Array.from(moments), im: null };
      const values = evaluators.map((evaluate) =>
        asMatrix(evaluate([column], moments.length), moments.length),
      );
      return values.length ? stackColumns(values) : zeroMatrix(moments.length, 1);
    },
  };
}

/** The states of E x' = A x + B u at ascending times. */
export function* ofDrivenSystem(
  given: GivenSystem,
  signals: readonly Formula[],
  initial: GridTrain | undefined,
  times: readonly number[],
  context: RunContext,
): Steps<Evolved> {
  const system = systemOf(given);
  const drive = driveOf(signals, system.b.length, times);
  const start = initial
    ? systemOf({ ...given, b: [initial] }).b.map((state) => massTimes(system, state))
    : [];
  const found = yield* askIn(
    { ...system, b: [...system.b, ...start] },
    historyQuestion(drive, start.length > 0, "states"),
    context,
  );
  const states = times.map((_, place) =>
    trainIn(found, String(place), system.a.grid, context.budget),
  );
  const { gain } = found.answer;
  const judgements = states.map(({ value, error }) => {
    const { sensitivity: { a, e, b } = {}, ...own } = judgeResponse(
      system,
      found,
      context,
      { size: trainNorm(value), error, gain },
      "system",
    );
    return { ...own, sensitivity: { system: a, e, b, initial: gain / greatest(times) || 1 } };
  });
  return {
    trains: states.map(({ value }) => value),
    judgements,
    ...remarksOn({ ...found, stop: worstStop([found, ...states]) }),
  };
}
