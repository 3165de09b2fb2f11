import { defineNode } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { NUMBER, recordShape } from "../../graph/shape.js";
import { peakQuestion } from "../../tensor/control/questions.js";
import { mapValues } from "../../tensor/scalar.js";
import {
  askIn,
  feedthroughOf,
  judgeResponse,
  remarksOn,
  REPORTS_PATH,
  responseInputs,
  stateGrid,
  systemBudget,
  systemOf,
  withFeedthrough,
} from "./systems.js";

export const hInfinityNorm = defineNode({
  type: "hInfinityNorm",
  version: 1,
  summary: "The H-infinity norm of a stable linear system: its largest gain at any frequency.",
  inputs: responseInputs,
  gives: `\`{norm, frequency}\`, with the frequency in radians per unit time. ${REPORTS_PATH}`,
  budget: systemBudget,
  placement: "heavy",
  shape(shapes) {
    stateGrid(shapes);
    return recordShape({ norm: NUMBER, frequency: NUMBER });
  },
  *run({ d, ...given }, context) {
    const system = systemOf(given);
    const feedthrough = feedthroughOf(d, system);
    const found = yield* askIn(system, peakQuestion(feedthrough), context);
    const { gain, numbers, isReached } = found.answer;
    const value = { norm: numbers.norm.re[0], frequency: numbers.frequency.re[0] };
    const judge = (part: number, name: string): Judgement => {
      const size = Math.abs(part);
      const share = size / value.norm || 0;
      const figures = { size, error: found.errors[name], gain, reach: gain * share };
      const judgement = judgeResponse(system, found, context, figures);
      return withFeedthrough(judgement, share * Math.sqrt(feedthrough.re.length));
    };
    const [parts, remarks] = [mapValues(value, judge), remarksOn(found)];
    if (isReached) return { value, parts, ...remarks };
    return {
      value: { ...value, frequency: Number.MAX_VALUE },
      parts: { ...parts, frequency: { error: Infinity } },
      ...remarks,
      report: {
        ...remarks.report,
        warnings: ["the gain rises towards its norm, that of D, and has no peak at any frequency"],
      },
    };
  },
});
