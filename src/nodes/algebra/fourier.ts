import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import {
  fourierTransform,
  requireTransformable,
  withReversedBits,
} from "../../tensor/quantics/fourier.js";
import { axesNamed } from "../arguments/axis-options.js";
import { approximated } from "../outcomes.js";

export const fourier = defineNode({
  type: "fourier",
  version: 1,
  summary:
    "The unitary discrete Fourier transform: n^(-1/2) times the sum over m of exp(-2 pi i k m / n) u[m], per axis.",
  inputs: { train: port.one("train", "On equally spaced axes.") },
  parameters: {
    inverse: parameter.flag().default(false),
    axes: parameter
      .list(parameter.name())
      .min(1)
      .optional()
      .describe("The axes to transform; all by default."),
  },
  gives:
    "a train on the same axes, indexed by k, with the negative frequencies in the upper half. Its bits are kept in the opposite order, which other nodes undo where they must",
  budget: { lossy: true, description: "Errors of the input pass unchanged." },
  placement: "heavy",
  shape({ train: { grid }, axes }) {
    if (!grid) return trainShape();
    requireTransformable(grid, axesNamed(grid, axes));
    return trainShape(withReversedBits(grid, axesNamed(grid, axes)));
  },
  *run({ train, inverse, axes }, { budget, seed }) {
    const result = yield* fourierTransform(train, axesNamed(train.grid, axes), inverse, {
      ...budget,
      seed,
    });
    return { ...approximated(result), sensitivity: { train: 1 } };
  },
});
