import { blackBoxOf, isFormula, requireFinite } from "../formula/grid-function.js";
import { findLandmarks } from "../formula/landmarks.js";
import { defineNode } from "../graph/definition.js";
import { parameter } from "../graph/parameters.js";
import { port } from "../graph/ports.js";
import { trainShape } from "../graph/shape.js";
import { checkInterpolation } from "../tensor/cross/check.js";
import { Samples } from "../tensor/cross/samples.js";
import type { Entries } from "../tensor/dense/entries.js";
import { ProblemError } from "../tensor/errors.js";
import { coordinate, isUniform } from "../tensor/grid/axis.js";
import { onGrid, siteSize, type Grid } from "../tensor/grid/grid.js";
import { serialGrid } from "../tensor/grid/layout.js";
import { multiscaleTrain } from "../tensor/quantics/multiscale.js";
import { Random } from "../tensor/random.js";
import { settle, type Steps } from "../tensor/steps.js";
import { roundOff } from "../tensor/train/truncate.js";
import { approximated } from "./support/outcomes.js";

const FIRST_NODES = 16;
const MAX_NODES = 1024;

function requireOneBinaryAxis(grid: Grid): void {
  if (
    grid.axes.length > 1 ||
    !isUniform(grid.axes[0]) ||
    grid.sites.some((site) => siteSize(site) !== 2)
  )
    throw new ProblemError(
      'it needs a grid of one uniform axis with "bits". For others, use "tci"',
    );
}

export const multiscale = defineNode({
  type: "multiscale",
  version: 1,
  summary:
    "A train of a smooth function of one variable, by Chebyshev interpolation at every scale. It needs no pivots.",
  inputs: {
    function: port.one(
      "function",
      "From a `sampler` without trains. It is also called between the grid's points.",
    ),
  },
  parameters: {
    nodes: parameter
      .integer({ min: 2, max: MAX_NODES })
      .optional()
      .describe("Of the polynomials. By default they double until the check passes."),
  },
  gives: "a train. The report adds `nodes`",
  budget: {
    lossy: true,
    description: "The error is checked on fresh points, as that of `tci` is.",
  },
  placement: "heavy",
  shape({ function: { grid } }) {
    if (grid) requireOneBinaryAxis(grid);
    return trainShape(grid);
  },
  *run({ function: sampled, nodes }, context) {
    if (Object.keys(sampled.trains).length)
      throw new ProblemError("its function cannot read trains");
    const { budget } = context;
    const [grid, apply] = [serialGrid(sampled.grid), context.applier(sampled)];
    const [axis] = grid.axes;
    const valuesAt = (shares: Float64Array): Steps<Entries> => {
      const re = shares.map((share) => coordinate(axis, share * axis.size));
      return settle(
        requireFinite(
          apply([{ re, im: null }], re.length),
          (point) => `${axis.name} = ${re[point]}`,
        ),
      );
    };
    const [samples, random] = [
      new Samples(blackBoxOf({ ...sampled, grid }, apply)),
      new Random(context.seed),
    ];
    const landmarks = isFormula(sampled.source)
      ? yield* findLandmarks(sampled.source, grid, random)
      : [];
    for (let count = nodes ?? FIRST_NODES; ; count *= 2) {
      const train = yield* multiscaleTrain(valuesAt, grid.sites.length, count);
      const error = 2 * (yield* checkInterpolation(samples, train, landmarks, random)).error;
      if (error > budget.tolerance / 2 && !nodes && count < MAX_NODES) continue;
      const found = roundOff(
        { value: train, error, errorKind: "estimate", stop: "stalled" },
        budget,
      );
      return {
        ...approximated({ ...found, value: onGrid(grid, found.value) }),
        details: { nodes: count },
      };
    }
  },
});
