import { fromTemplate } from "../../formula/compose.js";
import { checkNames } from "../../formula/evaluate.js";
import { partsOf } from "../../formula/interpolate.js";
import { originOf, withOrigin } from "../../formula/origin.js";
import { defineNode } from "../../graph/definition.js";
import type { Judgement, Outcome } from "../../graph/outcome.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { NUMBER, recordShape, trainShape } from "../../graph/shape.js";
import { heldAtWalls } from "../../models/rough-means.js";
import { ProblemError } from "../../tensor/errors.js";
import { axisNames, onGrid, type GridTrain } from "../../tensor/grid/grid.js";
import { integral, weightTrain } from "../../tensor/grid/integrate.js";
import { bayesUpdate } from "../../tensor/operator/bayes.js";
import { spectralNormBound } from "../../tensor/operator/operator.js";
import { mapValues, realPart } from "../../tensor/scalar.js";
import type { Steps } from "../../tensor/steps.js";
import { addTrains } from "../../tensor/train/algebra.js";
import { largestEntrySize } from "../../tensor/train/draw.js";
import { dotWithLazy, lazyProduct, pointwiseCore } from "../../tensor/train/lazy.js";
import { trainNorm } from "../../tensor/train/orthogonalize.js";
import { onLayout, sharedGrid } from "../arguments/grids.js";
import { MOST_GAIN, type Observed, observedAnew, timesFactor } from "./tail-evidence.js";

export const observe = defineNode({
  type: "observe",
  version: 2,
  summary: "Bayes's rule: a density times a likelihood, with the integral 1 again.",
  inputs: {
    train: port.one("train", "The prior. It need not be normalised."),
    propagator: port.optional(
      port.one("operator", "Acts on the prior first, which makes this one step of a filter."),
    ),
    likelihood: port.optional(
      port.one("train", "The likelihood as a train, instead of `formula`."),
    ),
    logEvidence: port.optional(
      port.one("number", "Of the observations before. This one's is added to it."),
    ),
  },
  parameters: {
    formula: parameter
      .formula()
      .optional()
      .describe(
        "The likelihood, in the axes. A product over them, or the exponential of a sum, costs no rank.",
      ),
  },
  gives:
    "`{posterior, logEvidence, likelihood}`: the evidence is the integral of the product over that of the prior, and `likelihood` is a train",
  budget: {
    lossy: true,
    amplification: { train: 2, propagator: 2, likelihood: 2 },
    description:
      "An error in the prior is multiplied by the largest likelihood over the evidence. Where that is uselessly large, the gain is measured on a coarser run. A prior that comes from a formula is sampled anew where the evidence lies in its tail. `logEvidence` is judged against a size of at least 1.",
  },
  placement: "heavy",
  needsOwnPoints: () => true,
  shape({ train, propagator, likelihood, formula }, context) {
    if (!likelihood === !formula)
      throw new ProblemError('it needs one of "formula" and "likelihood"');
    const grid = sharedGrid({ propagator, train, likelihood });
    if (grid && formula)
      context.at(["formula"], () =>
        checkNames(formula, axisNames(grid), context.variables(), "an axis or a variable"),
      );
    return recordShape({
      posterior: trainShape(grid),
      likelihood: { ...trainShape(grid), uncapped: true },
      logEvidence: NUMBER,
    });
  },
  *run(
    { train, propagator, likelihood: given, formula, logEvidence: before = 0 },
    context,
  ): Steps<Outcome<Observed>> {
    const { budget, seed } = context;
    const { grid } = propagator ?? train;
    const prior = (yield* onLayout(train, grid, { tolerance: 0 })).value;
    const { parts, error: sampling } = formula
      ? yield* partsOf(formula, grid, context)
      : {
          parts: [(yield* onLayout(given as GridTrain, grid, { tolerance: 0 })).value],
          error: 0,
        };
    const likelihood = onGrid(grid, parts.length > 1 ? addTrains(parts) : parts[0]);
    const ofLikelihood = {
      relativeError: sampling,
      sensitivity: { train: 0, propagator: 0, likelihood: 1, logEvidence: 0 },
    };

    const origin = formula && !propagator ? originOf(train) : undefined;
    const product =
      origin &&
      formula &&
      fromTemplate("prior * likelihood", { prior: origin.formula, likelihood: formula });
    const jointMass = (): number =>
      realPart(dotWithLazy(weightTrain(grid), lazyProduct(likelihood, prior, pointwiseCore)));
    const evidence = origin ? Math.max(0, jointMass() / realPart(integral(prior))) : 1;
    const held = formula ? yield* heldAtWalls(formula, prior) : 0;
    const report = held ? { details: { betweenPoints: held / Math.abs(jointMass()) } } : undefined;
    const growth = origin ? (origin.gain * largestEntrySize(likelihood)) / evidence : 0;
    if (product && !(growth <= MOST_GAIN)) {
      const outcome = yield* observedAnew(prior, product, likelihood, realPart(before), context);
      return { report, ...outcome, parts: { ...outcome.parts, likelihood: ofLikelihood } };
    }

    const found = yield* bayesUpdate(prior, propagator, likelihood, { ...budget, seed });
    const { joint } = found;
    const posterior = product
      ? withOrigin(found.value, {
          formula: timesFactor(product, 1 / realPart(integral(onGrid(grid, joint)))),
          gain: growth,
        })
      : found.value;

    // All gains are first found for the posterior relative to its norm. The evidence moves by about as much.
    const [size, relativeError] = [trainNorm(posterior), 1.5 * (found.error + sampling)];
    const spread = propagator ? spectralNormBound(propagator) : 1;
    const peak = (2 * largestEntrySize(likelihood)) / trainNorm(joint);
    const shares = {
      train: peak * spread,
      propagator: peak * trainNorm(prior),
      likelihood: (2 * spread * largestEntrySize(prior)) / trainNorm(joint),
    };
    const least = {
      train: 1 / trainNorm(prior),
      propagator: propagator ? 1 / trainNorm(propagator) : 0,
      likelihood: 1 / trainNorm(likelihood),
    };
    const judged = (scale: number, logEvidence: number): Judgement => {
      const ports = mapValues(shares, (gain, port) => ({
        gain: scale * gain,
        least: scale * least[port as keyof typeof least],
      }));
      return { error: scale * relativeError, sensitivity: { ...ports, logEvidence } };
    };
    return {
      value: { posterior, likelihood, logEvidence: realPart(before) + found.logEvidence },
      parts: {
        posterior: judged(size, 0),
        logEvidence: { ...judged(1, 1), size: 1 },
        likelihood: ofLikelihood,
      },
      errorKind: "estimate",
      limit: { cause: found.stop },
      report,
    };
  },
});
