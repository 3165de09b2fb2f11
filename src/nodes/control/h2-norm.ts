import { defineNode } from "../../graph/definition.js";
import { NUMBER } from "../../graph/shape.js";
import { h2Question } from "../../tensor/control/questions.js";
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

export const h2Norm = defineNode({
  type: "h2Norm",
  version: 1,
  summary: "The H2 norm of a stable linear system: the root of the trace of C W C*.",
  inputs: systemInputs,
  gives: `a number. ${REPORTS_PATH}`,
  budget: systemBudget,
  placement: "heavy",
  shape(shapes) {
    stateGrid(shapes);
    return NUMBER;
  },
  *run(given, context) {
    const system = systemOf(given);
    const found = yield* askIn(system, h2Question, context);
    const [{ gain, numbers }, error] = [found.answer, found.errors.norm];
    const [value] = numbers.norm.re;
    return {
      value,
      ...judgeResponse(system, found, context, {
        size: value,
        error,
        gain,
        reach: Math.sqrt(gain),
      }),
      ...remarksOn(found),
    };
  },
});
