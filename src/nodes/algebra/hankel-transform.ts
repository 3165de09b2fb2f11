import { LRUCache } from "lru-cache";
import { defineNode } from "../../graph/definition.js";
import { parameter } from "../../graph/parameters.js";
import { port } from "../../graph/ports.js";
import { trainShape } from "../../graph/shape.js";
import { singularValues } from "../../tensor/dense/backend.js";
import type { Matrix } from "../../tensor/dense/matrix.js";
import { ProblemError } from "../../tensor/errors.js";
import { hankelMatrix } from "../../tensor/grid/bessel.js";
import { digitsByAxis, onGrid, type Grid } from "../../tensor/grid/grid.js";
import { matrixFactor } from "../../tensor/operator/stencil.js";
import { alongAxis } from "../../tensor/quantics/along-axis.js";
import { approximated } from "../outcomes.js";
import { axisParameter, transformedAxis } from "./transforms.js";
function radiusOf(grid: Grid, name: string | undefined): number {
  const axis = transformedAxis(grid, name);
  const { points, min } = grid.axes[axis];
  if (points !== "bessel" || min !== 0)
    throw new ProblemError(`axis "${grid.axes[axis].name}" must have "bessel" points from 0`);
  return axis;
}

/** A loop asks for the same ones in every pass. */
const transforms = new LRUCache<string, { matrix: Matrix; norm: number }>({ max: 8 });

export const hankelTransform = defineNode({
  type: "hankelTransform",
  version: 1,
  summary: "The radial Fourier transform in two dimensions: 2π ∫ r u(r) J_0(k r) dr.",
  inputs: {
    train: port.one(
      "train",
      "With an axis of `bessel` points from 0 to R, where it has fallen to zero.",
    ),
  },
  parameters: { axis: axisParameter, inverse: parameter.flag().default(false) },
  gives: "a train on the same axes. Index m stands for k = z_m / R, where z_m is that zero of J_0",
  budget: {
    lossy: true,
    amplification: { train: 3 },
    description: "An error is multiplied by the norm of the transform.",
  },
  shape({ train, axis }) {
    if (train.grid) radiusOf(train.grid, axis);
    return trainShape(train.grid);
  },
  *run({ train, axis: name, inverse }, { budget, seed }) {
    const axis = radiusOf(train.grid, name);
    const { size, max } = train.grid.axes[axis];
    const key = [size, max, inverse].join();
    const matrix = transforms.get(key)?.matrix ?? hankelMatrix(size, max, inverse);
    const norm = transforms.get(key)?.norm ?? singularValues(matrix)[0];
    transforms.set(key, { matrix, norm });
    const found = yield* alongAxis(
      train,
      axis,
      matrixFactor(digitsByAxis(train.grid)[axis], matrix),
      { ...budget, seed },
    );
    return {
      ...approximated({ ...found, value: onGrid(train.grid, found.value) }),
      sensitivity: { train: norm },
    };
  },
});
