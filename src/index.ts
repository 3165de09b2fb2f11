// The entry point `ttflow`: graphs, the built-in nodes and the runtime.
import type { AnyDefinition } from "./graph/definition.js";
import { Registry } from "./graph/registry.js";
import * as builtIn from "./nodes/index.js";

// Sorted, since the order of a module's exports differs from one loader to another.
const types: Readonly<Record<string, { definition: AnyDefinition }>> = builtIn;
for (const name of Object.keys(types).sort()) Registry.builtIn.add(types[name].definition);

export * from "./nodes/index.js";
export { defineNode } from "./graph/definition.js";
export { toDiagram } from "./graph/diagram.js";
export { readValue } from "./io/read-value.js";
export { writeValue } from "./io/write-value.js";
export { Graph } from "./graph/graph.js";
export { parameter } from "./graph/parameters.js";
export { port } from "./graph/ports.js";
export { GraphError } from "./graph/problems.js";
export { NodeError } from "./runtime/events.js";
export { Runtime } from "./runtime/runtime.js";

export type { RunContext } from "./graph/definition.js";
export type { Outcome } from "./graph/outcome.js";
export type { Budget, GraphJson, Subgraph } from "./graph/document.js";
export type { Problem } from "./graph/problems.js";
export type { Model } from "./models/model.js";
export type { Ref } from "./graph/ref.js";
export type { Plugin } from "./graph/registry.js";
export type { RuntimeEvent } from "./runtime/events.js";
export type { Plan } from "./runtime/preview.js";
export type { Failure, Report } from "./runtime/report.js";
export type { RuntimeOptions } from "./runtime/runtime.js";
export type { Answer } from "./runtime/accuracy/verdict.js";
export type { Grid, GridTrain } from "./tensor/grid/grid.js";
export type { Operator } from "./tensor/operator/operator.js";
export type { Scalar } from "./tensor/scalar.js";
