import { checkNames } from "../../formula/evaluate.js";
import type { Formula } from "../../formula/formula.js";
import { valueAtPoint } from "../../formula/slopes.js";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { NUMBER, recordShape, trainShape } from "../../graph/shape.js";
import { leastDiffusion, solveElliptic } from "../../models/elliptic.js";
import { matrixFrom, type Matrix } from "../../tensor/dense/matrix.js";
import { ProblemError } from "../../tensor/errors.js";
import { roundingError } from "../../tensor/train/train.js";

function diffusionOf(dimensions: number, formula: Formula): Matrix {
  return matrixFrom(dimensions, dimensions, (row, column) =>
    valueAtPoint(formula, { i: row + 1, j: column + 1 }),
  );
}

export const elliptic = defineNode({
  type: "elliptic",
  version: 1,
  summary: "-div(M grad u) = f on the unit cube with zero walls, from a tolerance and no grid.",
  parameters: {
    dimensions: parameter.integer({ min: 1, max: 512 }),
    diffusion: parameter
      .formula()
      .prefault("i == j")
      .describe("The constant entry of M in row `i` and column `j`, counted from 1."),
    source: parameter.number().prefault(1).describe("The constant f."),
  },
  gives:
    "`{solution, h1Error, energy}`: a train over x1, x2, ... on Gauss points of its own choosing; a guaranteed bound on |grad(u - solution)| against the continuous u; and 2 (f, v) - (M grad v, grad v) of the solution v",
  budget: {
    lossy: true,
    description:
      "It raises the degree of its polynomials until the relative bounds in H1 and in L2 are both within its share.",
  },
  placement: "heavy",
  shape({ dimensions, diffusion, source }, context) {
    context.at(["diffusion"], () => {
      checkNames(diffusion, ["i", "j"], context.variables(), '"i", "j" or a variable');
      leastDiffusion(diffusionOf(dimensions, diffusion));
    });
    if (!source) throw new ProblemError('with a "source" of 0, the solution is 0');
    return recordShape({ solution: trainShape(), h1Error: NUMBER, energy: NUMBER });
  },
  *run({ dimensions, diffusion, source }, { budget, seed }) {
    const found = yield* solveElliptic(diffusionOf(dimensions, diffusion), source, {
      ...budget,
      seed,
    });
    const { solution, bound, energy, degree, relativeBound, stop, history } = found;

    return {
      value: { solution, h1Error: bound, energy },
      parts: {
        solution: { relativeError: relativeBound, errorKind: "estimate" as const },
        h1Error: { error: stop === "converged" ? 0 : bound, errorKind: "bound" as const },
        energy: {
          error: found.energyBound + roundingError(solution) * degree * Math.abs(energy),
          errorKind: "bound" as const,
        },
      },
      limit: {
        cause: stop,
        advice:
          stop === "stalled"
            ? "has a bound that no longer falls with the degree. Loosen the tolerance."
            : undefined,
      },
      report: { history, details: { degree, relativeBound } },
    };
  },
});
