import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { meanFromFormula } from "./from-formula.js";
import {
  expectationBudget,
  expectationInputs,
  expectationOf,
  expectationShape,
  followsWeight,
  givenParameter,
  weightOf,
  type Expecting,
} from "./means.js";

const expectationNode = defineNode({
  type: "expectation",
  version: 4,
  summary: "The mean of a formula under a train divided by its mass.",
  inputs: expectationInputs,
  parameters: {
    formula: parameter.formula().describe("Of the axes, and in a series of `t`."),
    given: givenParameter,
  },
  gives: "a number, or for a series a list of them",
  budget: expectationBudget,
  needsOwnPoints: () => true,
  shape: (args, context) => expectationShape(args, args.model, "formula", context),
  run: (args, context) => expectationOf(args, args.model, context),
  fromFormula: ({ formula, given }, density, axes) =>
    given ? undefined : meanFromFormula(formula, density, axes),
  followsFormulas: followsWeight,
  pullback: (args) => weightOf(args, args.model),
});

export const expectation = expectationNode as Expecting<typeof expectationNode>;
