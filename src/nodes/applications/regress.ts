import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { featureGrid, featureTables } from "../../models/features.js";
import { ridgeFit } from "../../tensor/data/ridge.js";
import { entriesOf } from "../../tensor/dense/entries.js";
import { asMatrix } from "../../tensor/dense/matrix.js";
import { ProblemError } from "../../tensor/errors.js";
import { onGrid } from "../../tensor/grid/grid.js";
import { columnsOf, rowsOf } from "../arguments/rows.js";
import { approximated } from "../outcomes.js";
import { checkLibrary, libraryParameters, samplesInput } from "./library.js";

/** Their Gram matrix then takes 1.2 GB. */
const MAX_SAMPLES = 12_500;

export const regress = defineNode({
  type: "regress",
  version: 1,
  summary:
    "The coefficients of all products of some functions that fit many samples. It does the job of `features` and `pseudoinverse` for thousands of samples, with half their digits.",
  inputs: { samples: samplesInput, targets: port.one("list", "A row of numbers for each sample.") },
  parameters: {
    ...libraryParameters,
    penalty: parameter
      .number({ min: 0, max: 1 })
      .prefault(1e-16)
      .describe(
        "The weight of the coefficients' squared norm beside the squared misfit, as a share of the sum of the features' squares. Raise it for noisy data, or for more samples than features.",
      ),
  },
  gives:
    "a train over the axes f0, f1, ... and `target`. The report adds `residual`, the relative misfit",
  budget: {
    lossy: true,
    description:
      "It rounds the coefficients within its share, and adds what the rounding of the samples' Gram matrix does to them. The samples count as given.",
  },
  placement: "heavy",
  shape({ formulas }, context) {
    checkLibrary(formulas, context);
    return trainShape();
  },
  *run({ samples, targets, penalty, ...library }, { budget, seed }) {
    if (samples.length > MAX_SAMPLES)
      throw new ProblemError(`it takes at most ${MAX_SAMPLES} samples, and has ${samples.length}`);
    if (targets.length !== samples.length)
      throw new ProblemError(
        `it has ${samples.length} samples and ${targets.length} rows of targets`,
      );
    const tables = featureTables(columnsOf(samples, "samples"), library);
    const wanted = asMatrix(entriesOf(rowsOf(targets, "targets").flat()), targets.length);
    const { residual, ...found } = yield* ridgeFit(tables, wanted, penalty, { ...budget, seed });
    const value = onGrid(
      featureGrid(tables, { name: "target", size: wanted.columns }),
      found.value,
    );
    const advice =
      found.stop === "precision"
        ? 'is too ill-conditioned for this tolerance. Raise its "penalty", or use "features" and "pseudoinverse".'
        : undefined;
    return approximated({ ...found, value, advice }, { details: { residual } });
  },
});
