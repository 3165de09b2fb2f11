import { atCoordinates } from "../../formula/grid-function.js";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { entry } from "../../tensor/dense/entries.js";
import { ProblemError } from "../../tensor/errors.js";
import { MAX_SPARSE_POINTS, sparseGrid, type SparsePoint } from "../../tensor/grid/sparse-grid.js";
import { EPSILON, minus, modulus, plus, product, times, type Scalar } from "../../tensor/scalar.js";
import { settle } from "../../tensor/steps.js";

const POINTS_AT_ONCE = 4096;

export const sparseQuadrature = defineNode({
  type: "sparseQuadrature",
  version: 2,
  summary:
    "The integral of a function over its box, by Smolyak's rule on nested Clenshaw-Curtis points.",
  inputs: {
    function: port.one(
      "function",
      "From a `sampler` without `trains` or `formulas`. Only the ends of its axes matter; one with no ends runs from 0 to its size.",
    ),
  },
  parameters: {
    level: parameter
      .integer({ min: 0, max: 12 })
      .describe(
        "Exact for polynomials of total degree 2 x level + 1. The rule is yours, so its error is no part of the budget.",
      ),
  },
  gives:
    "a number. The report adds `evaluations`, and `change`, the difference from one level less",
  budget: { description: "Exact to rounding." },
  placement: "heavy",
  shape: "number",
  *run({ function: sampled, level }, context) {
    const { axes } = sampled.grid;
    const f = atCoordinates(sampled, context.applier(sampled));
    const points = sparseGrid(axes.length, level);
    const volume = product(axes.map(({ min, max }) => max - min));
    let [value, coarse, scale, evaluations]: [Scalar, Scalar, number, number] = [0, 0, 0, 0];
    for (let next = points.next(); !next.done;) {
      const batch: SparsePoint[] = [];
      for (; !next.done && batch.length < POINTS_AT_ONCE; next = points.next())
        batch.push(next.value);
      if ((evaluations += batch.length) > MAX_SPARSE_POINTS)
        throw new ProblemError(
          `the rule has more points than the limit of ${MAX_SPARSE_POINTS}. Lower its "level"`,
        );
      const columns = axes.map(({ min, max }) =>
        new Float64Array(batch.length).fill((min + max) / 2),
      );
      batch.forEach(({ offsets }, point) => {
        for (const [axis, place] of offsets)
          columns[axis][point] += (place * (axes[axis].max - axes[axis].min)) / 2;
      });
      const values = yield* settle(f(columns));
      for (const [point, { weight, coarseWeight }] of batch.entries()) {
        const own = times(volume, entry(values, point));
        [value, coarse] = [plus(value, times(weight, own)), plus(coarse, times(coarseWeight, own))];
        scale += Math.abs(weight) * modulus(own);
      }
    }
    return {
      value,
      error: 8 * EPSILON * scale,
      errorKind: "estimate" as const,
      scale,
      report: {
        details: { change: level ? modulus(minus(value, coarse)) : undefined },
        counts: { evaluations },
      },
    };
  },
});
