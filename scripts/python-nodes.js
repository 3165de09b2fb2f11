// Writes the Python package's node functions from the node definitions.
import "../src/index.js";
import { budgetRuleOf, describeFields, needOf } from "../src/graph/describe.js";
import { pythonName } from "../src/graph/python.js";
import { Registry } from "../src/graph/registry.js";

const SIMPLE_TYPES = {
  number: "float | str",
  "whole number": "int | str",
  'whole number or "auto"': "int | str",
  "real or complex number": "complex | str",
  formula: "complex | str",
  name: "str",
  "true | false": "bool",
};

function annotation({ role, type, name }) {
  if (role === "input" && type.startsWith("{")) return "Mapping[str, Edge]";
  if (role === "input") return type.startsWith("list of") ? "Edge | Sequence[Edge]" : "Edge";
  if (type === "text" && name !== "file") return "str";
  if (/^"[^"]*"( \| "[^"]*")*$/.test(type)) return `Literal[${type.replaceAll('" | "', '", "')}]`;
  return SIMPLE_TYPES[type] ?? "Any";
}

function wrapped(text, first, rest = first) {
  const plain = text.replace(/\[([^\]]+)\]\([^)]+\.md[^)]*\)/g, "$1").replaceAll("\\", "\\\\");
  const lines = plain.match(/\S.{0,82}(?=\s|$)|\S+/g) ?? [];
  return lines.map((line, place) => (place ? rest : first) + line).join("\n");
}

function helpOf(definition) {
  const fields = describeFields(definition).map((field) => {
    const name = field.name.replace(/^\w+/, pythonName);
    const text = `${name} (${field.type}; ${needOf(field)}): ${field.description}`;
    return wrapped(text, " ".repeat(8), " ".repeat(12));
  });
  const indent = " ".repeat(4);
  return [
    wrapped(definition.summary, "", indent),
    wrapped(`Gives ${definition.gives}.`, indent),
    wrapped(`Budget: ${budgetRuleOf(definition)}`, indent),
    `${indent}Args:\n${fields.join("\n")}`,
  ].join("\n\n");
}

function functionOf(definition) {
  const fields = describeFields(definition).filter(({ name }) => !name.includes("."));
  const parameters = fields.map(
    (field) =>
      `${pythonName(field.name)}: ${annotation(field)}${field.required ? "" : " | None = None"}`,
  );
  parameters.push("budget: Mapping[str, float | str] | None = None", "note: str | None = None");
  const keys = [...fields.map(({ name }) => name), "budget", "note"];
  return `def ${pythonName(definition.type)}(
    *,
${parameters.map((parameter) => `    ${parameter},`).join("\n")}
) -> Node:
    """${helpOf(definition)}
    """
    return node_of(
        "${definition.type}",
        {
${keys.map((key) => `            "${key}": ${pythonName(key)},`).join("\n")}
        },
    )
`;
}

export function pythonNodes() {
  const definitions = Registry.builtIn.definitions();
  const head = `"""A function for each node type. The build writes this file from the node definitions."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from ._graph import Edge, Node, node_of

__all__ = [
${definitions.map(({ type }) => `    "${pythonName(type)}",`).join("\n")}
]
`;
  return [head, ...definitions.map(functionOf)].join("\n\n");
}
