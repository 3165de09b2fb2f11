// The entry point `ttflow/tensor`: the numerics, without graphs.
export { crossInterpolate } from "./cross/cross.js";
export { ProblemError } from "./errors.js";
export { createGrid, onGrid } from "./grid/grid.js";
export { integral, valuesAtIndices } from "./grid/integrate.js";
export { fromGridValues, gridValues } from "./grid/layout.js";
export { applyOperator } from "./operator/algebra.js";
export { pairedOperator } from "./operator/operator.js";
export { drain, drainAsync } from "./steps.js";
export { addTrains, dot } from "./train/algebra.js";
export { fromDense, toDense } from "./train/dense.js";
export { logNorm, trainNorm } from "./train/orthogonalize.js";
export { ranksOf, scaleTrain, sizesOf } from "./train/train.js";
export { truncate } from "./train/truncate.js";

export type { BlackBox } from "./cross/samples.js";
export type { Entries } from "./dense/entries.js";
export type { Grid, GridTrain } from "./grid/grid.js";
export type { Operator } from "./operator/operator.js";
export type { Complex, Scalar } from "./scalar.js";
export type { Accuracy, Approximation, Progress, Steps, StopReason } from "./steps.js";
export type { Core, Train } from "./train/train.js";
