import { checkNames } from "../../formula/evaluate.js";
import { ARGUMENT, expandFormula } from "../../formula/expand.js";
import { defineNode, type NodeSpec } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import type { EdgeText, Source } from "../../graph/ref.js";
import { ProblemError } from "../../tensor/errors.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import type { Operator } from "../../tensor/operator/operator.js";
import { POLYNOMIAL_FAMILIES } from "../../tensor/quantics/expansion.js";
import type { Steps } from "../../tensor/steps.js";
import { approximated } from "../outcomes.js";

const expandNode = defineNode({
  type: "expand",
  version: 3,
  summary:
    "A function of a train's values, or of a Hermitian operator, by a series in orthogonal polynomials.",
  inputs: { of: port.one(["train", "operator"], "Real values, or a Hermitian operator.") },
  parameters: {
    formula: parameter.formula().describe("In `x`."),
    family: parameter.choice(POLYNOMIAL_FAMILIES).default("chebyshev"),
    interval: parameter
      .list(parameter.number())
      .length(2)
      .optional()
      .describe(
        "Must hold all the values, or the spectrum. By default it is found by a search, or from the operator's norm.",
      ),
  },
  gives: "a train or an operator. The report adds `terms` and `interval`",
  budget: {
    lossy: true,
    amplification: { of: 4 },
    description:
      "Half its share goes to the tail of the series. An error of the input is multiplied by the function's largest slope.",
  },
  placement: "heavy",
  keepsFunction: () => true,
  shape({ of: { kind, grid }, formula, interval }, context) {
    context.at(["formula"], () =>
      checkNames(formula, [ARGUMENT], context.variables(), '"x" or a variable'),
    );
    if (interval && !(interval[0] < interval[1]))
      throw new ProblemError("its interval must ascend");
    return { kind, grid, layout: kind === "operator" ? "paired" : undefined };
  },
  *run({ of: given, ...series }, { budget, seed }): Steps<Outcome<GridTrain | Operator>> {
    const found = yield* expandFormula(given, series, budget, seed);
    const { terms, interval, slope } = found;
    return { ...approximated(found, { details: { terms, interval } }), sensitivity: { of: slope } };
  },
});

type Arguments<Given> = Omit<Parameters<typeof expandNode>[0], "of"> & {
  of: Source<Given> | EdgeText;
};

/** The result has the type of the argument. */
export const expand = expandNode as Pick<typeof expandNode, "definition"> & {
  (args: Arguments<GridTrain>): NodeSpec<GridTrain>;
  (args: Arguments<Operator>): NodeSpec<Operator>;
};
