import { defineNode } from "../../graph/definition.js";
import { listShape, NUMBER } from "../../graph/shape.js";
import { historyQuestion } from "../../tensor/control/questions.js";
import { largestPart } from "../../tensor/dense/entries.js";
import { distinctTimes, placesOf, timesOf, timesParameter } from "../arguments/times.js";
import { checkSignals, driveOf, signalsParameter } from "./inputs-in-time.js";
import {
  askIn,
  judgeResponse,
  remarksOn,
  REPORTS_PATH,
  rowsOf,
  stateGrid,
  systemBudget,
  systemInputs,
  systemOf,
} from "./systems.js";

export const timeResponse = defineNode({
  type: "timeResponse",
  version: 2,
  summary: "The outputs y(t) of a linear system that starts at rest, under inputs u(t).",
  inputs: systemInputs,
  parameters: {
    u: signalsParameter.describe("A formula of `t` for each column of B."),
    times: timesParameter,
  },
  gives: `a row of outputs for each time. All are judged by the largest. ${REPORTS_PATH}`,
  budget: systemBudget,
  placement: "heavy",
  shape({ u, times, ...shapes }, context) {
    checkSignals(u, context);
    stateGrid(shapes);
    return listShape(listShape(NUMBER), timesOf(times).length);
  },
  *run({ u, times, ...given }, context) {
    const [system, distinct] = [systemOf(given), distinctTimes(times)];
    const found = yield* askIn(
      system,
      historyQuestion(driveOf(u, system.b.length, distinct), false, "outputs"),
      context,
    );
    const { outputs, gain } = found.answer;
    const rows = rowsOf(outputs);
    const curves = rows[0].map((_, output) => ({
      name: `y${output}`,
      points: distinct.map(
        (time, place) => [time, outputs.re[place * outputs.columns + output]] as const,
      ),
    }));
    return {
      value: placesOf(times).map((place) => rows[place]),
      ...judgeResponse(system, found, context, {
        size: largestPart(outputs),
        error: found.errors.outputs,
        gain,
      }),
      ...remarksOn(found, [{ title: "Outputs", across: { name: "t" }, up: { name: "y" }, curves }]),
    };
  },
});
