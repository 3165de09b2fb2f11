import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { MAX_BITS } from "../../tensor/grid/axis.js";
import type { Grid } from "../../tensor/grid/grid.js";
import { REFINEMENTS, resampledGrid, resampleTrain } from "../../tensor/quantics/resample.js";
import { sum } from "../../tensor/scalar.js";
import { axesNamed } from "../arguments/axis-options.js";
import { approximated, asLog } from "../outcomes.js";

const bitsOf = (grid: Grid, bits: Record<string, number>): Map<number, number> =>
  new Map(axesNamed(grid, Object.keys(bits)).map((axis) => [axis, bits[grid.axes[axis].name]]));

export const resample = defineNode({
  type: "resample",
  version: 1,
  summary:
    "The same function with fewer bits, read at every 2^k-th point, or with more, interpolated.",
  inputs: { train: port.one("train", "The axes that change must have `bits` and `left` points.") },
  parameters: {
    bits: parameter
      .named(parameter.integer({ min: 1, max: MAX_BITS }))
      .describe("The new number of bits, by axis."),
    method: parameter
      .choice(REFINEMENTS)
      .default("linear")
      .describe(
        "How new points get their values. `fourier` suits periodic data, and rings on others.",
      ),
  },
  gives: "a train. The interpolation is deliberate, and no part of its error",
  budget: {
    lossy: true,
    amplification: { train: 4 },
    description:
      "Refining spreads an error over the new points. A coarse read-out may keep all of it; where that is uselessly large, the gain is measured.",
  },
  placement: "heavy",
  shape: ({ train: { grid }, bits }) => trainShape(grid && resampledGrid(grid, bitsOf(grid, bits))),
  *run({ train, bits, method }, { budget, seed }) {
    const wanted = bitsOf(train.grid, bits);
    const added = [...wanted].map(([axis, count]) => count - Math.log2(train.grid.axes[axis].size));
    const result = yield* resampleTrain(train, wanted, method, { ...budget, seed });
    const logGain = sum(
      added.map((count) => (count > 0 ? count / 2 + Number(method === "linear") : 0)),
    );
    return {
      ...approximated(result),
      sensitivity: { train: { gain: asLog(logGain), least: asLog(sum(added) / 2) } },
    };
  },
});
