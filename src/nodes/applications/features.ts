import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { trainShape } from "../../graph/shape.js";
import { featureGrid, featureTables } from "../../models/features.js";
import { featureTrain } from "../../tensor/data/features.js";
import { onGrid } from "../../tensor/grid/grid.js";
import { EPSILON } from "../../tensor/scalar.js";
import { columnsOf } from "../arguments/rows.js";
import { checkLibrary, libraryParameters, samplesInput } from "./library.js";

export const features = defineNode({
  type: "features",
  version: 1,
  summary: "All products of some functions of the coordinates of many samples, as one train.",
  inputs: { samples: samplesInput },
  parameters: {
    ...libraryParameters,
    cutoff: parameter
      .number({ min: 0, max: 1 })
      .prefault(0)
      .describe(
        "Drops the singular values under this share of the largest at each bond, on purpose.",
      ),
  },
  gives:
    "a train over the axes f0, f1, ... and `sample`. Its rank is up to the number of samples, whatever the cap",
  budget: { description: "Exact to rounding. The samples count as given." },
  placement: "heavy",
  shape({ formulas }, context) {
    checkLibrary(formulas, context);
    return { ...trainShape(), uncapped: true };
  },
  *run({ samples, cutoff, ...library }) {
    const tables = featureTables(columnsOf(samples, "samples"), library);
    const grid = featureGrid(tables, { name: "sample", size: samples.length });
    const value = onGrid(grid, yield* featureTrain(tables, cutoff));
    return { value, relativeError: EPSILON, errorKind: "estimate" as const };
  },
});
