import { defineNode } from "../../graph/definition.js";
import { fixedInputs, subgraphParameters, throughPorts, typedByCaller } from "./calls.js";

const subgraphNode = defineNode({
  type: "subgraph",
  version: 1,
  summary: "One use of a reusable graph, with its own variables and inputs.",
  inputs: { inputs: fixedInputs },
  parameters: subgraphParameters,
  gives: "the subgraph's output, or a record of its named outputs",
  budget: {
    lossy: true,
    description:
      "Its share is the budget of the subgraph's outputs. Errors of its inputs are traced through the subgraph.",
  },
  placement: "local",
  shape: ({ graph, inputs, variables }, context) =>
    context.checkSubgraph(graph, { inputs, variables }),
  async run({ graph, inputs, variables }, context) {
    const outcome = await context.evaluateGraph(graph, { inputs, variables }, {});
    const parts = Object.entries(outcome.parts ?? {}).map(
      ([path, judgement]) => [path, throughPorts(judgement)] as const,
    );
    return { ...outcome, parts: Object.fromEntries(parts) };
  },
});

export const subgraph = typedByCaller(subgraphNode);
