import { defineNode } from "../../graph/definition.js";
import { port } from "../../graph/ports.js";
import { adjointOperator } from "../../tensor/operator/algebra.js";

export const adjoint = defineNode({
  type: "adjoint",
  version: 1,
  summary: "The conjugate transpose of an operator.",
  inputs: { operator: port.one("operator", "In either layout.") },
  gives: "an operator in the same layout",
  budget: { description: "Exact: an error carries over as it is." },
  shape: ({ operator }) => ({ ...operator, kind: "operator" }),
  run: ({ operator }) => ({ value: adjointOperator(operator), sensitivity: { operator: 1 } }),
});
