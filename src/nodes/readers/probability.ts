import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { indicatorOf } from "../../models/means.js";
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

const probabilityNode = defineNode({
  type: "probability",
  version: 4,
  summary: "The share of a train's mass that lies in a region.",
  inputs: expectationInputs,
  parameters: {
    region: parameter
      .formula()
      .describe(
        "Not 0 inside it, as in `(x > 3) * (y == 0)`: a product is *and*, and a sum is *or*.",
      ),
    given: givenParameter,
  },
  gives: "a number, or for a series a list of them",
  budget: expectationBudget,
  needsOwnPoints: () => true,
  shape: (args, context) =>
    expectationShape({ ...args, formula: args.region }, args.model, "region", context),
  run: (args, context) =>
    expectationOf({ ...args, formula: indicatorOf(args.region) }, args.model, context),
  fromFormula: ({ region, given }, density, axes) =>
    given ? undefined : meanFromFormula(indicatorOf(region), density, axes),
  followsFormulas: (args) => followsWeight({ ...args, formula: indicatorOf(args.region) }),
  pullback: (args) => weightOf({ ...args, formula: indicatorOf(args.region) }, args.model),
});

export const probability = probabilityNode as Expecting<typeof probabilityNode>;
