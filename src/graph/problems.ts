// Faults in a graph, and how they are worded.
import type * as z from "zod";
import { suggest } from "../formula/suggest.js";
import { DEFAULT_BUDGET } from "./document.js";

export type JsonPath = readonly (string | number)[];

export interface Problem {
  /** From the top of the graph's JSON. */
  readonly path: JsonPath;
  readonly message: string;
  /** Whether the last key of the path is an input. */
  readonly input?: boolean;
  /** "file:line:column", where the graph came from text. */
  readonly place?: string;
}

function describeRest(path: JsonPath): string {
  return path
    .map((key, index) => (typeof key === "number" ? `[${key}]` : index ? `.${key}` : key))
    .join("");
}

/** node "W", input "b" */
function describePath(path: JsonPath, input?: boolean): string[] {
  const [section, name, ...rest] = path;
  if (name !== undefined && (section === "nodes" || section === "subgraphs")) {
    const inner =
      rest[0] === "graph" && rest[1] === "nodes"
        ? rest.slice(1)
        : rest[0] === "nodes"
          ? rest
          : undefined;
    const within = inner
      ? describePath(inner, input)
      : rest.length
        ? [`${input ? "input " : ""}"${describeRest(rest)}"`]
        : [];
    return [`${section === "nodes" ? "node" : "subgraph"} "${name}"`, ...within];
  }
  if (name !== undefined && section === "variables") return [`variable "${name}"`];
  return path.length ? [`"${describeRest(path)}"`] : [];
}

export function describeProblem({ path, message, input, place }: Problem): string {
  const where = describePath(path, input).join(", ");
  const [first, ...more] = message.split("\n");
  const sentence = /[.?]$/.test(first) ? first : `${first}.`;
  return [`${place ? `${place}  ` : ""}${where ? `${where}: ` : ""}${sentence}`, ...more].join(
    "\n",
  );
}

const MAX_SHOWN = 50;

/** The graph is invalid, so nothing was run. It lists every fault that was found. */
export class GraphError extends Error {
  override name = "GraphError";

  constructor(readonly problems: readonly Problem[]) {
    const more =
      problems.length > MAX_SHOWN ? [`... and ${problems.length - MAX_SHOWN} more.`] : [];
    super([...problems.slice(0, MAX_SHOWN).map(describeProblem), ...more].join("\n"));
  }
}

export function unknownKeys(
  given: object,
  known: readonly string[],
  path: JsonPath,
  owner: string,
): Problem[] {
  const unknown = Object.keys(given).filter((key) => !known.includes(key));
  const hint = (key: string): string =>
    key in DEFAULT_BUDGET && known.includes("budget")
      ? ` It goes inside "budget", as in "budget": {"${key}": ...}.`
      : suggest(key, known);
  return unknown.map((key) => ({
    path: [...path, key],
    message: `${owner} has no such key.${hint(key)}`,
  }));
}

/** The keys of the object that a schema expects at a path. */
function keysAt(schema: z.ZodType | undefined, path: readonly PropertyKey[]): string[] {
  const inner = schema?.def as
    | {
        innerType?: z.ZodType;
        in?: z.ZodType;
        element?: z.ZodType;
        valueType?: z.ZodType;
        options?: z.ZodType[];
        shape?: Record<PropertyKey, z.ZodType>;
      }
    | undefined;
  if (!inner) return [];
  const wrapped = inner.innerType ?? inner.in ?? inner.options?.at(-1);
  if (wrapped) return keysAt(wrapped, path);
  if (!path.length) return Object.keys(inner.shape ?? {});
  return keysAt(inner.element ?? inner.valueType ?? inner.shape?.[path[0]], path.slice(1));
}

export function schemaProblems(
  schema: z.ZodType,
  issues: readonly z.core.$ZodIssue[],
  base: JsonPath,
): Problem[] {
  return issues.flatMap((issue): Problem[] => {
    const path = [...base, ...(issue.path as JsonPath)];
    if (issue.code === "unrecognized_keys") {
      const known = keysAt(schema, issue.path);
      return issue.keys.map((key) => ({
        path: [...path, key],
        message: `there is no such key.${suggest(key, known)}`,
      }));
    }
    if (issue.code === "invalid_union" && issue.message === "Invalid input") {
      // The faults are those of the branch that the value was meant for.
      const branch = issue.errors[typeof issue.input === "object" ? issue.errors.length - 1 : 0];
      return schemaProblems(
        schema,
        branch.map((inner) => ({ ...inner, path: [...issue.path, ...inner.path] })),
        base,
      );
    }
    if (issue.code === "invalid_value") {
      const given =
        issue.input === undefined
          ? "it is missing."
          : `${JSON.stringify(issue.input)} is not a choice.`;
      return [{ path, message: given + suggest(String(issue.input), issue.values.map(String)) }];
    }
    if (issue.code === "too_small" && issue.origin === "array")
      return [
        {
          path,
          message: `the list needs at least ${issue.minimum} item${issue.minimum > 1 ? "s" : ""}.`,
        },
      ];
    return [{ path, message: issue.message }];
  });
}

/** A misspelt option must not pass for its default. */
export function requireKnownOptions(given: object, known: readonly string[], owner: string): void {
  const problems = unknownKeys(given, known, [], owner);
  if (problems.length) throw new GraphError(problems);
}
