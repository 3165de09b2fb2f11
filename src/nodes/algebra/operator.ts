import type * as z from "zod";
import { checkNames } from "../../formula/evaluate.js";
import { constantValue } from "../../formula/formula.js";
import { finiteConstant } from "../../formula/interpolate.js";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { operatorOfTerms } from "../../models/operator-terms.js";
import { axisNames, type Grid } from "../../tensor/grid/grid.js";
import {
  BOUNDARIES,
  checkOperator,
  stencilRankBound,
  type Boundary,
  type DifferentialTerm,
} from "../../tensor/operator/differential.js";
import { spectralNormBound } from "../../tensor/operator/operator.js";
import {
  boundariesOf,
  boundaryParameter,
  perAxis,
  schemeParameter,
} from "../arguments/axis-options.js";
import { exactOperatorShape } from "../arguments/grids.js";

const MAX_ORDER = 8;

const term = parameter.record({
  coefficient: parameter
    .formula()
    .prefault(1)
    .describe("May depend on the axes. It multiplies after the derivative is taken."),
  derivative: parameter
    .either(
      parameter.choice(["laplacian"]),
      parameter.named(parameter.integer({ min: 0, max: MAX_ORDER })),
    )
    .optional()
    .describe('`{axis: order}` or `"laplacian"`. Without one, the identity.'),
  scheme: schemeParameter.describe("On uniform axes, instead of the 3-point central differences."),
});

function derivativesOf(
  grid: Grid,
  derivative: z.output<typeof term>["derivative"] = {},
): number[][] {
  if (derivative === "laplacian")
    return grid.axes.map((along) => grid.axes.map((axis) => (axis === along ? 2 : 0)));
  return [perAxis(grid, derivative, 0)];
}

/** The operator is judged by its derivatives' size, and a solution by the smaller terms too. So those get a margin. */
const COEFFICIENT_MARGIN = 40;
const LOOSEST = 1e-4;

export const operator = defineNode({
  type: "operator",
  version: 2,
  summary:
    "A sum of coefficient x derivative: central differences on uniform axes, collocation on the others.",
  inputs: { grid: port.one("grid", "The grid that it acts on.") },
  parameters: {
    terms: parameter.list(term).min(1),
    boundary: boundaryParameter(BOUNDARIES).describe(
      "For all axes, or by axis. `zero`: values outside are 0, and a Chebyshev axis has both ends pinned. `free`: collocation with no condition.",
    ),
  },
  gives: "an operator (an MPO)",
  budget: {
    lossy: true,
    description:
      "Stencils are exact, and coefficients are sampled to the precision of doubles. Only a coefficient of high rank in a term with no derivative is sampled to the tolerance.",
  },
  shape({ grid: { grid }, terms, boundary }, context) {
    if (!grid) return exactOperatorShape();
    const checked = terms.map(({ coefficient, derivative, scheme }, index): DifferentialTerm => {
      context.at(["terms", index, "coefficient"], () =>
        checkNames(coefficient, axisNames(grid), context.variables(), "an axis or a variable"),
      );
      context.at(["terms", index, "coefficient"], () => finiteConstant(coefficient));
      const derivatives = context.at(["terms", index, "derivative"], () =>
        derivativesOf(grid, derivative),
      );
      return { coefficient: 1, derivatives: derivatives ?? derivativesOf(grid), scheme };
    });
    checkOperator(grid, checked, boundariesOf<Boundary>(grid, boundary));
    const constant = terms.every(({ coefficient }) => constantValue(coefficient) !== undefined);
    return exactOperatorShape(grid, constant ? stencilRankBound(grid, checked) : undefined);
  },
  *run({ grid, terms, boundary }, context) {
    const { budget, warm } = context;
    // A second demand is on the whole operator, and the first run has shown what share of its error a coefficient's is.
    const share = (warm?.state as number | undefined) ?? 1 / COEFFICIENT_MARGIN;
    const written = terms.map(({ coefficient, derivative, scheme }) => ({
      formula: coefficient,
      derivatives: derivativesOf(grid, derivative),
      scheme,
    }));
    const tolerance = Math.min(LOOSEST, budget.tolerance * share);
    const { value, errors } = yield* operatorOfTerms(
      grid,
      written,
      boundariesOf<Boundary>(grid, boundary),
      context,
      tolerance,
    );
    const { unresolved, blur, cut, cutSize, isRough } = errors;
    const advice = isRough
      ? "could not resolve one of its coefficients. Smooth it, or loosen the tolerance."
      : "has a coefficient whose large values swamp its small ones in rounding. Lower them, or loosen the tolerance.";
    return {
      value,
      relativeError: unresolved + ((blur + cut) / spectralNormBound(value) || 0),
      resume: cut ? spectralNormBound(value) / cutSize / 2 : undefined,
      limit: cut > blur && !unresolved ? undefined : { advice },
    };
  },
});
