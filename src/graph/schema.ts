// The JSON Schema of a graph file, from the node definitions, so that editors can complete one.
import type { AnyDefinition } from "./definition.js";
import { inputSchema, type JsonSchema } from "./describe.js";
import { GRAPH_VERSION } from "./document.js";
import type { Port } from "./ports.js";
import { budgetSchema, nodeBudgetSchema } from "./read-node.js";

const defined = (name: string): JsonSchema => ({ $ref: `#/definitions/${name}` });
const byName = (item: JsonSchema): JsonSchema => ({ type: "object", additionalProperties: item });
const TEXT: JsonSchema = { type: "string" };
const NUMBER: JsonSchema = { type: ["number", "string"] as never };

function portSchema({ form, description }: Port): JsonSchema {
  const edge = defined("edge");
  const forms = {
    one: { allOf: [edge] },
    list: { anyOf: [edge, { type: "array", items: edge }] },
    named: byName(edge),
  } as const;
  return { description, ...forms[form] } as JsonSchema;
}

function nodeSchema({ type, summary, inputs, schema }: AnyDefinition): JsonSchema {
  const { properties = {}, required = [] } = inputSchema(schema);
  const ports = Object.entries(inputs);
  return {
    type: "object",
    description: summary,
    properties: {
      type: { const: type },
      ...Object.fromEntries(ports.map(([name, port]) => [name, portSchema(port)])),
      ...properties,
      ...("graph" in properties && { graph: { anyOf: [TEXT, defined("subgraph")] } }),
      budget: defined("nodeBudget"),
      note: TEXT,
    },
    required: [...ports.filter(([, port]) => !port.optional).map(([name]) => name), ...required],
    additionalProperties: false,
  };
}

export function graphSchema(definitions: readonly AnyDefinition[]): object {
  const shared = {
    note: TEXT,
    variables: { ...byName(NUMBER), description: "Numbers, or formulas of other variables." },
    nodes: byName(defined("node")),
  };
  return {
    $schema: "https://json-schema.org/draft/2020-12/schema",
    title: "A ttflow graph",
    type: "object",
    properties: {
      $schema: TEXT,
      version: { const: GRAPH_VERSION },
      ...shared,
      budget: defined("budget"),
      seed: NUMBER,
      subgraphs: byName(defined("subgraph")),
      outputs: {
        type: "array",
        items: TEXT,
        description: "By default, the nodes that nothing reads.",
      },
    },
    required: ["nodes"],
    additionalProperties: false,
    definitions: {
      edge: { type: "string", pattern: "^@.", description: '"@id", or "@id.field".' },
      budget: inputSchema(budgetSchema),
      nodeBudget: inputSchema(nodeBudgetSchema),
      subgraph: {
        type: "object",
        properties: { ...shared, output: { anyOf: [TEXT, byName(TEXT)] } },
        required: ["nodes", "output"],
        additionalProperties: false,
      },
      node: {
        type: "object",
        properties: { type: { enum: definitions.map(({ type }) => type) } },
        required: ["type"],
        allOf: definitions.map(({ type }) => ({
          if: { properties: { type: { const: type } }, required: ["type"] },
          then: defined(`${type}Node`),
        })),
      },
      ...Object.fromEntries(
        definitions.map((definition) => [`${definition.type}Node`, nodeSchema(definition)]),
      ),
    },
  };
}
