import { defineNode } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { listShape, recordShape, trainShape } from "../../graph/shape.js";
import { riccatiQuestion } from "../../tensor/control/questions.js";
import { worstStop } from "../../tensor/steps.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { conjugateTrain, type Train } from "../../tensor/train/train.js";
import { gramianIn, trainIn } from "./results.js";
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
import { WEIGHT_FORMS, weightMatrix, weights } from "./weights.js";

export const riccati = defineNode({
  type: "riccati",
  version: 1,
  summary: "The optimal state feedback u = -K x, which minimises the integral of y* Q y + u* R u.",
  inputs: systemInputs,
  parameters: {
    q: weights.optional().describe(`Q, the weights of the outputs: ${WEIGHT_FORMS}`),
    r: weights.optional().describe(`R, the weights of the inputs: ${WEIGHT_FORMS}`),
  },
  gives: `\`{solution, gain}\`: the stabilising X with A* X E + E* X A - E* X B R^-1 B* X E + C* Q C = 0, and the rows of K = R^-1 B* X E as trains. ${REPORTS_PATH}`,
  budget: systemBudget,
  placement: "heavy",
  shape({ q: _, ...shapes }) {
    const grid = stateGrid(shapes);
    const [first] = shapes.b;
    const inputs = first.kind === "train" ? shapes.b.length : first.length;
    return recordShape({
      solution: { kind: "operator", grid, layout: "split" },
      gain: listShape(trainShape(grid), inputs),
    });
  },
  *run({ q, r, ...given }, context) {
    const system = systemOf(given);
    const question = riccatiQuestion(
      weightMatrix(q, "q", system.c.length),
      weightMatrix(r, "r", system.b.length),
    );
    const found = yield* askIn(system, question, context);
    const solution = gramianIn(found, "solution", system.a.grid, context.budget);
    const rows = system.b.map((_, row) =>
      trainIn(found, String(row), system.a.grid, context.budget),
    );
    const judged = ({ value, error }: { value: Train; error: number }): Judgement =>
      judgeResponse(system, found, context, {
        size: trainNorm(value),
        error,
        gain: found.answer.gain,
        reach: 0,
      });
    return {
      value: {
        solution: solution.value,
        gain: rows.map(({ value }) => ({ ...value, ...conjugateTrain(value) })),
      },
      parts: {
        solution: judged(solution),
        ...Object.fromEntries(rows.map((row, place) => [`gain.${place}`, judged(row)])),
      },
      ...remarksOn({ ...found, stop: worstStop([found, solution, ...rows]) }),
    };
  },
});
