import { defineNode } from "../../graph/definition.js";
import { NUMBER, recordShape } from "../../graph/shape.js";
import { peakQuestion } from "../../tensor/control/questions.js";
import { mapValues } from "../../tensor/scalar.js";
import {
  askIn,
  judgeResponse,
  remarksOn,
  REPORTS_PATH,
  stateGrid,
  systemBudget,
  systemInputs,
  systemOf,
} from "./systems.js";

export const hInfinityNorm = defineNode({
  type: "hInfinityNorm",
  version: 1,
  summary: "The H-infinity norm of a stable linear system: its largest gain at any frequency.",
  inputs: systemInputs,
  gives: `\`{norm, frequency}\`, with the frequency in radians per unit time. ${REPORTS_PATH}`,
  budget: systemBudget,
  placement: "heavy",
  shape(shapes) {
    stateGrid(shapes);
    return recordShape({ norm: NUMBER, frequency: NUMBER });
  },
  *run(given, context) {
    const system = systemOf(given);
    const found = yield* askIn(system, peakQuestion, context);
    const { gain, numbers } = found.answer;
    const value = { norm: numbers.norm.re[0], frequency: numbers.frequency.re[0] };
    const judge = (size: number, name: string) =>
      judgeResponse(system, found, context, {
        size: Math.abs(size),
        error: found.errors[name],
        gain,
        reach: (gain * Math.abs(size)) / value.norm || 0,
      });
    return { value, parts: mapValues(value, judge), ...remarksOn(found) };
  },
});
