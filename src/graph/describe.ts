// What a node type's definition says about it, for help, the reference page and forms.
import * as z from "zod";
import type { AnyDefinition } from "./definition.js";
import type { Port } from "./ports.js";

export type JsonSchema = z.core.JSONSchema.JSONSchema;

export interface FieldDescription {
  /** "axes", or "axes[].name" inside it. */
  readonly name: string;
  readonly role: "input" | "parameter";
  readonly type: string;
  readonly required: boolean;
  readonly fallback?: unknown;
  readonly description: string;
}

/** What users may write, as JSON Schema. */
export function inputSchema(schema: z.ZodType): JsonSchema {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
  return rest;
}

const asSchema = (schema: unknown): JsonSchema =>
  typeof schema === "object" && schema !== null ? (schema as JsonSchema) : {};

function typeOf(schema: JsonSchema): string {
  if (schema.title) return schema.title;
  if (schema.enum) return schema.enum.map((choice) => JSON.stringify(choice)).join(" | ");
  if (schema.anyOf) return schema.anyOf.map((option) => typeOf(option)).join(" | ");
  if (schema.type === "array") return `list of ${typeOf(asSchema(schema.items))}`;
  if (schema.type === "object")
    return schema.properties
      ? "object"
      : `{name: ${typeOf(asSchema(schema.additionalProperties))}}`;
  return [schema.type ?? "any"]
    .flat()
    .map((type) => ({ string: "text", boolean: "true | false" })[type as string] ?? type)
    .join(" | ");
}

function parameterFields(
  { properties = {}, required = [] }: JsonSchema,
  prefix = "",
): FieldDescription[] {
  return Object.entries(properties).flatMap(([key, given]) => {
    const schema = asSchema(given);
    const field = {
      name: prefix + key,
      role: "parameter",
      type: typeOf(schema),
      required: required.includes(key),
      fallback: schema.default,
      description: schema.description ?? "",
    } as const;
    return [
      field,
      ...parameterFields(asSchema(schema.items), `${prefix}${key}[].`),
      ...parameterFields(schema, `${prefix}${key}.`),
    ];
  });
}

function portType({ kinds, form }: Port): string {
  const kind = kinds.join(" | ");
  return form === "one" ? kind : form === "list" ? `list of ${kind}` : `{name: ${kind}}`;
}

export function describeFields({ inputs, schema }: AnyDefinition): FieldDescription[] {
  const ports = Object.entries(inputs).map(
    ([name, port]) =>
      ({
        name,
        role: "input",
        type: portType(port),
        required: !port.optional,
        description: port.description,
      }) as const,
  );
  return [...ports, ...parameterFields(inputSchema(schema))];
}

/** "required", "optional" or the default. */
export function needOf({ required, fallback }: FieldDescription): string {
  return required
    ? "required"
    : fallback === undefined
      ? "optional"
      : `default ${JSON.stringify(fallback)}`;
}

export const budgetRuleOf = ({ budget }: AnyDefinition): string => budget?.description ?? "Exact.";

/** The node type's section of the reference page. */
export function referenceSection(definition: AnyDefinition): string {
  const cell = (text: string): string => text.replaceAll("|", "\\|");
  const rows = describeFields(definition).map((field) => {
    const name = field.role === "input" ? `*\`${field.name}\`*` : `\`${field.name}\``;
    return `| ${name} | ${cell(field.type)} | ${cell(needOf(field))} | ${cell(field.description)} |`;
  });
  const table = ["| Key | Takes | Need | Meaning |", "|---|---|---|---|", ...rows].join("\n");
  return `## ${definition.type}\n\n${definition.summary}\n\n${table}\n\nGives ${definition.gives}.\n\nBudget: ${budgetRuleOf(definition)}\n`;
}
