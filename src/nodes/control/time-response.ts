import { defineNode } from "../../graph/definition.js";
import { listShape, NUMBER } from "../../graph/shape.js";
import { historyQuestion } from "../../tensor/control/questions.js";
import { multiply } from "../../tensor/dense/backend.js";
import { combined, largestPart } from "../../tensor/dense/entries.js";
import { transposed, zeroMatrix } from "../../tensor/dense/matrix.js";
import { distinctTimes, placesOf, timesOf, timesParameter } from "../arguments/times.js";
import { checkSignals, driveOf, signalsParameter } from "./inputs-in-time.js";
import {
  askIn,
  feedthroughOf,
  judgeResponse,
  remarksOn,
  REPORTS_PATH,
  responseInputs,
  rowsOf,
  stateGrid,
  systemBudget,
  systemOf,
  withFeedthrough,
} from "./systems.js";

export const timeResponse = defineNode({
  type: "timeResponse",
  version: 2,
  summary: "The outputs y(t) of a linear system that starts at rest, under inputs u(t).",
  inputs: responseInputs,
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
  *run({ u, times, d, ...given }, context) {
    const [system, distinct] = [systemOf(given), distinctTimes(times)];
    const feedthrough = feedthroughOf(d, system);
    const drive = driveOf(u, system.b.length, distinct);
    const found = yield* askIn(system, historyQuestion(drive, false, "outputs"), context);
    const { outputs: ofStates, gain } = found.answer;
    const inputs = d ? drive.inputsAt(distinct) : zeroMatrix(distinct.length, u.length);
    const outputs = combined(ofStates, 1, multiply(inputs, transposed(feedthrough)));
    const judgement = judgeResponse(system, found, context, {
      size: largestPart(ofStates),
      error: found.errors.outputs,
      gain,
    });
    const rows = rowsOf(outputs);
    const curves = rows[0].map((_, output) => ({
      name: `y${output}`,
      points: distinct.map(
        (time, place) => [time, outputs.re[place * outputs.columns + output]] as const,
      ),
    }));
    return {
      value: placesOf(times).map((place) => rows[place]),
      ...withFeedthrough(judgement, u.length * largestPart(inputs)),
      ...remarksOn(found, [{ title: "Outputs", across: { name: "t" }, up: { name: "y" }, curves }]),
    };
  },
});
