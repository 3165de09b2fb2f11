import { defineNode } from "../../graph/definition.js";
import type { Judgement } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { listShape, NUMBER, recordShape, trainShape } from "../../graph/shape.js";
import type { GridTrain } from "../../tensor/grid/grid.js";
import { EPSILON, greatest, modulus } from "../../tensor/scalar.js";
import { EIGEN_METHODS, findEigenpairs } from "../../tensor/solvers/eigen.js";
import { TIE } from "../../tensor/solvers/gaps.js";
import { spectralShare } from "../outcomes.js";
import { paddedAxis } from "../../tensor/grid/padding.js";
import { spectralNormBound } from "../../tensor/operator/operator.js";
import { withPaddedDiagonal } from "../../tensor/operator/sparse.js";
import { coefficientEffect, relativeEffect } from "./on-elements.js";

const MAX_COUNT = 256;
const TIED =
  "has two levels too near each other to tell their vectors apart. Ask only for the values, or add a small term that splits them.";

export const eigen = defineNode({
  type: "eigen",
  version: 5,
  summary: "The most extreme eigenvalues, by real part, and their vectors.",
  inputs: { operator: port.one("operator", "In either layout, symmetric or not.") },
  parameters: {
    count: parameter.integer({ min: 1, max: MAX_COUNT }).prefault(1),
    which: parameter.choice(["smallest", "largest"]).default("smallest"),
    method: parameter
      .choice(EIGEN_METHODS)
      .default("auto")
      .describe(
        "`auto` reads a Gramian's pairs off its middle bond, takes `dense` up to 256 states, finite elements for the smooth end of a differential operator on a fine grid, and else `amen`. `lanczos`, `arnoldi`, `power`, `inverse` and `gradient` work on whole trains, and all but `inverse` slow down on fine grids.",
      ),
    maxSweeps: parameter
      .integer({ min: 1 })
      .optional()
      .describe("The most half-sweeps; 200 by default."),
    maxIterations: parameter
      .integer({ min: 1 })
      .optional()
      .describe("The most steps of the methods on whole trains; 2000 by default."),
  },
  gives:
    "`{values, vectors}`, the most extreme first. Each vector has norm 1, and a positive sum where that is not zero",
  budget: {
    lossy: true,
    amplification: { operator: 2 },
    description:
      "An error in the operator moves a value by as much, and a vector by that over the gap to the next value.",
  },
  placement: "heavy",
  shape: ({ operator: { grid, layout, rank }, count }) =>
    recordShape({
      values: listShape(NUMBER, count),
      vectors: listShape(trainShape(grid, layout === "split" ? rank : undefined), count),
    }),
  *run({ operator, count, which, method, maxSweeps, maxIterations }, context) {
    const { budget, seed, warm } = context;
    const start = (warm?.value as { vectors: GridTrain[] } | undefined)?.vectors;
    // Padding is moved to the far end of the spectrum, where none of its eigenvalues is found.
    const beyond =
      paddedAxis(operator.grid) && (which === "largest" ? -1 : 1) * spectralNormBound(operator);
    const found = yield* findEigenpairs(withPaddedDiagonal(operator, beyond), {
      ...budget,
      count,
      which,
      method,
      maxSweeps,
      maxIterations,
      seed,
      start,
      outermost: true,
      vectors: context.needs("vectors"),
    });
    const { values, vectors, starts, searched } = found;
    const condition =
      found.condition * (operator.layout === "paired" ? spectralShare(operator) : 1);
    const form = found.method === "elements" ? operator.form : undefined;
    const size = greatest(values.map(modulus));
    const {
      error: added,
      sensitivity: { operator: gain },
    } = form
      ? coefficientEffect(size * relativeEffect(form, 1 / size), "operator", context)
      : { error: 0, sensitivity: { operator: condition } };
    const parts: Record<string, Judgement> = {
      values: {
        error: found.valueError + added,
        scale: found.scale,
        sensitivity: { operator: gain },
      },
    };
    found.vectorErrors.forEach((error, index) => {
      const turn = 2 / Math.max(found.gaps[index], EPSILON * found.scale);
      parts[`vectors.${index}`] = {
        error: error + turn * added,
        sensitivity: { operator: turn * gain },
      };
    });
    const valleys =
      starts &&
      `has many local extremes: ${starts.lowest} of ${starts.tried} further starts reached the value given`;
    const isTied = found.vectorErrors.some(
      (error, index) =>
        error > budget.tolerance && found.gaps[index] * budget.tolerance < TIE * size,
    );
    const isSpent = ["converged", "stalled", "precision"].includes(found.stop);
    return {
      value: { values, vectors },
      parts,
      errorKind: "estimate" as const,
      limit: {
        cause: found.stop,
        advice:
          valleys && found.stop === "stalled"
            ? `${valleys}. Try another seed, or "lanczos".`
            : isTied && isSpent && context.needs("vectors")
              ? TIED
              : undefined,
      },
      report: {
        history: found.history,
        caveats: searched
          ? ["it is a search, so there may be a more extreme eigenvalue than those given."]
          : [],
        details: { method: found.method },
        warnings: valleys ? [`it ${valleys}, and a more extreme one may exist.`] : [],
      },
    };
  },
});
