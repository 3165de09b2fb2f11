// ttflow nodes
import { suggest } from "../formula/suggest.js";
import type { AnyDefinition } from "../graph/definition.js";
import { budgetRuleOf, describeFields, needOf } from "../graph/describe.js";
import { Registry } from "../graph/registry.js";
import { ProblemError } from "../tensor/errors.js";
import { loadPlugins } from "./load.js";
import { STATUS } from "./options.js";
import { print, table } from "./terminal.js";

function help(definition: AnyDefinition): string {
  const sections = (["input", "parameter"] as const).flatMap((role) => {
    const fields = describeFields(definition).filter((field) => field.role === role);
    const lines = fields.map(
      (field) =>
        `  ${field.name}: ${field.type} (${needOf(field)})${field.description && `\n      ${field.description}`}`,
    );
    return lines.length
      ? [`${role === "input" ? "Inputs" : "Parameters"}:\n${lines.join("\n")}`]
      : [];
  });
  return [
    `${definition.type}: ${definition.summary}`,
    ...sections,
    `Gives ${definition.gives}.`,
    `Budget: ${budgetRuleOf(definition)}`,
  ].join("\n\n");
}

function asJson(definition: AnyDefinition): object {
  const { type, summary, gives } = definition;
  return {
    type,
    summary,
    fields: describeFields(definition),
    gives,
    budget: budgetRuleOf(definition),
  };
}

export async function nodesCommand(
  type: string | undefined,
  flags: { plugin?: string[]; json?: boolean },
): Promise<number> {
  const registry = new Registry(Registry.builtIn, await loadPlugins(flags.plugin));
  const all = registry.definitions();
  const one = type === undefined ? undefined : registry.type(type);
  if (type !== undefined && !one) {
    throw new ProblemError(
      `"${type}" is not a node type.${
        suggest(
          type,
          all.map((known) => known.type),
        ) || ' "ttflow nodes" lists them.'
      }`,
    );
  }
  if (flags.json) print(JSON.stringify(one ? asJson(one) : all.map(asJson), undefined, 2));
  else
    print(
      one
        ? help(one)
        : `${table(all.map((known) => [known.type, known.summary]))}\n\n"ttflow nodes TYPE" shows one in full.`,
    );
  return STATUS.met;
}
