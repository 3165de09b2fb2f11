// The public surface, one line for each thing that a program can rely on.
import { readFileSync } from "node:fs";
import { createProgram } from "../src/cli/program.js";
import { Registry } from "../src/graph/registry.js";
import { graphSchema } from "../src/graph/schema.js";
import * as inspector from "../src/inspector.js";
import * as main from "../src/index.nodejs.js";
import * as tensor from "../src/tensor/index.js";

import { reportFields } from "./report-fields.js";
import { typeMembers } from "./type-members.js";

export const SURFACE_FILE = "test/release/fixtures/surface.txt";

const ENTRIES = {
  ttflow: [main, "src/index.ts"],
  "ttflow/tensor": [tensor, "src/tensor/index.ts"],
  "ttflow/inspector": [inspector, "src/inspector.ts"],
};

function exportLines([entry, [module, source]]) {
  const types = [
    ...readFileSync(source, "utf8").matchAll(/^export (?:type \{([^}]*)\}|interface (\w+))/gm),
  ].flatMap(([, list, one]) => (list ?? one).replace(/\w+ as /g, "").match(/\w+/g));
  return [
    ...Object.keys(module).map((name) => `${entry} exports ${name}`),
    ...types.map((name) => `${entry} exports the type ${name}`),
  ];
}

/** Every key that a schema takes, with its default and its choices. */
function schemaLines(path, schema) {
  if (typeof schema !== "object") return [];
  const { properties = {}, items, additionalProperties, anyOf = [], oneOf = [] } = schema;
  return [
    ...(schema.enum ?? []).map((choice) => `${path} can be ${JSON.stringify(choice)}`),
    ...("default" in schema ? [`${path} is by default ${JSON.stringify(schema.default)}`] : []),
    ...Object.entries(properties).flatMap(([key, inner]) => [
      `${path}.${key}`,
      ...schemaLines(`${path}.${key}`, inner),
    ]),
    ...[items, additionalProperties, ...anyOf, ...oneOf].flatMap((inner) =>
      schemaLines(path, inner),
    ),
  ];
}

export async function surface() {
  const schema = graphSchema(Registry.builtIn.definitions());
  const commands = createProgram("", () => undefined).commands.flatMap((command) => [
    `command ${command.name()}`,
    ...command.options.flatMap(({ long, argChoices = [] }) =>
      [long, ...argChoices.map((choice) => `${long} ${choice}`)].map(
        (flag) => `command ${command.name()} ${flag}`,
      ),
    ),
  ]);
  const lines = [
    ...Object.entries(ENTRIES).flatMap(exportLines),
    ...schemaLines("graph", schema),
    ...Object.entries(schema.definitions).flatMap(([name, inner]) => schemaLines(name, inner)),
    ...commands,
    ...typeMembers(Object.values(ENTRIES).map(([, source]) => source)),
    ...(await reportFields()),
  ];
  return [...new Set(lines)].sort();
}
