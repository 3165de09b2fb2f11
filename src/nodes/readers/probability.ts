import { FormulaBuilder, type Formula } from "../../formula/formula.js";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import {
  expectationBudget,
  expectationInputs,
  expectationOf,
  expectationShape,
  givenParameter,
  type Expecting,
} from "./means.js";

const COMPARISONS = ["<", "<=", ">", ">=", "==", "!="];

/** 1 where the formula is not 0. A product is taken factor by factor, so that it stays separable. */
function indicatorOf(region: Formula): Formula {
  const builder = new FormulaBuilder(region.text);
  const factors = new Set([builder.include(region, (name, column) => builder.name(name, column))]);
  let root = builder.number(1);
  for (const place of factors) {
    const step = builder.steps[place];
    const name = step.kind === "call" ? step.name : "";
    if (step.kind === "call" && name === "*")
      for (const operand of step.operands) factors.add(operand);
    else
      root = builder.call(
        "*",
        [
          root,
          COMPARISONS.includes(name) ? place : builder.call("!=", [place, builder.number(0)], 1),
        ],
        1,
      );
  }
  return builder.finish(root, region.bound);
}

const probabilityNode = defineNode({
  type: "probability",
  version: 2,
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
  shape: (args, context) =>
    expectationShape({ ...args, formula: args.region }, args.model, "region", context),
  run: (args, context) =>
    expectationOf({ ...args, formula: indicatorOf(args.region) }, args.model, context),
});

export const probability = probabilityNode as Expecting<typeof probabilityNode>;
