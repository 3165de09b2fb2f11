import type { Formula } from "../../formula/formula.js";
import { isFormula } from "../../formula/grid-function.js";
import { interpolateFunction } from "../../formula/interpolate.js";
import {
  isLoader,
  LOADERS,
  loadFunction,
  MAX_DEGREE,
  requireOneBinaryAxis,
} from "../../formula/loaders.js";
import { withOrigin } from "../../formula/origin.js";
import { defineNode } from "../../graph/definition.js";
import type { Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import type { CrossState } from "../../tensor/cross/cross.js";
import { requireShortSites } from "../../tensor/cross/samples.js";
import { CROSS_METHODS, PIVOT_MODES, WEIGHTINGS } from "../../tensor/cross/sweeper.js";
import { ProblemError } from "../../tensor/errors.js";
import {
  nearestIndices,
  onGrid,
  siteSizes,
  toDigits,
  type GridTrain,
} from "../../tensor/grid/grid.js";
import { weightTrain } from "../../tensor/grid/integrate.js";
import { withPadding } from "../../tensor/grid/padding.js";
import { unresolvedShares } from "../../tensor/operator/unresolved.js";
import { SEARCHES } from "../../tensor/pivoting/partial-lu.js";
import type { Steps } from "../../tensor/steps.js";
import { truncate } from "../../tensor/train/truncate.js";
import { onLayout, sharedGrid } from "../arguments/grids.js";
import { rowsOf } from "../arguments/rows.js";
import { approximated } from "../outcomes.js";
import { momentsOfFunction } from "./function-moments.js";
import { weighFunction } from "./function-sums.js";

const ALL_ZERO =
  'found the function to be zero at every point that it tried, which proves nothing. Give "pivots" where it is not.';

export const tci = defineNode({
  type: "tci",
  version: 3,
  summary:
    "Tensor cross interpolation: a train from few samples of a function, checked on fresh points.",
  inputs: {
    function: port.one("function", "From a `sampler`."),
    start: port.optional(
      port.one(
        "train",
        "A train of a nearby function on the same grid. Its pivots are tried first.",
      ),
    ),
    samples: port.optional(
      port.one("list", "More `pivots`: a row of coordinates for each, as `load` and `draw` give."),
    ),
  },
  parameters: {
    pivots: parameter
      .list(parameter.list(parameter.number()))
      .default([])
      .describe(
        "Points where the function matters, as coordinates. The nearest grid points are taken.",
      ),
    method: parameter
      .choice(["auto", ...CROSS_METHODS, ...LOADERS])
      .default("auto")
      .describe(
        "`auto` encodes a formula of polynomials, exponentials, sines and steps exactly, and else takes `lu`: two-site partial LU. `multiscale`, `sketch` and `tree` search for no pivots. See [Other methods](sampling.md#other-methods).",
      ),
    degree: parameter
      .integer({ min: 1, max: MAX_DEGREE })
      .optional()
      .describe(
        "Of the polynomials of `multiscale`. By default it doubles until the check passes.",
      ),
    search: parameter
      .choice(SEARCHES)
      .optional()
      .describe(
        "How `lu` looks for pivots. By default `full` on sites up to size 4, and else `rook`.",
      ),
    mode: parameter
      .choice(PIVOT_MODES)
      .default("keep")
      .describe(
        "At each visit to a bond, `keep` takes the old pivots again while they are good, `reset` chooses all anew, and `accumulative` adds one.",
      ),
    weighting: parameter
      .choice(WEIGHTINGS)
      .default("norm")
      .describe(
        "Ranks pivots by their effect on the 2-norm, on the integral, or by their bare size.",
      ),
    maxSweeps: parameter
      .integer({ min: 1 })
      .optional()
      .describe("The most half-sweeps; 200 by default."),
  },
  gives:
    "a train. The report adds `evaluations`, and `checked`, the points of the last check. For `multiscale` it adds `degree`, and for `sketch` the points `sketched`",
  budget: {
    lossy: true,
    description: "It adds pivots until the error on fresh points is within its share.",
  },
  placement: "heavy",
  shape({ function: sampled, start, samples, pivots, method, degree }, context) {
    if (degree && method !== "multiscale")
      throw new ProblemError('"degree" needs the method "multiscale"');
    if (method === "sketch" && !samples && !pivots.length)
      throw new ProblemError('the method "sketch" needs "samples" or "pivots"');
    if (method === "multiscale" && sampled.grid) requireOneBinaryAxis(sampled.grid);
    const grid = sharedGrid({ function: sampled, start }) && sampled.grid;
    if (grid) requireShortSites(siteSizes(grid));
    if (grid)
      pivots.forEach((point, index) =>
        context.at(["pivots", index], () => nearestIndices(grid, point)),
      );
    return trainShape(grid);
  },
  formula: ({ function: sampled }) => sampled as Formula | undefined,
  weigh: (args, { weight }, context) => weighFunction(args.function, weight, context),
  weighMoments: (args, { order }, context) => momentsOfFunction(args.function, order, context),
  *run(
    { function: sampled, start, samples, pivots, method, degree, ...strategy },
    context,
  ): Steps<Outcome<GridTrain>> {
    const { grid } = sampled;
    const digits = [...pivots, ...(samples ? rowsOf(samples, "samples") : [])].map((point) =>
      toDigits(grid, nearestIndices(grid, point)),
    );
    // Points and a start only steer the method, and its result is checked all the same.
    const sensitivity = { function: 1, start: 0, samples: 0 };
    if (isLoader(method)) {
      const loaded = yield* loadFunction(method, sampled, { points: digits, degree }, context);
      const { advice, evaluations, details } = loaded;
      return {
        ...approximated({ ...loaded, advice }, { details, counts: { evaluations } }),
        sensitivity,
      };
    }
    // Samples of a function of trains are stale once those trains have been refined.
    const warm = Object.keys(sampled.trains).length
      ? undefined
      : (context.warm?.state as CrossState | undefined);
    const result = yield* interpolateFunction(sampled, context, {
      ...context.budget,
      ...strategy,
      encode: method === "auto",
      method: method === "auto" ? "lu" : method,
      quadrature:
        strategy.weighting === "environment"
          ? truncate(weightTrain(grid), { tolerance: 0, maxRank: 1 }).value.cores
          : undefined,
      pivots: digits,
      start: start && (yield* onLayout(start, grid, context.budget)).value,
      warm,
      outermost: true,
    });
    const { evaluations, checked, noise, state, error } = result;
    const [train, { source, trains }] = [withPadding(onGrid(grid, result.value)), sampled];
    const isPlain = isFormula(source) && !Object.keys(trains).length;
    // A formula is searched instead, before the first grid is chosen.
    const { inSums, atPoints } = isFormula(source)
      ? { inSums: 0, atPoints: 0 }
      : unresolvedShares(train, error);
    const betweenPoints = inSums || undefined;
    const plain = atPoints ? { ...train, unresolved: atPoints } : train;
    return {
      ...approximated(
        {
          ...result,
          value: isPlain ? withOrigin(train, { formula: source, gain: 1 }) : plain,
          advice: error === Infinity ? ALL_ZERO : undefined,
        },
        { details: { checked, noise, betweenPoints }, counts: { evaluations } },
      ),
      sensitivity,
      resume: state,
    };
  },
});
