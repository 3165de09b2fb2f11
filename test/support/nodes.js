// Node types that tests plug in.
import { defineNode, parameter } from "../../src/index.nodejs.js";

export const measured = defineNode({
  type: "measured",
  summary: "A number with an error that no refinement lowers.",
  parameters: { value: parameter.number(), error: parameter.number() },
  gives: "a number",
  shape: "number",
  run: ({ value, error }) => ({ value, error, scale: 1 }),
});
