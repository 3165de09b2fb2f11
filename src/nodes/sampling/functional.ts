import type { Formula } from "../../formula/formula.js";
import { atCoordinates, isFormula } from "../../formula/grid-function.js";
import { featuresInBox, isZeroEverywhere } from "../../formula/landmarks.js";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { functionalTrain } from "../../tensor/cross/functional.js";
import { toFinerGrid } from "../../tensor/quantics/transfer.js";
import { Random } from "../../tensor/random.js";
import { addTrains } from "../../tensor/train/algebra.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { roundingError } from "../../tensor/train/train.js";
import { approximated } from "../outcomes.js";

export const functional = defineNode({
  type: "functional",
  version: 4,
  summary:
    "A function on a whole box, with a polynomial degree for each axis chosen as needed: the extended functional tensor train.",
  inputs: {
    function: port.one(
      "function",
      "From a `sampler` without `trains` or `formulas`. Only the names and ends of its grid's axes count.",
    ),
  },
  parameters: {
    maxPoints: parameter
      .integer({ min: 17, max: 4097 })
      .prefault(257)
      .describe("The most Chebyshev points on one axis."),
  },
  gives:
    "a train on Chebyshev axes, which `evaluate` reads anywhere and `integrate` sums. The report adds `evaluations`, `degrees`, `factorRanks`, `storedNumbers`, and the `unresolved` axes",
  budget: {
    lossy: true,
    description:
      "Its error is measured at random points of the box, so it includes that of the polynomials.",
  },
  placement: "heavy",
  shape: () => trainShape(),
  formula: ({ function: sampled }) => sampled as Formula | undefined,
  refine(train, grid) {
    const value = toFinerGrid(train, grid);
    // Fewer points than the train has can lose a part of it, which the way back shows.
    const lost = addTrains([toFinerGrid(value, train.grid), train], [1, -1]);
    const betweenPoints = trainNorm(lost) / trainNorm(train) - roundingError(lost);
    return {
      value: { ...value, peaking: train.peaking },
      relativeError: roundingError(value),
      errorKind: "estimate",
      sensitivity: { train: trainNorm(value) / trainNorm(train) || 1 },
      report: { details: betweenPoints > 0 ? { betweenPoints } : undefined },
    };
  },
  *run({ function: sampled, maxPoints }, context) {
    const f = atCoordinates(sampled, context.applier(sampled));
    const { source, grid } = sampled;
    const features = isFormula(source)
      ? yield* featuresInBox(source, grid.axes, new Random(context.seed))
      : [];
    const result = yield* functionalTrain(f, grid.axes, {
      ...context.budget,
      features,
      maxPoints,
      seed: context.seed,
    });
    const { evaluations, degrees, factorRanks, storedNumbers, unresolved } = result;
    const isZero =
      result.error === Infinity && isFormula(source) && isZeroEverywhere(source, result.value.grid);
    const trouble = unresolved.length
      ? `has not resolved ${unresolved.map((name) => `"${name}"`).join(", ")} with ${maxPoints} points`
      : undefined;
    return {
      ...approximated(
        {
          ...result,
          ...(isZero && { error: 0, stop: "converged" as const }),
          advice: trouble && `${trouble}. Raise "maxPoints", or loosen the tolerance.`,
        },
        {
          details: { degrees, factorRanks, storedNumbers, unresolved },
          counts: { evaluations },
          warnings: trouble ? [`it ${trouble}.`] : [],
        },
      ),
      sensitivity: { function: 1 },
    };
  },
});
