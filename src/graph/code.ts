// A graph as a program that builds and runs it.

import { type GraphJson, isRecord } from "./document.js";
import { isPythonKeyword, pythonName } from "./python.js";

export type Language = "TypeScript" | "Python";

const RESERVED =
  "graph result ttflow console outputs arguments await break case catch class const continue debugger default delete do else enum eval export extends false finally for function if implements import in instanceof interface let new null package print private protected public return static super switch this throw true try typeof undefined var void while with yield Graph Runtime None True False";

interface Dialect {
  constant(value: unknown): string;
  key(name: string): string;
  /** A call with named arguments. */
  call(name: string, fields: readonly (readonly [string, string])[]): string;
  statement(variable: string | undefined, expression: string): string;
  frame(types: readonly string[], settings: string, lines: readonly string[]): string[];
}

const quoted = (value: unknown): string => JSON.stringify(value);

const typeScript: Dialect = {
  constant: quoted,
  key: (name) =>
    name === "__proto__" ? `[${quoted(name)}]` : /^[A-Za-z_]\w*$/.test(name) ? name : quoted(name),
  call: (name, fields) =>
    `${name}({ ${fields.map(([key, text]) => `${typeScript.key(key)}: ${text}`).join(", ")} })`,
  statement: (variable, expression) => `${variable ? `const ${variable} = ` : ""}${expression};`,
  frame: (types, settings, lines) => [
    `import { ${["Graph", "Runtime", ...types].join(", ")} } from "ttflow";`,
    "",
    `const graph = new ${settings};`,
    ...lines,
    "",
    "const result = await new Runtime(graph).run();",
    "console.log(result.outputs);",
  ],
};

const python: Dialect = {
  constant: (value) =>
    value === null ? "None" : value === true ? "True" : value === false ? "False" : quoted(value),
  key: quoted,
  call: (name, fields) => {
    const named = fields.map(([key, text]) =>
      /^[A-Za-z_]\w*$/.test(key) ? `${pythonName(key)}=${text}` : `**{${quoted(key)}: ${text}}`,
    );
    return `ttflow.${name === "Graph" ? name : pythonName(name)}(${named.join(", ")})`;
  },
  statement: (variable, expression) => `${variable ? `${variable} = ` : ""}${expression}`,
  frame: (_, settings, lines) => [
    "import ttflow",
    "",
    `graph = ${settings}`,
    ...lines,
    "",
    "result = ttflow.run(graph)",
    "print(result)",
  ],
};

/** `portsOf` gives the inputs of a built-in type. A node of any other type is written as its JSON. */
export function graphCode(
  { nodes, version: _, $schema: _schema, ...settings }: GraphJson,
  language: Language,
  portsOf: (type: string) => readonly string[] | undefined,
): string {
  const dialect = language === "Python" ? python : typeScript;
  const types = [...new Set(Object.values(nodes).map((node) => node?.type))].filter(portsOf).sort();
  const taken = new Set([...RESERVED.split(" "), ...types]);
  const variables = new Set<string>();

  // An edge to a node that has no variable, or none yet, stays text, which the builders take too.
  const literal = (value: unknown, isEdge = false): string => {
    if (
      isEdge &&
      typeof value === "string" &&
      value.startsWith("@") &&
      variables.has(value.slice(1))
    )
      return value.slice(1);
    if (Array.isArray(value)) return `[${value.map((item) => literal(item, isEdge)).join(", ")}]`;
    if (!isRecord(value)) return dialect.constant(value);
    const fields = Object.entries(value)
      .map(([key, item]) => `${dialect.key(key)}: ${literal(item, isEdge)}`)
      .join(", ");
    return language === "Python" ? `{${fields}}` : `{ ${fields} }`;
  };
  const call = (name: string, fields: object, ports: readonly string[] = []): string =>
    dialect.call(
      name,
      Object.entries(fields).map(
        ([key, value]) => [key, literal(value, ports.includes(key))] as const,
      ),
    );

  const lines = Object.entries(nodes).map(([id, node]) => {
    const { type, ...fields } = node ?? {};
    const made = portsOf(type) ? call(type, fields, portsOf(type)) : literal(node);
    const isName = /^[A-Za-z]\w*$/.test(id) && !taken.has(id) && !isPythonKeyword(id);
    if (isName) variables.add(id);
    return dialect.statement(isName ? id : undefined, `graph.add(${quoted(id)}, ${made})`);
  });
  return `${dialect.frame(types, call("Graph", settings), lines).join("\n")}\n`;
}
